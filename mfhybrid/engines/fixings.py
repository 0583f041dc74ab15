"""Past observations, from a market's fixings."""

import bisect
import datetime as dt

from mfhybrid.errors import InputError
from mfhybrid.market import checks
from mfhybrid.market.market import Market
from mfhybrid.times import year_fraction

_HALF_DAY = 0.51 / 365
_LONGEST_HOLIDAY = 6 / 365


class Fixings:
    """Looks up past levels for one trade."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._series: dict[str, tuple[list[float], list[float]]] = {}
        self._rate_in: dict[str, str] = {}

    def _load(self, name: str) -> tuple[list[float], list[float]]:
        if name not in self._series:
            levels = self._market.fixings.get(name, {})
            rows = sorted(
                (year_fraction(t, self._market.as_of), level) for t, level in levels.items()
            )
            self._series[name] = [t for t, _ in rows], [level for _, level in rows]
        return self._series[name]

    def find(self, name: str, time: float) -> float | None:
        times, levels = self._load(name)
        at = bisect.bisect_left(times, time - _HALF_DAY)
        near = [i for i in (at, at + 1) if i < len(times) and times[i] <= time + _HALF_DAY]
        return levels[min(near, key=lambda i: abs(times[i] - time))] if near else None

    def level(self, name: str, time: float) -> float:
        if (level := self.find(name, time)) is None:
            as_of = self._market.as_of
            day = as_of + dt.timedelta(round(365 * time)) if as_of else f"time {time:g}"
            table = name if name.isalnum() else f'"{name}"'
            raise InputError(
                f"it is in the past. Add the fixing of {day} under [fixings.{table}] in"
                f" {self._market.source}."
            )
        return level

    def _table(self, currency: str, rate: str) -> str:
        """A rate has its own table, such as "USD 3M". The plain "USD" can stand for one rate."""
        name = f"{currency} {rate}"
        if name in self._market.fixings or currency not in self._market.fixings:
            return name
        if (other := self._rate_in.setdefault(currency, rate)) != rate:
            raise InputError(
                f"[fixings.{currency}] cannot hold both the {other} and the {rate} rate. "
                f'Name the tables [fixings."{currency} {other}"] and [fixings."{name}"].'
            )
        return currency

    def rate(self, currency: str, kind: str, tenor: float, time: float) -> float:
        months = round(12 * tenor)
        label = (
            f"{round(365 * tenor)}D"
            if not months
            else f"{months}M"
            if months % 12
            else f"{months // 12}Y"
        )
        name = self._table(currency, f"{kind} {label}".strip())
        level = self.level(name, time)
        checks.decimal(f"its fixing in [fixings.{name}]", level, checks.MAX_RATE)
        return level

    def growth(self, currency: str, start: float, end: float) -> float:
        """Overnight fixings compounded from `start` to `end`. Each holds until the next."""
        name = self._table(currency, "overnight")
        times, levels = self._load(name)
        growth, now = 1.0, start
        while now < end - 1e-9:
            at = bisect.bisect_right(times, now + _HALF_DAY) - 1
            until = min(times[at + 1], end) if at + 1 < len(times) else end
            if at < 0 or until - times[at] > _LONGEST_HOLIDAY:
                self.level(name, now if at < 0 else max(now, times[at] + 1 / 365))
            checks.decimal(f"a fixing in [fixings.{name}]", levels[at], checks.MAX_RATE)
            growth, now = growth * (1 + levels[at] * (until - now)), until
        return growth
