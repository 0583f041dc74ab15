"""FX forwards that are quoted as points over the spot."""

import datetime as dt

from mfhybrid.dates.times import Tenor, Time, whole_months, year_fraction
from mfhybrid.market import checks

_IN_HUNDREDTHS = ("JPY", "HUF", "INR", "KRW", "THB")


def pip_of(pair: str, stated: float | None) -> float:
    if stated is not None:
        checks.positive("pip", stated)
    return stated or (0.01 if pair[3:] in _IN_HUNDREDTHS else 0.0001)


def forward_time(maturity: Time, as_of: dt.date | None) -> float:
    """The spot is taken as today's rate, so a tenor counts from today, along the calendar."""
    if as_of and not isinstance(maturity, dt.date):
        maturity = Tenor(12 * whole_months(maturity)).after(as_of)
    return year_fraction(maturity, as_of)
