"""The highest and lowest level, by a Brownian bridge between the dates on which it is drawn."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from mfhybrid.engines.claim import levels
from mfhybrid.engines.claim.desk import Desk
from mfhybrid.engines.claim.observables import Chance, Gauge, Spot
from mfhybrid.errors import InputError
from mfhybrid.market.smiles.flat import Black
from mfhybrid.market.underlyings import Equity
from mfhybrid.numerics.graph.expression import Expr, Operand, apply, as_expr, leaf, leaves_of
from mfhybrid.numerics.tables.table import SCORES, Table
from mfhybrid.numerics.tolerances import ROUNDING, SAME_TIME, TINY
from mfhybrid.trades.observations import Observation

# A bridge takes the vol as known and the barrier as straight, which holds to a month or so.
_STEPS_PER_YEAR, _LEAST_STEPS, _MOST_STEPS = 12, 16, 96
_FEWER = 4  # for one side of a lognormal level, where only the bend of its forwards needs steps


@dataclass(frozen=True)
class Watch:
    """An extreme that is still to come: the highest if `sign` is 1, else the lowest.

    `so_far` is that of the fixings, if its period has begun.
    """

    name: str
    start: float
    time: float
    sign: int
    so_far: float | None

    def overlaps(self, other: "Watch") -> bool:
        same = (self.name, self.sign) == (other.name, other.sign)
        return same and self.start < other.time and other.start < self.time


def extreme(desk: Desk, seen: Observation) -> Operand:
    (start, end), sign = map(desk.years, seen.args), 1 if seen.function == "highest" else -1
    if end <= start:
        raise InputError("its period must end after it starts.")
    so_far = _so_far(desk, seen, start, end, sign) if start < 0 else None
    levels.level(desk, seen.name, abs(end) or 1.0)
    return (
        so_far
        if so_far is not None and end < 0
        else leaf(Watch(seen.name, max(start, 0.0), end, sign, so_far))
    )


def _so_far(desk: Desk, seen: Observation, start: float, end: float, sign: int) -> float:
    inverse = seen.name[3:] + seen.name[:3]
    turned = seen.name not in desk.market.fixings and inverse in desk.market.fixings
    times, _ = desk.fixings.series(table := inverse if turned else seen.name)
    if not len(times := times[(times >= start - SAME_TIME) & (times <= min(end, 0.0))]):
        raise desk.fixings.missing(seen.name, start)
    found = sign * float(np.max(sign * desk.fixings.at(table, times) ** (-1 if turned else 1)))
    gap = 365 * np.diff([start, *times, min(end, 0.0)]).max()
    desk.note(
        f"the {seen.function} {seen.name} so far is taken from its fixings, {found:.6g}. They are up"
        f" to {gap:.0f} days apart, and what lay between them is not known."
    )
    return found


class Bridges:
    """For each asset, the dates between which its extremes are bridged."""

    def __init__(self, desk: Desk, leaves: list[Any], also: list[float]) -> None:
        self._desk, self._dates = desk, dict[str, list[float]]()
        self._so_far: dict[tuple[Any, ...], list[Expr]] = {}
        self._level = functools.cache(lambda name, time: as_expr(levels.level(desk, name, time)))
        self._gauge = functools.cache(self._gauge_of)
        for name in dict.fromkeys(own.name for own in leaves if isinstance(own, Watch)):
            ends = {
                t
                for own in leaves
                if isinstance(own, Watch) and own.name == name
                for t in (own.start, own.time)
            }
            first, last = min(ends), max(ends)
            ends |= {
                t
                for t in [*also, *(o.time for o in leaves if isinstance(o, Spot))]
                if first < t < last
            }
            count = np.clip(_STEPS_PER_YEAR * (last - first), _LEAST_STEPS, _MOST_STEPS)
            if (
                _is_lognormal(desk, name)
                and len({own.sign for own in leaves if isinstance(own, Watch)}) == 1
            ):
                count /= _FEWER
            self._dates[name] = [first] + [
                round(t, 11)
                for a, b in itertools.pairwise(sorted(ends))
                for t in np.linspace(a, b, max(round(count * (b - a) / (last - first)), 1) + 1)[
                    1:
                ].tolist()
            ]

    def extreme(self, watch: Watch) -> Expr:
        """Each step's is drawn from its law, given its two ends."""
        op = "max" if watch.sign > 0 else "min"

        def step(before: Expr, start: float, end: float) -> Expr:
            _, back, a, b = self._gauge(watch.name, start, end)
            spare = apply(
                "lookup", leaf(Chance(watch.name, start, end, watch.sign)), data=_exponential()
            )
            return apply(
                op,
                before,
                back((a + b + watch.sign * apply("sqrt", (a - b) * (a - b) + 2 * spare)) / 2),
            )

        found = self._folded(watch, None, self._level(watch.name, watch.start), step)
        return found if watch.so_far is None else apply(op, found, watch.so_far)

    def untouched(self, watch: Watch, level: Expr) -> Expr:
        """The chance that the extreme stays short of `level`, given the levels on its dates."""

        def step(before: Expr, start: float, end: float) -> Expr:
            forth, _, a, b = self._gauge(watch.name, start, end)
            barrier = forth(level)
            first, last = (apply("max", watch.sign * (barrier - x), 0.0) for x in (a, b))
            return before * (1 - apply("exp", -2 * first * last))

        first = (
            as_expr(1.0) if watch.time else watch.sign * (level - self._level(watch.name, 0.0)) > 0
        )
        found = self._folded(watch, level.data if level.op == "const" else id(level), first, step)
        return found if watch.so_far is None else found * (watch.sign * (level - watch.so_far) > 0)

    def _folded(
        self, watch: Watch, key: Any, first: Expr, step: Callable[[Expr, float, float], Expr]
    ) -> Expr:
        """Periods that start together share their steps."""
        dates = self._dates[watch.name]
        start, end = dates.index(watch.start), dates.index(watch.time)
        found = self._so_far.setdefault((watch.name, watch.sign, start, key), [first])
        for at in range(start + len(found) - 1, end):
            found.append(step(found[-1], dates[at], dates[at + 1]))
        return found[end - start]

    def _gauge_of(
        self, name: str, start: float, end: float
    ) -> tuple[Callable[[Expr], Expr], Callable[[Expr], Expr], Expr, Expr]:
        """From a level to Brownian units, and back, and the step's two ends in them."""
        late, market = self._level(name, end), self._desk.market
        forth: Callable[[Expr], Expr]
        back: Callable[[Expr], Expr]
        if len(spots := leaves_of([late])) == 1:
            there, home = (
                partial(apply, "call", leaf(Gauge(spots[0].name, start, end, i)))
                for i in (False, True)
            )
            forth, back = (
                (there, home)
                if late.op == "leaf"
                else (lambda x: -there(1 / x), lambda y: 1 / home(-y))
            )
        else:
            self._desk.note(
                f"{name} is bridged between its dates at the at-the-money vol of its triangle."
            )
            legs = market.conversion(name[:3], name[3:])
            vols = (
                np.array(
                    [np.diff(np.interp([start, end], *leg.atm_variances(end)))[0] for leg in legs]
                )
                ** 0.5
            )
            deviation = (
                float(vols @ market.correlations([leg.name for leg in legs]) @ vols + ROUNDING)
                ** 0.5
            )
            forth, back = (
                lambda x: apply("log", x) / deviation,
                lambda y: apply("exp", y * deviation),
            )
        return forth, back, forth(self._level(name, start)), forth(late)


def _is_lognormal(desk: Desk, name: str) -> bool:
    asset, rates = desk.market.assets.get(name), desk.market.rates
    if (
        asset is None
        or not (asset.storable and isinstance(asset.smile, Black))
        or (isinstance(asset.source, Equity) and asset.source.dividends)
    ):
        return False
    return not any(rates[currency].smile for currency in (asset.currency, asset.base) if currency)


@functools.cache
def _exponential() -> Table:
    """From a standard normal to a standard exponential."""
    return Table(-log_ndtr(-SCORES))


def gauge(
    there: Table, back: Table, scale: Operand, shift: float | None, inverse: bool
) -> Callable[[Expr], Expr]:
    """What an engine gives for a `Gauge`: `scale` times a table of the level, or with a `shift` of
    the log of their sum."""

    def forth(level: Expr) -> Expr:
        x = (
            level
            if shift is None
            else apply(
                "log", apply("max", level + shift, TINY) if level.op == "const" else level + shift
            )
        )
        return scale * apply("lookup", x, data=there)

    def home(units: Expr) -> Expr:
        x = apply("lookup", units / scale, data=back)
        return x if shift is None else apply("exp", x) - shift

    return home if inverse else forth
