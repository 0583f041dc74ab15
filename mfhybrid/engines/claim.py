"""A trade placed on a market: dates become years, and whatever is known becomes a number."""

import datetime as dt
import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

from mfhybrid.engines.fixings import Fixings
from mfhybrid.engines.observables import Bond, Growth, Observable, Rate, Spot
from mfhybrid.errors import InputError, located, suggestion
from mfhybrid.market.assets import Asset
from mfhybrid.market.market import Market
from mfhybrid.market.swaps import Swap
from mfhybrid.numerics.expression import Expr, Operand, as_expr, leaf, leaves_of, substitute, walk
from mfhybrid.times import Time, as_tenor, later, year_fraction
from mfhybrid.trades.observations import Observation
from mfhybrid.trades.schedules import MAX_DATES, every
from mfhybrid.trades.trade import Trade

MAX_NODES = 1_000_000


@dataclass(frozen=True, eq=False)
class Claim:
    """The flows of a trade as payoffs over observables. A flow that is already paid is zero."""

    market: Market
    currency: str
    pays: list[float]
    amounts: list[Expr]
    notes: list[str]
    curves_read: dict[str, float]  # the last time at which the payoff reads each currency's curve

    @cached_property
    def observables(self) -> list[Observable]:
        return leaves_of(self.amounts)

    @property
    def dates(self) -> set[float]:
        """Every time that an observable needs: its own, and for a rate its payment dates."""
        return {
            t for o in self.observables for t in ((o.time,) if isinstance(o, Spot) else o.times)
        }

    @cached_property
    def known_at(self) -> list[float]:
        """When each amount is fixed: 0 if it is known today."""
        latest: dict[int, float] = {}
        for node in walk(self.amounts):
            own = node.data.time if node.op == "leaf" else 0.0
            latest[id(node)] = max([own, *[latest[id(arg)] for arg in node.args]])
        return [latest[id(amount)] for amount in self.amounts]

    @cached_property
    def assets(self) -> dict[str, Asset]:
        """The FX pairs that lead to each foreign currency, nearest first, then the other assets."""
        market = self.market
        observed = {o.name: market.assets[o.name] for o in self.observables if isinstance(o, Spot)}
        foreign = {o.currency for o in self.observables if not isinstance(o, Spot)}
        foreign |= {asset.currency for asset in observed.values()}
        pairs = {p.name: p for c in sorted(foreign) for p in market.conversion(c, self.currency)}
        return pairs | dict(sorted(observed.items()))

    @property
    def quoted_names(self) -> list[str]:
        """The assets as the market quotes them, so an FX pair and its inverse count once."""
        return list(dict.fromkeys(asset.quoted_name for asset in self.assets.values()))

    @cached_property
    def random_rates(self) -> list[str]:
        """The currencies whose rates are stochastic and matter, the payment currency first."""
        used = {o.currency for o in self.observables if not isinstance(o, Spot)}
        used |= {c for asset in self.assets.values() for c in (asset.currency, asset.base) if c}
        ordered = [self.currency, *sorted(used - {self.currency})]
        return [currency for currency in ordered if self.market.rates[currency].smile]

    @cached_property
    def on_many_dates(self) -> list[str]:
        """The equities and FX pairs that are observed on more than one date."""
        dates = Counter(o.name for o in self.observables if isinstance(o, Spot))
        return [name for name, count in dates.items() if count > 1 and self.assets[name].storable]

    def on(self, market: Market) -> "Claim | None":
        """The same amounts on a moved market, unless they read a curve that has moved."""
        if any(market.rates[c].curve is not self.market.rates[c].curve for c in self.curves_read):
            return None
        moved = replace(self, market=market)
        vars(moved).update(observables=self.observables, known_at=self.known_at)
        return moved

    def assumptions(self) -> list[str]:
        """What the trade and the market assume, whichever engine prices it."""
        market, notes = self.market, list(self.notes)
        horizon = max(self.known_at)
        ends = [o.times[-1] for o in self.observables if not isinstance(o, Spot)]
        for currency in dict.fromkeys([self.currency, *(a.currency for a in self.assets.values())]):
            curve = market.rates[currency].curve
            notes += [f"{currency}: {note}" for note in curve.notes]
            if len(curve.times) > 1 and max(self.pays + ends) > curve.times[-1] + 1e-9:
                notes.append(
                    f"{currency}: the forward rate is held flat beyond time {curve.times[-1]:.4g}."
                )
        if not self.observables:
            return notes
        for currency in self.random_rates:
            smile = market.rates[currency].smile
            notes += [f"{currency}: {note}" for note in (smile.remarks() if smile else ())]
        for asset in self.assets.values():
            notes += asset.remarks(horizon)
        if missing := market.missing_correlations([*self.assets, *self.random_rates]):
            listed = ", ".join(f"{a} and {b}" for a, b in missing[:6])
            more = f", and {len(missing) - 6} more pairs" if len(missing) > 6 else ""
            notes.append(f"no correlation is given for {listed}{more}, so it is 0.")
        return notes


