"""When an observation, and an amount, become known."""

import math
from collections.abc import Sequence

from mfhybrid.dates.times import Time, day_of, sooner
from mfhybrid.engines.claim import levels, overnight_rates
from mfhybrid.engines.claim.desk import Desk
from mfhybrid.errors import InputError, located
from mfhybrid.numerics.graph.expression import Expr, as_expr, walk
from mfhybrid.trades.flows import Flow
from mfhybrid.trades.observations import Observation
from mfhybrid.trades.trade import Trade

MAX_NODES = 1_000_000


def earlier(time: float, elapsed: float) -> float:
    """How far off a time is once so many years have `elapsed`. One that is past is now."""
    return max(sooner(time, elapsed) if elapsed else time, 0.0)


def known_at(desk: Desk, seen: Observation) -> float:
    if seen.function not in ("overnight", "cpi"):
        return desk.years(seen.args[seen.is_period])
    with located(seen, ": "):
        if seen.function == "overnight":
            return overnight_rates.known_at(desk, seen)
        return desk.years(max(levels.cpi_months(desk, seen)))


def last_observed(desk: Desk, amounts: list[Expr]) -> list[tuple[float, Observation | None]]:
    """Each amount's last observation, with its time."""
    nodes = walk(amounts)
    if len(nodes) > MAX_NODES:
        raise InputError(f"the payoff has {len(nodes):,} operations; the limit is {MAX_NODES:,}.")
    last: dict[int, tuple[float, Observation | None]] = {}
    for node in nodes:
        found = (known_at(desk, node.data), node.data) if node.op == "leaf" else (-math.inf, None)
        for arg in node.args:
            if last[id(arg)][0] > found[0]:
                found = last[id(arg)]
        last[id(node)] = found
    return [last[id(amount)] for amount in amounts]


def check_order(desk: Desk, flows: Sequence[Flow]) -> None:
    ends = last_observed(desk, [flow.amount for flow in flows])
    for number, (flow, (time, seen)) in enumerate(zip(flows, ends, strict=True), 1):
        if seen and time > desk.years(flow.pay):
            fixed: Time = time if isinstance(seen.args[0], float) else day_of(time, desk.today)
            raise InputError(
                f"flow {number} pays at {flow.pay} but observes {seen}. Pay it at"
                f" {str(fixed).removesuffix('.0')} or later."
            )


def check_events(desk: Desk, trade: Trade) -> None:
    last = max(desk.years(flow.pay) for flow in trade.payments)
    ends = last_observed(desk, [as_expr(own) for own in trade.events.values()])
    for name, (time, seen) in zip(trade.events, ends, strict=True):
        if time > last:
            raise InputError(f"events.{name} observes {seen}, which is after the last payment.")
