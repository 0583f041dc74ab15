"""Smiles moved by a shock."""

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.market.marginal import Marginal, centred
from mfhybrid.market.smiles.base import QuoteMiss, Smile
from mfhybrid.market.smiles.flat import Black, Normal
from mfhybrid.market.smiles.hull_white import G2, HullWhite
from mfhybrid.market.smiles.other_vols import implied_by, with_other_vols
from mfhybrid.market.swaps import Swap
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.tables.table import SCORES, Table
from mfhybrid.numerics.tolerances import TINY


@dataclass(frozen=True, eq=False)
class VolShift:
    """Vol added at each of `times`. It is flat outside them, and shift × time is linear between."""

    times: Array
    amounts: Array

    def __call__(self, time: float) -> float:
        times, amounts = self._pillars
        if (at := bisect.bisect_right(times, time)) in (0, len(times)):
            return amounts[-1 if at else 0]
        share = (time - times[at - 1]) / (times[at] - times[at - 1])
        return (
            (1 - share) * amounts[at - 1] * times[at - 1] + share * amounts[at] * times[at]
        ) / time

    @cached_property
    def _pillars(self) -> tuple[list[float], list[float]]:
        return self.times.tolist(), self.amounts.tolist()


def _positive(vol: float) -> float:
    if vol < 0:
        raise InputError("the shock takes the vol below zero.")
    return vol


@dataclass(frozen=True, eq=False, kw_only=True)
class ShiftedBlack(Black):
    added: VolShift

    def atm_variance(self, expiry: float, forward: float) -> float:
        return _positive(self.vol + self.added(expiry)) ** 2 * expiry

    def knots(self, horizon: float) -> Array:
        return np.union1d(super().knots(horizon), self.added.times[self.added.times < horizon])


@dataclass(frozen=True, eq=False)
class ShiftedSmile(Smile):
    """An asset's smile with vol added at every strike.

    With `anchor`, the forward that the smile was made for, each strike keeps its vol as the forward
    moves. Where the moved smile would have arbitrage, the law's width is scaled in its place.
    """

    base: Smile
    added: VolShift
    anchor: Callable[[float], float] | None = field(default=None, repr=False)
    model = "shifted"

    def knots(self, horizon: float) -> Array:
        return np.union1d(self.base.knots(horizon), self.added.times[self.added.times < horizon])

    def remarks(self) -> tuple[str, ...]:
        return self.base.remarks()

    @property
    def pillars(self) -> Sequence[float]:
        return self.base.pillars

    @property
    def quote_misses(self) -> list[QuoteMiss]:
        return self.base.quote_misses

    @property
    def smooth(self) -> bool:
        return self.base.smooth

    def _unmoved(
        self, expiries: Sequence[float], forwards: Sequence[float]
    ) -> tuple[list[Marginal], Array]:
        """The base laws, and ln of how far each forward has moved under its own."""
        before = list(map(self.anchor, expiries)) if self.anchor else forwards
        return self.base.laws(expiries, before), np.log(np.divide(forwards, before))

    def atm_variance(self, expiry: float, forward: float) -> float:
        deviation = (
            self.base.atm_variance(expiry, forward) ** 0.5 + self.added(expiry) * expiry**0.5
        )
        if self.anchor:
            [law], [moved] = self._unmoved([expiry], [forward])
            deviations = implied_by([law.table])[0, 0]
            deviation += np.diff(np.interp([0, moved], law.table.values, deviations))[0]
        return float(_positive(deviation)) ** 2

    def marginal(self, expiry: float, forward: float) -> Marginal:
        return self.marginals([expiry], [forward])[0]

    def marginals(self, expiries: Sequence[float], forwards: Sequence[float]) -> list[Marginal]:
        laws, moved = self._unmoved(expiries, forwards)
        added = np.array([self.added(expiry) * expiry**0.5 for expiry in expiries])
        found = list(map(Marginal.about, laws, forwards))
        if rows := np.flatnonzero((moved != 0) | (added != 0)).tolist():
            tables = with_other_vols(
                [laws[row].table for row in rows], 1.0, added[rows], moved[rows]
            )
            for row, table in zip(rows, tables, strict=True):
                found[row] = self._moved(expiries[row], found[row], table)
        return found

    def _moved(self, expiry: float, law: Marginal, table: Table | None) -> Marginal:
        if table:
            return Marginal(law.forward, table, notes=law.notes)
        forward = law.forward
        before = self.base.atm_variance(expiry, forward) ** 0.5
        scale = self.atm_variance(expiry, forward) ** 0.5 / before if before else 1.0
        note = (
            "the shocked smile would have arbitrage at some expiries; there its width is scaled"
            " to the shocked at-the-money vol."
        )
        return Marginal(forward, centred(scale * law.table.values), notes=(*law.notes, note))


@dataclass(frozen=True, eq=False)
class ShiftedRateSmile(Smile):
    """Each rate's law, widened about its forward until its at-the-money normal vol gains `added`."""

    base: Smile
    added: float
    model = "shifted"

    def rate_marginal(self, swap: Swap, mean_reversion: float) -> Marginal:
        law = self.base.rate_marginal(swap, mean_reversion)
        vol = float(law.options(swap.forward)) * (2 * np.pi / swap.expiry) ** 0.5
        scale = _positive(vol + self.added) / max(vol, TINY)
        return Marginal(
            swap.forward,
            Table(scale * (law.levels(SCORES) - swap.forward)),
            log=False,
            notes=law.notes,
        )

    def knots(self, horizon: float) -> Array:
        return self.base.knots(horizon)

    def remarks(self) -> tuple[str, ...]:
        return self.base.remarks()


def shifted_asset_smile(smile: Smile, added: VolShift) -> Smile:
    """A normal smile takes only a parallel shift, in its own units."""
    if isinstance(smile, Normal):
        return Normal(_positive(smile.vol + float(added.amounts[0])))
    if type(smile) is not Black:
        return ShiftedSmile(smile, added)
    if np.ptp(added.amounts):
        return ShiftedBlack(smile.vol, notes=smile.notes, misses=smile.misses, added=added)
    return replace(smile, vol=_positive(smile.vol + float(added.amounts[0])))


def shifted_rate_smile(smile: Smile, added: float) -> Smile:
    """`added` is in the smile's own vol: Black, Hull-White's σ, or else normal."""
    if isinstance(smile, HullWhite):
        sigma = np.add(smile.sigma, added)
        _positive(sigma.min())
        return replace(smile, sigma=sigma.tolist())
    if isinstance(smile, G2):
        return replace(
            smile, sigma=_positive(smile.sigma + added), sigma2=_positive(smile.sigma2 + added)
        )
    if isinstance(smile, Black | Normal):
        return replace(smile, vol=_positive(smile.vol + added))
    return ShiftedRateSmile(smile, added)