def place(trade: Trade, market: Market, today: Market | None = None) -> Claim:
    """Check `trade` against `market`, and fix what is already known.

    If `market` is a shocked one, `today` is the real one, which gives the observations at time 0.
    """
    with located("currency: "):
        market.rates_of(trade.currency)
    flows = list(trade.flows)
    pays = [year_fraction(flow.pay, market.as_of) for flow in flows]
    amounts = [
        flow.amount if pay >= 0 else as_expr(0.0) for flow, pay in zip(flows, pays, strict=True)
    ]
    _check_order([flow.amount for flow in flows], [flow.pay for flow in flows], market.as_of)
    resolver = _Resolver(
        market, trade.currency, _Resolver(today, trade.currency, None) if today else None
    )
    amounts = substitute(amounts, resolver.resolve)
    if paid := sum(pay < 0 for pay in pays):
        whole = "the trade is wholly in the past, so it is worth 0."
        resolver.notes.append(
            whole
            if paid == len(pays)
            else f"{paid} of {len(pays)} flows are already paid, and count as 0."
        )
    claim = Claim(
        market,
        trade.currency,
        [max(pay, 0.0) for pay in pays],
        amounts,
        resolver.notes,
        resolver.curves_read,
    )
    if (count := len(claim.dates)) > MAX_DATES:
        raise InputError(f"the trade needs {count:,} dates; the limit is {MAX_DATES:,}.")
    for number, amount in enumerate(amounts, 1):
        if amount.op == "const" and not math.isfinite(amount.data):
            raise not_finite(number)
    return claim


def not_finite(flow: int) -> InputError:
    return InputError(
        f"flow {flow} is not finite for some market levels. Look for a division by zero, an "
        "overflow, or the log, root or power of a negative number, and guard it with max or where."
    )


def _check_order(amounts: list[Expr], pays: list[Time], as_of: dt.date | None) -> None:
    nodes = walk(amounts)
    if len(nodes) > MAX_NODES:
        raise InputError(f"the payoff has {len(nodes):,} operations; the limit is {MAX_NODES:,}.")
    last: dict[int, tuple[float, Observation | None]] = {}
    for node in nodes:
        found: tuple[float, Observation | None] = (-math.inf, None)
        if node.op == "leaf":
            time = node.data.args[1 if node.data.function == "compounded" else 0]
            found = year_fraction(time, as_of), node.data
        for arg in node.args:
            if last[id(arg)][0] > found[0]:
                found = last[id(arg)]
        last[id(node)] = found
    for number, (amount, pay) in enumerate(zip(amounts, pays, strict=True), 1):
        time, seen = last[id(amount)]
        if seen and time > year_fraction(pay, as_of):
            fixed = seen.args[1 if seen.function == "compounded" else 0]
            raise InputError(
                f"flow {number} pays at {pay} but observes {seen}. Pay it at"
                f" {str(fixed).removesuffix('.0')} or later."
            )


