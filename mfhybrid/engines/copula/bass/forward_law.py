"""The law of an asset's forward for the next date: its level, grown by what its rates say."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mfhybrid.engines.copula.bass.measures import RateStep
from mfhybrid.market.marginal import centred
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.quadrature.normal import SCORE_MASSES, density, score
from mfhybrid.numerics.tables.table import SCORES, Table, cells_of, values_at

_PHI = density(SCORES)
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
    shifts: Array,
    chances: Array,
    interest: Array,
    places_of: Callable[[Array], Array],
) -> tuple[Table, Array, Array, Array]:
    """Each row is a state of the rates, with its `chances` and `shifts` by the asset's score.

    `places_of(x)` are the scores at which each row's forward is x. Gives the forward's quantile map,
    the scores of some nodes, each row's mass there, and its places.
    """
    mean = np.sum(shifts * chances, axis=0)
    centre = levels.values + mean
    own, added = (
        np.array([centre * SCORES, np.sum(shifts**2 * chances, axis=0) - mean**2]) @ SCORE_MASSES
    )
    # Nodes near the new quantiles, as if both parts were normal.
    scale = np.sqrt(own**2 + max(added, 0.0)) / (levels.values * SCORES @ SCORE_MASSES)
    nodes = Table(scale * levels.values + (centre - scale * levels.values) @ SCORE_MASSES)
    places = np.clip(places_of(nodes.values), -8, 8)
    below, above, masses = _summed(chances * _PHI * np.exp(-interest), places)
    total = below + above
    scores = np.maximum.accumulate(
        score(np.maximum(below / total, _LEAST_TAIL), np.maximum(above / total, _LEAST_TAIL))
    )
    # The old grid's ends cut the far tails short, so they are continued from within.
    at = Table(Table(scores).inverse(SCORES[24:-24]), SCORES[24], SCORES[-25])(SCORES)
    return centred(nodes(at)), scores, masses, places


@kernel
def _summed(densities: Array, places: Array) -> tuple[Array, Array, Array]:
    """The mass of all rows below and above their `places`, and each row's mass near them."""
    n = places.shape[1]
    below, above, masses = np.zeros(n), np.zeros(n), np.zeros(places.shape)
    cells, left, right = np.empty(n - 1), np.zeros(n), np.zeros(n)
    for j in range(len(places)):
        p = densities[j]
        for i in range(n - 1):
            cells[i] = max(13 * (p[i] + p[i + 1]) - p[max(i - 1, 0)] - p[min(i + 2, n - 1)], 0.0)
            left[i + 1] = left[i] + cells[i]
        for i in range(n - 2, -1, -1):
            right[i] = right[i + 1] + cells[i]
        under = values_at(cells_of(left), -8.0, 16.0, places[j])
        over = values_at(cells_of(right), -8.0, 16.0, places[j])
        for i in range(n):
            below[i], above[i] = below[i] + under[i], above[i] + over[i]
        for i in range(2, n - 2):
            tail, sign = (under, 1) if under[i] < over[i] else (over, -1)
            masses[j, i] = sign * (8 * (tail[i + 1] - tail[i - 1]) - tail[i + 2] + tail[i - 2])
    return below, above, masses
