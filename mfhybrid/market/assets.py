"""Equities, FX pairs, commodities and price indices, seen alike."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mfhybrid.errors import InputError, located
from mfhybrid.market.curves import Curve
from mfhybrid.market.marginal import Marginal
from mfhybrid.market.price_index import PriceIndex
from mfhybrid.market.smiles.base import Smile
from mfhybrid.market.underlyings import FX, Commodity, Equity
from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.tolerances import SAME_TIME

Kind = Literal["equity", "fx", "commodity", "inflation"]
_CACHED_DATES = 4096


@dataclass(frozen=True, eq=False)
class Asset:
    """An underlying with a level in `currency`, a forward curve and a smile.

    An FX pair is a unit of its `base` currency. If `inverted`, the market quotes it the other way.
    """

    name: str
    kind: Kind
    currency: str
    source: Equity | FX | Commodity
    curve: Curve
    base: str | None = None
    base_curve: Curve | None = None
    inverted: bool = False
    prices: PriceIndex | None = None
    _marginals: dict[float, Marginal] = field(default_factory=dict, repr=False)

    @property
    def quoted_name(self) -> str:
        return self.name[3:] + self.name[:3] if self.inverted else self.name

    @property
    def smile(self) -> Smile:
        return self.source.smile

    @property
    def storable(self) -> bool:
        """Whether it can be bought and held, so that its deflated level is a martingale."""
        return not isinstance(self.source, Commodity)

    @property
    def mean_reversion(self) -> float:
        return self.source.mean_reversion if isinstance(self.source, Commodity) else 0.0

    def forwards(self, times: Values) -> Array:
        t, source = np.asarray(times, dtype=float), self.source
        if isinstance(source, FX):
            assert self.base_curve is not None
            spot = 1 / source.spot if self.inverted else source.spot
            return spot * self.base_curve.discounts(t) / self.curve.discounts(t) * self._basis(t)
        if self.prices:
            return self.prices.forwards(t)
        if source.forwards is not None:
            return source.forwards.at(t, source.spot, grow=isinstance(source, Equity))
        assert isinstance(source, Equity)
        left: Values = float(source.spot)
        for time, amount in source.dividends:
            value = amount * self.curve.discount(time) * np.exp(source.dividend_yield * time)
            left = left - value * (time > 0) * (t >= time - SAME_TIME)
        if source.dividends and np.min(left, initial=1.0) <= 0:
            raise InputError(f"equity.{self.name}.dividends are worth more than the spot.")
        return np.asarray(left * np.exp(-source.dividend_yield * t) / self.curve.discounts(t))

    def _basis(self, t: Array) -> Values:
        """A pair's quoted forward over that of its curves. As a spread, it is flat past the quotes."""
        if (quoted := self.source.forwards) is None or not quoted.times[-1]:
            return 1.0
        assert self.base_curve is not None and self.source.spot is not None
        later = np.asarray(quoted.times) > 0
        times = np.append(0.0, np.asarray(quoted.times)[later])
        ratios = np.append(1.0, np.asarray(quoted.values)[later] / self.source.spot)
        carried = self.base_curve.discounts(times) / self.curve.discounts(times)
        logs = np.log(ratios ** (-1 if self.inverted else 1) / carried)
        return np.exp(np.interp(t, times, logs) * np.maximum(t / times[-1], 1))

    def forward(self, time: float) -> float:
        return float(self.forwards(time))

    def marginal(self, time: float) -> Marginal:
        """The distribution at `time`, in the forward measure of the asset's own currency."""
        return self._marginals.get(time) or self.marginals([time])[0]

    def marginals(self, times: list[float]) -> list[Marginal]:
        if len(self._marginals) > _CACHED_DATES:
            self._marginals.clear()
        found = {time: law for time in times if (law := self._marginals.get(time))}
        if new := [time for time in times if time not in found]:
            forwards = self.forwards(np.array(new)).tolist()
            with located(f"{self.kind}.{self.quoted_name}.smile: "):
                for time, forward in zip(new, forwards, strict=True):
                    quoted = self.smile.marginal(time, 1 / forward if self.inverted else forward)
                    law = quoted.reciprocal() if self.inverted else quoted
                    found[time] = self._marginals[time] = law
        return [found[time] for time in times]

    def atm_variances(self, horizon: float) -> tuple[Array, Array]:
        """Times from 0 to `horizon` or later, and the total variance, linear between them."""
        times = self.smile.knots(horizon).tolist()
        forwards = self.forwards(times) ** (-1 if self.inverted else 1)
        with located(f"{self.kind}.{self.quoted_name}.smile: "):
            variances = map(self.smile.atm_variance, times, forwards.tolist())
            return np.array([0.0, *times]), np.array([0.0, *variances])

    def remarks(self, horizon: float) -> list[str]:
        """What the forwards and the smile assume, out to `horizon`."""
        notes = list(self.smile.remarks())
        if (quoted := self.source.forwards) is not None:
            notes += quoted.notes
            if quoted.times[-1] and horizon > quoted.times[-1] + SAME_TIME:
                notes.append(f"forwards are extrapolated beyond time {quoted.times[-1]:.4g}.")
            if self.source.spot is None and self.prices and (last := self.prices.last_print):
                notes.append(f"its forwards start from the print for {last[0]:%B %Y}.")
            elif self.source.spot is None and quoted.times[0] > 0:
                notes.append("with no spot given, the first forward also holds before its date.")
        if isinstance(self.source, Equity) and self.source.dividends:
            notes.append("cash dividends set the forwards; on a path they scale with the level.")
        return [f"{self.quoted_name}: {note}" for note in notes]
