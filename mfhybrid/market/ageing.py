"""The same market some days later. Its own dates stay where they are, and so come nearer.

Those are ex-dates, fixings, and the pillars of forwards and of assets' smiles. Curves, rate smiles
and smiles without pillars are given by time to maturity, and stay so.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mfhybrid.dates.times import sooner
from mfhybrid.market.assets import Asset
from mfhybrid.market.marginal import centred
from mfhybrid.market.market import Market
from mfhybrid.market.smiles.base import Smile
from mfhybrid.market.smiles.other_vols import with_other_vols
from mfhybrid.market.smiles.ssvi import SSVI
from mfhybrid.market.smiles.surface import Surface
from mfhybrid.market.underlyings import Equity, Forwards
from mfhybrid.numerics.tables.table import Table
from mfhybrid.numerics.tolerances import SAME_TIME

DAY = 1 / 365


def aged(market: Market, elapsed: float) -> Market:
    """When so many years have `elapsed`. Spots stay, less the dividends that go ex."""
    if not elapsed:
        return market
    as_of = market.as_of and market.as_of + dt.timedelta(round(elapsed / DAY))
    tables: dict[str, Any] = {
        kind: {name: _asset(market, name, as_of, elapsed) for name in getattr(market, kind)}
        for kind in ("equity", "fx", "commodity", "inflation")
    }
    fixings = {
        name: {
            t if isinstance(t, dt.date) else sooner(t, elapsed): level
            for t, level in levels.items()
        }
        for name, levels in market.fixings.items()
    }
    crosses = {name: _smile(smile, elapsed) for name, smile in market.cross.items()}
    baskets = {
        name: replace(own, smile=own.smile and _smile(own.smile, elapsed))
        for name, own in market.basket.items()
    }
    return replace(market, as_of=as_of, fixings=fixings, cross=crosses, basket=baskets, **tables)


def goes_ex(market: Market, name: str, time: float) -> float:
    """What dividends take off a level by that time."""
    if basket := market.basket.get(name):
        return sum(weight * goes_ex(market, own, time) for own, weight in basket.weights.items())
    dividends = market.equity[name].dividends if name in market.equity else ()
    return sum(amount for ex, amount in dividends if 0 < ex < time + SAME_TIME)


def _asset(market: Market, name: str, as_of: dt.date | None, elapsed: float) -> Any:
    asset = market.assets[name]
    source, changes = asset.source, dict[str, Any](smile=_smile(asset.smile, elapsed))
    if isinstance(source, Equity):
        later = [(t, d) for t, d in source.dividends if t >= elapsed + SAME_TIME]
        changes |= {
            "spot": source.spot - goes_ex(market, name, elapsed),
            "dividends": [(sooner(t, elapsed), d) for t, d in later],
        }
    if (quoted := source.forwards) is not None:
        passed = elapsed
        if asset.lag and as_of:
            passed = (replace(asset.lag, as_of=as_of).spot_date - asset.lag.spot_date).days * DAY
        changes["forwards"] = _forwards(asset, quoted, passed)
    return replace(source, **changes)


def _forwards(asset: Asset, quoted: Forwards, passed: float) -> Forwards:
    """Without a spot, the level that the curve has reached takes the place of expired quotes."""
    times, values = np.array([sooner(t, passed) for t in quoted.times]), np.asarray(quoted.values)
    if (ahead := times > SAME_TIME).all() or not ahead.any():
        return replace(quoted, times=np.maximum(times, 0.0)) if ahead.any() else quoted
    if asset.source.spot is not None:
        return replace(quoted, times=times[ahead], values=values[ahead])
    now = asset.forward(passed)
    return replace(quoted, times=np.append(0.0, times[ahead]), values=np.append(now, values[ahead]))


def _smile(smile: Smile, elapsed: float) -> Smile:
    """Each pillar keeps its vols."""
    expired = int(np.searchsorted(smile.pillars, elapsed + SAME_TIME))
    if not (times := [sooner(time, elapsed) for time in smile.pillars[expired:]]):
        return smile
    if isinstance(smile, SSVI):
        return replace(smile, times=times, atm_vol=np.atleast_1d(smile.atm_vol)[expired:].tolist())
    return _AgedSurface(times, smile) if isinstance(smile, Surface) else smile


@dataclass(frozen=True, eq=False)
class _AgedSurface(Surface):
    times: Sequence[float]
    base: Surface
    model = "aged"

    def slice_at(self, index: int) -> tuple[Table, tuple[str, ...]]:
        time = self.base.times[index - len(self.times)]
        law, scale = self.base.marginal(time, 1.0), (self.times[index] / time) ** 0.5
        [table] = with_other_vols([law.table], scale)
        return table or centred(scale * law.table.values), law.notes
