"""Day counts, and their spellings."""

import calendar
import datetime as dt
import functools
import re

from mfhybrid.dates.times import Time, TimeLike, as_time, years_between
from mfhybrid.errors import InputError, suggestion

ICMA = "ACT/ACT ICMA"
_SPELLINGS = {
    "ACT/365F": "ACT365F ACT365 ACT365FIXED A365F A365",
    "ACT/360": "ACT360 A360",
    "30/360": "30360 30360BONDBASIS 30360ISDA 30A360 360360 BONDBASIS",
    "30/360 US": "30360US 30U360",
    "30E/360": "30E360 30E360EUROBONDBASIS 30360ICMA 30360ISMA EUROBONDBASIS",
    "30E/360 ISDA": "30E360ISDA 30360GERMAN",
    "ACT/ACT": "ACTACT ACTACTISDA",
    ICMA: "ACTACTICMA ACTACTISMA ACTACTBOND",
}
_NAMES = {word: name for name, words in _SPELLINGS.items() for word in words.split()}


@functools.lru_cache(maxsize=256)
def day_count_named(text: str) -> str:
    """The usual name of a day count, from any of its spellings."""
    word = re.sub(r"[\s/()_,-]", "", text.upper()).replace("ACTUAL", "ACT")
    if word not in _NAMES:
        raise InputError(f'the day count "{text}" is not known. {suggestion(text, _SPELLINGS)}')
    return _NAMES[word]


def accrual(start: TimeLike, end: TimeLike, day_count: str = "ACT/365F") -> float:
    """The year fraction from `start` to `end`. 30/360 is the bond basis, and ACT/ACT is ISDA's."""
    return fraction(as_time(start), as_time(end), day_count_named(str(day_count)))


def fraction(start: Time, end: Time, rule: str, final: bool = False) -> float:
    """`final` says that `end` is the termination date, which 30E/360 ISDA treats apart."""
    if rule == "ACT/360" and isinstance(start, dt.date) and isinstance(end, dt.date):
        return (end - start).days / 360
    if rule.startswith("ACT/36") or not (isinstance(start, dt.date) and isinstance(end, dt.date)):
        return years_between(start, end) * (365 / 360 if rule == "ACT/360" else 1)
    if rule == "ACT/ACT":
        return end.year - start.year + _share_of_year(end) - _share_of_year(start)
    months = 12 * (end.year - start.year) + end.month - start.month
    if rule != ICMA:
        return months / 12 + _odd_days(start, end, rule, final) / 360
    same_day = start.day == end.day or is_month_end(min(start, end, key=lambda d: d.day))
    if not same_day or months not in (1, 2, 3, 4, 6, 12):
        raise InputError(
            f"{start} to {end} is no regular coupon period, so {ICMA} needs its schedule. Give the"
            " flow one from schedule(…) or every(…), with a step of whole months."
        )
    return months / 12


def is_month_end(day: dt.date) -> bool:
    return day.day == calendar.monthrange(day.year, day.month)[1]


def _share_of_year(day: dt.date) -> float:
    return (day - dt.date(day.year, 1, 1)).days / (365 + calendar.isleap(day.year))


def _odd_days(start: dt.date, end: dt.date, rule: str, final: bool) -> int:
    """The days beyond whole months of 30."""
    first, last = min(start.day, 30), end.day
    starts_february, ends_february = (day.month == 2 and is_month_end(day) for day in (start, end))
    if rule == "30/360 US" and starts_february:
        first, last = 30, 30 if ends_february else last
    if rule == "30E/360 ISDA":
        first, last = 30 if starts_february else first, 30 if ends_february and not final else last
    return (min(last, 30) if first == 30 or rule.startswith("30E") else last) - first
