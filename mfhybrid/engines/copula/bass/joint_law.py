"""The joint law of an asset and the rate score, carried from date to date on a grid.

It is held as the asset's quantile map, and the rate score's probabilities given the asset's score.
Two moments of the rate would not do: quoted smiles make the short rate a rough function of it.
"""

from dataclasses import dataclass

import numpy as np

from mfhybrid.engines.copula.assets.convexity import natural_density
from mfhybrid.engines.copula.bass.fixed_point import BassStep
from mfhybrid.market.marginal import centred
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.quadrature.heat import heat_weights, smoothed
from mfhybrid.numerics.quadrature.normal import density, reweighted_scores, score
from mfhybrid.numerics.tables.table import SCORES, Table, cells_of, values_at
from mfhybrid.numerics.tolerances import ROUNDING

_LEAST_TAIL = 1e-17  # a probability just beyond the score grid
_LEAST_OWN = 1e-6  # variance of the noise apart from the rate's, so that it has weights
_LEAST_MOVE = 1e-7  # a chance that would move no vanilla by a hundredth of a vol bp
_FINE: Array = np.linspace(-5.5, 5.5, 89)
_COARSE = _FINE[::2].copy()
_PHI = density(SCORES)


@dataclass(frozen=True, eq=False)
class JointLaw:
    """The quantile map of ln(S/F), and the chance of each of the `rates` (rows) at the asset's
    `scores`."""

    rates: Array
    levels: Table
    scores: Array
    chances: Array

    @classmethod
    def first(cls, levels: Table, rho: float, deflator: Table, coarse: bool) -> "JointLaw":
        """On the first date, where the asset's driver has the correlation `rho` with the rate."""
        rates = _COARSE if coarse else _FINE
        weight = natural_density([deflator], np.array([[1, rho], [rho, 1]]))
        drivers = Table(reweighted_scores(weight)).inverse(SCORES)
        return cls(
            rates,
            levels,
            SCORES,
            np.ascontiguousarray(_chances(rates, rho * drivers, max(1 - rho**2, 0.0), deflator).T),
        )

    def carried(self, growth: Table) -> "JointLaw":
        """The law of the forward ln(S/F) + growth(rate score), in the measure of its own date."""
        shifts = growth(self.rates)
        chances = _regridded(self.chances, self.scores, SCORES)
        mean = shifts @ chances
        centre = self.levels.values + mean
        own, added = np.average(
            [centre * SCORES, shifts**2 @ chances - mean**2], axis=1, weights=_PHI
        )
        # Nodes near the new quantiles, as if both parts were normal.
        scale = np.sqrt(own**2 + max(added, 0.0)) / np.average(
            self.levels.values * SCORES, weights=_PHI
        )
        nodes = Table(
            scale * self.levels.values
            + np.average(centre - scale * self.levels.values, weights=_PHI)
        )
        places = np.clip(self.levels.inverse(nodes.values - shifts[:, None]), -8, 8)
        below, above, masses = _summed(chances * _PHI * np.exp(-shifts)[:, None], places)
        total = below + above
        scores = np.maximum.accumulate(
            score(np.maximum(below / total, _LEAST_TAIL), np.maximum(above / total, _LEAST_TAIL))
        )
        # The old grid's ends cut the far tails short, so they are continued from within.
        at = Table(Table(scores).inverse(SCORES[24:-24]), SCORES[24], SCORES[-25])(SCORES)
        return JointLaw(self.rates, centred(nodes(at)), scores, masses)

    def stepped(self, step: BassStep, kept: float, deflator: Table, link: float) -> "JointLaw":
        """The law after `step`. The next rate score has the correlation `kept` with the last one,
        and the covariance `link` with the step's noise.
        """
        fresh = max(1 - kept**2, ROUNDING)
        moves = _chances(self.rates, kept * self.rates, fresh, deflator)
        rho = float(np.clip(link / fresh**0.5, -1, 1))
        spacing, z = 1 / step.late.scale, np.clip(step.early_scores, -20, 20)
        masses = _regridded(self.chances, self.scores, z) * (density(z) * np.gradient(z))
        scores = step.late_scores.values
        if (stride := len(z) // 300) > 1:  # the grid is finer than the noise needs
            count = len(z) // stride * stride
            masses = masses[:, :count].reshape(len(masses), -1, stride).sum(axis=2)
            scores, spacing = scores[:count].reshape(-1, stride).mean(axis=1), spacing * stride
        shifts = rho / fresh**0.5 / spacing * (self.rates - (moves @ self.rates)[:, None])
        rest = heat_weights(spacing / max(1 - rho**2, _LEAST_OWN) ** 0.5)
        return JointLaw(self.rates, step.law, scores, _moved(masses, moves, shifts, rest))


def _chances(rates: Array, means: Array, variance: float, deflator: Table) -> Array:
    """Of each rate score (columns): normal about each mean, weighted by the deflator."""
    spacing = rates[1] - rates[0]
    gaps = (rates - np.clip(means, rates[1], rates[-2])[:, None]) / spacing
    spread = variance / spacing**2
    if spread > 0.6:
        chances = np.exp(-(gaps**2) / (2 * spread))
    else:  # three nodes with that mean and variance
        node = np.round(gaps)
        off = node - gaps
        second = np.maximum(spread + off**2, np.abs(off))
        chances = np.where(node == 0, 1 - second, (np.abs(node) == 1) * (second + node * off) / 2)
    logs = deflator(rates)
    chances = chances * np.exp(logs - logs.max()) + 1e-200
    return chances / chances.sum(axis=1, keepdims=True)


def _regridded(masses: Array, scores: Array, wanted: Array) -> Array:
    """Columns of `masses`, each scaled to sum to 1, at other scores."""
    at = np.interp(np.clip(wanted, -6.5, 6.5), scores, np.arange(len(scores)))
    return _interpolated(masses, at)


@kernel
def _interpolated(masses: Array, at: Array) -> Array:
    """Cubic, since a straight line would lose a little correlation on every date."""
    rows, n = masses.shape
    totals, out, sums = np.zeros(n) + 1e-250, np.empty((rows, len(at))), np.zeros(len(at))
    for j in range(rows):
        for i in range(n):
            totals[i] += max(masses[j, i], 0.0)
    for i in range(len(at)):
        k = min(max(int(at[i]), 1), n - 3)
        t = at[i] - k
        a, b = t * (t - 1) * (2 - t) / (6 * totals[k - 1]), (t * t - 1) * (t - 2) / (2 * totals[k])
        c, d = t * (t + 1) * (2 - t) / (2 * totals[k + 1]), t * (t * t - 1) / (6 * totals[k + 2])
        for j in range(rows):
            mass = (
                a * masses[j, k - 1]
                + b * masses[j, k]
                + c * masses[j, k + 1]
                + d * masses[j, k + 2]
            )
            out[j, i] = max(mass, 1e-200)
            sums[i] += out[j, i]
    for j in range(rows):
        for i in range(len(at)):
            out[j, i] /= sums[i]
    return out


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


@kernel
def _moved(masses: Array, moves: Array, shifts: Array, rest: Array) -> Array:
    """Row j goes to row k with the chance moves[j, k], shifted by shifts[j, k]; then it is smoothed."""
    rows, n = masses.shape
    half, out = len(rest) // 2, np.empty((rows, n))
    for k in range(rows):
        padded = np.zeros(n + 2 * half)
        for j in range(rows):
            if moves[j, k] > _LEAST_MOVE:
                whole = int(np.floor(shifts[j, k] + 0.5))
                part = shifts[j, k] - whole
                for side in range(-1, 2):
                    weight = moves[j, k] * (part * (part + side) / 2 if side else 1 - part * part)
                    first = half + whole + side
                    source, target = masses[j, max(-first, 0) :], padded[max(first, 0) :]
                    for i in range(min(len(source), len(target))):
                        target[i] += weight * source[i]
        row = smoothed(padded, rest)
        for i in range(n):
            out[k, i] = row[i]
    return out
