"""Caplet vols from the flat vols of caps."""

from dataclasses import dataclass

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.market.curves import Curve
from mfhybrid.market.formulas import bachelier, black
from mfhybrid.numerics.arrays import Array


@dataclass(frozen=True)
class Quoting:
    """Whether rate vols are normal, or Black vols of the rate plus `shift`."""

    normal: bool
    shift: float = 0.0

    def options(
        self, forwards: Array, strikes: Array, deviations: Array, sign: Array | float = 1.0
    ) -> Array:
        if self.normal:
            return bachelier(forwards, strikes, deviations, sign)
        if (least := min(np.min(forwards), np.min(strikes))) + self.shift <= 0:
            raise InputError(
                f"a forward or strike is {least:.4g}, which Black vols cannot describe. Give their"
                " shift."
            )
        return black(forwards + self.shift, strikes + self.shift, deviations, sign)


def strip_caps(
    curve: Curve, maturities: Array, strikes: Array, vols: Array, period: float, quoting: Quoting
) -> tuple[Array, Array]:
    """Each caplet's expiry and vol. The vols are constant between the caps' rising maturities.

    A cap leaves out its first period, which is fixed already. A NaN strike is at the money.
    """
    from scipy.optimize import brentq  # slow to import

    counts = np.round(maturities / period).astype(int) - 1
    if (odd := np.abs((counts + 1) * period - maturities) > 0.02).any() or counts[0] < 1:
        raise InputError(
            f"a cap of {maturities[odd.argmax()]:.4g} years is not two or more whole periods of"
            f" {period:g}. Give the period."
        )
    expiries = period * np.arange(1, counts[-1] + 1)
    discounts = curve.discounts(expiries + period)
    forwards = (curve.discounts(expiries) / discounts - 1) / period
    stripped, done = np.zeros(len(expiries)), 0

    def miss(vol: float, count: int, strike: Array, flat: float) -> float:
        stripped[done:count] = vol
        own, quoted = (
            quoting.options(forwards[:count], strike, v * expiries[:count] ** 0.5)
            for v in (stripped[:count], flat)
        )
        return float((own - quoted) @ discounts[:count])

    for count, strike, flat in zip(counts, strikes, vols, strict=True):
        at_the_money = forwards[:count] @ discounts[:count] / discounts[:count].sum()
        terms = count, at_the_money if np.isnan(strike) else strike, flat
        if not miss(1e-6 * flat, *terms) <= 0 <= miss(20 * flat, *terms):
            raise InputError(
                f"no caplet vol reprices the {(count + 1) * period:g}-year cap at {flat:g} after"
                " the shorter caps, which is an arbitrage."
            )
        stripped[done:count] = (
            brentq(miss, 1e-6 * flat, 20 * flat, args=terms, xtol=1e-16) if done else flat
        )
        done = count
    return expiries, stripped
