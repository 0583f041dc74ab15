"""The law of an asset's forward for the next date: its level, grown by what its rates say."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mfhybrid.engines.copula.bass.rate_steps import RateStep
from mfhybrid.market.marginal import centred
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.quadrature.normal import SCORE_MASSES, density, score
from mfhybrid.numerics.tables.table import SCORES, Table

_PHI = density(SCORES)
_ONE = np.uint64(1)
_LEAST_TAIL = 1e-17  # a probability just beyond the score grid


class Leg(NamedTuple):
    """A curve that an asset earns (`sign` 1) or pays over one step.

    Its factors keep the shares `kept`. Their noises have the covariances `noises` with those of all
    legs, and `links` with the asset's.
    """

    currency: str
    sign: int
    rate: RateStep
    kept: Array
    noises: Array
    links: Array

    @property
    def link(self) -> float:
        """With the numeraire's next score."""
        return float(self.links @ self.rate.direction)


def forward_law(
    levels: Table,
    moments: Array,
    weights: Array,
    places_of: Callable[[Array], Array],
) -> tuple[Table, Array, Array, Array]:
    """By the asset's score: the first two `moments` of its growth, and a row of discounted `weights`
    for each state of the rates.

    `places_of(x)` are the scores at which each row's forward is x. Gives the forward's quantile map,
    the scores of some nodes, each row's mass there, and its places.
    """
    mean, square = moments
    centre = levels.values + mean
    own, added = centre * SCORES @ SCORE_MASSES, (square - mean**2) @ SCORE_MASSES
    # Nodes near the new quantiles, as if both parts were normal.
    scale = np.sqrt(own**2 + max(added, 0.0)) / (levels.values * SCORES @ SCORE_MASSES)
    nodes = Table(scale * levels.values + (centre - scale * levels.values) @ SCORE_MASSES)
    places = places_of(nodes.values)
    below, above, masses = _summed(weights, places)
    total = below + above
    scores = np.maximum.accumulate(
        score(np.maximum(below / total, _LEAST_TAIL), np.maximum(above / total, _LEAST_TAIL))
    )
    # The old grid's ends cut the far tails short, so they are continued from within.
    at = Table(Table(scores).inverse(SCORES[24:-24]), SCORES[24], SCORES[-25])(SCORES)
    return centred(nodes(at)), scores, masses, places


@kernel
def _summed(chances: Array, places: Array) -> tuple[Array, Array, Array]:
    """The mass of all rows below and above their `places`, and each row's mass near them."""
    n = places.shape[1]
    below, above, masses = np.zeros(n), np.zeros(n), np.zeros(places.shape)
    p, cells, left, right = np.empty(n + 2), np.empty(n - 1), np.zeros(n), np.zeros(n)
    under, over = np.empty(n), np.empty(n)
    for j in range(len(places)):
        for i in range(n):
            p[i + 1] = chances[j, i] * _PHI[i]
        p[0], p[n + 1] = p[1], p[n]
        for i in range(n - 1):  # each is 24 times the cell's integral
            cells[i] = max(13 * (p[i + 1] + p[i + 2]) - p[i] - p[i + 3], 0.0)
        low = high = 0.0
        for i in range(n - 1):
            low, high = low + cells[i], high + cells[n - 2 - i]
            left[i + 1], right[n - 2 - i] = low, high
        for i in range(n):  # a monotone cubic within the cell, whose slopes are the densities
            position = min(16 * (places[j, i] + 8) if places[j, i] > -8 else 0.0, n - 1.0)
            k = np.uint64(min(np.int32(position), n - 2))
            t, cell = position - k, cells[k]
            a, b = min(24 * p[k + _ONE], 3 * cell), min(24 * p[k + _ONE + _ONE], 3 * cell)
            part = t * (a + t * (3 * cell - 2 * a - b + t * (a + b - 2 * cell)))
            under[i], over[i] = left[k] + part, right[k + _ONE] + max(cell - part, 0.0)
        for i in range(n):
            below[i], above[i] = below[i] + under[i], above[i] + over[i]
        for i in range(n - 4):
            rise = 8 * (under[i + 3] - under[i + 1]) - under[i + 4] + under[i]
            fall = 8 * (over[i + 1] - over[i + 3]) + over[i + 4] - over[i]
            masses[j, i + 2] = rise if under[i + 2] < over[i + 2] else fall
    return below, above, masses
