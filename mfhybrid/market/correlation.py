"""Correlations between underlyings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfhybrid.errors import InputError, suggestion
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.matrices import correlation_of

_ROOM = 1e-4  # least eigenvalue, so that the offer stays valid once rounded
_SETTLED = 1e-9  # far inside the five places that are offered
_VALID = 1e-10  # eigenvalue that rounding can leave
KINDS = ("instantaneous", "copula", "spearman")


def from_spearman(rank_correlation: Array) -> Array:
    """Correlation of the normal scores that has this Spearman's rho: 2 sin(π ρ / 6)."""
    return 2 * np.sin(np.pi / 6 * rank_correlation)


def to_spearman(correlation: Array) -> Array:
    """The inverse of `from_spearman`."""
    return 6 / np.pi * np.arcsin(correlation / 2)


@dataclass(frozen=True, eq=False)
class Correlation:
    """(name, name, value) triples. A currency's name stands for its rates. A missing pair is 0.

    "instantaneous" values are those of the Brownian motions. "copula" values are those of the
    normal scores on a trade's last observation date, and "spearman" their rank correlations.
    """

    pairs: Sequence[tuple[str, str, float]] = ()
    kind: str = "instantaneous"

    def __post_init__(self) -> None:
        object.__setattr__(self, "pairs", tuple((a, b, float(v)) for a, b, v in self.pairs))
        if self.kind not in KINDS:
            raise InputError(f'kind is "{self.kind}". {suggestion(self.kind, KINDS)}')
        for a, b, value in self.pairs:
            if not -1 <= value <= 1:
                hint = f" For {value:g}% write {value / 100:g}." if 2 <= abs(value) <= 100 else ""
                raise InputError(f"pairs: {a} and {b} have {value:g}, outside [-1, 1].{hint}")


def least_eigenvalue(matrix: Array) -> float:
    return float(np.linalg.eigvalsh(matrix)[0]) if len(matrix) else 1.0


def nearest_correlation(matrix: Array) -> Array:
    """By Higham's alternating projections, with room for rounding to six places."""
    found, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(500):
        values, vectors = np.linalg.eigh(rest := found - correction)
        valid = vectors * np.maximum(values, _ROOM) @ vectors.T
        found, correction = valid - np.diag(valid.diagonal() - 1), valid - rest
        if np.abs(valid.diagonal() - 1).max() < _SETTLED:
            break
    return correlation_of(valid)


def check_semidefinite(matrix: Array, names: Sequence[str]) -> None:
    """Refuse a matrix that is not positive semidefinite, naming a smallest set that is at fault."""
    if least_eigenvalue(matrix) >= -_VALID:
        return
    involved = list(range(len(names)))
    for index in np.argsort(np.abs(np.linalg.eigh(matrix)[1][:, 0])):
        rest = [i for i in involved if i != index]
        if least_eigenvalue(matrix[np.ix_(rest, rest)]) < -_VALID:
            involved = rest
    valid = nearest_correlation(matrix[np.ix_(involved, involved)])
    pairs = [
        f'["{names[involved[i]]}", "{names[involved[j]]}", {valid[i, j]:.5f}]'
        for j in range(len(involved))
        for i in range(j)
    ]
    offer = f" The nearest valid ones are {', '.join(pairs)}." if len(pairs) <= 10 else ""
    raise InputError(
        f"the correlations of {', '.join(names[i] for i in involved)} contradict each other: "
        "their matrix is not positive semidefinite (least eigenvalue "
        f"{least_eigenvalue(matrix[np.ix_(involved, involved)]):.3g}; a missing pair counts as 0). "
        f"Change or add one of them.{offer}"
    )
