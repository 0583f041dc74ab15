"""Shifted SABR, by the lognormal expansion of Hagan et al., "Managing Smile Risk"."""

import math
from dataclasses import dataclass

import numpy as np

from mfhybrid.market import checks
from mfhybrid.market.marginal import Marginal
from mfhybrid.market.smiles.base import Smile, lognormal_forward
from mfhybrid.market.smiles.wings import quantiles_of_variance
from mfhybrid.market.swaps import Swap
from mfhybrid.numerics.arrays import Array

_SERIES = 1e-3  # below it the series is closer than the quotient
_SKEW_STEP = 1e-4  # of a deviation; it balances truncation and rounding


@dataclass(frozen=True, eq=False)
class SABR(Smile):
    """dF = α (F + shift)^β dW, where α has lognormal vol ν and correlation ρ with F.

    The expansion's density turns negative at low strikes; that wing is cut, with a note.
    """

    alpha: float
    beta: float
    rho: float
    nu: float
    shift: float = 0.0
    notes: tuple[str, ...] = ()
    model = "sabr"

    def __post_init__(self) -> None:
        checks.positive("alpha", self.alpha)
        checks.within("beta", self.beta, 0, 1)
        checks.within("rho", self.rho, -0.9999, 0.9999)
        checks.decimal("nu", self.nu, 10.0, low=0)
        checks.decimal("shift", self.shift, checks.MAX_RATE, low=0)

    def vols(self, expiry: float, forward: float, k: Array) -> Array:
        """Black vols of the shifted level at k = ln((K + shift) / (F + shift))."""
        level = lognormal_forward(forward, self.shift, expiry)
        rho, nu, rest = self.rho, self.nu, 1 - self.beta
        base = self.alpha / (level * np.exp(k / 2)) ** rest
        z = -nu * k / base
        # x(z) = ln((√(1 - 2ρz + z²) + z - ρ) / (1 - ρ)), in a form that is exact for z < 0 too.
        x = np.arcsinh((z - rho) / np.sqrt(1 - rho**2)) + np.arctanh(rho)
        near = np.abs(z) < _SERIES
        series = 1 - rho * z / 2 + (2 - 3 * rho**2) * z**2 / 12 + (5 - 6 * rho**2) * rho * z**3 / 24
        skew = np.where(near, series, z / np.where(near, 1.0, x))
        drift = (
            (rest * base) ** 2 / 24
            + rho * self.beta * nu * base / 4
            + (2 - 3 * rho**2) * nu**2 / 24
        )
        spread = 1 + (rest * k) ** 2 / 24 + (rest * k) ** 4 / 1920
        return np.asarray(base / spread * skew * (1 + drift * expiry))

    def atm_variance(self, expiry: float, forward: float) -> float:
        return float(self.vols(expiry, forward, np.zeros(1))[0]) ** 2 * expiry

    def atm_price(self, swap: Swap, mean_reversion: float) -> float:
        variance = self.atm_variance(swap.expiry, swap.forward)
        return (swap.forward + self.shift) * math.erf((variance / 8) ** 0.5)

    def marginal(self, expiry: float, forward: float) -> Marginal:
        vol = float(self.vols(expiry, forward, np.zeros(1))[0])
        checks.within(
            f"the at-the-money SABR vol at time {expiry:.4g}", vol, 0, checks.MAX_BLACK_VOL
        )
        step = _SKEW_STEP * vol * expiry**0.5

        def variance(k: Array) -> tuple[Array, Array]:
            vols = self.vols(expiry, forward, k + step * np.array([[-1.0], [0.0], [1.0]]))
            down, w, up = np.where(vols > 0, vols**2 * expiry, np.nan)
            return w, (up - down) / (2 * step)

        table, notes = quantiles_of_variance(variance, f"the SABR smile at time {expiry:.4g}")
        return Marginal(forward, table, shift=self.shift, notes=notes)

    def remarks(self) -> tuple[str, ...]:
        return self.notes
