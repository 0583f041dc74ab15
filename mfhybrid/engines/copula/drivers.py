"""Step 2: the Gaussian drivers, and their covariance over the timeline.

Rates, commodities and inflation revert to zero (eq 72). An equity or FX driver also earns the
rate driver as carry. Each asset's own vol is whatever makes its driver's variance the smile's
at-the-money variance, so it belongs to the market and not to the trade.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.claim.observables import Growth
from mfhybrid.engines.copula.timeline import Timeline
from mfhybrid.market.rate_vol import RateVol
from mfhybrid.market.swaps import decay
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.random.gaussian_chain import GaussianChain, Variable

_NO_VARIANCE = 1e-24  # stands for none, so that a driver without vol still has a score
_LEAST_OWN_SHARE = 1e-4  # of an asset's variance, so that no step of it is known in advance


@dataclass(frozen=True, eq=False)
class Innovation:
    """What one state adds between two steps, beyond what was expected, scaled to unit variance.

    `noises` is the covariance of what all the states add.
    """

    variable: Variable
    state: int
    deviation: float
    noises: Array

    def covariance(self, state: int) -> float:
        return float(self.noises[self.state, state]) / self.deviation


@dataclass(frozen=True, eq=False)
class Drivers:
    """A chain whose states are the rates, then the assets, then the integrals of some rates."""

    names: list[str]
    drift: Array
    chain: GaussianChain
    rate_vols: dict[str, RateVol]
    floored: dict[str, float]  # the time from which an asset's own vol is floored

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names)}

    @cached_property
    def deviations(self) -> Array:
        """By step and state."""
        return np.asarray(np.sqrt(np.einsum("jkk->jk", self.chain.covariances)))

    def score(self, name: str, step: int) -> Variable:
        k = self.index[name]
        return ((step, k, 1 / float(self.deviations[step, k])),)

    def importance(self, times: Array) -> Array:
        """By step and state, the weight in the order of the normals. An integral adds little."""
        return np.outer(times**0.5, [0.05 if name.startswith("∫") else 1.0 for name in self.names])

    def between(self, early: int, late: int) -> tuple[Array, Array]:
        """The states' transition from one step to a later one, and the covariance of their noise."""
        chain = self.chain
        move, noises = chain.transitions[early + 1], chain.noises[early + 1]
        for j in range(early + 2, late + 1):
            step = chain.transitions[j]
            move, noises = step @ move, step @ noises @ step.T + chain.noises[j]
        return move, noises

    def innovation(self, name: str, early: int, late: int) -> Innovation:
        k, (move, noises) = self.index[name], self.between(early, late)
        deviation = max(float(noises[k, k]), 1e-40) ** 0.5
        expected = [(early, i, -c / deviation) for i, c in enumerate(move[k].tolist()) if c]
        return Innovation(((late, k, 1 / deviation), *expected), k, deviation, noises)

    def scaled(self, scales: Array) -> "Drivers":
        """The drivers with each step of each state multiplied by `scales[step, state]`."""
        if (scales == 1).all():
            return self
        chain, identity = self.chain, np.eye(len(self.names))
        transitions = identity + scales[:, :, None] * (chain.transitions - identity)
        noises = chain.noises * scales[:, :, None] * scales[:, None, :]
        return replace(self, chain=GaussianChain(chain.times, transitions, noises))


def integral_of(currency: str) -> str:
    return f"∫{currency}"


def gaussian_drivers(claim: Claim, timeline: Timeline) -> Drivers:
    """Under copula or rank correlations there is no carry, and the drivers start out comonotone."""
    rates, times = claim.random_rates, timeline.times
    growths = sorted({o.currency for o in claim.observables if isinstance(o, Growth)})
    names, driven = [*rates, *claim.assets, *map(integral_of, growths)], [*rates, *claim.assets]
    instantaneous = claim.market.correlation.kind == "instantaneous"
    drift, correlation = _drift(claim, names, growths, instantaneous), np.zeros((len(names),) * 2)
    correlation[: len(driven), : len(driven)] = (
        claim.market.correlations(driven) if instantaneous else 1.0
    )
    vols = {currency: claim.rate_vol(currency, float(times[-1])) for currency in rates}
    horizon = claim.horizon
    variances = [asset.atm_variances(horizon) for asset in claim.assets.values()]
    grid, targets, floors = _targets(times, drift, list(vols.values()), variances)
    covariances, floored_from = _integrate(
        grid, times, drift, correlation, targets, floors, len(rates), len(driven)
    )
    floored = {
        name: float(time)
        for name, time, (_, w) in zip(
            claim.assets, floored_from[len(rates) :], variances, strict=False
        )
        if time < horizon and w[-1] > 0
    }
    return Drivers(names, drift, _chain(times, drift, covariances, len(rates)), vols, floored)


