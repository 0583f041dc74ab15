"""The joint law of an asset and several rate factors, by the factors' cumulants given its score.

A grid in every factor would be cubic or worse. Means and covariances alone would do for Gaussian
rates, but rate smiles skew the factors given the asset, so Edgeworth's series takes two more orders.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfhybrid.engines.copula.bass.forward_law import Leg, forward_law
from mfhybrid.engines.copula.bass.rate_steps import derivatives, widening
from mfhybrid.engines.copula.bass.setting import Setting
from mfhybrid.engines.copula.bass.steps import BassStep
from mfhybrid.market.assets import Asset
from mfhybrid.market.marginal import Marginal
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.matrices import cholesky
from mfhybrid.numerics.quadrature.hermite import gauss_hermite
from mfhybrid.numerics.quadrature.normal import reweighted_scores
from mfhybrid.numerics.random.gaussian_chain import Variable
from mfhybrid.numerics.tables.table import SCORES, Table
from mfhybrid.numerics.tolerances import ROUNDING, TINY

# By the number of factors. A step's growth is nearly linear in them.
_NODES = {1: 15, 2: 7, 3: 4, 4: 3}
_LEAST_WEIGHT = 1e-6  # of a node; the rest keep the variance to 1e-4 of itself
_KNOWN = 4.0  # the score beyond which the cumulants are held: too little mass is left to tell them
_HELD = np.linspace(-_KNOWN, _KNOWN, 45)  # the scores at which they are found
_BEFORE = np.linspace(-4.5, 4.5, 13)  # deviations of where a step began, given where it ended


class _Cumulants(NamedTuple):
    """By the scores `_HELD`, and then by factor."""

    mean: Array
    second: Array
    third: Array
    fourth: Array

    @classmethod
    def of(cls, points: Array, masses: Array) -> "_Cumulants":
        """`points` are by score, point and factor."""
        chances, count = (masses / masses.sum(axis=1, keepdims=True))[..., None], points.shape[2]
        mean = np.sum(points * chances, axis=1)
        gaps = points - mean[:, None]
        pairs = (gaps[..., None] * gaps[:, :, None]).reshape(len(points), -1, count**2)
        weighted = (pairs * chances).transpose(0, 2, 1)
        second = weighted.sum(axis=2).reshape(-1, count, count)
        third, fourth = (
            (weighted @ gaps).reshape(-1, *[count] * 3),
            (weighted @ pairs).reshape(-1, *[count] * 4),
        )
        normal = sum(
            np.einsum(f"s{a},s{b}->sijkl", second, second)
            for a, b in (("ij", "kl"), ("ik", "jl"), ("il", "jk"))
        )
        return cls(mean, second, third, fourth - normal)

    def as_points(self) -> tuple[Array, Array]:
        """Gauss-Hermite nodes by factor, node and score, and their chances by node and score."""
        nodes, weights = _rule(count := self.mean.shape[1])
        variances, vectors = np.linalg.eigh(self.second)
        variances = np.maximum(variances, ROUNDING * variances[:, -1:] + TINY)[:, None]
        root, inverse = (
            (vectors * variances**power) @ vectors.transpose(0, 2, 1) for power in (0.5, -0.5)
        )
        u, precision = (
            (inverse @ nodes).transpose(0, 2, 1),
            (inverse @ inverse).reshape(-1, 1, count**2),
        )
        pairs = (u[..., None] * u[:, :, None]).reshape(len(u), -1, count**2)
        third, fourth = (
            self.third.reshape(-1, count**2, count),
            self.fourth.reshape(-1, count**2, count**2),
        )
        skew = np.sum((pairs - 3 * precision) @ third * u, axis=2) / 6
        tails = (
            np.sum(
                (pairs - 6 * precision) @ fourth * pairs + 3 * precision @ fourth * precision,
                axis=2,
            )
            / 24
        )
        points = (self.mean[..., None] + root @ nodes).transpose(1, 2, 0) @ _spline()
        chances = np.maximum((weights * (1 + skew + tails)).T @ _spline(), 0) + TINY**0.5
        return points, chances / chances.sum(axis=0)


@dataclass(frozen=True, eq=False)
class MomentLaw:
    """A normal level is shifted by the `share` of its forward."""

    levels: Table
    share: float
    cumulants: _Cumulants

    def is_like(self, other: object) -> bool:
        """Its first cumulants rest on every curve and pair, so a bumped path never goes on from them."""
        return other is self

    def carried(self, legs: list[Leg]) -> "ForwardLaw":
        factors, chances = self.cumulants.as_points()
        growth, interest, first = np.zeros(chances.shape), np.zeros(chances.shape), 0
        expected, widths = [], []
        for leg in legs:
            rows = slice(first, first := first + len(leg.kept))
            own = sum(
                table(np.tensordot(direction, factors[rows], 1))
                for table, direction in leg.rate.growth
            )
            growth, interest = growth + leg.sign * own, interest + (leg.sign > 0) * own
            foreseen, pull = (
                np.tensordot(leg.rate.ahead, factors[rows], 1),
                leg.noises[:, rows] @ leg.rate.direction,
            )
            links = pull / np.sqrt(leg.noises[:, rows].diagonal())
            widths.append(widening(links[:, None, None], leg.rate.bends(foreseen)))
            expected.append(
                leg.kept[:, None, None] * factors[rows]
                + pull[:, None, None] * leg.rate.slopes(foreseen)
            )
        if self.share:
            growth = np.log1p(
                (1 - self.share / (1 + self.share) * np.exp(-self.levels.values)) * np.expm1(growth)
            )
        forwards = np.maximum.accumulate(self.levels.values + growth, axis=1) + ROUNDING * SCORES
        levels, scores, masses, places = forward_law(
            self.levels,
            np.sum([growth * chances, growth**2 * chances], axis=1),
            chances * np.exp(-interest),
            lambda x: np.array([Table(row).inverse(x) for row in forwards]),
        )
        masses = np.maximum(masses, 0) + TINY**0.5
        ahead = _at_places(np.concatenate([*expected, *widths]), places)
        return ForwardLaw(
            levels, self.share, scores, np.concatenate([ahead, [masses / masses.sum(axis=0)]])
        )


@dataclass(frozen=True, eq=False)
class ForwardLaw:
    """`points` has each factor's next mean, the width of its next noise, and last the chance: each
    by node, and by the forward's `scores`."""

    levels: Table
    share: float
    scores: Array
    points: Array

    def stepped(self, step: BassStep, legs: list[Leg]) -> MomentLaw:
        """Given where a step began and its noise ε, the factors are normal."""
        links, noises = (
            np.concatenate([leg.links for leg in legs]),
            np.vstack([leg.noises for leg in legs]),
        )
        paid = np.concatenate([leg.links * (leg.sign < 0) for leg in legs])
        early = Table(step.early_scores, step.early.start, step.early.stop)
        spread = float(np.diff(early.inverse(np.array([-1.0, 1.0])))[0]) / 2
        kept = spread / (1 + spread**2) ** 0.5
        starts = early.inverse(kept * _HELD)[:, None] + kept * _BEFORE
        noise, z = step.late_scores.inverse(_HELD)[:, None] - starts, early(starts)
        logs = np.log(np.maximum(derivatives(early)[0](starts), TINY)) - (z * z + noise * noise) / 2
        points = _at_scores(self.points, self.scores, z).transpose(
            2, 3, 1, 0
        )  # score, start, node, row
        means, widths = points[..., : len(links)], points[..., len(links) : -1]
        masses = (
            points[..., -1] * np.exp(logs - logs.max(axis=1, keepdims=True))[..., None]
        ).reshape(len(_HELD), -1)
        # The base currency's factors also take the quanto drift.
        pulls = links * noise[..., None] - paid * derivatives(step.early)[0](starts)[..., None]
        found = _Cumulants.of(
            (means + widths * pulls[:, :, None]).reshape(*masses.shape, -1), masses
        )
        width = (
            np.einsum("sp,spk->sk", masses, widths.reshape(*masses.shape, -1))
            / masses.sum(axis=1)[:, None]
        )
        rest = (noises - np.outer(links, links)) * width[:, None] * width[..., None]
        return MomentLaw(step.law, self.share, found._replace(second=found.second + rest))


