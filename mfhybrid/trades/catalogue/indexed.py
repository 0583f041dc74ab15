"""A product's floating rate, by the name of its index."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from mfhybrid.dates.indices import Convention, convention, swap_on, tenor_label
from mfhybrid.dates.times import Time, TimeLike, as_tenor, as_time
from mfhybrid.errors import InputError
from mfhybrid.numerics.graph.expression import Expr
from mfhybrid.trades.catalogue.product import Period, dates
from mfhybrid.trades.observations import compounded, fixing, overnight
from mfhybrid.trades.returns import period_rate

_IN_YEARS = ("term", "compounded")  # the ACT/365F forms, which know no calendar


@dataclass(frozen=True)
class Floating:
    """The rate of each period: an index's, or without a `rule` one of the ACT/365F forms."""

    currency: str
    index: str
    rule: Convention | None

    @classmethod
    def named(cls, currency: str, index: str) -> "Floating":
        if (form := index.strip().lower()) in _IN_YEARS:
            return cls(currency, form, None)
        with _standard():
            rule = convention(index)
        if rule.kind == "swap" and not rule.tenor:
            raise InputError(f'index: "{index}" needs a tenor, as in "{rule.name} 10Y".')
        return cls(currency, rule.name, rule)

    @property
    def day_count(self) -> str:
        return self.rule.day_count if self.rule else "ACT/365F"

    def period(self, given: Period | None) -> Period:
        """By default a term index's own tenor, or else three months."""
        if given is not None:
            return given
        term = self.rule.tenor if self.rule and self.rule.kind == "term" else None
        return tenor_label(term) if term else 0.25

    def dates(
        self, start: TimeLike, end: TimeLike, step: Period | None, calendar: str | None
    ) -> list[Time]:
        """Dates roll on the index's calendar, unless another is given."""
        if self.rule and isinstance(as_time(start), dt.date):
            calendar = calendar or self.rule.calendar
        return dates(start, end, self.period(step), calendar)

    def over(self, start: Time, end: Time) -> Expr:
        """A term or swap index is fixed its usual days before `start`."""
        if self.rule is None:
            return (period_rate if self.index == "term" else compounded)(self.currency, start, end)
        if self.rule.kind == "overnight":
            return overnight(self.index, start, end)
        return fixing(
            self.index, self.rule.fixed_on(start) if isinstance(start, dt.date) else start
        )

    def fixed_at(self, time: Time, end: Time) -> Expr:
        """The rate that is fixed at `time`, or that runs from it to `end`."""
        if self.rule and self.rule.kind != "overnight":
            return fixing(self.index, time)
        return self.over(time, end)


def swap_index(index: str, tenor: Period) -> Convention:
    """The swap index of that tenor against `index`, such as "SOFR" or "EURIBOR"."""
    with _standard():
        rule = swap_on(index, as_tenor(tenor))
    if rule != (usual := convention(rule.name)) and usual.floating:
        raise InputError(
            f"index: {rule.name} is against {usual.floating.name}, not {index}. Name that index."
        )
    return rule


@contextmanager
def _standard() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        cause = str(error).partition(" To define")[0]
        raise InputError(
            f"index: {cause} A product is built without a market, so it takes the standard indices"
            " only. Write a trade on a market's own index as flows."
        ) from None
