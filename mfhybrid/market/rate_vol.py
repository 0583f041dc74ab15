"""The Hull-White vol α(t) that reprices at-the-money caplets. Every engine drives rates by it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mfhybrid.market.smiles.hull_white import HullWhite
from mfhybrid.market.swaps import decay
from mfhybrid.market.underlyings import Rates
from mfhybrid.numerics.arrays import Array, Values

_LEAST_HORIZON = 1e-6  # years, so that there is one knot
CAPLET_TENOR = 0.25


@dataclass(frozen=True, eq=False)
class RateVol:
    """α(t): `values[i]` holds up to `ends[i]`, and the last one for ever."""

    ends: Array
    values: Array
    notes: tuple[str, ...] = ()

    def __call__(self, times: Values) -> Array:
        return np.asarray(self.values[np.searchsorted(self.ends[:-1], times)])


def rate_vol(rates: Rates, horizon: float, basis: float = 1.0) -> RateVol:
    """Bootstrap α on the smile's own expiries, so that it does not depend on a trade's dates.

    The caplets' day count has `basis` years in one of ACT/365F.
    """
    smile, kappa = rates.smile, rates.mean_reversion
    if smile is None:
        return RateVol(np.array([np.inf]), np.zeros(1))
    if isinstance(smile, HullWhite):
        return RateVol(*smile.steps())
    ends = smile.knots(max(horizon, _LEAST_HORIZON))
    times = ends[:, None] + np.array([0.0, CAPLET_TENOR])
    discounts, accrual = rates.curve.discounts(times), CAPLET_TENOR * basis
    prices = smile.atm_caplets(times, discounts, accrual, kappa)
    prices = prices * accrual * discounts[:, 1] / discounts[:, 0]
    targets = (2 * ndtri(0.5 + prices / 2) / decay(kappa, CAPLET_TENOR)) ** 2
    steps = np.ediff1d(ends, to_begin=ends[0])
    leasts = 0.01 * targets / decay(2 * kappa, ends)  # a tenth of the flat vol
    terms = ends, targets, leasts, np.exp(-2 * kappa * steps), decay(2 * kappa, steps)
    variance, values, floored = 0.0, [], []
    for end, target, least, kept, gain in zip(*(term.tolist() for term in terms), strict=True):
        square = (target - kept * variance) / gain
        if square < least:
            square = least
            floored.append(end)
        variance = kept * variance + gain * square
        values.append(square**0.5)
    note = (
        f"at-the-money caplet variance falls too fast near time {floored[0]:.4g} for this mean "
        "reversion, so the Hull-White vol is floored there."
        if floored
        else None
    )
    return RateVol(ends, np.array(values), (note,) if note else ())
