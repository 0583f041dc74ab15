"""Trades whose flows are written in the payoff language."""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mfhybrid.errors import InputError, located
from mfhybrid.times import Time, TimeLike, as_time
from mfhybrid.trades.parser import Scope
from mfhybrid.trades.schedules import accrual
from mfhybrid.trades.trade import MAX_FLOWS, Flow, Trade


@dataclass(frozen=True)
class WrittenFlow:
    """One flow, or with a `schedule` one for each period, which can use start, end and accrual."""

    amount: str | float
    pay: TimeLike | None = None
    schedule: str | Sequence[Time] | None = None
    day_count: str = "ACT/365F"


def written_trade(currency: str, flows: Sequence[WrittenFlow], /, **let: Any) -> Trade:
    scope, built = Scope(let), list[Flow]()
    for number, flow in enumerate(flows, 1):
        with located(f"flow {number}: "):
            built.extend(itertools.islice(_expand(flow, scope), MAX_FLOWS + 1))
        if len(built) > MAX_FLOWS:
            raise InputError(f"the trade is past the limit of {MAX_FLOWS:,} flows.")
    template = functools.partial(written_trade, currency, flows)
    return Trade(currency, built, terms=let, _template=template)


def _expand(flow: WrittenFlow, scope: Scope) -> Iterator[Flow]:
    if flow.schedule is None:
        if flow.pay is None:
            raise InputError("pay is missing. Give the payment time, or a schedule.")
        yield Flow(_pay(flow.pay, scope, {}), scope.read(flow.amount))
        return
    times = scope.read(flow.schedule)
    if not isinstance(times, list) or len(times) < 2:
        raise InputError("schedule must be a list of two or more times, such as every(0, 5, 0.25).")
    for start, end in itertools.pairwise(map(as_time, times)):
        names = {"start": start, "end": end, "accrual": accrual(start, end, flow.day_count)}
        yield Flow(
            end if flow.pay is None else _pay(flow.pay, scope, names),
            scope.read(flow.amount, names),
        )


def _pay(pay: TimeLike, scope: Scope, names: dict[str, Any]) -> Time:
    with located("pay: "):
        if isinstance(pay, str) and any(letter.isalpha() for letter in pay):
            with contextlib.suppress(InputError):
                return as_time(pay)
            return as_time(scope.read(pay, names))
        # Text without letters is never arithmetic: 15/01/2031 would read as a division.
        with contextlib.suppress(ValueError, TypeError):
            pay = float(pay)  # type: ignore[arg-type]
        return as_time(pay)
