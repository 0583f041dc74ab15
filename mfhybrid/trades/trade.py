"""A trade: amounts, and the times at which they are paid."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from mfhybrid.errors import InputError, suggestion
from mfhybrid.numerics.expression import Expr, Operand, as_expr, flattened, rebuilt
from mfhybrid.times import Time, TimeLike, as_time

MAX_FLOWS = 10_000


@dataclass(frozen=True, eq=False, init=False)
class Flow:
    """`amount`, per unit of notional, paid at `pay`."""

    pay: Time
    amount: Expr

    def __init__(self, pay: TimeLike, amount: Operand) -> None:
        object.__setattr__(self, "pay", as_time(pay))
        object.__setattr__(self, "amount", as_expr(amount))


@dataclass(frozen=True, eq=False)
class Trade:
    """Flows in one currency. Its value is the notional times the sum of discounted amounts.

    A trade from the catalogue or a file knows its `terms`, and `with_terms` changes them. A `note`
    has its bond floor shown even if no capital is guaranteed. `source` names the trade in messages.
    """

    currency: str
    flows: Iterable[Flow]
    notional: float = 1.0
    _: KW_ONLY
    name: str = ""
    note: bool = False
    source: str = ""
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

    def __getstate__(self) -> dict[str, Any]:
        """Flat, because pickle would recurse as deep as a long sum is nested."""
        return {
            **vars(self),
            "flows": (
                [flow.pay for flow in self.flows],
                flattened([flow.amount for flow in self.flows]),
            ),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        pays, amounts = state["flows"]
        vars(self).update(state, flows=tuple(map(Flow, pays, rebuilt(*amounts))))

    def with_terms(self, **changes: Any) -> "Trade":
        """The same trade with other catalogue terms, or other entries of its file's [let]."""
        for term in changes:
            if term not in self.terms:
                raise InputError(f'the trade has no term "{term}". {suggestion(term, self.terms)}')
        if self._template is None:
            return self
        changed = self._template(**{**self.terms, **changes})
        return replace(
            changed, notional=self.notional, name=self.name, note=self.note, source=self.source
        )
