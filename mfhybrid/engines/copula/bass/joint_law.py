"""The joint law of an asset and the rate score, carried from date to date on a grid.

It is held as the asset's quantile map, and the rate score's probabilities given the asset's score.
Two moments of the rate would not do: quoted smiles make the short rate a rough function of it.
"""

import functools
from dataclasses import dataclass

import numpy as np

from mfhybrid.engines.copula.assets.convexity import natural_density
from mfhybrid.engines.copula.bass.forward_law import Leg, forward_law
from mfhybrid.engines.copula.bass.rate_steps import RateStep
from mfhybrid.engines.copula.bass.steps import BassStep
from mfhybrid.numerics.arrays import Array, unmoved
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.quadrature.heat import heat_weights, smoothed
from mfhybrid.numerics.quadrature.normal import density, reweighted_scores
from mfhybrid.numerics.tables.table import SCORES, Table, gradient
from mfhybrid.numerics.tolerances import ROUNDING

_LEAST_OWN = 1e-6  # variance of the noise apart from the rate's, so that it has weights
_LEAST_MOVE = 1e-7  # a chance that would move no vanilla by a hundredth of a vol bp
# The chances are smooth in the asset's score, so they take few of a step's nodes, down to a spacing
# of this share of the asset's own noise. It is no round number, so that no bump crosses it.
_FEW, _MANY, _WIDEST = 118, 300, 0.7123
_FINE: Array = np.linspace(-5.5, 5.5, 89)
_COARSE = _FINE[::2].copy()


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

    def is_like(self, other: object) -> bool:
        return isinstance(other, JointLaw) and unmoved(self.chances, other.chances)

    def carried(self, legs: list[Leg]) -> "JointLaw":
        """The law of the forward ln(S/F) + growth(rate score), in the measure of its own date."""
        shifts = legs[0].rate.growth[0][0](self.rates)
        chances = _regridded(self.chances, self.scores, SCORES)
        moments = np.array([shifts, shifts * shifts]) @ chances
        chances *= np.exp(-shifts)[:, None]
        levels, scores, masses, _ = forward_law(
            self.levels,
            moments,
            chances,
            lambda nodes: self.levels.inverse(nodes - shifts[:, None]),
        )
        return JointLaw(self.rates, levels, scores, masses)

    def stepped(self, step: BassStep, legs: list[Leg]) -> "JointLaw":
        """The law after `step`."""
        link, fresh = legs[0].link, max(1 - legs[0].rate.kept ** 2, ROUNDING)
        moves = _rate_moves(legs[0].rate, len(self.rates) == len(_COARSE))
        rho = min(max(link / fresh**0.5, -1.0), 1.0)
        spacing, z = 1 / step.late.scale, step.early_scores.clip(-20.0, 20.0)
        own = max(1 - rho**2, _LEAST_OWN) ** 0.5
        stride = max(min(int(_WIDEST * own / spacing), len(z) // _FEW), len(z) // _MANY, 1)
        some, spacing = slice(stride // 2, None, stride), spacing * stride
        masses = _regridded(self.chances, self.scores, z[some]) * (density(z) * gradient(z))[some]
        shifts = rho / fresh**0.5 / spacing * (self.rates - (moves @ self.rates)[:, None])
        scores, rest = step.late_scores.values[some], heat_weights(spacing / own)
        return JointLaw(self.rates, step.law, scores, _moved(masses, moves, shifts, rest))


@functools.lru_cache(maxsize=64)  # for the other assets, and for bumps that leave the rates alone
def _rate_moves(rate: RateStep, coarse: bool) -> Array:
    rates = _COARSE if coarse else _FINE
    return _chances(rates, rate.kept * rates, max(1 - rate.kept**2, ROUNDING), rate.deflator)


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
    at = np.interp(wanted.clip(-6.5, 6.5), scores, np.arange(float(len(scores))))
    return _interpolated(masses, at)


@kernel
def _interpolated(masses: Array, at: Array) -> Array:
    """Cubic, since a straight line would lose a little correlation on every date."""
    rows, n = masses.shape
    totals, out, sums = np.zeros(n), np.empty((rows, len(at))), np.zeros(len(at))
    firsts, shares = np.empty(len(at)), np.empty((len(at), 4))
    for j in range(rows):
        for i in range(n):
            totals[i] += max(masses[j, i], 1e-250)
    for i in range(len(at)):
        k = min(max(int(at[i]), 1), n - 3)
        t, firsts[i] = at[i] - k, k - 1
        shares[i, 0] = t * (t - 1) * (2 - t) / (6 * totals[k - 1])
        shares[i, 1] = (t * t - 1) * (t - 2) / (2 * totals[k])
        shares[i, 2] = t * (t + 1) * (2 - t) / (2 * totals[k + 1])
        shares[i, 3] = t * (t * t - 1) / (6 * totals[k + 2])
    for j in range(rows):
        for i in range(len(at)):
            mass = 0.0
            for m in range(4):
                mass += shares[i, m] * masses[j, np.uint64(np.int32(firsts[i]) + m)]
            out[j, i] = max(mass, 1e-200)
            sums[i] += out[j, i]
    for j in range(rows):
        for i in range(len(at)):
            out[j, i] /= sums[i]
    return out


@kernel
def _moved(masses: Array, moves: Array, shifts: Array, rest: Array) -> Array:
    """Row j goes to row k with the chance moves[j, k], shifted by shifts[j, k]; then it is smoothed."""
    rows, n = masses.shape
    half, out, wide = len(rest) // 2, np.empty((rows, n)), np.zeros((rows, n + 4))
    for j in range(rows):
        for i in range(n):
            wide[j, i + 2] = masses[j, i]
    for k in range(rows):
        padded = np.zeros(n + 2 * half)
        for j in range(rows):
            chance = moves[j, k]
            if chance > _LEAST_MOVE:
                whole = int(np.floor(shifts[j, k] + 0.5))
                part, first = shifts[j, k] - whole, half + whole - 1
                a, c = chance * part * (part + 1) / 2, chance * part * (part - 1) / 2
                b, start, skipped = chance - a - c, max(first, 0), max(-first, 0)
                source, target = wide[j, skipped:], padded[start:]
                for i in range(min(n + 2 - skipped, len(target))):
                    target[i] += a * source[i] + b * source[i + 1] + c * source[i + 2]
        row = smoothed(padded, rest)
        for i in range(n):
            out[k, i] = row[i]
    return out
