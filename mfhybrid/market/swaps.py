"""Today's view of a term or swap rate."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfhybrid.market.curves import Curve
from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.tolerances import ROUNDING

_WHOLE_PERIOD = 1e-6  # of a period, so that rounding adds no stub


@dataclass(frozen=True, eq=False)
class Swap:
    """A rate fixed at `times[0]`, paid on the later `times`. A term rate has one payment.

    It is the par rate on the discount curve, plus `spread`.
    """

    times: Array
    discounts: Array
    accruals: Array
    spread: float = 0.0

    @classmethod
    def on(
        cls, curve: Curve, times: tuple[float, ...] | Array, accruals: Array | None = None
    ) -> "Swap":
        """Without `accruals`, in ACT/365F."""
        t = np.asarray(times, dtype=float)
        return cls(t, curve.discounts(t), np.diff(t) if accruals is None else accruals)

    @property
    def expiry(self) -> float:
        return float(self.times[0])

    @property
    def tenor(self) -> float:
        return float(self.times[-1] - self.times[0])

    @cached_property
    def annuity(self) -> float:
        return float(self.accruals.dot(self.discounts[1:]))

    @cached_property
    def forward(self) -> float:
        return float(self.discounts[0] - self.discounts[-1]) / self.annuity + self.spread

    def loadings(self, reversions: Iterable[float]) -> Array:
        """How the rate moves with factors of the short rate that revert at these speeds."""
        bonds = (
            np.array([decay(k, self.times[1:] - self.expiry) for k in reversions])
            * self.discounts[1:]
        )
        return (bonds[:, -1] + (self.forward - self.spread) * bonds @ self.accruals) / self.annuity


def payment_times(start: float, years: float, period: float) -> tuple[float, ...]:
    """`start`, then a payment every `period` counted back from the end, so any stub is first."""
    count = max(math.ceil(years / period - _WHOLE_PERIOD), 1)
    return (start, *(round(start + years - period * i, 11) for i in range(count - 1, -1, -1)))


def decay(mean_reversion: float, time: Values) -> Array:
    """B = (1 - e^(-κt)) / κ, which is t at κ = 0."""
    if abs(mean_reversion) < ROUNDING:
        return np.asarray(time, dtype=float)
    return np.asarray(-np.expm1(-mean_reversion * time) / mean_reversion)
