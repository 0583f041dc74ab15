"""Gatheral and Jacquier's surface SVI ("Arbitrage-free SVI volatility surfaces")."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.market import checks
from mfhybrid.market.marginal import Marginal
from mfhybrid.market.smiles.base import Misses, Smile, lognormal_forward
from mfhybrid.market.smiles.wings import quantiles_of_variance, smooth_quantiles
from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.tables.table import Table
from mfhybrid.numerics.tolerances import ROUNDING

_NO_VARIANCE = 1e-30  # stands for none, at which φ is infinite
_SERIES = 1e-5  # below it the series is closer than the quotient


@dataclass(frozen=True, eq=False)
class SSVI(Smile):
    """w(k) = θ/2 (1 + ρφk + √((φk + ρ)² + 1 - ρ²)), with k = ln(K/F) and θ = atm_vol² t.

    φ = η / (θ^γ (1 + θ)^(1-γ)), or, if `lam` is given, the Heston-like (1 - (1 - e^(-λθ)) / λθ) /
    λθ. `atm_vol` is a number, or a list with one vol for each of `times`.
    """

    atm_vol: float | Sequence[float]
    rho: float
    eta: float | None = None
    gamma: float = 0.5
    lam: float | None = None
    times: Sequence[float] = ()
    shift: float = 0.0
    notes: tuple[str, ...] = ()
    misses: Misses = ()
    model = "ssvi"

    def __post_init__(self) -> None:
        for vol in np.atleast_1d(self.atm_vol):
            checks.decimal("atm_vol", vol, checks.MAX_BLACK_VOL, low=0)
        checks.within("rho", self.rho, -1, 1)
        checks.within("gamma", self.gamma, 0, 1)
        checks.decimal("shift", self.shift, checks.MAX_RATE, low=0)
        if (self.eta is None) == (self.lam is None):
            raise InputError("eta: give either eta (power-law φ) or lam (Heston-like φ).")
        checks.within("eta", self.eta or 0.0, 0)
        checks.positive("lam", 1.0 if self.lam is None else self.lam)
        if len(self.times) or np.ndim(self.atm_vol):
            times, vols = checks.pillars(self.times, np.atleast_1d(self.atm_vol))
            if list(times) != list(self.times) or times[0] == 0:
                raise InputError("times must be positive and rise.")
            if (np.diff(vols**2 * times) < -ROUNDING).any():
                raise InputError("atm_vol: the total variance vol² t falls, which is an arbitrage.")

    @property
    def smooth(self) -> bool:
        return abs(self.rho) <= 0.8 and (self.eta or 0.0) <= 1.1 and self.gamma <= 0.5

    def atm_variance(self, expiry: float, forward: float) -> float:
        if not len(self.times):
            return float(self.atm_vol) ** 2 * expiry  # type: ignore[arg-type]
        times = np.append(0.0, self.times)
        variances = np.append(0.0, np.square(self.atm_vol)) * times
        return float(np.interp(expiry, times, variances) * max(expiry / times[-1], 1.0))

    def knots(self, horizon: float) -> Array:
        return np.union1d(self.times, [horizon])

    def curvature(self, theta: float) -> float:
        """φ(θ)."""
        if self.lam is None:
            return float((self.eta or 0.0) / (theta**self.gamma * (1 + theta) ** (1 - self.gamma)))
        x = self.lam * theta
        return (1 + math.expm1(-x) / x) / x if x > _SERIES else 0.5 - x / 6

    def variance(self, expiry: float, k: Array) -> tuple[Array, Array]:
        """w(k) and its slope."""
        theta = self.atm_variance(expiry, 1.0)
        return self._variance(theta, self.curvature(max(theta, _NO_VARIANCE)), k)

    def _variance(self, theta: Values, phi: Values, k: Array) -> tuple[Array, Array]:
        rho = self.rho
        moved = phi * k + rho
        root = np.sqrt(moved * moved + (1 - rho**2 + 1e-16))
        return theta / 2 * (1 - rho**2 + rho * moved + root), theta * phi / 2 * (rho + moved / root)

    @property
    def follows_forward(self) -> bool:
        return not self.shift

    def marginal(self, expiry: float, forward: float) -> Marginal:
        return self.marginals([expiry], [forward])[0]

    def marginals(self, expiries: Sequence[float], forwards: Sequence[float]) -> list[Marginal]:
        thetas = [self.atm_variance(expiry, 1.0) for expiry in expiries]
        phis = [self.curvature(max(theta, _NO_VARIANCE)) for theta in thetas]
        variance = partial(self._variance, *np.array([thetas, phis])[..., None])
        return list(map(self._law, expiries, forwards, smooth_quantiles(variance, np.sqrt(thetas))))

    def _law(self, expiry: float, forward: float, smooth: Table | None) -> Marginal:
        lognormal_forward(forward, self.shift, expiry)
        if smooth:
            return Marginal(forward, smooth, shift=self.shift)
        name = f"the SSVI smile at time {expiry:.4g}"
        table, notes = quantiles_of_variance(partial(self.variance, expiry), name)
        return Marginal(forward, table, shift=self.shift, notes=notes)

    def remarks(self) -> tuple[str, ...]:
        return self.notes
