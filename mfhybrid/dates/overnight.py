"""Which overnight fixings make up a period's rate, and for how long each counts."""

import datetime as dt
import functools
from typing import NamedTuple

import numpy as np

from mfhybrid.dates.calendars import Calendar
from mfhybrid.errors import InputError
from mfhybrid.numerics.arrays import Integers


class Nights(NamedTuple):
    """For each business day of a period: the night whose rate is used, and the days it accrues for.

    Dates are ordinals.
    """

    fixed: Integers
    until: Integers
    days: Integers


@functools.lru_cache(maxsize=2048)
def _open_days(calendar: Calendar, year: int) -> Integers:
    days = range(dt.date(year, 1, 1).toordinal(), dt.date(year + 1, 1, 1).toordinal())
    return np.array([day for day in days if calendar.is_open(dt.date.fromordinal(day))])


def nights(
    calendar: Calendar,
    start: dt.date,
    end: dt.date,
    lookback: int = 0,
    lockout: int = 0,
    shift: bool = False,
) -> Nights:
    """A holiday takes the rate before it. With `shift`, each rate counts for its own night."""
    if end <= start:
        raise InputError("its period must end after it starts.")
    years = range(calendar.advance(start, -lookback - 1).year, calendar.next_open(end).year + 1)
    open_days = np.concatenate([_open_days(calendar, year) for year in years])
    first = np.searchsorted(open_days, start.toordinal(), "right") - 1
    rows = np.arange(first, np.searchsorted(open_days, end.toordinal()))
    if lockout >= len(rows):
        raise InputError(f"a lockout of {lockout} leaves none of the {len(rows)} fixings.")
    if shift and lookback:
        rows = rows[open_days[rows] >= start.toordinal()] if len(rows) > 1 else rows
        days = open_days[rows + 1 - lookback] - open_days[rows - lookback]
    else:
        days = np.diff(np.clip(open_days[first : rows[-1] + 2], start.toordinal(), end.toordinal()))
    observed = np.minimum(rows, rows[-1] - lockout) - lookback
    return Nights(open_days[observed], open_days[observed + 1], days)
