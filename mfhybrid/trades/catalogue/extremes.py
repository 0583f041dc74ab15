"""Options on what a level does between two dates."""

import datetime as dt
import itertools
from typing import Literal

from mfhybrid.dates.times import TimeLike, as_tenor, as_time, years_between
from mfhybrid.errors import InputError
from mfhybrid.trades import functions as f
from mfhybrid.trades.catalogue.product import Period, Side, dates, option, paid, product
from mfhybrid.trades.flows import Flow
from mfhybrid.trades.observations import highest, lowest, spot


@product
def continuous_barrier(
    currency: str,
    *,
    underlying: str,
    expiry: TimeLike,
    strike: float,
    lower: float | None = None,
    upper: float | None = None,
    knock: Literal["in", "out"] = "out",
    side: Side = "call",
    start: TimeLike = 0,
    end: TimeLike | None = None,
    rebate: float = 0.0,
    pay: TimeLike | None = None,
) -> list[Flow]:
    """A vanilla that is knocked in or out if the level touches `lower` or `upper`, or else `rebate`.

    Give both for a double barrier. `start` and `end` make a window; `end` is the expiry by default.
    """
    if lower is None and upper is None:
        raise InputError("give lower, upper or both.")
    window = underlying, start, paid(end, expiry)
    above = 1 if lower is None else lowest(*window) > lower
    inside = above * (1 if upper is None else highest(*window) < upper)
    alive = inside if knock == "out" else 1 - inside
    return [
        Flow(
            paid(pay, expiry),
            rebate + alive * (option(spot(underlying, expiry), strike, side) - rebate),
        )
    ]


@product
def lookback(
    currency: str,
    *,
    underlying: str,
    expiry: TimeLike,
    strike: float | None = None,
    side: Side = "call",
    start: TimeLike = 0,
    pay: TimeLike | None = None,
) -> list[Flow]:
    """An option on the best level since `start`. Without a `strike`, it is struck at the best level."""
    best = (highest if (side == "call") == (strike is not None) else lowest)(
        underlying, start, expiry
    )
    amount = (
        option(spot(underlying, expiry), best, side)
        if strike is None
        else option(best, strike, side)
    )
    return [Flow(paid(pay, expiry), amount)]


@product
def variance_swap(
    currency: str,
    *,
    underlying: str,
    expiry: TimeLike,
    strike: float,
    lower: float | None = None,
    upper: float | None = None,
    start: TimeLike = 0,
    frequency: Period = "1D",
    calendar: str | None = None,
    pay: TimeLike | None = None,
) -> list[Flow]:
    """Realised annual variance less the square of the vol `strike`.

    With `lower` or `upper`, both count only for the returns that start inside that corridor. Daily
    returns on dates make a year of 252; otherwise the year is ACT/365F.
    """
    on_dates = isinstance(as_time(start), dt.date)
    times = dates(start, expiry, frequency, calendar or ("weekends" if on_dates else None))
    count, daily = len(times) - 1, on_dates and as_tenor(frequency).days == 1
    per_year, terms = 252 if daily else count / years_between(times[0], times[-1]), []
    for before, after in itertools.pairwise(spot(underlying, t) for t in times):
        change = f.log(after) - f.log(before)
        inside = (1 if lower is None else before >= lower) * (
            1 if upper is None else before <= upper
        )
        terms.append(inside * (per_year * change * change - strike**2))
    return [Flow(paid(pay, times[-1]), f.mean(terms))]
