"""Strikes of options that are quoted by delta."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from mfhybrid.dates.indices import tenor_label
from mfhybrid.dates.times import Tenor
from mfhybrid.errors import InputError
from mfhybrid.market.assets import Asset
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.quadrature.normal import density
from mfhybrid.numerics.tables.inversion import bisect

_REACHED = 1e-9  # of a delta; bisection leaves less where there is a root


# A premium is paid in the pair's currency that comes first (Clark, "Foreign Exchange Option Pricing").
_BY_PREMIUM = ("USD", "EUR", "GBP", "AUD", "NZD", "CAD", "CHF", "NOK", "SEK", "DKK")
_MAJORS = (*_BY_PREMIUM, "JPY")
_ROLLED = 7 / 365  # years by which the date of an expiry can lie past its tenor


@dataclass(frozen=True)
class DeltaConvention:
    """A spot `delta` gives way to the forward one for expiries past `forward_after` years."""

    delta: str
    atm: str
    forward_after: float | None = None

    @classmethod
    def usual(cls, pair: str, atm: str) -> "DeltaConvention":
        base, quote = (
            _BY_PREMIUM.index(own) if own in _BY_PREMIUM else len(_BY_PREMIUM) + (own == "JPY")
            for own in (pair[:3], pair[3:])
        )
        majors = {pair[:3], pair[3:]} <= set(_MAJORS)
        delta = ("spot" if majors else "forward") + ("-premium-adjusted" if base < quote else "")
        return cls(delta, atm, 1.0 if majors else None)

    def log_strikes(self, deltas: Array, expiries: Array, vols: Array, asset: Asset) -> Array:
        discounts = asset.forwards(expiries) * asset.curve.discounts(expiries) / asset.forward(0.0)
        if self.forward_after:
            discounts = np.where(
                expiries > self.forward_after + min(_ROLLED, self.forward_after / 4), 1.0, discounts
            )
        return log_strikes(deltas, vols * expiries**0.5, discounts, self.delta, self.atm)

    def __str__(self) -> str:
        switches = self.forward_after and self.delta.startswith("spot")
        later = (
            f" to {tenor_label(Tenor(12 * (self.forward_after or 0)))} and forward after"
            if switches
            else ""
        )
        return f'deltas are "{self.delta}"{later}, and at the money means "{self.atm}"'


def log_strikes(
    deltas: Array, deviations: Array, discounts: Array, convention: str, atm: str
) -> Array:
    """ln(K/F) for signed deltas, of which 0 means at the money. A spot delta carries `discounts`."""
    adjusted, s = convention.endswith("premium-adjusted"), deviations
    sign, size = (
        np.sign(deltas),
        np.abs(deltas) / (discounts if convention.startswith("spot") else 1.0),
    )
    size = np.where(deltas == 0, 0.25, size)

    def miss(k: Array) -> Array:
        return sign * (size - np.exp(k) * ndtr(sign * (-k / s - s / 2)))

    if adjusted:
        # A premium-adjusted call delta rises and then falls with the strike. The quote is on the fall.
        peak = bisect(lambda d: s * ndtr(d) - density(d), -s, 8.0)
        k = bisect(miss, np.where(sign > 0, -s * (peak + s / 2), -10 * s - s * s), 10 * s + s * s)
        reached = np.abs(miss(k)) < _REACHED
    else:
        k, reached = s * s / 2 - sign * s * ndtri(np.minimum(size, 1 - 1e-16)), size < 1
    if not reached.all():
        raise InputError(
            f'no strike has a "{convention}" delta of {deltas[~reached][0]:g}. Check the convention.'
        )
    return np.where(deltas == 0, (atm == "delta-neutral") * (-0.5 if adjusted else 0.5) * s * s, k)
