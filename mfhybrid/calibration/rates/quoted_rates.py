"""The rates that quoted caps and swaptions are written on."""

import datetime as dt
import itertools
from dataclasses import dataclass

import numpy as np

from mfhybrid.dates.day_counts import fraction
from mfhybrid.dates.indices import Convention, overnight_of, swap_on, tenor_label
from mfhybrid.dates.times import Tenor, Time, whole_months, year_fraction
from mfhybrid.errors import InputError
from mfhybrid.market.curves import Curve
from mfhybrid.market.indices import Legs
from mfhybrid.market.market import Market
from mfhybrid.market.swaps import Swap, payment_times
from mfhybrid.numerics.arrays import Array

IN_YEARS = "term"
"""The index that stands for ACT/365F rates on times in years, as in the catalogue."""


@dataclass(frozen=True, eq=False)
class Caplets:
    """Each period's rate, and what a unit of it is worth. `spans` are the years over which a rate
    goes on moving after its period has begun, as an overnight one does."""

    rates: list[Swap]
    weights: Array
    spans: Array
    skipped: int  # periods at the start that a cap leaves out

    @property
    def times(self) -> Array:
        """For which the quoted vol acts. It fades linearly over the span (Lyashenko and Mercurio,
        "Looking Forward to Backward-Looking Rates")."""
        return np.array([rate.expiry for rate in self.rates]) + self.spans / 3


@dataclass(frozen=True, eq=False)
class QuotedRates:
    """A currency's quotes are on `index`: by default on EURIBOR, or else its overnight index."""

    market: Market
    currency: str
    index: str | None
    mean_reversion: float

    @property
    def curve(self) -> Curve:
        return self.market.rates[self.currency].curve

    @property
    def family(self) -> str | None:
        """None if the quotes are in years."""
        if self.index == IN_YEARS or not (self.index or self.market.as_of):
            return None
        usual = overnight_of(self.currency, self.market.stated)
        default = "EURIBOR" if self.currency == "EUR" else usual.name if usual else None
        return self.index or default

    @property
    def _today(self) -> dt.date:
        if self.market.as_of is None:
            raise InputError("an index needs dates. Give the market an as_of date.")
        return self.market.as_of

    def convention(self, tenor: float) -> Convention | None:
        """Of the swap of that tenor. A short one against a term rate is that rate itself."""
        if (family := self.family) is None:
            return None
        length = Tenor(12 * whole_months(tenor))
        rule = swap_on(family, length, self.market.stated)
        rule.check_currency(self.currency)
        if tenor < 1 and rule.floating and rule.floating.kind == "term":
            root = rule.floating.name.rpartition(" ")[0]
            return self.market.convention(f"{root} {tenor_label(length)}")
        return rule

    def _fixed(self, rule: Convention, legs: Legs, expiry: dt.date) -> Swap:
        time, projection = year_fraction(expiry, self._today), self.market.projection(rule)[1]
        return legs.as_swap(time, self.curve, projection, self.mean_reversion)

    def swap(self, expiry: Time, tenor: float) -> Swap:
        """An expiry in years is a tenor, counted along the calendar."""
        if (rule := self.convention(tenor)) is None:
            return Swap.on(
                self.curve, payment_times(year_fraction(expiry, self.market.as_of), tenor, 1.0)
            )
        day = expiry
        if not isinstance(day, dt.date):
            day = rule.business.roll(Tenor(12 * day).after(self._today), rule.roll_for(day))
        return self._fixed(rule, Legs.of(rule, rule.start(day), self._today), day)

    def caplets(self, count: int, period: float) -> Caplets:
        """Of the cap of `count` periods from the spot date. A first term rate is fixed already."""
        if (swap := self.convention(period)) is None:
            rates = [Swap.on(self.curve, period * np.array([n, n + 1])) for n in range(1, count)]
            return Caplets(rates, np.array([r.annuity for r in rates]), np.zeros(count - 1), 1)
        rule = swap.floating if swap.kind == "swap" and swap.floating else swap
        today, start = self._today, rule.start(rule.business.next_open(self._today))
        days = [rule.business.roll(Tenor(12 * period).after(start, n)) for n in range(count + 1)]
        skipped, rates, weights = int(rule.kind == "term"), [], []
        for begin, end in itertools.pairwise(days[skipped:]):
            legs = Legs.of(rule, begin, today, None if skipped else end)
            rates.append(self._fixed(rule, legs, rule.fixed_on(begin) if skipped else begin))
            discount = self.curve.discount(year_fraction(end, today))
            weights.append(fraction(begin, end, rule.day_count) * discount)
        spans = np.array([0.0 if skipped else rate.tenor for rate in rates])
        return Caplets(rates, np.array(weights), spans, skipped)
