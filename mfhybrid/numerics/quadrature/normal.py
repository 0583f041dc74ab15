"""The normal distribution, and integrals of tables against it."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, ndtri

from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.tables.table import SCORES, Table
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

_INSIDE = slice(3 * _MARGIN, -3 * _MARGIN)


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


def reweighted_scores(log_weight: Table) -> Array:
    """The normal score that each grid score has under the density ∝ exp(log_weight(z)) φ(z)."""
    level = log_weight(POINTS[_INSIDE])
    slopes = log_weight.cells[[1, -3]] * log_weight.scale * np.array([-1.0, 1.0])  # outwards
    tails = log_weight.values[[0, -1]] - 8 * slopes + slopes**2 / 2 + log_ndtr(slopes - 8)
    top = max(float(level.max()), float(tails.max()))
    masses = np.exp(level - top) * MASSES[_INSIDE]
    cells = masses[0::3] + masses[1::3] + masses[2::3]
    left, right = np.exp(tails - top)
    below = np.concatenate([[left], cells]).cumsum()
    above = np.concatenate([[right], cells[::-1]]).cumsum()[::-1]
    total = below[-1] + right
    return score(np.maximum(below / total, TINY), np.maximum(above / total, TINY))
