"""A discount curve through its quotes."""

import numpy as np

from mfhybrid.calibration.curves.instruments import CurveQuote
from mfhybrid.errors import InputError
from mfhybrid.market.curves import Curve
from mfhybrid.numerics.arrays import Array

_SOLVED = 1e-13  # well inside what is asked of the quotes
_REPRICED = 1e-10  # a millionth of a bp


def bootstrap(quotes: list[CurveQuote], linear: bool = False) -> Curve:
    """The curve with a point at each maturity that reprices every quote."""
    from scipy.optimize import root

    by_end: dict[float, CurveQuote] = {}
    for quote in sorted(quotes, key=lambda q: q.times[-1]):
        if (other := by_end.setdefault(quote.times[-1], quote)).rate != quote.rate:
            raise InputError(
                f"the maturity at time {quote.times[-1]:.4g} has two rates, {other.rate:g} and"
                f" {quote.rate:g}. Keep one."
            )
    ends, distinct = np.array(list(by_end)), list(by_end.values())
    settles = distinct[0].times[0]

    def curve(zeros: Array) -> Curve:
        # Nothing is quoted before settlement, so the first rate holds there too.
        if settles and not linear:
            return Curve(np.append(settles, ends), np.append(zeros[0], zeros))
        return Curve(ends, zeros, linear=linear)

    def misses(zeros: Array) -> Array:
        trial = curve(zeros)
        return np.array([quote.miss(trial) for quote in distinct])

    with np.errstate(all="ignore"):
        found = root(misses, [quote.rate for quote in distinct], tol=_SOLVED)
    if not np.abs(found.fun).max() < _REPRICED:
        raise InputError(
            f"no curve reprices the rate that ends at time {ends[np.abs(found.fun).argmax()]:.4g}."
            " Look for a mistyped rate."
        )
    return curve(found.x)