def first_moments(
    setting: Setting, asset: Asset, currencies: list[str], smile: Marginal, step: int
) -> MomentLaw:
    """On the first date, from the Gaussian drivers under the weights of the asset's own measure."""
    drivers, weights = setting.drivers, setting.maps.weights(asset.currency, step)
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
    nodes, chances = gauss_hermite(
        *[8 if rest.shape[1] < 3 else 5 if rest.shape[1] < 5 else 3] * max(rest.shape[1], 1)
    )
    tilt = setting.maps.maps[asset.name][step].log_density
    held = Table(reweighted_scores(tilt)).inverse(_HELD) if tilt else _HELD
    scores = lower[1:, :1, None] * held + (rest @ nodes[: rest.shape[1]])[..., None]
    logs = sum(
        (table(z) for table, z in zip(weights.values(), scores[len(own) :], strict=True)),
        0 * scores[0],
    )
    factors = [
        deviation
        * (z if currency == setting.claim.currency else setting.matching(currency, variable)(z))
        for (currency, _, deviation), variable, z in zip(states, own, scores, strict=False)
    ]
    found = _Cumulants.of(np.transpose(factors), chances * np.exp(logs - logs.max(axis=0)).T)
    return MomentLaw(smile.table, smile.shift / smile.forward, found)


@functools.cache
def _rule(factors: int) -> tuple[Array, Array]:
    nodes, weights = gauss_hermite(*[_NODES[factors]] * factors)
    kept = weights > _LEAST_WEIGHT
    return nodes[:, kept], weights[kept] / weights[kept].sum()


@functools.cache
def _spline() -> Array:
    """From values at `_HELD` to those on the score grid."""
    from scipy.interpolate import CubicSpline  # slow to import

    return CubicSpline(_HELD, np.eye(len(_HELD)))(np.clip(SCORES, -_KNOWN, _KNOWN)).T


def _at_places(values: Array, places: Array) -> Array:
    """Each row of the last two axes, at its own scores."""
    cells = np.minimum((at := 16 * (places.clip(-8.0, 8.0) + 8)).astype(int), len(SCORES) - 2)
    left, right = (np.take_along_axis(values, (cells + k)[None], 2) for k in (0, 1))
    return left + (at - cells) * (right - left)


def _at_scores(values: Array, scores: Array, wanted: Array) -> Array:
    """The last axis, which is by `scores`, at others."""
    at = np.interp(np.clip(wanted, -_KNOWN, _KNOWN), scores, np.arange(len(scores)))
    cells = np.minimum(at.astype(int), len(scores) - 2)
    return (left := values[..., cells]) + (at - cells) * (values[..., cells + 1] - left)
