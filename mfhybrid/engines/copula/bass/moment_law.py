"""The joint law of an asset and several rate factors, taken as normal given the asset's score.

It is held as the asset's quantile map, and the factors' means and covariances by its score. A grid
in every factor would be cubic or worse.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from mfhybrid.engines.copula.bass.fixed_point import BassStep
from mfhybrid.engines.copula.bass.forward_law import Leg, forward_law
from mfhybrid.engines.copula.bass.measures import Measures
from mfhybrid.market.assets import Asset
from mfhybrid.market.marginal import Marginal
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.matrices import cholesky
from mfhybrid.numerics.quadrature.heat import heat_weights
from mfhybrid.numerics.quadrature.hermite import gauss_hermite
from mfhybrid.numerics.quadrature.normal import density, reweighted_scores
from mfhybrid.numerics.random.gaussian_chain import Variable
from mfhybrid.numerics.tables.table import SCORES, Table
from mfhybrid.numerics.tolerances import ROUNDING, TINY

_NODES = {
    1: 15,
    2: 7,
    3: 4,
    4: 3,
}  # by the number of factors; a step's growth is nearly linear in them
_LEAST_WEIGHT = 1e-6  # of a node; the rest keep the variance to 1e-4 of itself
_KNOWN = 5.5  # the score beyond which the moments are held, for want of mass to tell them by


@dataclass(frozen=True, eq=False)
class MomentLaw:
    """`means` and `covariances` have the asset's `scores` on their last axis. A normal level is
    shifted by the `share` of its forward."""

    levels: Table
    share: float
    scores: Array
    means: Array
    covariances: Array

    def carried(self, legs: list[Leg]) -> "MomentLaw":
        """The law of the forward, with the moments of what is expected of the factors by then."""
        nodes, weights = _rule(len(self.means))
        roots = _roots(self.covariances)
        factors = self.means[:, None] + np.einsum("ikl,lj->kji", roots, nodes)
        growth, interest, expected, first = (
            np.zeros(factors.shape[1:]),
            np.zeros(factors.shape[1:]),
            [],
            0,
        )
        for leg in legs:
            rows = slice(first, first := first + len(leg.kept))
            own = sum(
                table(np.tensordot(direction, factors[rows], 1))
                for table, direction in leg.rate.growth
            )
            growth, interest = growth + leg.sign * own, interest + (leg.sign > 0) * own
            slopes = leg.rate.slopes(np.tensordot(leg.rate.ahead, factors[rows], 1))
            pull = leg.noises[:, rows] @ leg.rate.direction
            expected.append(leg.kept[:, None, None] * factors[rows] + pull[:, None, None] * slopes)
        if self.share:
            growth = np.log1p(
                (1 - self.share / (1 + self.share) * np.exp(-self.levels.values)) * np.expm1(growth)
            )
        forwards = np.maximum.accumulate(self.levels.values + growth, axis=1) + ROUNDING * SCORES
        levels, scores, masses, places = forward_law(
            self.levels, growth, np.outer(weights, np.ones(len(SCORES))), interest,
            lambda x: np.array([Table(row).inverse(x) for row in forwards]),
        )  # fmt: skip
        ahead = _at_places(np.concatenate(expected), places)
        return MomentLaw(levels, self.share, scores, *_moments(ahead, np.maximum(masses, 0) + TINY))

    def stepped(self, step: BassStep, legs: list[Leg]) -> "MomentLaw":
        """Given ξ and the step's noise ε, the factors are normal. Their sum then tells the moments."""
        links, noises = (
            np.concatenate([leg.links for leg in legs]),
            np.vstack([leg.noises for leg in legs]),
        )
        paid = np.concatenate([leg.links * (leg.sign < 0) for leg in legs])
        z, spacing = np.clip(step.early_scores, -20, 20), 1 / step.early.scale
        means, covariances = (
            _regridded(own, self.scores, z) for own in (self.means, self.covariances)
        )
        means = means - paid[:, None] * step.early.slopes()  # the base currency's quanto drift
        weights, masses = heat_weights(spacing), density(z) * np.gradient(z) + TINY**0.5
        noise = spacing * (np.arange(len(weights)) - len(weights) // 2)

        def blurred(values: Array, power: int) -> Array:
            return convolve1d(values * masses, weights * noise**power, mode="constant")

        total = blurred(np.ones(len(z)), 0)
        first, second = (blurred(np.ones(len(z)), power) / total for power in (1, 2))
        mean = blurred(means, 0) / total
        cross = (blurred(means, 1) / total - mean * first)[:, None] * links[:, None]
        spread = blurred(covariances + means * means[:, None], 0) / total - mean * mean[:, None]
        spread += cross + cross.transpose(1, 0, 2) + noises[..., None]
        spread += np.outer(links, links)[..., None] * (second - first**2 - 1)
        moments = (
            _regridded(own, step.late_scores.values, SCORES)
            for own in (mean + links[:, None] * first, spread)
        )
        return MomentLaw(step.law, self.share, SCORES, *moments)


def first_moments(
    measures: Measures, asset: Asset, currencies: list[str], smile: Marginal, step: int
) -> MomentLaw:
    """On the first date, from the Gaussian drivers under the weights of the asset's own measure."""
    drivers, weights = measures.drivers, measures.maps.weights(asset.currency, step)
    states = [
        (c, k, float(drivers.deviations[step, k])) for c in currencies for k in drivers.rate_rows[c]
    ]
    own: list[Variable] = [((step, k, 1 / deviation),) for _, k, deviation in states]
    lower = cholesky(
        drivers.chain.covariance(
            [drivers.score(asset.name, step), *own, *(drivers.score(n, step) for n in weights)]
        )
    )
    rest = lower[1:, 1:][:, lower.diagonal()[1:] > 0]
    nodes, chances = gauss_hermite(*[8 if rest.shape[1] < 3 else 3] * max(rest.shape[1], 1))
    scores = lower[1:, :1, None] * SCORES + (rest @ nodes[: rest.shape[1]])[..., None]
    logs = sum(
        (table(z) for table, z in zip(weights.values(), scores[len(own) :], strict=True)),
        0 * scores[0],
    )
    factors = [
        deviation
        * (z if currency == measures.claim.currency else measures.matching(currency, variable)(z))
        for (currency, _, deviation), variable, z in zip(states, own, scores, strict=False)
    ]
    tilt = measures.maps.maps[asset.name][step].log_density
    natural = reweighted_scores(tilt) if tilt else SCORES
    moments = _moments(np.array(factors), chances[:, None] * np.exp(logs - logs.max(axis=0)))
    share = smile.shift / smile.forward
    return MomentLaw(smile.table, share, SCORES, *(_regridded(m, natural, SCORES) for m in moments))


@functools.cache
def _rule(factors: int) -> tuple[Array, Array]:
    nodes, weights = gauss_hermite(*[_NODES[factors]] * factors)
    kept = weights > _LEAST_WEIGHT
    return nodes[:, kept], weights[kept] / weights[kept].sum()


def _roots(covariances: Array) -> Array:
    """Symmetric ones, which move smoothly with the score."""
    variances, vectors = np.linalg.eigh(covariances.transpose(2, 0, 1))
    return (vectors * np.sqrt(np.maximum(variances, 0))[:, None]) @ vectors.transpose(0, 2, 1)


def _at_places(values: Array, places: Array) -> Array:
    """Each row of the last two axes, at its own scores."""
    cells = np.minimum((at := 16 * (places + 8)).astype(int), len(SCORES) - 2)
    left, right = (np.take_along_axis(values, (cells + k)[None], 2) for k in (0, 1))
    return left + (at - cells) * (right - left)


def _moments(factors: Array, masses: Array) -> tuple[Array, Array]:
    chances = masses / masses.sum(axis=0)
    means = np.sum(factors * chances, axis=1)
    gaps = factors - means[:, None]
    return means, np.einsum("kji,lji->kli", gaps * chances, gaps)


def _regridded(values: Array, scores: Array, wanted: Array) -> Array:
    rows = [
        np.interp(np.clip(wanted, -_KNOWN, _KNOWN), scores, row)
        for row in values.reshape(-1, len(scores))
    ]
    return np.reshape(rows, (*values.shape[:-1], len(wanted)))
