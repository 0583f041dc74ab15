"""Options on an asset and a rate together."""

from typing import Literal

from mfhybrid.dates.day_counts import accrual
from mfhybrid.dates.times import TimeLike, as_tenor, as_time, later
from mfhybrid.errors import InputError
from mfhybrid.trades import functions as f
from mfhybrid.trades.catalogue.indexed import Floating
from mfhybrid.trades.catalogue.product import Period, option, paid, product
from mfhybrid.trades.flows import Flow
from mfhybrid.trades.observations import bond, rate, spot


@product
def hybrid(
    currency: str,
    *,
    underlying: str,
    expiry: TimeLike,
    equity_strike: float = 1.0,
    rate_strike: float = 1.0,
    strikes: Literal["percentage", "absolute"] = "percentage",
    sign: float = -1,
    tenor: Period | None = None,
    index: str = "term",
    fixing: TimeLike | None = None,
    pay: TimeLike | None = None,
    initial_level: float | None = None,
    initial_rate: float | None = None,
) -> list[Flow]:
    """max(0, sign (S - equity_strike) (L - rate_strike)), with S at `expiry` and L from `fixing`.

    With percentage strikes, S and L are relative to `initial_level` and `initial_rate`: by default
    today's spot and forward rate. It is paid when the rate's period ends, or at `expiry` if later.
    `index` is as for a cap; a named one needs `initial_rate`.
    """
    if sign not in (1, -1):
        raise InputError(f"sign is {sign}, but must be 1 or -1.")
    start, named = as_time(expiry if fixing is None else fixing), Floating.named(currency, index)
    end = later(start, as_tenor(named.period(tenor)))
    level, fixed = spot(underlying, expiry), named.fixed_at(start, end)
    if strikes == "percentage":
        if named.rule and not initial_rate:
            raise InputError(f"percentage strikes on {named.index} need the initial_rate.")
        forward = (bond(currency, 0, start) / bond(currency, 0, end) - 1) / accrual(start, end)
        level, fixed = (
            level / (initial_level or spot(underlying, 0)),
            fixed / (initial_rate or forward),
        )
    when = paid(pay, end if accrual(expiry, end) > 0 else expiry)
    return [Flow(when, f.maximum(0, sign * (level - equity_strike) * (fixed - rate_strike)))]


@product
def rate_knock_out(
    currency: str,
    *,
    underlying: str,
    expiry: TimeLike,
    strike: float,
    fixing: TimeLike,
    barrier: float,
    tenor: Period = 0.25,
    pay: TimeLike | None = None,
    index: str = "term",
) -> list[Flow]:
    """A call, quanto or not, that dies if the rate from `fixing` is above `barrier`.

    `index` is as for a cap. An overnight one runs for `tenor`.
    """
    start, named = as_time(fixing), Floating.named(currency, index)
    if named.index == "term":
        alive = rate(currency, fixing, tenor) <= barrier
    else:
        alive = named.fixed_at(start, later(start, as_tenor(tenor))) <= barrier
    return [Flow(paid(pay, expiry), alive * option(spot(underlying, expiry), strike, "call"))]
