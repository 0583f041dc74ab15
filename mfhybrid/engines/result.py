"""What an engine returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from mfhybrid.dates.times import Time
from mfhybrid.engines.tabular import Tabular
from mfhybrid.numerics.arrays import Array

_LEAST_SHOWN = 1e-8  # relative; digits beyond it say nothing of a market


@dataclass(eq=False)
class Remarks:
    """What was assumed or repaired, and what puts the price in doubt."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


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


class FlowValue(NamedTuple):
    pay: Time
    value: float


@dataclass(frozen=True, eq=False, repr=False)
class Result(Tabular):
    """A price, its error, and everything that was assumed, repaired or is in doubt.

    `error` is a standard error if paths were drawn, else an estimate from refinement. `bias` is
    the estimated time-step bias of an engine that has one.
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
    _details: Callable[[], dict[str, Any]] = dict

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        """The notes and warnings, and market against model on each date. Computed on first use."""
        return {"notes": list(self.notes), "warnings": list(self.warnings), **self._details()}

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        plain = ("value", "error", "bias", "currency", "engine", "paths", "seed", "seconds")
        flows = [
            {"pay": f.pay if isinstance(f.pay, float) else str(f.pay), "value": f.value}
            for f in self.flows
        ]
        return {key: getattr(self, key) for key in plain} | {
            "flows": flows,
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
        return replace(self, _details=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        """With its diagnostics in place of the model."""
        *plain, _ = (getattr(self, f.name) for f in fields(self))
        return Result, (*plain, partial(dict, self.diagnostics))

    def __repr__(self) -> str:
        head = f"{with_error(self.value, self.error)} {self.currency} ({self.engine})"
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
