"""The normal distribution, and integrals of tables against it."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri

from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.elementary import exp
from mfhybrid.numerics.tables.table import SCORES, Table, cells_of
from mfhybrid.numerics.tables.tails import scores_between, tail_cells
from mfhybrid.numerics.tolerances import TINY


def density(z: Values) -> Array:
    return np.asarray(np.exp(-0.5 * np.square(z)) / math.sqrt(2 * math.pi))


def score(below: Array, above: Array) -> Array:
    """Normal score from both tail probabilities. It uses the smaller, which has all its digits."""
    return np.where(below < above, 1.0, -1.0) * ndtri(np.minimum(below, above))


_STEP = float(SCORES[1] - SCORES[0])
_NODES = 0.5 + 0.5 * np.sqrt(0.6) * np.array([-1.0, 0.0, 1.0])  # Gauss-Legendre on [0, 1]
_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
_MARGIN = 64  # cells beyond each end of the grid, where tables are straight lines
_EDGES = SCORES[0] + _STEP * np.arange(-_MARGIN, len(SCORES) + _MARGIN)
POINTS: Array = (_EDGES[:-1, None] + _STEP * _NODES).ravel()
MASSES: Array = (density(POINTS).reshape(-1, 3) * _STEP * _WEIGHTS).ravel()
"""E f(Z) is `f(POINTS) @ MASSES`: three points in each cell of the score grid, out to ±12."""

SCORE_MASSES: Array = density(SCORES) / density(SCORES).sum()
"""The rougher rule on the score grid itself: E f(Z) is `f(SCORES) @ SCORE_MASSES`."""

_BY_NODE = np.ascontiguousarray(MASSES.reshape(-1, 3).T)
_NO_TAILS = np.zeros(0)
_FAR = _MARGIN + 24  # cells beyond ±6.5, which sampling hardly reaches


def partial_means(function: Callable[[Array], Array], cuts: Array) -> tuple[Array, Array]:
    """E[f(Z); Z < cut] and E[f(Z); Z > cut], each summed from its own tail."""
    cells = (function(POINTS) * MASSES).reshape(-1, 3).sum(axis=1)
    below = np.concatenate([[0.0], np.cumsum(cells)])
    above = np.concatenate([np.cumsum(cells[::-1])[::-1], [0.0]])
    cuts = np.clip(cuts, _EDGES[0], _EDGES[-1])
    cell = ((cuts - _EDGES[0]) / _STEP).astype(int)
    width = cuts - _EDGES[cell]
    z = _EDGES[cell][..., None] + width[..., None] * _NODES
    piece = (function(z) * density(z)) @ _WEIGHTS * width
    return below[cell] + piece, above[cell] - piece


def log_mean(logs: Table) -> tuple[float, float]:
    """ln E exp logs(Z) for a table on the score grid, and the share of it from the far tails."""
    mean, far = _integrals(logs.cells[None], _BY_NODE, _NO_TAILS)[0, :, -1].tolist()
    return mean, far


def with_unit_means(logs: Array) -> list[Table]:
    """A table for each row of `logs`, moved so that E exp table(Z) is 1. They share their arrays."""
    cells = np.array([cells_of(row) for row in np.ascontiguousarray(logs)])
    means = _integrals(cells, _BY_NODE, _NO_TAILS)[:, 0, -1:]
    cells[:, ::4] -= means
    return list(map(Table.fitted, logs - means, cells))


def reweighted_scores(log_weight: Table) -> Array:
    """The normal score that each grid score has under the density ∝ exp(log_weight(z)) φ(z)."""
    tails = reweighted_tails([log_weight])
    return scores_between(tail_cells(), tails[0, 0], tails[0, 1])


def reweighted_tails(log_weights: Sequence[Table]) -> Array:
    """For each such density, its mass below and above each grid score."""
    tails = []
    for at in (own.cells.item for own in log_weights):
        for value, slope in ((at(4), -16 * at(1)), (at(-4), 16 * at(-3))):  # outwards
            tails.append(value - 8 * slope + slope**2 / 2 + log_ndtr(slope - 8))
    cells = np.array([own.cells for own in log_weights])
    return _integrals(cells, _BY_NODE, np.array(tails))[:, :, :-1]


@kernel
def _integrals(tables: Array, masses: Array, tails: Array) -> Array:
    """Of exp(table) φ for each row of cells: the shares below and above each node. After the first
    comes ln of the whole, and after the second its far share.

    For the shares, `tails` has ln of each row's integrals to the left and right of the grid, if any.
    """
    inside, row = tables.shape[1] // 4 - 2, np.empty(masses.shape[1])
    out, found = np.empty((len(tables), 2, inside + 2)), np.empty(masses.shape[1])
    for at in range(len(tables)):
        cells, below, above = tables[at], out[at, 0], out[at, 1]
        left, right = (tails[2 * at], tails[2 * at + 1]) if len(tails) else (-np.inf, -np.inf)
        top = max(left, right)  # which keeps exp in range
        for i in range(inside + 1):
            top = max(top, cells[4 * i + 4])
        for q in range(3):
            t = _NODES[q]
            for i in range(_MARGIN):
                row[i] = cells[4] + (i + t - _MARGIN) * cells[1]
                row[_MARGIN + inside + i] = cells[-4] + (i + t) * cells[-3]
            for i in range(inside):
                a, b, c, d = cells[4 * i + 4], cells[4 * i + 5], cells[4 * i + 6], cells[4 * i + 7]
                row[_MARGIN + i] = a + t * (b + t * (c + t * d))
            for i in range(len(found)):
                found[i] = exp(row[i] - top) * masses[q, i] + (found[i] if q else 0.0)
        low, high, whole, far = exp(left - top), exp(right - top), 0.0, 0.0
        for i in range(inside + 1):
            below[i], above[inside - i] = low, high
            low, high = low + found[_MARGIN + i], high + found[_MARGIN + inside - 1 - i]
        for i in range(len(found) // 2):
            whole += found[i] + found[-1 - i]
            far = whole if i < _FAR else far
        scale = 1 / (below[0] + above[0])
        for i in range(inside + 1):
            below[i], above[i] = max(below[i] * scale, TINY), max(above[i] * scale, TINY)
        below[-1], above[-1] = top + math.log(whole), far / whole
    return out


def tail_integral(values: Array) -> Array:
    """∫_z^∞ f φ / φ(z) on `SCORES`, for an f of mean zero, summed from the nearer tail."""
    weights, step = density(SCORES), SCORES[1] - SCORES[0]
    f = values * weights
    cells = step * (f[1:] + f[:-1]) / 2 - step**2 / 12 * np.diff(np.gradient(f, step))
    below, above = np.append(0.0, np.cumsum(cells)), np.append(np.cumsum(cells[::-1])[::-1], 0.0)
    return np.asarray(np.where(SCORES < 0, -below, above) / weights)
