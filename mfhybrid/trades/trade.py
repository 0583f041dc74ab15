"""A trade: amounts, and the times at which they are paid."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any

from mfhybrid.dates.day_counts import day_count_named, fraction
from mfhybrid.dates.times import Time, TimeLike, as_time
from mfhybrid.errors import InputError, suggestion
from mfhybrid.numerics.graph.expression import Expr, Operand, as_expr, flattened, rebuilt

MAX_FLOWS = 10_000


@dataclass(frozen=True, eq=False, init=False)
class Flow:
    """`amount`, per unit of notional, paid at `pay`.

    A coupon also has its `period`, a start and an end, and that period's `accrual`: by default, in
    its `day_count`. They describe the amount, and do not scale it.
    """

    pay: Time
    amount: Expr
    period: tuple[Time, Time] | None
    day_count: str | None
    accrual: float | None

    def __init__(
        self,
        pay: TimeLike,
        amount: Operand,
        period: tuple[TimeLike, TimeLike] | None = None,
        day_count: str | None = None,
        accrual: float | None = None,
    ) -> None:
        dates = period and (as_time(period[0]), as_time(period[1]))
        rule = day_count and day_count_named(day_count)
        object.__setattr__(self, "pay", as_time(pay))
        object.__setattr__(self, "amount", as_expr(amount))
        object.__setattr__(self, "period", dates)
        object.__setattr__(self, "day_count", rule)
        if dates and accrual is None:
            accrual = fraction(*dates, rule or "ACT/365F")
        object.__setattr__(self, "accrual", accrual)


@dataclass(frozen=True, eq=False)
class Trade:
    """Flows in one currency. Its value is the notional times the sum of discounted amounts.

    A trade from the catalogue or a file knows its `terms`, and `with_terms` changes them. A `note`
    has its bond floor shown even if no capital is guaranteed. `source` names the trade in messages.
    With `funding`, it is also discounted at the market's spread of that name.
    """

    currency: str
    flows: Iterable[Flow]
    notional: float = 1.0
    _: KW_ONLY
    name: str = ""
    note: bool = False
    source: str = ""
    funding: str | None = None
    terms: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _template: Callable[..., "Trade"] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        flows = tuple(self.flows)
        object.__setattr__(self, "flows", flows)
        if not 1 <= len(flows) <= MAX_FLOWS:
            raise InputError(f"a trade needs from 1 to {MAX_FLOWS:,} flows, not {len(flows):,}.")
        if not all(isinstance(flow, Flow) for flow in flows):
            raise InputError("each of a trade's flows must be a Flow(pay, amount).")
        if not math.isfinite(self.notional):
            raise InputError(f"notional is {self.notional}, which is not a finite number.")

    def __reduce__(self) -> tuple[Any, ...]:
        """Flat, because pickle would recurse as deep as a long sum is nested."""
        terms = {f.name: getattr(self, f.name) for f in fields(self)}
        terms["flows"] = [replace(flow, amount=as_expr(0.0)) for flow in self.flows]
        return _unpickled, (terms, flattened([flow.amount for flow in self.flows]))

    def with_terms(self, **changes: Any) -> "Trade":
        """The same trade with other catalogue terms, or other entries of its file's [let]."""
        for term in changes:
            if term not in self.terms:
                raise InputError(f'the trade has no term "{term}". {suggestion(term, self.terms)}')
        if self._template is None:
            return self
        changed = self._template(**{**self.terms, **changes})
        return replace(
            changed,
            notional=self.notional,
            name=self.name,
            note=self.note,
            source=self.source,
            funding=self.funding,
        )


def _unpickled(terms: dict[str, Any], amounts: tuple[Any, Any]) -> Trade:
    pairs = zip(terms.pop("flows"), rebuilt(*amounts), strict=True)
    return Trade(flows=[replace(flow, amount=amount) for flow, amount in pairs], **terms)