class _Resolver:
    def __init__(self, market: Market, currency: str, today: "_Resolver | None") -> None:
        self.market, self.currency, self._today = market, currency, today
        self.curves_read: dict[str, float] = {}
        self.fixings, self.notes = Fixings(market), list[str]()
        self._routes: dict[str, list[Asset]] = {}

    def resolve(self, seen: Observation) -> Operand:
        try:
            start = year_fraction(seen.args[0], self.market.as_of)
            if self._today and start == 0 and seen.function != "compounded":
                return self._today.resolve(seen)
            if seen.function == "spot":
                return self._spot(seen.name, start)
            return self._interest(seen, start)
        except InputError as error:
            raise InputError(f"{seen}: {error}") from None

    def _route(self, currency: str) -> list[Asset]:
        if currency not in self._routes:
            self._routes[currency] = self.market.conversion(currency, self.currency)
        return self._routes[currency]

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _spot(self, name: str, time: float) -> Operand:
        market = self.market
        asset = market.assets.get(name)
        if asset is None:
            if name[:3] not in market.rates or name[3:] not in market.rates or name[:3] == name[3:]:
                hint = (
                    "Use rate(…) for a currency's rates."
                    if name in market.rates
                    else suggestion(name, market.assets)
                )
                raise InputError(f'{market.source} has no underlying "{name}". {hint}')
            if time < 0 and (level := self.fixings.find(name, time)) is not None:
                return level
            legs = market.conversion(name[:3], name[3:])
            self._note(
                f"{name} is the product of {' and '.join(leg.name for leg in legs)}, which sets its"
                " smile."
            )
            return math.prod((self._spot(leg.name, time) for leg in legs), start=as_expr(1.0))
        if time < 0:
            inverse = self.fixings.find(name[3:] + name[:3], time) if asset.base else None
            return 1 / inverse if inverse else self.fixings.level(name, time)
        if time == 0:
            fixed = self.fixings.find(name, 0.0) if asset.source.spot is None else None
            return asset.forward(0.0) if fixed is None else fixed
        route = self._route(asset.currency)
        if asset.base and asset.name not in [pair.name for pair in self._route(asset.base)]:
            on_route = bool(route) and route[-1].currency == asset.base
            if on_route or asset.inverted:
                return 1 / self._spot(name[3:] + name[:3], time)
            self._note(
                f"{name} has its own driver and smile, so it is not tied to the other pairs of its"
                " triangle."
            )
        return leaf(Spot(name, time))

    def _interest(self, seen: Observation, start: float) -> Operand:
        currency, kind, second = seen.name, seen.function, seen.args[1]
        rates = self.market.rates_of(currency)
        is_length = kind in ("rate", "swap_rate") and not isinstance(second, dt.date)
        end = year_fraction(second, self.market.as_of)
        end = round(start + end, 11) if is_length else end
        if end < start or (end == start and kind != "bond"):
            raise InputError("its period must end after it starts.")
        if rates.smile and (end if kind == "compounded" else start) > 0:
            self._route(currency)
        curve = rates.curve
        self.curves_read[currency] = max(end, self.curves_read.get(currency, 0.0))
        if kind == "compounded":
            growth: Operand = (
                self.fixings.growth(currency, start, min(end, 0.0)) if start < 0 else 1.0
            )
            if end > 0:
                begin = max(start, 0.0)
                known = curve.discount(begin) / curve.discount(end)
                growth = growth * (leaf(Growth(currency, begin, end)) if rates.smile else known)
            return (growth - 1) / (end - start)
        if kind == "bond" and start == end:
            return 1.0
        if start < 0:
            fixing = self.fixings.rate(
                currency, "swap" if kind == "swap_rate" else "", end - start, start
            )
            return 1 / (1 + fixing * (end - start)) if kind == "bond" else fixing
        random = rates.smile is not None and start > 0
        if start > 0 and not random:
            self._note(f"{currency} rates have no smile, so they are deterministic.")
        if kind == "bond":
            return (
                leaf(Bond(currency, start, end))
                if random
                else curve.discount(end) / curve.discount(start)
            )
        times: tuple[float, ...] = (start, end)
        if kind == "swap_rate":
            years, period = (year_fraction(length, None) for length in seen.args[1:])
            payments = every(seen.args[0], later(seen.args[0], as_tenor(years)), period)
            times = tuple(year_fraction(time, self.market.as_of) for time in payments)
        return leaf(Rate(currency, times)) if random else Swap.on(curve, times).forward
