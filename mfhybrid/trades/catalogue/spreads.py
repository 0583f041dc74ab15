"""Products on the `long` swap rate less the `short` one. They need a second rate factor."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from mfhybrid.dates.times import Time, TimeLike, as_time
from mfhybrid.numerics.graph.expression import Expr
from mfhybrid.trades import functions as f
from mfhybrid.trades.catalogue.callables import coupons, issuer_call, observed_in
from mfhybrid.trades.catalogue.indexed import swap_index
from mfhybrid.trades.catalogue.product import Part, Period, dates, option, product
from mfhybrid.trades.flows import Flow
from mfhybrid.trades.observations import fixing, spot, swap_rate


@dataclass(frozen=True)
class _Spread:
    """With an `index` such as "SOFR" or "EURIBOR", between its standard swaps."""

    currency: str
    long: Period
    short: Period
    index: str | None

    def calendar(self, start: TimeLike, given: str | None) -> str | None:
        on_index = self.index and isinstance(as_time(start), dt.date)
        return given or (
            swap_index(self.index, self.long).calendar if self.index and on_index else None
        )

    def at(self, time: Time, ahead: bool = True) -> Expr:
        """For a period from `time`, an index is fixed its usual days `ahead`."""
        if self.index is None:
            return swap_rate(self.currency, time, self.long) - swap_rate(
                self.currency, time, self.short
            )
        long, short = swap_index(self.index, self.long), swap_index(self.index, self.short)
        long.check_currency(self.currency)
        day = long.fixed_on(time) if ahead and isinstance(time, dt.date) else time
        return fixing(long.name, day) - fixing(short.name, day)


@product
def cms_spread(
    currency: str,
    *,
    start: TimeLike,
    end: TimeLike,
    strike: float,
    kind: Literal["cap", "floor", "digital"] = "cap",
    long: Period = 10,
    short: Period = 2,
    index: str | None = None,
    frequency: Period = 0.25,
    day_count: str = "30/360",
    calendar: str | None = None,
) -> list[Flow]:
    """On each period's first spread: a call, a put, or an annual rate of 1 above `strike`."""
    spread = _Spread(currency, long, short, index)

    def rate(time: Time, _: Time) -> Expr:
        level = spread.at(time)
        return (
            level > strike
            if kind == "digital"
            else option(level, strike, "call" if kind == "cap" else "put")
        )

    return coupons(dates(start, end, frequency, spread.calendar(start, calendar)), day_count, rate)


@product
def steepener(
    currency: str,
    *,
    maturity: TimeLike,
    leverage: float,
    strike: float = 0.0,
    floor: float = 0.0,
    cap: float | None = None,
    first_call: TimeLike | None = None,
    long: Period = 10,
    short: Period = 2,
    index: str | None = None,
    start: TimeLike = 0,
    frequency: Period = 0.25,
    day_count: str = "30/360",
    calendar: str | None = None,
) -> list[Part]:
    """A note that pays `leverage` times the spread less `strike`. With `first_call` it is callable,
    on the day on which the next coupon is fixed."""
    spread = _Spread(currency, long, short, index)
    times = dates(start, maturity, frequency, calendar := spread.calendar(start, calendar))

    def rate(time: Time, _: Time) -> Expr:
        floored = f.maximum(floor, leverage * (spread.at(time) - strike))
        return floored if cap is None else f.minimum(cap, floored)

    notice = swap_index(index, long).fixing_days if index and calendar else 0
    call = [] if first_call is None else [issuer_call(times, first_call, 1.0, notice, calendar)]
    return [*coupons(times, day_count, rate), Flow(times[-1], 1), *call]


@product
def dual_range_accrual(
    currency: str,
    *,
    underlying: str,
    maturity: TimeLike,
    coupon: float,
    barrier: float = 0.7,
    strike: float = 0.0,
    first_call: TimeLike | None = None,
    long: Period = 10,
    short: Period = 2,
    index: str | None = None,
    observation: Period = "1W",
    start: TimeLike = 0,
    frequency: Period = 0.25,
    day_count: str = "30/360",
    calendar: str | None = None,
) -> list[Part]:
    """A note that pays `coupon` for the share of observations on which the spread is at least
    `strike`, and the level at least `barrier` times that at `start`."""
    spread = _Spread(currency, long, short, index)
    times = dates(start, maturity, frequency, calendar := spread.calendar(start, calendar))
    least = barrier * spot(underlying, times[0])

    def rate(s: Time, e: Time) -> Expr:
        days = observed_in(s, e, observation, calendar)
        return coupon * f.mean(
            (spread.at(t, False) >= strike) * (spot(underlying, t) >= least) for t in days
        )

    call = [] if first_call is None else [issuer_call(times, first_call)]
    return [*coupons(times, day_count, rate), Flow(times[-1], 1), *call]
