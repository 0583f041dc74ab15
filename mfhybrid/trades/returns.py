"""Total returns on fixed income, as payoffs."""

import datetime as dt
import itertools

from mfhybrid.dates.day_counts import accrual
from mfhybrid.dates.schedules import every
from mfhybrid.dates.times import Time, TimeLike, as_time
from mfhybrid.errors import InputError
from mfhybrid.numerics.graph.expression import Expr, as_expr
from mfhybrid.trades import functions
from mfhybrid.trades.observations import bond, rate


def period_rate(currency: str, start: Time, end: Time) -> Expr:
    """The term rate that is fixed at `start` and runs to `end`."""
    return rate(currency, start, end if isinstance(end, dt.date) else accrual(start, end))


def cash_return(currency: str, start: TimeLike, end: TimeLike, period: float | str = 0.25) -> Expr:
    """The return on a deposit that is rolled over every `period`."""
    periods = itertools.pairwise(every(start, end, period))
    return functions.prod(1 + accrual(s, e) * period_rate(currency, s, e) for s, e in periods) - 1


def rolled_coupons(
    currency: str, start: TimeLike, end: TimeLike, period: float | str = 0.25
) -> Expr:
    """The sum of floating coupons, each rolled up to `end` at the zero rate of its fixing date.

    This is equation 33 of Jäckel's paper, with each rate multiplied by its accrual.
    """
    return functions.sum(
        accrual(s, e) * period_rate(currency, s, e) * bond(currency, s, e) / bond(currency, s, end)
        for s, e in itertools.pairwise(every(start, end, period))
    )


def bond_return(
    currency: str,
    start: TimeLike,
    end: TimeLike,
    maturity: TimeLike,
    coupon: float = 0.0,
    period: float | str = 1,
) -> Expr:
    """The total return on a bond bought at `start` and sold at `end`.

    Coupons fall every `period` after `start`, and are reinvested in zero bonds for `end`.
    """
    first, last = as_time(start), as_time(end)
    if accrual(first, last) <= 0 or accrual(last, maturity) < 0:
        raise InputError("bond_return needs start < end ≤ maturity.")
    cash = {
        e: coupon * accrual(s, e) for s, e in itertools.pairwise(every(first, maturity, period))
    }
    cash[list(cash)[-1]] += 1
    cost = proceeds = as_expr(0.0)
    for time, amount in cash.items():
        if amount:
            cost += amount * bond(currency, first, time)
            held = accrual(last, time) >= 0
            proceeds += (
                amount * bond(currency, last, time) if held else amount / bond(currency, time, last)
            )
    return proceeds / cost - 1
