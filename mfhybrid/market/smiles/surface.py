"""Smiles known on some expiries, and carried to the others without arbitrage."""

import bisect
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from mfhybrid.market.marginal import Marginal
from mfhybrid.market.smiles.base import Smile, lognormal_forward
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.quadrature.normal import SCORE_MASSES, with_unit_means
from mfhybrid.numerics.tables.table import Table
from mfhybrid.numerics.tolerances import SAME_TIME, TINY

_NO_ARBITRAGE = 1e-11  # of the forward; what the sums lose


class Surface(Smile):
    """Interpolates the quantile maps of `slice_at`, with at-the-money variance linear in time.

    Between expiries it averages log levels, which keeps a flat smile flat. Where that would let a
    calendar spread turn negative it averages levels, which never can: convex order is linear in
    the quantile function. Outside the expiries it scales the log level by √time.
    """

    times: Sequence[float]
    for_rates = False

    @property
    def follows_forward(self) -> bool:
        return True

    def slice_at(self, index: int) -> tuple[Table, tuple[str, ...]]:
        """ln(level / forward) by score on one expiry, and notes of any repair."""
        raise NotImplementedError

    @cached_property
    def _known(self) -> dict[int, tuple[Table, tuple[str, ...], float]]:
        return {}

    @cached_property
    def _widens(self) -> dict[int, bool]:
        """By expiry, whether log levels may be averaged up to the next."""
        return {}

    def _slice(self, index: int) -> tuple[Table, tuple[str, ...], float]:
        if index not in self._known:
            table, notes = self.slice_at(index)
            price = float(Marginal(1.0, table).options(1.0))
            self._known[index] = table, notes, float(2 * ndtri(0.5 + price / 2)) ** 2
        return self._known[index]

    def _neighbours(self, expiry: float) -> tuple[int, int]:
        after = bisect.bisect_left(self.times, expiry - SAME_TIME)
        if after < len(self.times) and self.times[after] < expiry + SAME_TIME:
            return after, after
        return max(after - 1, 0), min(after, len(self.times) - 1)

    def knots(self, horizon: float) -> Array:
        return np.union1d([t for t in self.times if t < horizon], [horizon])

    def atm_variance(self, expiry: float, forward: float) -> float:
        i, j = self._neighbours(expiry)
        if i == j:
            return self._slice(i)[2] * expiry / self.times[i]
        ends = [self.times[i], self.times[j]]
        return float(np.interp(expiry, ends, [self._slice(i)[2], self._slice(j)[2]]))

    def marginal(self, expiry: float, forward: float) -> Marginal:
        return self.marginals([expiry], [forward])[0]

    def marginals(self, expiries: Sequence[float], forwards: Sequence[float]) -> list[Marginal]:
        logs, notes = zip(*map(self._logs, expiries, forwards), strict=True)
        laws = zip(forwards, with_unit_means(np.array(logs)), notes, strict=True)
        return [Marginal(forward, table, notes=own) for forward, table, own in laws]

    def _logs(self, expiry: float, forward: float) -> tuple[Array, tuple[str, ...]]:
        """The map before it is centred, and its notes."""
        lognormal_forward(forward, 0.0, expiry)
        i, j = self._neighbours(expiry)
        (early, early_notes, w0), (late, late_notes, w1) = self._slice(i), self._slice(j)
        notes = tuple(dict.fromkeys(early_notes + late_notes))
        if i == j:
            if expiry > self.times[-1] + SAME_TIME:
                notes += (
                    f"the smile is extrapolated beyond its last expiry, {self.times[-1]:.4g}.",
                )
            return early.values * (expiry / self.times[i]) ** 0.5, notes
        share = (expiry - self.times[i]) / (self.times[j] - self.times[i])
        share *= (w0**0.5 + w1**0.5) / (w0**0.5 + (w0 + share * (w1 - w0)) ** 0.5 + TINY)
        if i not in self._widens:
            self._widens[i] = w1 < w0 or _logs_widen(early.values, late.values)
        if self._widens[i]:
            return early.values + share * (late.values - early.values), notes
        return np.log((1 - share) * np.exp(early.values) + share * np.exp(late.values)), notes


def _logs_widen(early: Array, late: Array) -> bool:
    """Whether every call gains value all the way along the straight line between the log maps."""
    change = late - early
    masses = np.exp(early + np.linspace(0, 1, 17)[:, None] * change) * SCORE_MASSES
    masses /= masses.sum(axis=1, keepdims=True)
    gain = masses * (change - (masses @ change)[:, None])
    return bool((gain[:, ::-1].cumsum(axis=1) > -_NO_ARBITRAGE).all())
