"""Caplet vols from the flat vols of caps."""

from dataclasses import dataclass

import numpy as np

from mfhybrid.calibration.rates.quoted_rates import Caplets
from mfhybrid.errors import InputError
from mfhybrid.market.formulas import bachelier, black
from mfhybrid.numerics.arrays import Array, Integers

_NO_VOL = 1e-6  # of the flat vol; the low end of the search
_SOLVED = 1e-16  # to the last digit, since each cap builds on the one before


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


def period_counts(maturities: Array, period: float) -> Integers:
    counts = np.round(maturities / period).astype(int)
    if (odd := (np.abs(counts * period - maturities) > 0.02) | (counts < 2)).any():
        raise InputError(
            f"a cap of {maturities[odd.argmax()]:.4g} years is not two or more whole periods of"
            f" {period:g}. Give the period."
        )
    return counts


def strip_caps(
    caplets: Caplets,
    maturities: Array,
    strikes: Array,
    vols: Array,
    period: float,
    quoting: Quoting,
) -> Array:
    """Each caplet's vol, constant between the caps' rising maturities. A NaN strike is at the money.

    An overnight caplet shares its variance with the next, so a jump in their vols would make the
    short rate's vol zigzag. There the total variance is linear between maturities instead.
    """
    from scipy.optimize import brentq  # slow to import

    counts = period_counts(maturities, period) - caplets.skipped
    expiries, discounts = caplets.times, caplets.weights
    forwards = np.array([rate.forward for rate in caplets.rates])
    stripped, done = np.zeros(counts[-1]), 0

    ends, variances = [0.0], [0.0]

    def extend(vol: float, count: int) -> tuple[float, float]:
        end = caplets.rates[count - 1].expiry + caplets.spans[count - 1]
        stripped[done:count] = vol
        if not caplets.skipped:
            times = expiries[done:count]
            totals = np.interp(times, [*ends, end], [*variances, vol**2 * end])
            stripped[done:count] = np.sqrt(totals / times)
        return end, vol**2 * end

    def miss(vol: float, count: int, strike: Array, flat: float) -> float:
        extend(vol, count)
        own, quoted = (
            quoting.options(forwards[:count], strike, v * expiries[:count] ** 0.5)
            for v in (stripped[:count], flat)
        )
        return float((own - quoted) @ discounts[:count])

    for count, strike, flat in zip(counts, strikes, vols, strict=True):
        at_the_money = forwards[:count] @ discounts[:count] / discounts[:count].sum()
        terms = count, at_the_money if np.isnan(strike) else strike, flat
        if not miss(_NO_VOL * flat, *terms) <= 0 <= miss(20 * flat, *terms):
            years = (count + caplets.skipped) * period
            raise InputError(
                f"no caplet vol reprices the {years:g}-year cap at {flat:g} after"
                " the shorter caps, which is an arbitrage."
            )
        vol = brentq(miss, _NO_VOL * flat, 20 * flat, args=terms, xtol=_SOLVED) if done else flat
        end, variance = extend(vol, count)
        done, ends, variances = count, [end], [variance]
    return stripped
