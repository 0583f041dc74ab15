"""Discount curves."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.market import checks
from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.tolerances import SAME_TIME


@dataclass(frozen=True, eq=False)
class Curve:
    """A monotone cubic in log discount, with a flat forward rate beyond its last point.

    Build one with `flat`, `from_zero_rates` or `from_discounts`. Rates compound continuously.
    If `linear`, the log discount is linear between the points instead.
    """

    times: Array
    zero_rates: Array
    notes: tuple[str, ...] = ()
    linear: bool = field(default=False, kw_only=True)

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        checks.decimal("flat", rate, checks.MAX_RATE)
        return cls(np.array([1.0]), np.array([float(rate)]))

    @classmethod
    def from_zero_rates(
        cls, times: Sequence[float] | Array, zero_rates: Sequence[float] | Array
    ) -> "Curve":
        t, rates = checks.pillars(times, zero_rates)
        checks.decimal("zero_rates: a rate", rates[np.abs(rates).argmax()], checks.MAX_RATE)
        if t[-1] == 0:
            raise InputError("times: the curve needs a point after today.")
        return cls(t[t > 0], rates[t > 0])

    @classmethod
    def from_discounts(
        cls, times: Sequence[float] | Array, discounts: Sequence[float] | Array
    ) -> "Curve":
        t, factors = checks.pillars(times, discounts)
        checks.positive("discounts: a discount factor", factors.min())
        rates = -np.log(factors) / np.maximum(t, SAME_TIME)
        if abs(rates[worst := np.abs(rates).argmax()]) > checks.MAX_RATE:
            raise InputError(
                f"discounts: {factors[worst]:g} at time {t[worst]:.6g} is not a plausible discount "
                "factor. Write it as a decimal, which is 1 today."
            )
        return cls.from_zero_rates(t, rates)

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """Where each cubic in minus log discount starts, and their coefficients, the highest first."""
        times, logs = np.append(0.0, self.times), np.append(0.0, self.times * self.zero_rates)
        cubics = np.zeros((4, len(times)))
        cubics[3] = logs
        if self.linear:
            cubics[2, :-1] = np.diff(logs) / np.diff(times)
            cubics[2, -1] = cubics[2, -2]
            return times, cubics
        from scipy.interpolate import PchipInterpolator  # slow to import, and flat curves need none

        spline = PchipInterpolator(times, logs)
        cubics[:, :-1], cubics[2, -1] = spline.c, spline(times[-1], 1)
        return times, cubics

    def discounts(self, times: Values | Sequence[float]) -> Array:
        t = np.asarray(times, dtype=float)
        if len(self.times) == 1:
            return np.asarray(np.exp(-self.zero_rates[0] * t))
        if self.linear:
            t = np.maximum(t, 0.0)
        starts, cubics = self._pieces
        piece = starts[1:].searchsorted(t, "right")
        (a, b, c, d), x = cubics[:, piece], t - starts[piece]
        return np.asarray(np.exp(-(((a * x + b) * x + c) * x + d)))

    def discount(self, time: float) -> float:
        return float(self.discounts(time))
