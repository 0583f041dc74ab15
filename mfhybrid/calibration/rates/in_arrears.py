"""From caplets on a rate compounded in arrears to those on the rate at its period's start.

A smile describes the latter. The engines add to it the Hull-White noise of the period itself, so
that much variance is taken out here, and a quoted cap comes back at its quote.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfhybrid.calibration.quotes import Quotes
from mfhybrid.market.curves import Curve
from mfhybrid.market.rate_vol import rate_vol
from mfhybrid.market.smiles.base import Smile
from mfhybrid.market.swaps import Swap, decay
from mfhybrid.market.underlyings import Rates
from mfhybrid.numerics.arrays import Array

_SETTLED = 1e-6  # of the variance; far below a hundredth of a vol bp
_MOST_ROUNDS = 60
_LEAST_KEPT = 0.1  # of a caplet's variance, so that a jump in the quotes leaves a smile
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def at_period_start(quotes: Sequence[Quotes], curve: Curve, mean_reversion: float) -> list[Quotes]:
    """`quotes` are by rising period. The first has all but begun, so it gives no smile of its own."""
    rates = [one.swap for one in quotes if one.swap]
    totals = np.array([one.atm_deviation**2 for one in quotes])
    starts = np.array([rate.expiry for rate in rates])
    noise = totals * (1 - starts / np.array([one.expiry for one in quotes]))
    for _ in range(_MOST_ROUNDS):
        vols = np.sqrt(np.maximum(totals - noise, _LEAST_KEPT * totals)[1:] / starts[1:])
        found = _noise(rates, vols, curve, mean_reversion)
        # What the model gives the first caplet too much is taken from the second.
        excess = found[0] + vols[0] ** 2 * starts[0] - totals[0]
        found[1] += excess * (totals[1] / totals[0]) ** 0.5
        change, noise = np.abs((found - noise) / totals)[1:].max(), (noise + found) / 2
        if change < _SETTLED:
            break
    return [
        replace(
            one,
            expiry=start,
            vols=np.sqrt(
                np.maximum(one.deviations**2 - own, _LEAST_KEPT * one.deviations**2) / start
            ),
        )
        for one, start, own in list(zip(quotes, starts.tolist(), noise, strict=True))[1:]
    ]


@dataclass(frozen=True, eq=False)
class _AtTheMoney(Smile):
    expiries: Array
    vols: Array

    def knots(self, horizon: float) -> Array:
        return self.expiries

    def atm_price(self, swap: Swap, mean_reversion: float) -> float:
        vol = np.interp(swap.expiry, self.expiries, self.vols)
        return float(vol * (swap.expiry / (2 * np.pi)) ** 0.5)


def _noise(rates: list[Swap], vols: Array, curve: Curve, kappa: float) -> Array:
    """The variance that each period adds to its rate, if all but the first start with `vols`."""
    starts, ends = np.array([rate.times for rate in rates]).T
    smile = _AtTheMoney(np.append(starts[1:], ends[-1]), np.append(vols, vols[-1]))
    accruals, spans = np.array([rate.accruals[0] for rate in rates]), ends - starts
    alpha = rate_vol(Rates(curve, smile, kappa), ends[-1], float(accruals.sum() / spans.sum()))
    kernels = decay(kappa, spans[:, None] * (1 + _NODES) / 2) ** 2 @ _WEIGHTS * spans / 2
    levels = np.array([rate.forward for rate in rates]) + 1 / accruals
    return (alpha((starts + ends) / 2) * levels) ** 2 * kernels
