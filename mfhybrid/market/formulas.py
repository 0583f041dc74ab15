"""The Black and Bachelier formulas, undiscounted, and their inverses."""

import numpy as np
from scipy.special import ndtr

from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.quadrature.normal import density
from mfhybrid.numerics.tables.inversion import bisect
from mfhybrid.numerics.tolerances import ROUNDING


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
    return np.exp(
        bisect(lambda x: formula(forward, strike, np.exp(x), sign) - price, top - 25, top, steps)
    )
