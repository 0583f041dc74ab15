"""A discount curve through deposits, swaps and par bonds."""

import datetime as dt
import itertools
from dataclasses import dataclass

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.market.curves import Curve
from mfhybrid.numerics.arrays import Array
from mfhybrid.times import Tenor, Time, year_fraction
from mfhybrid.trades.schedules import accrual, adjust


@dataclass(frozen=True)
class Convention:
    """Of a fixed leg. Without a `period` it has one payment, as a deposit has."""

    day_count: str = "ACT/365F"
    period: float | None = 1.0
    settlement_days: int = 0
    calendar: str = "weekends"
    roll: str = "modified following"

    def __str__(self) -> str:
        paid = f"a payment every {12 * self.period:g} months" if self.period else "one payment"
        return f"{self.day_count}, {paid}, starting in {self.settlement_days} business days"


OVERNIGHT_SWAPS = {
    "USD": Convention("ACT/360", 1.0, 2, "US"),
    "EUR": Convention("ACT/360", 1.0, 2, "TARGET"),
    "CHF": Convention("ACT/360", 1.0, 2, "CH"),
    "GBP": Convention("ACT/365F", 1.0, 0, "GB"),
    "JPY": Convention("ACT/365F", 1.0, 2, "JP"),
    "CAD": Convention("ACT/365F", 1.0, 1, "CA"),
    "AUD": Convention("ACT/365F", 1.0, 1, "AU"),
}
TREASURY = Convention("30/360", 0.5, roll="none")


@dataclass(frozen=True, eq=False)
class ParQuote:
    """A fixed leg from `times[0]` that is worth par at `rate`."""

    times: Array
    accruals: Array
    rate: float

    def miss(self, curve: Curve) -> float:
        discounts = curve.discounts(self.times)
        return float((discounts[0] - discounts[-1]) / (self.accruals @ discounts[1:]) - self.rate)


def whole_months(years: float) -> float:
    """`years` as the whole number of months that it stands for, if it is within four days of one."""
    months = round(12 * years)
    return months / 12 if months and abs(years - months / 12) < 4 / 365 else years


def par_quote(maturity: Time, rate: float, rule: Convention, as_of: dt.date | None) -> ParQuote:
    """Payments are counted back from the maturity, so any short period comes first."""
    times: list[Time]
    if as_of is None:
        end = year_fraction(maturity, None)
        times = [0.0, *np.arange(end, 1e-6, -(rule.period or end))[::-1].tolist()]
    else:
        start: Time = as_of
        length = 1.0 if isinstance(maturity, dt.date) else whole_months(maturity)
        for _ in range(rule.settlement_days if length > 1.5 / 365 else 0):
            assert isinstance(start, dt.date)
            start = adjust(start + dt.timedelta(1), rule.calendar, "following")
        assert isinstance(start, dt.date)
        last = maturity if isinstance(maturity, dt.date) else Tenor(12 * length).after(start)
        dates = [last]
        while (
            rule.period
            and ((day := Tenor(12 * rule.period).after(last, -len(dates))) - start).days > 6
        ):
            dates.append(day)
        roll = rule.roll if length > 0.06 else "following"
        times = [start, *(adjust(day, rule.calendar, roll) for day in reversed(dates))]
    accruals = np.array([accrual(s, e, rule.day_count) for s, e in itertools.pairwise(times)])
    if not len(accruals) or accruals.min() <= 0:
        raise InputError(f"the maturity {maturity} is not after the start.")
    return ParQuote(np.array([year_fraction(t, as_of) for t in times]), accruals, rate)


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
        found = root(misses, [quote.rate for quote in distinct], tol=1e-13)
    if not np.abs(found.fun).max() < 1e-10:
        raise InputError(
            f"no curve reprices the rate that ends at time {ends[np.abs(found.fun).argmax()]:.4g}."
            " Look for a mistyped rate."
        )
    return curve(found.x)
