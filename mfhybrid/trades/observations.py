"""What a payoff can observe. A time is a number of years, a date, or a tenor such as "5Y"."""

import datetime as dt
import json
from typing import NamedTuple

from mfhybrid.errors import InputError
from mfhybrid.numerics.expression import Expr, leaf
from mfhybrid.times import Time, TimeLike, as_tenor, as_time, later, parse_tenor

MAX_SWAP_PAYMENTS = 1200


class Observation(NamedTuple):
    """A call such as spot("SPX", 5), kept as written until a market gives its dates a meaning."""

    function: str
    name: str
    args: tuple[Time, ...]

    def __repr__(self) -> str:
        args = [
            f'"{x}"' if isinstance(x, dt.date) else repr(x).removesuffix(".0") for x in self.args
        ]
        return f"{self.function}({json.dumps(self.name, ensure_ascii=False)}, {', '.join(args)})"


def _observe(function: str, name: str, *args: Time) -> Expr:
    if not isinstance(name, str):
        raise InputError(f'{function} takes a name in quotes first, as in {function}("USD", …).')
    return leaf(Observation(function, name, args))


def spot(name: str, time: TimeLike) -> Expr:
    """The level of an equity, FX pair, commodity or index, in its own units."""
    return _observe("spot", name, as_time(time))


def rate(currency: str, time: TimeLike, tenor: TimeLike) -> Expr:
    """The simple ACT/365F rate fixed at `time` for `tenor`, which may also be the end date."""
    start = as_time(time)
    period = parse_tenor(tenor) if isinstance(tenor, str) else None
    length = later(start, period) if period and isinstance(start, dt.date) else as_time(tenor)
    return _observe("rate", currency, start, length)


def compounded(currency: str, start: TimeLike, end: TimeLike) -> Expr:
    """The overnight rate compounded in arrears from `start` to `end`, as a simple ACT/365F rate."""
    return _observe("compounded", currency, as_time(start), as_time(end))


def swap_rate(currency: str, time: TimeLike, years: float | str, period: float | str = 1) -> Expr:
    """The par rate, fixed at `time`, of a swap with a fixed payment every `period` years."""
    length, step = as_tenor(years).years, as_tenor(period).years
    if not (length > 0 and step > 0 and length / step <= MAX_SWAP_PAYMENTS):
        raise InputError(
            f"swap_rate needs a positive length and period, and at most {MAX_SWAP_PAYMENTS}"
            " payments."
        )
    return _observe("swap_rate", currency, as_time(time), length, step)


def bond(currency: str, time: TimeLike, maturity: TimeLike) -> Expr:
    """The price at `time` of the zero bond that pays 1 at `maturity`."""
    return _observe("bond", currency, as_time(time), as_time(maturity))
