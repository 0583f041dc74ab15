"""Schedules: dates a step apart, with their stubs, rolled to business days."""

import datetime as dt
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dateutil.relativedelta import relativedelta

from mfhybrid.dates.calendars import MAX_BUSINESS_DAYS, calendar_named, roll_named
from mfhybrid.dates.day_counts import ICMA, day_count_named, fraction
from mfhybrid.dates.times import Tenor, Time, TimeLike, as_tenor, as_time, later, years_between
from mfhybrid.errors import InputError, check_choice

MAX_DATES = 10_000
STUBS = ("short back", "long back", "short front", "long front")
_SLACK = 1e-3  # of a step, so that one typed as 0.0833333 leaves no stub


@dataclass(frozen=True)
class _Regular:
    """The dates that a schedule would have without its stub, and the years of one such period."""

    dates: list[Time]
    years: float


class Schedule(list[Time]):
    """Times that remember their regular periods, which ACT/ACT ICMA needs."""

    regular: _Regular | None = None


def every(start: TimeLike, end: TimeLike, step: float | str) -> list[Time]:
    """The times from `start` to `end`, both included. If the step does not fit, the last is short."""
    return schedule(start, end, step, roll="none")


def schedule(
    start: TimeLike,
    end: TimeLike,
    step: float | str,
    calendar: str = "weekends",
    roll: str = "modified following",
    stub: str = "short back",
    end_of_month: bool = False,
) -> list[Time]:
    """The dates from `start` to `end`, a `step` apart, each rolled to a business day.

    `stub` says where an odd period goes. With `end_of_month`, dates that are counted from a
    month's last business day stay at the ends of months.
    """
    first, last, period = as_time(start), as_time(end), as_tenor(step)
    check_choice("stub", stub := str(stub).lower().replace("_", " ").replace("-", " "), STUBS)
    span = years_between(first, last)
    if span < 0 or period.years <= 0:
        raise InputError(f"every({start}, {end}, {step}) needs start ≤ end and a positive step.")
    if span / period.years > MAX_DATES:
        raise InputError(f"every({start}, {end}, {step}) is past the limit of {MAX_DATES:,} dates.")
    seed, goal, direction = (last, first, -1) if "front" in stub else (first, last, 1)

    def rolled(time: Time) -> Time:
        return adjust(time, calendar, roll) if isinstance(time, dt.date) else _in_years(time, roll)

    nth = _stepping(
        seed, period, direction, calendar if flag("end_of_month", end_of_month) else None
    )
    slack = _SLACK * min(period.years, 1)
    count = next(n for n in itertools.count() if direction * years_between(nth(n), goal) <= slack)
    regular = [rolled(nth(n)) for n in range(count + 1)]
    odd = direction * years_between(goal, nth(count)) > slack and regular[-1] != rolled(goal)
    inner = regular[: count - (odd and "long" in stub and count > 1)]
    found = Schedule(dict.fromkeys([*inner, rolled(goal)][::direction]))
    if period.months in (1, 2, 3, 4, 6, 12):
        found.regular = _Regular(list(dict.fromkeys(regular[::direction])), period.years)
    return found


def _stepping(
    seed: Time, period: Tenor, direction: int, month_ends_of: str | None
) -> Callable[[int], Time]:
    """The date so many periods from `seed`, before it is rolled."""
    if month_ends_of is not None and not (isinstance(seed, dt.date) and not period.days):
        raise InputError("end_of_month needs dates, and a step of whole months.")
    if (
        isinstance(seed, dt.date)
        and month_ends_of
        and calendar_named(month_ends_of).ends_month(seed)
    ):
        return lambda n: period.after(seed, direction * n) + relativedelta(day=31) if n else seed
    return lambda n: later(seed, period, direction * n)


def _in_years(time: float, roll: str) -> float:
    if roll_named(roll) != "none":
        raise InputError(
            f'business days need dates such as "2030-06-28", but {time:g} is in years.'
        )
    return round(time, 12)


def adjust(
    date: TimeLike, calendar: str = "weekends", roll: str = "modified following", days: int = 0
) -> Time:
    """`date` rolled to a business day or, with `days`, moved by that many of them.

    `calendar` is "weekends", a centre ("SOFR", "TARGET", "LONDON"), a market or country of the
    `holidays` package ("NYSE", "JP"), a single holiday ("2027-03-05"), or several joined by "+".
    """
    rule, day, business = roll_named(roll), as_time(date), calendar_named(str(calendar))
    count = business_days("days", days, -MAX_BUSINESS_DAYS)
    if not isinstance(day, dt.date):
        _in_years(day, "following" if count else rule)
        return day
    if not 1000 < day.year < 9000:
        raise InputError(f"the date {day} is outside the calendar.")
    return business.advance(day, count) if count else business.roll(day, rule)


def business_days(key: str, value: object, least: int = 0) -> int:
    if not (
        isinstance(value, int | float) and least <= value <= MAX_BUSINESS_DAYS and value % 1 == 0
    ):
        raise InputError(
            f"{key} is {str(value)[:40]}, but must be a whole number of business days from"
            f" {least:,} to {MAX_BUSINESS_DAYS:,}."
        )
    return math.floor(value)


def flag(key: str, value: object) -> bool:
    if not (isinstance(value, int | float) and value in (0, 1)):
        raise InputError(f"{key} is {repr(value)[:40]}, but must be True or False.")
    return bool(value)


def accruals(times: Sequence[TimeLike], day_count: str) -> list[float]:
    """The year fraction of each period of a schedule."""
    rule, periods = day_count_named(day_count), list(itertools.pairwise(map(as_time, times)))
    if rule == ICMA and isinstance(times, Schedule) and times.regular:
        whole = set(itertools.pairwise(times.regular.dates))
        return [
            times.regular.years * (1 if period in whole else _share(*period, times.regular))
            for period in periods
        ]
    return [fraction(start, end, rule, end == periods[-1][1]) for start, end in periods]


def _share(start: Time, end: Time, regular: _Regular) -> float:
    """How many regular periods a stub covers."""
    return sum(
        max(min(years_between(a, b) for a in (start, s) for b in (end, e)), 0) / years_between(s, e)
        for s, e in itertools.pairwise(regular.dates)
    )
