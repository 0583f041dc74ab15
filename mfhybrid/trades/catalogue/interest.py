"""Options on interest rates."""

import datetime as dt
import itertools
from typing import Literal

from mfhybrid.dates.day_counts import accrual
from mfhybrid.dates.indices import Convention
from mfhybrid.dates.schedules import every
from mfhybrid.dates.times import Time, TimeLike, as_tenor, as_time, later
from mfhybrid.errors import InputError
from mfhybrid.trades import functions as f
from mfhybrid.trades.catalogue.indexed import Floating, swap_index
from mfhybrid.trades.catalogue.product import Period, Side, option, product
from mfhybrid.trades.flows import Flow
from mfhybrid.trades.observations import bond, fixing, swap_rate


def _strip(
    rate: Floating, times: list[Time], strike: float, side: Side, day_count: str | None
) -> list[Flow]:
    """An ACT/365F form is turned into `day_count`. An index is compared as it is published."""
    flows = []
    for s, e in itertools.pairwise(times):
        length = accrual(s, e, day_count or rate.day_count)
        interest = (length if rate.rule else accrual(s, e)) * rate.over(s, e)
        flows.append(Flow(e, option(interest, length * strike, side), (s, e), accrual=length))
    return flows


@product
def cap(
    currency: str,
    *,
    start: TimeLike,
    end: TimeLike,
    strike: float,
    frequency: Period | None = None,
    index: str = "term",
    day_count: str | None = None,
    calendar: str | None = None,
) -> list[Flow]:
    """A caplet for each period from `start` to `end`.

    `index` is a name such as "SOFR" or "EURIBOR 6M", which brings its frequency, day count and
    calendar; or "term" or "compounded" for the ACT/365F forms.
    """
    rate = Floating.named(currency, index)
    return _strip(rate, rate.dates(start, end, frequency, calendar), strike, "call", day_count)


@product
def floor(
    currency: str,
    *,
    start: TimeLike,
    end: TimeLike,
    strike: float,
    frequency: Period | None = None,
    index: str = "term",
    day_count: str | None = None,
    calendar: str | None = None,
) -> list[Flow]:
    """A floorlet for each period from `start` to `end`, with the terms of a cap."""
    rate = Floating.named(currency, index)
    return _strip(rate, rate.dates(start, end, frequency, calendar), strike, "put", day_count)


@product
def swaption(
    currency: str,
    *,
    expiry: TimeLike,
    tenor: Period,
    strike: float,
    period: Period = 1,
    side: Literal["payer", "receiver"] = "payer",
    index: str | None = None,
) -> list[Flow]:
    """A European swaption, settled at the value of its swap.

    With an `index` such as "SOFR" or "EURIBOR", that is its standard swap from the spot date.
    """
    first, day_count = as_time(expiry), "ACT/365F"
    times = every(first, later(first, as_tenor(tenor)), period)
    if index is None:
        rate = swap_rate(currency, first, tenor, period)
    else:
        rule = _standard_swap(currency, index, tenor, period)
        rate, day_count = fixing(rule.name, first), rule.day_count
        times = list(rule.dates(rule.start(first))) if isinstance(first, dt.date) else times
    periods = itertools.pairwise(times)
    annuity = f.sum(accrual(s, e, day_count) * bond(currency, first, e) for s, e in periods)
    return [Flow(first, annuity * option(rate, strike, "call" if side == "payer" else "put"))]


def _standard_swap(currency: str, index: str, tenor: Period, period: Period) -> Convention:
    rule = swap_index(index, tenor)
    rule.check_currency(currency)
    if as_tenor(period).years != rule.period:
        raise InputError(f"period: {rule.name} pays once a year. Leave the period out.")
    return rule


@product
def cms_cap(
    currency: str,
    *,
    start: TimeLike,
    end: TimeLike,
    tenor: Period,
    strike: float,
    frequency: Period = 1,
    period: Period = 1,
    side: Side = "call",
    day_count: str | None = None,
    calendar: str | None = None,
    index: str | None = None,
) -> list[Flow]:
    """Options on the swap rate fixed for each period's start, paid at its end. A put is a floor.

    With an `index` such as "SOFR" or "EURIBOR", the rate is that of its standard swap.
    """
    rule = _standard_swap(currency, index, tenor, period) if index else None
    rate, flows = Floating(currency, rule.name if rule else "term", rule), []
    for s, e in itertools.pairwise(rate.dates(start, end, frequency, calendar)):
        level = rate.over(s, e) if rule else swap_rate(currency, s, tenor, period)
        length = accrual(s, e, day_count or rate.day_count)
        flows.append(Flow(e, length * option(level, strike, side), (s, e), accrual=length))
    return flows
