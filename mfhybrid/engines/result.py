"""What an engine returns."""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from mfhybrid.dates.times import Time
from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.state.state import State
from mfhybrid.engines.tabular import Tabular
from mfhybrid.engines.thresholds import Miss
from mfhybrid.numerics.arrays import Array

_LEAST_SHOWN = 1e-8  # relative; digits beyond it say nothing of a market


@dataclass(eq=False)
class Remarks:
    """What was assumed or repaired, what puts the price in doubt, and what may."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)


class ExerciseDate(NamedTuple):
    """The `chance` that the trade ends, or is entered, on a date: by the "holder", the "issuer", or
    its own "terms". That is chosen where `state` is on that `side` of the `boundary`, as far as
    one state can tell.
    """

    date: Time
    time: float
    by: str
    chance: float
    state: str | None = None
    side: str | None = None
    boundary: float | None = None


@dataclass(frozen=True, eq=False)
class Exercise(Tabular):
    """How a trade ends early. Chances are in the forward measure of its last payment.

    `right_value` is the price less that without the rights, if it has any. `expected_life` is the
    years until it ends, or for a right to enter until that is used or the flows have run out.
    """

    dates: tuple[ExerciseDate, ...]
    expected_life: float
    right_value: float | None = None

    @classmethod
    def of(
        cls, dates: Iterable[ExerciseDate], last: float, right_value: float | None
    ) -> "Exercise":
        rows = tuple(row._replace(chance=min(max(row.chance, 0.0), 1.0)) for row in dates)
        return cls(rows, last - sum(row.chance * (last - row.time) for row in rows), right_value)

    def records(self) -> list[dict[str, Any]]:
        return [row._asdict() for row in self.dates]

    def to_dict(self) -> dict[str, Any]:
        dates = [row | {"date": _plain(row["date"])} for row in self.records()]
        return {
            "right_value": self.right_value,
            "expected_life": self.expected_life,
            "dates": dates,
        }


def _plain(time: Time) -> float | str:
    return time if isinstance(time, float) else str(time)


def _none() -> None:
    """What a result has in place of a part that does not apply."""


@dataclass(eq=False)
class Valuation:
    """An engine's answer for a unit notional: the value of each flow, and the error of their sum.

    `means` holds the total in each scrambling, if paths were drawn, and `factors` the dimensions of
    a quadrature. The model's `remarks` and `details` cost time, so they wait until they are wanted.
    """

    engine: str
    values: Array
    error: float
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    details: Callable[[], dict[str, Any]] = dict
    paths: int | None = None
    seed: int | None = None
    means: Array | None = None
    bias: float | None = None
    factors: int | None = None
    remarks: Callable[[], Remarks] = Remarks
    bounds: tuple[float, float] | None = None
    exercise: Callable[[], Exercise | None] = _none
    reach: float | None = None  # the score of the furthest path, if it is further than usual
    linear: bool = False  # it needed no model
    taken_now: bool = False  # a right is exercised today
    rough: float | None = None  # a cruder total, whose gap to the values moves with the market
    # So that the prices of bumped claims differ smoothly: the same grid, or the same exercise rule.
    on_same_grid: Callable[[Claim], "Valuation"] | None = None
    under_same_rule: Callable[[Claim], Claim] | None = None
    smooth: bool = False  # on the same grid, even the price of a tiny bump has no noise
    rough_change: Callable[[Claim], float] | None = None  # of the total, on the coarsest grid


class FlowValue(NamedTuple):
    pay: Time
    value: float


@dataclass(frozen=True, eq=False, repr=False)
class Result(Tabular):
    """A price, its error, and everything that was assumed, repaired or is in doubt.

    `error` is a standard error if paths were drawn, else an estimate from refinement. `bias` is
    the estimated time-step bias of an engine that has one. With rights, `lower` and `upper` hold
    the true value between them.
    """

    value: float
    error: float
    currency: str
    engine: str
    flows: tuple[FlowValue, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    seconds: float
    paths: int | None = None
    seed: int | None = None
    bias: float | None = None
    lower: float | None = None
    upper: float | None = None
    _details: Callable[[], dict[str, Any]] = dict
    _exercise: Callable[[], Exercise | None] = _none
    _events: Callable[[], dict[str, float]] = dict
    _state: Callable[[], State | None] = _none

    @cached_property
    def state(self) -> State | None:
        """What has happened to the trade, and what comes next. A scenario's result has none."""
        return self._state()

    @cached_property
    def events(self) -> dict[str, float]:
        """The chance of each of the trade's events, in the forward measure of its last payment."""
        return self._events()

    @cached_property
    def exercise(self) -> Exercise | None:
        """For a trade with rights or early redemption: the chances, its life and the rights' value."""
        return self._exercise()

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        """The notes and warnings, and market against model on each date. Computed on first use."""
        return (
            {"notes": list(self.notes), "warnings": list(self.warnings), **self._details()}
            | ({"exercise": self.exercise.to_dict()} if self.exercise else {})
            | ({"events": self.events} if self.events else {})
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        plain = (
            "value",
            "error",
            "bias",
            "lower",
            "upper",
            "currency",
            "engine",
            "paths",
            "seed",
            "seconds",
        )
        flows = [{"pay": _plain(f.pay), "value": f.value} for f in self.flows]
        return {key: getattr(self, key) for key in plain} | {
            "flows": flows,
            "state": self.state and self.state.to_dict(),
            "diagnostics": self.diagnostics,
        }

    def records(self) -> list[dict[str, Any]]:
        """The value of each flow, then the total with its error."""
        flows = [
            {"flow": str(n), "pay": f.pay, "value": f.value, "error": None}
            for n, f in enumerate(self.flows, 1)
        ]
        return [*flows, {"flow": "total", "pay": None, "value": self.value, "error": self.error}]

    def without_details(self) -> "Result":
        """The result without its hold on the model, for when many are kept."""
        return replace(self, _details=dict, _exercise=_none, _events=dict, _state=_none)

    def __reduce__(self) -> tuple[Any, ...]:
        """With its diagnostics in place of the model."""
        *plain, _, _, _, _ = (getattr(self, f.name) for f in fields(self))
        return Result, (
            *plain,
            partial(dict, self.diagnostics),
            partial(copy.copy, self.exercise),
            partial(dict, self.events),
            partial(copy.copy, self.state),
        )

    def __repr__(self) -> str:
        head = f"{with_error(self.value, self.error)} {self.currency} ({self.engine})"
        if self.lower is not None and self.upper is not None and self.lower < self.upper:
            places = decimals(self.value, self.error)
            head += f", between {self.lower:,.{places}f} and {self.upper:,.{places}f}"
        return "\n".join([head, *(f"warning: {warning}" for warning in self.warnings)])


def decimals(value: float, error: float) -> int:
    """The decimal places that show two digits of `error`, and at most ten of `value`."""
    least = max(error, abs(value) * _LEAST_SHOWN)
    return min(max(1 - math.floor(math.log10(least)), 0), 16) if least > 0 else 0


def with_error(value: float, error: float) -> str:
    """`value ± error`, with only the digits that the error supports."""
    places = decimals(value, error)
    shown = max(error, 10.0**-places) if error else 0.0
    return f"{value:,.{places}f} ± {shown:,.{places if error else 0}f}"