def _targets(
    times: Array, drift: Array, vols: list[RateVol], variances: list[tuple[Array, Array]]
) -> tuple[Array, Array, Array]:
    """A grid to integrate on, each driver's target on each of its steps, and its least variance."""
    longest = 0.05 / max(1.0, 3 * np.abs(drift.diagonal()).max())
    knots = np.concatenate(
        [np.arange(0, times[-1], longest), *(v.ends for v in vols), *(t for t, _ in variances)]
    )
    grid = np.union1d(times, np.round(knots[knots < times[-1]], 11))
    middles = (grid[1:] + grid[:-1]) / 2
    targets, floors = np.zeros((len(middles), len(drift))), np.zeros(len(drift))
    for k, vol in enumerate(vols):
        targets[:, k], floors[k] = vol(middles) ** 2, _NO_VARIANCE
    for k, (t, w) in enumerate(variances, len(vols)):
        targets[:, k] = (np.diff(w) / np.diff(t))[np.searchsorted(t[1:-1], middles)]
        floors[k] = _LEAST_OWN_SHARE * w[-1] / t[-1] + _NO_VARIANCE
    return grid, targets, floors


def _chain(times: Array, drift: Array, covariances: Array, rates: int) -> GaussianChain:
    moves = _transitions(drift, np.diff(times, prepend=0.0), rates)
    before = np.concatenate([np.zeros((1, *drift.shape)), covariances[:-1]])
    return GaussianChain(times, moves, covariances - moves @ before @ moves.transpose(0, 2, 1))


def _drift(claim: Claim, names: list[str], growths: list[str], carry: bool) -> Array:
    """A in dy = A y dt + σ dW."""
    drift, index = np.zeros((len(names), len(names))), names.index
    for currency in claim.random_rates:
        drift[index(currency), index(currency)] = -claim.market.rates[currency].mean_reversion
    for name, asset in claim.assets.items():
        drift[index(name), index(name)] = -asset.mean_reversion
        for leg, sign in ((asset.currency, 1.0), (asset.base, -1.0)):
            if carry and asset.storable and leg in claim.random_rates:
                drift[index(name), index(leg)] = sign
    for currency in growths:
        drift[index(integral_of(currency)), index(currency)] = 1.0
    return drift


def _transitions(drift: Array, steps: Array, rates: int) -> Array:
    moves = np.exp(steps[:, None, None] * drift.diagonal()) * np.eye(len(drift))
    for k in range(rates):
        moves[:, rates:, k] = decay(-drift[k, k], steps)[:, None] * drift[rates:, k]
    return np.asarray(moves)


@kernel
def _integrate(
    grid: Array,
    times: Array,
    drift: Array,
    correlation: Array,
    targets: Array,
    floors: Array,
    rates: int,
    driven: int,
) -> tuple[Array, Array]:
    """Runge-Kutta on Σ' = AΣ + ΣAᵀ + σσᵀ∘ρ. Also gives when each own vol was first floored.

    A target is σ² for a rate. For an asset it is Σ'_kk, and σ² is what the drift leaves of it.
    """
    n = len(drift)
    out, floored_from = np.zeros((len(times), n, n)), np.zeros(n) + np.inf
    now, trial, pulled, total = (
        np.zeros((n, n)),
        np.zeros((n, n)),
        np.zeros((n, n)),
        np.zeros((n, n)),
    )
    sigma, stored = np.zeros(n), 0
    for s in range(len(grid) - 1):
        h = grid[s + 1] - grid[s]
        for stage in range(4):
            for i in range(n):
                for j in range(n):
                    pulled[i, j] = drift[i, i] * trial[i, j]
                    for r in range(min(rates, i)):
                        pulled[i, j] += drift[i, r] * trial[r, j]
            for k in range(driven):
                square = targets[s, k] - (2 * pulled[k, k] if k >= rates else 0.0)
                if square < floors[k]:
                    floored_from[k] = min(floored_from[k], grid[s])
                sigma[k] = np.sqrt(max(square, floors[k]))
            for i in range(n):
                for j in range(n):
                    slope = pulled[i, j] + pulled[j, i] + sigma[i] * sigma[j] * correlation[i, j]
                    total[i, j] += slope * (1.0 if stage % 3 == 0 else 2.0)
                    trial[i, j] = now[i, j] + h * slope * (1.0 if stage == 2 else 0.5)
        for i in range(n):
            for j in range(n):
                trial[i, j] = now[i, j] = out[stored, i, j] = now[i, j] + h / 6 * total[i, j]
                total[i, j] = 0.0
        if grid[s + 1] >= times[stored]:
            stored += 1
    return out, floored_from
