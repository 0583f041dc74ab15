"""The one or two Gaussian factors of a currency's short rate."""

import math
from dataclasses import dataclass

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.market.rate_vol import RateVol, rate_vol
from mfhybrid.market.smiles.hull_white import G2
from mfhybrid.market.swaps import Swap, decay, payment_times
from mfhybrid.market.underlyings import Rates
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.tables.inversion import bisect
from mfhybrid.numerics.tolerances import SAME_TIME, TINY

_FASTER = 0.4  # the second factor's extra mean reversion; about there two factors reach the lowest
_STEP = 0.25  # years between the dates on which the correlation is met
_OUT_OF_REACH = 0.01  # miss of the correlation; it moves a spread option by a few percent
_MOST_TIED = 0.9999  # of the two factors' moves, so that each keeps a noise of its own
_LEAST_SHARE = 0.01  # of a factor's average variance, which each step adds at least
_FULLY_CORRELATED = 1 - 1e-6  # stands for 1, so that the second factor still has a score


def slope_of(currency: str) -> str:
    return f"{currency} slope"


@dataclass(frozen=True, eq=False)
class RateFactor:
    """`mix` has, for each step of the vol, its loadings on the currency's two Brownian motions."""

    currency: str
    reversion: float
    vol: RateVol
    mix: Array | None = None


def rate_factors(
    currency: str, rates: Rates, horizon: float, basis: float, needed: float
) -> dict[str, RateFactor]:
    """By name. A tenor correlation must be in reach up to the time `needed`."""
    kappa, names = rates.mean_reversion, (currency, slope_of(currency))
    if isinstance(smile := rates.smile, G2):
        terms = zip(names, (kappa, smile.mean_reversion2), (smile.sigma, smile.sigma2), strict=True)
        return {
            n: RateFactor(currency, k, RateVol(np.array([np.inf]), np.array([s])))
            for n, k, s in terms
        }
    if rates.tenor_correlation is None:
        return {currency: RateFactor(currency, kappa, rate_vol(rates, horizon, basis))}
    shape, value = _Shape(rates, horizon, basis), rates.tenor_correlation.value
    noises, miss = shape.noises(value, needed)
    if miss > _OUT_OF_REACH:
        raise InputError(
            f"out to time {needed:.3g}, two factors reach a tenor_correlation from"
            f" {shape.least(needed):.2f} to 1 between these tenors, and not {value:g}."
        )
    # The first Brownian motion moves the long rate. The second is what that leaves of the slope.
    first = (noises @ shape.loadings[:, 1, :, None])[..., 0]
    first /= np.sqrt(np.sum(first * shape.loadings[:, 1], axis=1) + TINY)[:, None]
    vols = np.sqrt(np.einsum("jkk->jk", noises))
    second = np.sqrt(np.maximum(vols**2 - first**2, 0)) * np.array([-1, 1])
    mix = np.stack([first, second], axis=2) / (vols[..., None] + TINY)
    note = f"the tenor correlation is met only to {miss:.3f}." if miss > _OUT_OF_REACH / 5 else None
    return {
        name: RateFactor(
            currency,
            shape.reversions[k],
            RateVol(shape.ends, vols[:, k], (note,) if note and k else ()),
            mix[:, k],
        )
        for k, name in enumerate(names)
    }


def least_tenor_correlation(rates: Rates, needed: float) -> float:
    return _Shape(rates, needed, 1.0).least(needed)


class _Shape:
    """On each date the long rate has its at-the-money variance, the short one as much as one factor
    would then give it, and the two have the stated correlation. That fixes the factors' covariance.
    """

    def __init__(self, rates: Rates, horizon: float, basis: float) -> None:
        assert rates.smile is not None and rates.tenor_correlation is not None
        self.ends = _STEP * np.arange(1, np.ceil(horizon / _STEP - SAME_TIME) + 1)
        self.reversions = [rates.mean_reversion, rates.mean_reversion + _FASTER]

        def swap(time: float, years: float) -> Swap:
            times = np.array(payment_times(time, years, 1.0))
            return Swap.on(rates.curve, times, basis * np.diff(times))

        tenors, knots = (
            rates.tenor_correlation.years,
            np.append(0.0, rates.smile.knots(float(self.ends[-1]))),
        )
        self.loadings = np.array(
            [[swap(t, n).loadings(self.reversions) for n in tenors] for t in self.ends]
        )
        prices = [
            rates.smile.atm_price(swap(t, tenors[1]), rates.mean_reversion) for t in knots[1:]
        ]
        self._variances = np.interp(self.ends, knots, 2 * np.pi * np.append(0.0, prices) ** 2)

    def noises(self, value: float, needed: float) -> tuple[Array, float]:
        """The covariance of the factors' moves on each step, and the correlation's worst miss."""
        value, vols = (
            min(value, _FULLY_CORRELATED),
            self.loadings[:, :, 0] / self.loadings[:, 1:, 0],
        )
        inverse = np.linalg.inv(self.loadings) * vols[:, None]
        targets = inverse @ np.array([[1, value], [value, 1]]) @ inverse.transpose(0, 2, 1)
        targets *= self._variances[:, None, None] + TINY
        speeds = np.add.outer(self.reversions, self.reversions)
        kept, gains = (
            np.exp(-speeds * _STEP),
            np.array([[decay(k, _STEP) for k in row] for row in speeds]),
        )
        noises, reached, now = np.empty_like(targets), np.empty_like(targets), np.zeros((2, 2))
        for j, target in enumerate(targets):
            noise = (target - kept * now) / gains
            own = np.maximum(noise.diagonal(), _LEAST_SHARE * target.diagonal() / self.ends[j])
            most = _MOST_TIED * (own[0] * own[1]) ** 0.5
            link = min(max(noise[0, 1], -most), most)
            noises[j] = [[own[0], link], [link, own[1]]]
            reached[j] = now = kept * now + gains * noises[j]
        rates = (self.loadings @ reached @ self.loadings.transpose(0, 2, 1))[
            self.ends < needed + _STEP
        ]
        found = rates[:, 0, 1] / (np.sqrt(rates[:, 0, 0]) * np.sqrt(rates[:, 1, 1]) + TINY)
        return noises, float(
            np.abs(found - value)[self._variances[: len(found)] > 0].max(initial=0.0)
        )

    def least(self, needed: float) -> float:
        edge = bisect(
            lambda x: np.asarray(_OUT_OF_REACH - self.noises(float(x), needed)[1]), -1.0, 1.0, 12
        )
        return math.ceil(100 * float(edge) + 0.1) / 100
