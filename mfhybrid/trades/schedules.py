"""Schedules, business days and accruals."""

import datetime as dt
import functools
import math
from collections.abc import Container

from mfhybrid.errors import InputError, suggestion
from mfhybrid.times import Time, TimeLike, as_tenor, as_time, later

MAX_DATES = 10_000
ROLLS = ("modified following", "following", "preceding", "modified preceding", "none")
DAY_COUNTS = ("ACT/365F", "ACT/360", "30/360")
_CALENDAR_NAMES = {"TARGET": "ECB", "UK": "GB"}


def every(start: TimeLike, end: TimeLike, step: float | str) -> list[Time]:
    """The times from `start` to `end`, both included. If the step does not fit, the last is short."""
    first, last, period = as_time(start), as_time(end), as_tenor(step)
    span = accrual(first, last)
    if span < 0 or period.years <= 0:
        raise InputError(f"every({start}, {end}, {step}) needs start ≤ end and a positive step.")
    if span / period.years > MAX_DATES:
        raise InputError(f"every({start}, {end}, {step}) is past the limit of {MAX_DATES:,} dates.")
    times = (later(first, period, i) for i in range(math.ceil(1.01 * span / period.years) + 2))
    slack = 1e-3 * min(period.years, 1)  # so that a step typed as 0.0833333 leaves no stub
    inner = [t for t in times if _years(t, last) > slack]
    return list(
        dict.fromkeys(t if isinstance(t, dt.date) else round(t, 12) for t in [*inner, last])
    )


def schedule(
    start: TimeLike,
    end: TimeLike,
    step: float | str,
    calendar: str = "weekends",
    roll: str = "modified following",
) -> list[Time]:
    """`every`, with each date rolled to a business day."""
    return list(dict.fromkeys(adjust(t, calendar, roll) for t in every(start, end, step)))


def adjust(date: TimeLike, calendar: str = "weekends", roll: str = "modified following") -> Time:
    """`date` rolled to a business day.

    `calendar` is "weekends", a market or country of the `holidays` package ("NYSE", "TARGET",
    "GB", "JP"), or several joined by "+".
    """
    rule = str(roll).lower().replace("_", " ").replace("-", " ")
    if rule not in ROLLS:
        raise InputError(f'the roll "{roll}" is not known. {suggestion(rule, ROLLS)}')
    day, closed = as_time(date), _holidays(str(calendar))
    if rule == "none":
        return day
    if not isinstance(day, dt.date):
        raise InputError(f'business days need dates such as "2030-06-28", but {day:g} is in years.')

    def nearest(start: dt.date, direction: int) -> dt.date:
        while start.weekday() > 4 or any(start in days for days in closed):
            start += dt.timedelta(direction)
        return start

    direction = 1 if "following" in rule else -1
    rolled = nearest(day, direction)
    return nearest(day, -direction) if "modified" in rule and rolled.month != day.month else rolled


@functools.lru_cache(maxsize=64)
def _holidays(calendar: str) -> list[Container[dt.date]]:
    names = [name.strip().upper() for name in calendar.split("+")]
    names = [_CALENDAR_NAMES.get(name, name) for name in names if name != "WEEKENDS"]
    if not names:
        return []
    import holidays  # slow to import

    found: list[Container[dt.date]] = []
    for name in names:
        if name in (markets := holidays.list_supported_financial()):
            found.append(holidays.financial_holidays(name))
        elif name in (countries := holidays.list_supported_countries()):
            found.append(holidays.country_holidays(name, subdiv="ENG" if name == "GB" else None))
        else:
            choices = [*markets, *countries, *_CALENDAR_NAMES, "weekends"]
            raise InputError(f'the calendar "{name}" is not known. {suggestion(name, choices)}')
    return found


def accrual(start: TimeLike, end: TimeLike, day_count: str = "ACT/365F") -> float:
    """The year fraction from `start` to `end`. 30/360 is the bond basis."""
    first, last, rule = as_time(start), as_time(end), str(day_count).upper()
    if rule not in DAY_COUNTS:
        raise InputError(
            f'the day count "{day_count}" is not known. {suggestion(rule, DAY_COUNTS)}'
        )
    if rule == "30/360" and isinstance(first, dt.date) and isinstance(last, dt.date):
        day = min(first.day, 30)
        days = (min(last.day, 30) if day == 30 else last.day) - day
        return last.year - first.year + (last.month - first.month) / 12 + days / 360
    return _years(first, last) * (365 / 360 if rule == "ACT/360" else 1)


def _years(start: Time, end: Time) -> float:
    if isinstance(start, dt.date) and isinstance(end, dt.date):
        return (end - start).days / 365
    if isinstance(start, dt.date) or isinstance(end, dt.date):
        raise InputError(f"{start} and {end} mix a date and years. Write both the same way.")
    return end - start
