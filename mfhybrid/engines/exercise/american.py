"""A right on any day, from Bermudan ones (Geske and Johnson, "The American Put Option Valued
Analytically")."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mfhybrid.engines.claim.choices import Rights
from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.claim.rights import AMERICAN_STEPS
from mfhybrid.engines.result import Exercise, Valuation

# With n dates the price falls short by a/n + b/n^1.5. These weights of the prices with all, half
# and a quarter of the dates remove both terms; the second row removes the first alone.
_WEIGHTS = np.linalg.solve(np.array([1.0, 2, 4]) ** np.array([[0], [1], [1.5]]), [1, 0, 0])
_ROUGH = np.array([2.0, -1.0, 0.0])


def extrapolated(claim: Claim, valued: Callable[[Claim], Valuation]) -> Valuation:
    finest = valued(_thinned(claim, 1))
    if finest.paths:
        return _sampled(claim, finest, valued)
    found = [finest, *(valued(_thinned(claim, every)) for every in (2, 4))]
    valuation = _combined(found)
    if all(own.on_same_grid for own in found):
        valuation.on_same_grid = lambda bumped: _combined(
            [
                own.on_same_grid(_thinned(bumped, 2**n))
                for n, own in enumerate(found)
                if own.on_same_grid
            ]
        )
    return valuation


def _thinned(claim: Claim, every: int) -> Claim:
    """The model keeps all its dates, so that only the right differs."""
    rights = claim.rights
    assert rights is not None
    buckets = [-(-k // every) for k in rights.buckets]
    return replace(claim, rights=Rights(rights.choices[::every], buckets, rights.enters))


def _combined(found: list[Valuation]) -> Valuation:
    values = np.array([own.values for own in found])
    total, rough = (float(weights @ values.sum(axis=1)) for weights in (_WEIGHTS, _ROUGH))
    error = abs(total - rough) + float(np.abs(_WEIGHTS) @ [own.error for own in found])
    gain, exercise = total - float(values[0].sum()), found[0].exercise

    def with_gain() -> Exercise | None:
        own = exercise()
        return own and replace(own, right_value=(own.right_value or 0.0) + gain)

    note = f"the american right is extrapolated from {AMERICAN_STEPS} steps and from fewer."
    return replace(
        found[0], values=_WEIGHTS @ values, error=error, bounds=(total, total),
        notes=[*found[0].notes, note], exercise=with_gain, on_same_grid=None,
    )  # fmt: skip


def _sampled(claim: Claim, finest: Valuation, valued: Callable[[Claim], Valuation]) -> Valuation:
    """Noise would swamp an extrapolation, so the few dates' gap only widens the bounds."""
    assert claim.rights and finest.bounds
    few, sign = valued(_thinned(claim, 8)), claim.rights.choices[0].sign
    gain = sign * max(sign * float(finest.values.sum() - few.values.sum()), 0.0) / 7
    note = (
        f"the american right is priced on {AMERICAN_STEPS} steps. Its bounds allow for what a right"
        " on any day adds, from the price on an eighth of them."
    )
    low, high = finest.bounds
    return replace(
        finest, bounds=(low + min(gain, 0), high + max(gain, 0)), notes=[*finest.notes, note]
    )
