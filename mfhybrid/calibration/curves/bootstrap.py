"""A discount curve through deposits, swaps and par bonds."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from mfhybrid.dates.indices import Convention
from mfhybrid.dates.times import Tenor, Time, whole_months, year_fraction
from mfhybrid.errors import InputError
from mfhybrid.market.curves import Curve
from mfhybrid.market.indices import Legs
from mfhybrid.market.swaps import payment_times
from mfhybrid.numerics.arrays import Array

_SOLVED = 1e-13  # well inside what is asked of the quotes
_REPRICED = 1e-10  # a millionth of a bp
_OVERNIGHT = 1.5 / 365


@dataclass(frozen=True, eq=False)
class ParQuote:
    """A swap or deposit that is worth nothing at `rate`.

    With a `discount` curve, the curve that is sought only projects its floating leg.
    """

    legs: Legs
    rate: float
    discount: Curve | None = None

    @property
    def times(self) -> Array:
        return self.legs.fixed

    def miss(self, curve: Curve) -> float:
        return self.legs.par_rate(self.discount or curve, curve) - self.rate


def quoted_legs(maturity: Time, rule: Convention, as_of: dt.date | None) -> Legs:
    """From the spot date, or overnight from today. Without `as_of`, in years from today."""
    if as_of is None:
        end = year_fraction(maturity, None)
        tenor = rule.floating.tenor if rule.floating else None
        fixed, floating = (
            np.array(payment_times(0.0, end, period or end or 1.0))
            for period in (rule.period, tenor.years if tenor else rule.period)
        )
        legs = Legs(fixed, np.diff(fixed) * rule.basis, floating)
    elif isinstance(maturity, dt.date):
        legs = Legs.of(rule, rule.start(as_of), as_of, maturity)
    else:
        start = rule.start(as_of) if maturity > _OVERNIGHT else as_of
        legs = Legs.of(rule, start, as_of, Tenor(12 * whole_months(maturity)))
    if legs.accruals.min() <= 0:
        raise InputError(f"the maturity {maturity} is not after the start.")
    return legs


def bootstrap(quotes: list[ParQuote]) -> Curve:
    """The curve with a point at each maturity that reprices every quote."""
    from scipy.optimize import root

    by_end: dict[float, ParQuote] = {}
    for quote in sorted(quotes, key=lambda q: q.times[-1]):
        if (other := by_end.setdefault(quote.times[-1], quote)).rate != quote.rate:
            raise InputError(
                f"the maturity at time {quote.times[-1]:.4g} has two rates, {other.rate:g} and"
                f" {quote.rate:g}."
            )
    ends, distinct = np.array(list(by_end)), list(by_end.values())
    settles = distinct[0].times[0]

    def curve(zeros: Array) -> Curve:
        if settles:  # nothing is quoted before settlement, so the first rate holds there too
            return Curve(np.append(settles, ends), np.append(zeros[0], zeros))
        return Curve(ends, zeros)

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
