"""The underlyings as users describe them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.market import checks
from mfhybrid.market.curves import Curve
from mfhybrid.market.smiles.base import Smile
from mfhybrid.market.smiles.flat import Normal
from mfhybrid.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Forwards:
    """Quoted forward levels. They are log-linear in time, or linear if any is not positive."""

    times: Sequence[float] | Array
    values: Sequence[float] | Array
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        times, values = checks.pillars(self.times, self.values)
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "values", values)

    def at(self, t: Array, spot: float | None, grow: bool) -> Array:
        """Forwards from `spot` today. Past the last quote they `grow` as before, or stay flat."""
        times, values = np.asarray(self.times), np.asarray(self.values)
        if spot is not None:
            times, values = np.append(0.0, times[times > 0]), np.append(spot, values[times > 0])
        if values.min() <= 0:
            return np.asarray(np.interp(t, times, values))
        logs = np.log(values)
        growth = (logs[-1] - logs[-2]) / (times[-1] - times[-2]) if grow and len(logs) > 1 else 0.0
        return np.asarray(np.exp(np.interp(t, times, logs) + growth * np.maximum(t - times[-1], 0)))


@dataclass(frozen=True, eq=False)
class Rates:
    """The interest rates of one currency. Without a smile they are deterministic."""

    curve: Curve
    smile: Smile | None = None
    mean_reversion: float = 0.0

    def __post_init__(self) -> None:
        checks.within("mean_reversion", self.mean_reversion, -0.5, 2.5)
        if self.smile and not self.smile.for_rates:
            raise InputError(f'smile: this "{self.smile.model}" smile does not describe rates.')
        if isinstance(self.smile, Normal):
            checks.decimal("smile.vol", self.smile.vol, checks.MAX_NORMAL_RATE_VOL)


@dataclass(frozen=True, eq=False)
class Equity:
    """A share or index. Its forwards are quoted, or follow from a yield and cash `dividends`.

    `dividends` are (time, amount) pairs.
    """

    currency: str
    spot: float
    smile: Smile
    dividend_yield: float = 0.0
    dividends: Sequence[tuple[float, float]] = ()
    forwards: Forwards | None = None

    def __post_init__(self) -> None:
        checks.positive("spot", self.spot)
        checks.decimal("dividend_yield", self.dividend_yield, checks.MAX_RATE)
        _check_asset_smile(self.smile)
        for time, amount in self.dividends:
            checks.within("dividends: a time", time)
            checks.within("dividends: an amount", amount, 0)
        if self.forwards is not None:
            checks.positive("forwards: a forward", min(self.forwards.values))
            if self.dividend_yield or self.dividends:
                raise InputError("forwards already hold the dividends. Give one or the other.")
            first, time = self.forwards.values[0], self.forwards.times[0]
            if abs(np.log(first / self.spot)) > 0.25 + checks.MAX_RATE * time:
                raise InputError(
                    f"forwards start at {first:g}, far from the spot of {self.spot:g}. "
                    "Give both in the same units."
                )


@dataclass(frozen=True, eq=False)
class FX:
    """An exchange rate. For EURUSD, `spot` is in USD per EUR."""

    spot: float
    smile: Smile

    def __post_init__(self) -> None:
        checks.positive("spot", self.spot)
        _check_asset_smile(self.smile)
        if isinstance(self.smile, Normal):
            raise InputError("smile: an exchange rate must stay positive, so it cannot be normal.")


@dataclass(frozen=True, eq=False)
class Commodity:
    """A price that cannot be carried freely: each date has its own forward."""

    currency: str
    forwards: Forwards
    smile: Smile
    mean_reversion: float = 0.0
    spot: float | None = None

    def __post_init__(self) -> None:
        checks.within("mean_reversion", self.mean_reversion, -0.5, 20)
        checks.within("spot", self.spot or 0.0)
        _check_asset_smile(self.smile)


@dataclass(frozen=True, eq=False)
class Inflation(Commodity):
    """A price index. Beyond its last forward it keeps growing at the last rate."""


def _check_asset_smile(smile: Smile) -> None:
    if not smile.for_assets:
        raise InputError(f'smile: this "{smile.model}" smile describes interest rates only.')
    if getattr(smile, "shift", 0.0):
        raise InputError("smile.shift is for interest rates only.")
