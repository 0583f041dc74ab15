"""Smiles fitted to quotes."""

import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfhybrid.market.marginal import Marginal, centred
from mfhybrid.market.smiles.base import Misses, Smile
from mfhybrid.market.smiles.mixture import Mixture
from mfhybrid.market.smiles.surface import Surface
from mfhybrid.market.swaps import Swap
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.tables.table import SCORES, Table
from mfhybrid.numerics.tolerances import SAME_TIME


@dataclass(frozen=True, eq=False)
class QuotedSurface(Surface):
    """An asset's smile: one mixture of lognormals for each expiry, as a function of K/F.

    `ranges` are the least and the largest ln(K/F) that were quoted on each, if they are known.
    """

    times: Sequence[float]
    mixtures: Sequence[Mixture]
    notes: tuple[str, ...] = ()
    misses: Misses = ()
    ranges: Sequence[tuple[float, float]] = ()
    model = "quotes"

    def slice_at(self, index: int) -> tuple[Table, tuple[str, ...]]:
        return self.mixtures[index].table, ()

    @cached_property
    def quoted_scores(self) -> list[Array]:
        """The expiries with more than one strike, and the scores of the least and of the largest."""
        rows = [
            (time, *mixture.table.inverse(np.array(ends)))
            for time, mixture, ends in zip(self.times, self.mixtures, self.ranges, strict=False)
            if ends[0] < ends[1]
        ]
        return list(np.array(rows).T)

    def remarks(self) -> tuple[str, ...]:
        return self.notes


@dataclass(frozen=True, eq=False)
class ModelSlice:
    """One expiry and tenor of a parametric smile, around the forward that it was fitted on."""

    smile: Smile
    expiry: float
    forward: float

    @cached_property
    def marginal(self) -> Marginal:
        return self.smile.marginal(self.expiry, self.forward)

    @cached_property
    def table(self) -> Table:
        return centred(self.marginal.levels(SCORES) - self.forward, log=False)


@dataclass(frozen=True, eq=False)
class RateSlice:
    """The fitted smile of one expiry and tenor, and its distance from the quotes in normal vol."""

    law: Mixture | ModelSlice
    rms_miss: float
    worst_miss: float


@dataclass(frozen=True, eq=False)
class QuotedCube(Smile):
    """Rate smiles by (expiry, tenor), each a law of rate - forward.

    Quantiles of (rate - forward) / √expiry are linear in expiry and tenor, and flat outside them.
    """

    slices: Mapping[tuple[float, float], RateSlice]
    notes: tuple[str, ...] = ()
    model = "quotes"
    for_assets = False

    @cached_property
    def _tenors(self) -> dict[float, list[float]]:
        """By expiry, in order."""
        found: dict[float, list[float]] = {}
        for expiry, tenor in sorted(self.slices):
            found.setdefault(expiry, []).append(tenor)
        return found

    def knots(self, horizon: float) -> Array:
        quoted = np.array(list(self._tenors), dtype=float)
        beyond = super().knots(horizon)
        inside = quoted[: np.searchsorted(quoted, horizon - SAME_TIME) + 1]
        return np.concatenate([inside, beyond[beyond > quoted[-1] + SAME_TIME]])

    def shares(self, expiry: float, tenor: float) -> dict[tuple[float, float], float]:
        """The quoted slices that make up this rate's smile, with their weights."""
        slack = _lag(tenor)
        return {
            (e, n): by_expiry * by_tenor
            for e, by_expiry in _linear(list(self._tenors), expiry)
            for n, by_tenor in _linear(self._tenors[e], tenor, slack)
        }

    def rate_marginal(self, swap: Swap, mean_reversion: float) -> Marginal:
        shares = self.shares(swap.expiry, swap.tenor)
        values = sum(
            share * (swap.expiry / key[0]) ** 0.5 * self.slices[key].law.table.values
            for key, share in shares.items()
        )
        laws = [self.slices[key].law for key in shares]
        notes = [note for law in laws if isinstance(law, ModelSlice) for note in law.marginal.notes]
        tenors = [tenor for _, tenor in shares]
        if not min(tenors) - _lag(swap.tenor) <= swap.tenor <= max(tenors) + _lag(swap.tenor):
            side = "shorter" if swap.tenor < tenors[0] else "longer"
            notes.append(f"rates {side} than the quoted {tenors[0]:.4g}-year tenor take its smile.")
        if swap.expiry > (last := max(expiry for expiry, _ in shares)) + 0.02:
            notes.append(f"the smile is extrapolated beyond its last expiry, {last:.4g}.")
        return Marginal(swap.forward, Table(np.asarray(values)), log=False, notes=tuple(notes))

    @cached_property
    def _atm_prices(self) -> dict[tuple[float, float], float]:
        return {}

    def atm_price(self, swap: Swap, mean_reversion: float) -> float:
        """No curve moves it, so each is kept."""
        if (key := (swap.expiry, swap.tenor)) not in self._atm_prices:
            self._atm_prices[key] = super().atm_price(swap, mean_reversion)
        return self._atm_prices[key]

    def remarks(self) -> tuple[str, ...]:
        return self.notes


def _lag(tenor: float) -> float:
    """The years by which settlement, rolls and leap days can set a real swap apart from its tenor."""
    return min(0.025 + tenor / 1461, tenor / 3)


def _linear(points: list[float], x: float, slack: float = SAME_TIME) -> list[tuple[float, float]]:
    """The one or two points next to x, with their weights in linear interpolation."""
    after = bisect.bisect_left(points, x - slack)
    if after in (0, len(points)) or points[after] < x + slack:
        return [(points[min(after, len(points) - 1)], 1.0)]
    share = (x - points[after - 1]) / (points[after] - points[after - 1])
    return [(points[after - 1], 1 - share), (points[after], share)]
