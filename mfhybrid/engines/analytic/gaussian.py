"""The Hull-White and Black model, in which every observable is a function of one normal variable."""

import itertools
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.claim.observables import Bond, Growth, Observable, Rate, Spot
from mfhybrid.errors import UnsupportedError
from mfhybrid.market.assets import Asset
from mfhybrid.market.smiles.flat import Black
from mfhybrid.market.smiles.hull_white import HullWhite
from mfhybrid.market.swaps import decay
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.graph.expression import Expr, apply
from mfhybrid.numerics.tolerances import ROUNDING

_NO_COVARIANCE = 1e-16  # below anything that a vol of a bp gives
_NODES, _WEIGHTS = leggauss(12)


class GaussianModel:
    """A variable is ∫ g(u) dW(u), held as g at quadrature nodes for each Brownian motion."""

    def __init__(self, claim: Claim, times: list[float]) -> None:
        self.claim, self.rates = claim, claim.market.rates[claim.currency]
        if reason := _outside(claim):
            raise UnsupportedError(f"the analytic engine has no formula for this trade: {reason}.")
        self.names = [claim.currency, *claim.assets]
        self.kappa, self.vol = self.rates.mean_reversion, claim.rate_vol(claim.currency, max(times))
        self._variances = {
            name: asset.atm_variances(claim.horizon) for name, asset in claim.assets.items()
        }
        bends = [
            t[1:-1][np.abs(np.diff(np.diff(w) / np.diff(t))) > ROUNDING]
            for t, w in self._variances.values()
        ]
        knots = np.concatenate([self.vol.ends, np.arange(0, max(times), 1.0), *bends])
        self.edges = np.union1d(times, knots[knots < max(times)])
        half = np.diff(self.edges)[:, None] / 2
        self.u, self.du = (
            (self.edges[:-1, None] + half * (1 + _NODES)).ravel(),
            (half * _WEIGHTS).ravel(),
        )
        self.correlation = claim.market.correlations(self.names)

    def covariance(self, a: Array, b: Array) -> float:
        return float(np.sum(self.correlation @ a * b * self.du))

    def _on_rate(self, kernel: Array) -> Array:
        loading = np.zeros((len(self.names), len(self.u)))
        loading[0] = self.vol(self.u) * kernel
        return loading

    def _short_rate(self, time: float) -> Array:
        return self._on_rate(np.exp(-self.kappa * np.maximum(time - self.u, 0)) * (self.u < time))

    def _interest(self, time: float) -> Array:
        return self._on_rate(decay(self.kappa, np.maximum(time - self.u, 0)))

    def _earns_interest(self, asset: Asset) -> bool:
        return (
            asset.storable
            and asset.currency == self.claim.currency
            and self.rates.smile is not None
        )

    @cached_property
    def _own_vols(self) -> dict[str, Array]:
        return {name: self._own_vol(asset) for name, asset in self.claim.assets.items()}

    def _own_vol(self, asset: Asset) -> Array:
        """σ² = vol² - 2C, with C = Cov(ln S, r) and V = Var r from their differential equations."""
        from scipy.integrate import solve_ivp  # slow to import

        (t, w), rho = self._variances[asset.name], self.correlation[0, self.names.index(asset.name)]
        totals = (np.diff(w) / np.diff(t))[np.searchsorted(t[1:-1], self.u)]
        squares = totals + 2 * asset.mean_reversion * np.interp(self.u, t, w)

        def slopes(_: float, y: Array, alpha: float, total: float) -> list[float]:
            own = max(total - 2 * y[0], 0.0) ** 0.5
            return [rho * own * alpha + y[1] - self.kappa * y[0], alpha**2 - 2 * self.kappa * y[1]]

        if self._earns_interest(asset):
            state, found = np.zeros(2), list[Array]()
            for nodes, span in zip(
                self.u.reshape(-1, len(_NODES)), itertools.pairwise(self.edges), strict=True
            ):
                alpha = float(self.vol(nodes[0]))
                path = solve_ivp(
                    slopes,
                    span,
                    state,
                    "DOP853",
                    [*nodes, span[1]],
                    args=(alpha, totals[len(found) * len(_NODES)]),
                    rtol=ROUNDING,
                    atol=_NO_COVARIANCE,
                ).y
                state = path[:, -1]
                found.append(path[0, :-1])
            squares = totals - 2 * np.concatenate(found)
        if squares.min() < 0:
            raise UnsupportedError(
                f"no own vol gives {asset.quoted_name} the variance of its smile, so there is no"
                " Gaussian model."
            )
        return np.sqrt(squares)

    def variable(self, seen: Observable) -> Array:
        if isinstance(seen, Growth):
            return self._interest(seen.time) - self._interest(seen.start)
        if not isinstance(seen, Spot):
            return self._short_rate(seen.time)
        asset = self.claim.assets[seen.name]
        loading = self._interest(seen.time) * self._earns_interest(asset)
        kept = np.exp(-asset.mean_reversion * np.maximum(seen.time - self.u, 0))
        loading[self.names.index(seen.name)] = (
            self._own_vols[seen.name] * kept * (self.u < seen.time)
        )
        return loading

    def moments(self, seen: Observable, pay: float) -> tuple[float, float]:
        """The variable's mean in the forward measure of `pay` (it is 0 in its own), and its variance."""
        variable = self.variable(seen)
        density = -float(decay(self.kappa, pay - seen.time)) * self._short_rate(seen.time)
        if isinstance(seen, Spot):
            for pair in self.claim.market.conversion(
                self.claim.assets[seen.name].currency, self.claim.currency
            ):
                density -= self.variable(Spot(pair.name, seen.time))
        return self.covariance(variable, density), self.covariance(variable, variable)

    def exponential(self, seen: Spot | Bond | Growth) -> tuple[float, float]:
        """(F, b) such that the observable is F exp(b x - b² Var x / 2)."""
        if isinstance(seen, Spot):
            return self.claim.assets[seen.name].forward(seen.time), 1.0
        early, late = self.rates.curve.discounts(seen.times).tolist()
        if isinstance(seen, Growth):
            return early / late, 1.0
        return late / early, -float(decay(self.kappa, seen.maturity - seen.time))

    def level(self, seen: Observable, x: Expr, variance: float) -> Expr:
        if isinstance(seen, Rate):
            bonds = [
                self.level(Bond(seen.currency, seen.time, t), x, variance) for t in seen.times[1:]
            ]
            return seen.spread + (1 - bonds[-1]) / sum(
                a * b for a, b in zip(seen.accruals, bonds, strict=True)
            )
        forward, b = self.exponential(seen)
        return forward * apply("exp", b * x - b * b * variance / 2)


def _outside(claim: Claim) -> str | None:
    if claim.crosses:
        return "a cross has a smile of its own"
    for asset in claim.assets.values():
        if not isinstance(asset.smile, Black):
            return f"{asset.quoted_name} has a smile, and the model is Black's"
    for currency in claim.random_rates:
        if currency != claim.currency:
            return f"the foreign {currency} rates are stochastic"
        if claim.market.rates[currency].has_slope:
            return f"the {currency} curve has two factors"
        if not isinstance(claim.market.rates[currency].smile, HullWhite):
            return f"the {currency} rate smile is not Hull-White's"
    return (
        None
        if claim.market.correlation.kind == "instantaneous"
        else "the correlations are not instantaneous"
    )
