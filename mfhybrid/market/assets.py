"""Equities, FX pairs, commodities and price indices, seen alike."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from mfhybrid.dates.spot_lag import SpotLag
from mfhybrid.errors import InputError, located
from mfhybrid.market.curves import Curve
from mfhybrid.market.marginal import Marginal
from mfhybrid.market.price_index import PriceIndex
from mfhybrid.market.smiles.base import Smile
from mfhybrid.market.smiles.flat import Normal, Unquoted
from mfhybrid.market.smiles.heston import Heston
from mfhybrid.market.underlyings import FX, Commodity, Equity, Forwards
from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.tolerances import SAME_TIME

Kind = Literal["equity", "fx", "commodity", "inflation"]
_CACHED_DATES = 4096
_LEAST_BEND = (
    1e-4  # of the level; a pillar that stands less from its neighbours' line moves no barrier
)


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
    lag: SpotLag | None = None
    _marginals: dict[float, Marginal] = field(default_factory=dict, repr=False)
    _variances: dict[float, tuple[Array, Array]] = field(
        default_factory=dict, repr=False, init=False
    )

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
    def can_vary(self) -> bool:
        """Whether it can take stochastic vol or a local correlation."""
        return self.storable and not isinstance(self.smile, Normal | Unquoted)

    @cached_property
    def variance(self) -> Heston | None:
        """Of its stochastic vol."""
        own = None if isinstance(self.source, Commodity) else self.source.stochastic_vol
        return own.variance(self.inverted) if own and self.atm_variances(1.0)[1].any() else None

    @property
    def mean_reversion(self) -> float:
        return self.source.mean_reversion if isinstance(self.source, Commodity) else 0.0

    def forwards(self, times: Values) -> Array:
        t, source = np.asarray(times, dtype=float), self.source
        if isinstance(source, FX):
            assert self.base_curve is not None
            spot = 1 / source.spot if self.inverted else source.spot
            t = self.lag.deliveries(t) - self.spot_time if self.lag else t
            return spot * self._carry(t) * self._basis(t)
        if self.risky is not self:
            return self.risky.forwards(t) + self.escrow(t)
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

    @cached_property
    def spot_time(self) -> float:
        """When today's spot is delivered."""
        return float(self.lag.deliveries(np.zeros(()))) if self.lag else 0.0

    def _carry(self, t: Array) -> Array:
        """What a pair's curves add to its spot, up to a delivery so long after the spot date."""
        assert self.base_curve is not None
        start, base, curve = self.spot_time, self.base_curve, self.curve
        found = base.discounts(start + t) / curve.discounts(start + t)
        return found * (curve.discount(start) / base.discount(start)) if start else found

    def escrow(self, times: Values) -> Array:
        """The part of the level at each time that is cash dividends still to come."""
        t, source = np.asarray(times, dtype=float), self.source
        if not (isinstance(source, Equity) and source.pays_cash):
            return np.zeros(t.shape)
        dates, amounts = np.array(sorted(source.dividends)).T
        values = amounts * self.curve.discounts(dates) * np.exp(source.dividend_yield * dates)
        to_come = np.append(np.cumsum(values[::-1])[::-1], 0.0)
        left = to_come[np.searchsorted(dates, t + SAME_TIME * (t > 0), "right")]
        return np.asarray(left * np.exp(-source.dividend_yield * t) / self.curve.discounts(t))

    @cached_property
    def risky(self) -> "Asset":
        """The level less its `escrow`. That is what the smile describes, and what an engine models."""
        if not (isinstance(source := self.source, Equity) and source.pays_cash):
            return self
        spot, quoted = source.spot - float(self.escrow(0.0)), source.forwards
        if quoted is not None:
            quoted = Forwards(quoted.times, quoted.values - self.escrow(np.array(quoted.times)))
        if spot <= 0 or (quoted and min(quoted.values) <= 0):
            raise InputError(f"equity.{self.name}.dividends are worth more than the spot.")
        with located(f"equity.{self.name}."):
            rest = replace(source, spot=spot, dividends=(), forwards=quoted)
        return replace(self, source=rest, _marginals={})

    @cached_property
    def ex_dates(self) -> list[float]:
        """The times after today at which the level jumps."""
        dividends = self.source.dividends if isinstance(self.source, Equity) else ()
        return sorted({round(time, 11) for time, amount in dividends if time > 0 and amount})

    def from_risky(self, time: float, cum: bool = False) -> tuple[float, float]:
        """(a, b) such that the level is a × the risky part + b: at `time`, or with `cum` just before."""
        if not self.ex_dates:
            return 1.0, 0.0
        moment = time - 2 * SAME_TIME if cum and time in self.ex_dates else time
        if self.risky is not self:
            return 1.0, float(self.escrow(moment))
        return self.forward(moment) / self.forward(time) if moment != time else 1.0, 0.0

    @cached_property
    def forward_pillars(self) -> list[float]:
        """The times at which the quoted forwards bend."""
        if (quoted := self.risky.source.forwards) is None:
            return []
        times = np.union1d(0.0, np.maximum(quoted.times, 0.0))
        levels = self.risky.forwards(times)
        levels = np.log(levels) if levels.min() > 0 else levels / (np.abs(levels).max() or 1.0)
        steps = np.diff(times)
        bends = np.abs(np.diff(np.diff(levels) / steps)) * np.maximum(steps[1:], steps[:-1])
        # Past the last quote a forward goes on as before, unless it cannot be carried.
        last = [] if self.storable else times[1:][-1:].tolist()
        return [*times[1:-1][bends > _LEAST_BEND].tolist(), *last]

    def _basis(self, t: Array) -> Values:
        """A pair's quoted forward over that of its curves. As a spread, it is flat past the quotes."""
        if (quoted := self.source.forwards) is None or not quoted.times[-1]:
            return 1.0
        assert self.source.spot is not None
        later = np.asarray(quoted.times) > 0
        times = np.append(0.0, np.asarray(quoted.times)[later])
        ratios = np.append(1.0, np.asarray(quoted.values)[later] / self.source.spot)
        logs = np.log(ratios ** (-1 if self.inverted else 1) / self._carry(times))
        return np.exp(np.interp(t, times, logs) * np.maximum(t / times[-1], 1))

    def forward(self, time: float) -> float:
        return float(self.forwards(time))

    def marginal(self, time: float) -> Marginal:
        """The distribution at `time`, in the forward measure of the asset's own currency."""
        return self._marginals.get(time) or self.marginals([time])[0]

    def marginals(self, times: list[float]) -> list[Marginal]:
        if self.risky is not self:
            laws = zip(
                self.risky.marginals(times), self.escrow(np.array(times)).tolist(), strict=True
            )
            return [law.plus(cash) for law, cash in laws]
        if len(self._marginals) > _CACHED_DATES:
            self._marginals.clear()
        found = {time: law for time in times if (law := self._marginals.get(time))}
        if new := [time for time in times if time not in found]:
            forwards = self.forwards(np.array(new))
            with located(f"{self.kind}.{self.quoted_name}.smile: "):
                quoted = self.smile.laws(
                    new, (1 / forwards if self.inverted else forwards).tolist()
                )
            for time, law in zip(new, quoted, strict=True):
                found[time] = self._marginals[time] = law.reciprocal() if self.inverted else law
        return [found[time] for time in times]

    def atm_variances(self, horizon: float) -> tuple[Array, Array]:
        """Times from 0 to `horizon` or later, and the total variance, linear between them."""
        if not (found := self._variances.get(horizon)):
            self._variances.clear()
            found = self._variances[horizon] = self._atm_variances(horizon)
        return found

    def _atm_variances(self, horizon: float) -> tuple[Array, Array]:
        times = self.smile.knots(horizon).tolist()
        forwards = self.risky.forwards(times) ** (-1 if self.inverted else 1)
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
        if own := self.variance:
            notes.append(
                f"its stochastic vol has v0 {own.v0:.4g}, kappa {own.kappa:.4g}, theta {own.theta:.4g},"
                f" rho {own.rho:.3g}, and xi {own.xi:.4g} after mixing"
                f"{', as the inverse pair' * self.inverted}. It is correlated with the rest through it."
            )
        if self.lag:
            notes.append(f"the spot is for delivery on {self.lag.spot_date}.")
        if self.risky is not self:
            notes.append(
                f"its cash dividends are worth {float(self.escrow(0.0)):.6g} on today's curve, and"
                " stay fixed on a path. The smile is that of the rest of the level."
            )
        elif self.ex_dates:
            notes.append("cash dividends set the forwards; on a path they scale with the level.")
        return [f"{self.quoted_name}: {note}" for note in notes]
