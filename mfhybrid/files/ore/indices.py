"""The indices behind ORE's quotes. Its files name none, so each currency's usual ones are taken."""

import datetime as dt
from typing import NamedTuple

from mfhybrid.dates.indices import OVERNIGHT, index_name
from mfhybrid.files.ore.draft import Table


class _Family(NamedTuple):
    name: str
    day_count: str
    calendar: str
    fixing_days: int
    fixed_day_count: str
    fixed_period: str


_TERM = {
    "USD": _Family("USD LIBOR", "ACT/360", "LONDON+FED", 2, "30/360", "6M"),
    "GBP": _Family("GBP LIBOR", "ACT/365F", "LONDON", 0, "ACT/365F", "6M"),
    "JPY": _Family("JPY LIBOR", "ACT/360", "LONDON+TOKYO", 2, "ACT/365F", "6M"),
    "CHF": _Family("CHF LIBOR", "ACT/360", "LONDON+ZURICH", 2, "30/360", "1Y"),
    "SEK": _Family("STIBOR", "ACT/360", "SE", 2, "30/360", "1Y"),
    "NOK": _Family("NIBOR", "ACT/360", "NO", 2, "30/360", "1Y"),
    "AUD": _Family("BBSW", "ACT/365F", "SYDNEY", 0, "ACT/365F", "6M"),
    "CAD": _Family("CDOR", "ACT/365F", "TORONTO", 0, "ACT/365F", "6M"),
}
# Each with its calendar, and the day on which the clearing houses stopped discounting at it.
_EARLIER = {
    "EUR": ("EONIA", "TARGET", dt.date(2020, 7, 27)),
    "USD": ("FEDFUNDS", "FED", dt.date(2020, 10, 19)),
}


def overnight_index(currency: str, as_of: dt.date) -> tuple[str, dict[str, Table]] | None:
    """Its name, and the `[index]` tables that define it."""
    if currency in _EARLIER and as_of < _EARLIER[currency][2]:
        name, calendar, _ = _EARLIER[currency]
        rule = {
            "currency": currency,
            "day_count": "ACT/360",
            "calendar": calendar,
            "fixing_days": 2,
        }
        return name, {name: rule}
    return next(((name, {}) for name, own in OVERNIGHT.items() if own.currency == currency), None)


def term_index(currency: str, tenor: str, usual: str) -> tuple[str, dict[str, Table]] | None:
    """As `overnight_index`. The currency's standard swap is against the `usual` tenor."""
    if currency == "EUR":
        return index_name(f"EURIBOR {tenor}"), {}
    if not (family := _TERM.get(currency)):
        return None
    rule = {
        "currency": currency,
        "day_count": family.day_count,
        "calendar": family.calendar,
        "fixing_days": family.fixing_days,
        "end_of_month": True,
    }
    name, floating = (index_name(f"{family.name} {own}") for own in (tenor, usual))
    swap = {
        "floating": floating,
        "day_count": family.fixed_day_count,
        "period": family.fixed_period,
    }
    return name, {name: rule, floating: rule, f"{family.name} swap": swap}


def market_name(ore_name: str, currency: str) -> list[str]:
    """What an ORE index, such as EUR-EURIBOR-6M or USD-LIBOR-3M, could be called in a market."""
    own = ore_name.upper().removeprefix(f"{currency}-")
    return [index_name(own), index_name(f"{currency} {own}")]
