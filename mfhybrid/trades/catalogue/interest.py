"""Options on interest rates."""

import itertools
from typing import Literal

from mfhybrid.numerics.expression import Expr
from mfhybrid.times import Time, TimeLike, as_tenor, as_time, later
from mfhybrid.trades import functions as f
from mfhybrid.trades.catalogue.product import Period, Side, dates, option, product
from mfhybrid.trades.observations import bond, compounded, swap_rate
from mfhybrid.trades.returns import period_rate
from mfhybrid.trades.schedules import accrual, every
from mfhybrid.trades.trade import Flow

Index = Literal["term", "compounded"]


def index_rate(currency: str, start: Time, end: Time, index: Index) -> Expr:
    return (
        period_rate(currency, start, end) if index == "term" else compounded(currency, start, end)
    )


def _strip(
    currency: str, times: list[Time], strike: float, side: Side, index: Index, day_count: str
) -> list[Flow]:
    """Each period's interest against the strike's, so the rate is quoted in `day_count` too."""
    return [
        Flow(
            e,
            option(
                accrual(s, e) * index_rate(currency, s, e, index),
                accrual(s, e, day_count) * strike,
                side,
            ),
        )
        for s, e in itertools.pairwise(times)
    ]


@product
def cap(
    currency: str,
    *,
    start: TimeLike,
    end: TimeLike,
    strike: float,
    frequency: Period = 0.25,
    index: Index = "term",
    day_count: str = "ACT/365F",
    calendar: str | None = None,
) -> list[Flow]:
    """A caplet for each period from `start` to `end`."""
    return _strip(
        currency, dates(start, end, frequency, calendar), strike, "call", index, day_count
    )


@product
def floor(
    currency: str,
    *,
    start: TimeLike,
    end: TimeLike,
    strike: float,
    frequency: Period = 0.25,
    index: Index = "term",
    day_count: str = "ACT/365F",
    calendar: str | None = None,
) -> list[Flow]:
    """A floorlet for each period from `start` to `end`."""
    return _strip(currency, dates(start, end, frequency, calendar), strike, "put", index, day_count)


@product
def swaption(
    currency: str,
    *,
    expiry: TimeLike,
    tenor: Period,
    strike: float,
    period: Period = 1,
    side: Literal["payer", "receiver"] = "payer",
) -> list[Flow]:
    """A European swaption, settled at the value of its swap."""
    times = every(expiry, later(as_time(expiry), as_tenor(tenor)), period)
    annuity = f.sum(accrual(s, e) * bond(currency, expiry, e) for s, e in itertools.pairwise(times))
    rate = swap_rate(currency, expiry, tenor, period)
    return [Flow(expiry, annuity * option(rate, strike, "call" if side == "payer" else "put"))]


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
    day_count: str = "ACT/365F",
    calendar: str | None = None,
) -> list[Flow]:
    """Options on the swap rate fixed at each period's start, paid at its end. A put is a floor."""
    return [
        Flow(
            e,
            accrual(s, e, day_count) * option(swap_rate(currency, s, tenor, period), strike, side),
        )
        for s, e in itertools.pairwise(dates(start, end, frequency, calendar))
    ]
