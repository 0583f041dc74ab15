"""Options on assets. `pay` is the last observation unless it is given."""

import itertools
from typing import Literal

from mfhybrid.dates.times import TimeLike
from mfhybrid.trades import functions as f
from mfhybrid.trades.catalogue.product import (
    Period,
    Side,
    check_weights,
    dates,
    option,
    paid,
    product,
)
from mfhybrid.trades.flows import Flow
from mfhybrid.trades.observations import spot


@product
def vanilla(
    currency: str,
    *,
    underlying: str,
    expiry: TimeLike,
    strike: float,
    side: Side = "call",
    pay: TimeLike | None = None,
) -> list[Flow]:
    """A European call or put. In another currency than the underlying's, it is a quanto."""
    return [Flow(paid(pay, expiry), option(spot(underlying, expiry), strike, side))]


@product
def digital(
    currency: str,
    *,
    underlying: str,
    expiry: TimeLike,
    strike: float,
    side: Side = "call",
    pay: TimeLike | None = None,
) -> list[Flow]:
    """Pays 1 if the level ends above (call) or at or below (put) the strike."""
    level = spot(underlying, expiry)
    return [Flow(paid(pay, expiry), level > strike if side == "call" else level <= strike)]


@product
def asian(
    currency: str,
    *,
    underlying: str,
    expiry: TimeLike,
    strike: float,
    start: TimeLike = 0,
    frequency: Period = 0.25,
    average: Literal["arithmetic", "geometric"] = "arithmetic",
    side: Side = "call",
    calendar: str | None = None,
    pay: TimeLike | None = None,
) -> list[Flow]:
    """An option on the average of the levels after `start`."""
    times = dates(start, expiry, frequency, calendar)[1:]
    levels = [spot(underlying, t) for t in times]
    mean = f.mean(levels) if average == "arithmetic" else f.exp(f.mean(map(f.log, levels)))
    return [Flow(paid(pay, times[-1]), option(mean, strike, side))]


@product
def basket(
    currency: str,
    *,
    underlyings: list[str],
    expiry: TimeLike,
    strike: float = 1.0,
    weights: list[float] | None = None,
    start: TimeLike = 0,
    side: Side = "call",
    pay: TimeLike | None = None,
) -> list[Flow]:
    """An option on the weighted sum of levels relative to `start`. Weights are equal by default."""
    ratios = [spot(name, expiry) / spot(name, start) for name in underlyings]
    check_weights(shares := weights or [1 / len(ratios) for _ in ratios], len(ratios))
    return [
        Flow(
            paid(pay, expiry),
            option(f.sum(w * r for w, r in zip(shares, ratios, strict=True)), strike, side),
        )
    ]


@product
def barrier(
    currency: str,
    *,
    underlying: str,
    expiry: TimeLike,
    strike: float,
    level: float,
    kind: Literal["down-and-in", "down-and-out", "up-and-in", "up-and-out"],
    side: Side = "call",
    start: TimeLike = 0,
    frequency: Period = 0.25,
    calendar: str | None = None,
    pay: TimeLike | None = None,
) -> list[Flow]:
    """A vanilla that is knocked in or out if `level` is reached on a date after `start`."""
    times = dates(start, expiry, frequency, calendar)[1:]
    levels = [spot(underlying, t) for t in times]
    hit = f.minimum(levels) <= level if kind.startswith("down") else f.maximum(levels) >= level
    return [
        Flow(
            paid(pay, times[-1]),
            (hit if kind.endswith("in") else 1 - hit) * option(levels[-1], strike, side),
        )
    ]


@product
def forward_start(
    currency: str,
    *,
    underlying: str,
    start: TimeLike,
    expiry: TimeLike,
    strike: float = 1.0,
    side: Side = "call",
    pay: TimeLike | None = None,
) -> list[Flow]:
    """An option on the level at `expiry` relative to that at `start`."""
    return [
        Flow(
            paid(pay, expiry),
            option(spot(underlying, expiry) / spot(underlying, start), strike, side),
        )
    ]


@product
def cliquet(
    currency: str,
    *,
    underlying: str,
    expiry: TimeLike,
    local_floor: float,
    local_cap: float,
    global_floor: float = 0.0,
    start: TimeLike = 0,
    frequency: Period = 0.25,
    calendar: str | None = None,
    pay: TimeLike | None = None,
) -> list[Flow]:
    """The sum of each period's floored and capped return, and at least `global_floor`."""
    times = dates(start, expiry, frequency, calendar)
    returns = (spot(underlying, e) / spot(underlying, s) - 1 for s, e in itertools.pairwise(times))
    total = f.sum(f.minimum(f.maximum(r, local_floor), local_cap) for r in returns)
    return [Flow(paid(pay, times[-1]), f.maximum(total, global_floor))]
