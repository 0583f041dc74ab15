"""The Black and Bachelier formulas, undiscounted, and their inverses."""

import numpy as np
from scipy.special import ndtr

from mfhybrid.numerics.arrays import Array, Mask, Values
from mfhybrid.numerics.quadrature.normal import density
from mfhybrid.numerics.tables.inversion import bisect
from mfhybrid.numerics.tolerances import ROUNDING

_ROOT_TWO_PI = (2 * np.pi) ** 0.5
_LOG_RANGE = 25.0  # of deviations; a price that none of them gives gets the nearest
_NEWTON_STEPS = 8
_SETTLED = 1e-7  # a Newton step in the log deviation; it leaves about its square


def black(forward: Values, strike: Values, deviation: Values, sign: Values = 1.0) -> Array:
    """A call (sign 1) or put (sign -1). `deviation` is vol × √time."""
    s = np.maximum(deviation, 1e-150)
    d = np.log(forward / np.maximum(strike, 1e-280)) / s + s / 2
    return np.asarray(sign * (forward * ndtr(sign * d) - strike * ndtr(sign * (d - s))))


def bachelier(forward: Values, strike: Values, deviation: Values, sign: Values = 1.0) -> Array:
    s = np.maximum(deviation, 1e-100)
    d = sign * (forward - strike) / s
    return np.asarray(s * (d * ndtr(d) + density(d)))


def out_of_the_money(forward: Values, strike: Values) -> Array:
    """The sign of the option that is out of the money."""
    return np.where(np.greater_equal(strike, forward), 1.0, -1.0)


def implied_deviation(
    price: Values, forward: Values, strike: Values, normal: bool = False, steps: int = 46
) -> Array:
    """vol × √time from the price of the out-of-the-money option."""
    formula, sign = bachelier if normal else black, out_of_the_money(forward, strike)
    top = np.log(10 * (np.abs(price) + np.abs(forward - strike)) + ROUNDING) if normal else 3.0
    with np.errstate(all="ignore"):
        x, settled = _newton(price, forward, strike, normal)
    if (open_ := ~(settled & (x <= top) & (x >= top - _LOG_RANGE))).any():
        p, f, k, sign, top = (
            np.broadcast_to(own, x.shape)[open_] for own in (price, forward, strike, sign, top)
        )
        x[open_] = bisect(
            lambda y: formula(f, k, np.exp(y), sign) - p, top - _LOG_RANGE, top, steps
        )
    return np.exp(x)


def _newton(price: Values, forward: Values, strike: Values, normal: bool) -> tuple[Array, Mask]:
    """The log deviation, and where it has settled. The log price is concave in it."""
    formula, sign = bachelier if normal else black, out_of_the_money(forward, strike)
    gap = np.abs(forward - strike if normal else np.log(np.divide(forward, strike)))
    scaled = price if normal else price / np.sqrt(forward * strike)
    in_the_wing = gap / np.sqrt(-2 * np.log(scaled / gap if normal else scaled))
    s = np.fmax(_ROOT_TWO_PI * scaled, np.minimum(in_the_wing, gap if normal else np.inf))
    for _ in range(_NEWTON_STEPS):
        value = formula(forward, strike, s, sign)
        slope = (
            density(gap / s) if normal else density(gap / s + s / 2) * np.maximum(forward, strike)
        )
        step = np.log(price / value) * value / (s * slope)
        s = s * np.exp(step)
        if not (np.abs(step) > _SETTLED).any():
            break
    return np.array(np.log(s)), np.abs(step) <= _SETTLED
