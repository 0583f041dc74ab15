"""Levels of assets, and the monthly prints of price indices."""

import calendar
import datetime as dt
import math

import numpy as np

from mfhybrid.dates.times import Tenor, day_of
from mfhybrid.engines.claim.desk import Desk
from mfhybrid.engines.claim.observables import Spot
from mfhybrid.errors import InputError, suggestion
from mfhybrid.numerics.graph.expression import Operand, as_expr, leaf
from mfhybrid.trades.observations import Observation

_MONTH = Tenor(months=1)


def spot(desk: Desk, seen: Observation) -> Operand:
    return level(desk, seen.name, desk.years(seen.args[0]))


def level(desk: Desk, name: str, time: float) -> Operand:
    if (asset := desk.market.assets.get(name)) is None:
        return _cross(desk, name, time)
    if time < 0:
        inverse = desk.fixings.find(name[3:] + name[:3], time) if asset.base else None
        return 1 / inverse if inverse else desk.fixings.level(name, time)
    if time == 0:
        fixed = desk.fixings.find(name, 0.0) if asset.source.spot is None else None
        return asset.forward(0.0) if fixed is None else fixed
    route = desk.route(asset.currency)
    if asset.base and asset.name not in [pair.name for pair in desk.route(asset.base)]:
        on_route = bool(route) and route[-1].currency == asset.base
        if on_route or asset.inverted:
            return 1 / level(desk, name[3:] + name[:3], time)
        desk.note(
            f"{name} has its own driver and smile, so it is not tied to the other pairs of its"
            " triangle."
        )
    return leaf(Spot(name, time))


def _cross(desk: Desk, name: str, time: float) -> Operand:
    market = desk.market
    if name[:3] not in market.rates or name[3:] not in market.rates or name[:3] == name[3:]:
        hint = (
            "Use rate(…) for a currency's rates."
            if name in market.rates
            else suggestion(name, market.assets)
        )
        raise InputError(f'{market.source} has no underlying "{name}". {hint}')
    if time < 0 and (fixed := desk.fixings.find(name, time)) is not None:
        return fixed
    legs = market.conversion(name[:3], name[3:])
    product = f"{name} is the product of {' and '.join(leg.name for leg in legs)}"
    if own := [
        cross for cross in (name, name[3:] + name[:3]) if cross in market.cross and time > 0
    ]:
        desk.crosses += [cross for cross in own if cross not in desk.crosses]
    elif time > 0:
        desk.note(f"{product}, which sets its smile.")
    return math.prod((level(desk, leg.name, time) for leg in legs), start=as_expr(1.0))


def cpi_months(desk: Desk, seen: Observation) -> dict[dt.date, float]:
    """The months whose prints make up a reference index, with their weights."""
    day, options = day_of(seen.args[0], desk.today), dict(seen.options)
    first = Tenor(months=12 * options["lag"]).after(day.replace(day=1), -1)
    later = (day.day - 1) / calendar.monthrange(day.year, day.month)[1] * options["interpolate"]
    return {first: 1 - later} | ({_MONTH.after(first): later} if later else {})


def cpi(desk: Desk, seen: Observation) -> Operand:
    if seen.name not in (known := desk.market.inflation):
        raise InputError(
            f"{desk.market.source} has no [inflation.{seen.name}]. {suggestion(seen.name, known)}"
        )
    months = cpi_months(desk, seen).items()
    return sum((share * _print(desk, seen.name, month) for month, share in months), start=0.0)


def _print(desk: Desk, name: str, month: dt.date) -> Operand:
    """A print may be dated on any day of its month. It comes out during the month after."""
    time, following = desk.years(month), _MONTH.after(month)
    if time > 0:
        return level(desk, name, time)
    times, _ = desk.fixings.series(name)
    if len(inside := times[(times >= time) & (times < desk.years(following))]):
        if np.ptp(levels := desk.fixings.at(name, inside)):
            raise InputError(
                f"[fixings.{name}] has several levels for {month:%B %Y}. Keep its print."
            )
        return float(levels[0])
    if _MONTH.after(following) <= desk.today:
        raise desk.fixings.missing(name, month)
    desk.note(f"the {name} print for {month:%B %Y} is not published yet, so it is forecast.")
    desk.forwards_read.append(name)
    return desk.market.assets[name].forward(time)
