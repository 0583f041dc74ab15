"""Step 2: the Gaussian drivers, and their covariance over the timeline.

Rates, commodities and inflation revert to zero (eq 72). An equity or FX driver also earns the
rate driver as carry. Each asset's own vol is whatever makes its driver's variance the smile's
at-the-money variance, so it belongs to the market and not to the trade.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.claim.observables import Chance, Growth
from mfhybrid.engines.copula.rate_states import RateStates
from mfhybrid.engines.copula.timeline import Timeline
from mfhybrid.errors import UnsupportedError
from mfhybrid.market.rate_factors import RateFactor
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

    @property
    def covariances(self) -> Array:
        """With what each state adds."""
        return self.noises[self.state] / self.deviation


@dataclass(frozen=True, eq=False)
class Drivers:
    """A chain whose states are the rates, then the assets, the integrals of some rates, what
    variances have apart from their assets, and chances."""

    names: list[str]
    drift: Array
    chain: GaussianChain
    factors: dict[str, RateFactor]
    floored: dict[str, float]  # the time from which an asset's own vol is floored

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names)}

    @cached_property
    def deviations(self) -> Array:
        """By step and state."""
        return np.asarray(np.sqrt(self.chain.covariances.diagonal(0, 1, 2)))

    @cached_property
    def rate_rows(self) -> dict[str, list[int]]:
        """By currency, the states of its factors."""
        rows: dict[str, list[int]] = {}
        for k, factor in enumerate(self.factors.values()):
            rows.setdefault(factor.currency, []).append(k)
        return rows

    @cached_property
    def rate_states(self) -> dict[str, RateStates]:
        chain = self.chain
        return {
            currency: RateStates(
                chain.times,
                -self.drift.diagonal()[rows],
                chain.covariances.take(rows, 1).take(rows, 2),
            )
            for currency, rows in self.rate_rows.items()
        }

    def along(self, currency: str, step: int, direction: Array) -> Variable:
        return tuple(
            (step, k, c) for k, c in zip(self.rate_rows[currency], direction.tolist(), strict=True)
        )

    def score(self, name: str, step: int) -> Variable:
        """A currency's is that of its numeraire."""
        if name in self.rate_rows:
            return self.along(name, step, self.rate_states[name].directions[step])
        k = self.index[name]
        return ((step, k, 1 / float(self.deviations[step, k])),)

    def importance(self, times: Array) -> Array:
        """By step and state, the weight in the order of the normals. An integral adds little."""
        return np.sqrt(times)[:, None] * [0.05 if name[0] in "∫?" else 1.0 for name in self.names]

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


def variance_of(name: str) -> str:
    return f"~{name}"


def chance_of(seen: Chance) -> str:
    return f"?{seen.number}"


def gaussian_drivers(claim: Claim, timeline: Timeline) -> Drivers:
    """Under copula or rank correlations there is no carry, and the drivers start out comonotone."""
    times, horizon = timeline.times, claim.horizon
    factors = claim.rate_factors(float(times[-1]))
    growths = sorted({o.currency for o in claim.observables if isinstance(o, Growth)})
    names = [*factors, *claim.assets, *map(integral_of, growths)]
    drift = _drift(claim, names, factors)
    variances = [asset.atm_variances(horizon) for asset in claim.assets.values()]
    grid, targets, floors = _targets(
        claim, times, drift, [f.vol for f in factors.values()], variances
    )
    correlations = _correlations(claim, factors, (grid[1:] + grid[:-1]) / 2, len(growths))
    covariances, floored_from = np.empty((len(times), *drift.shape)), np.full(len(names), np.inf)
    _integrate(
        grid, times, drift, correlations, targets, floors, len(factors), len(names) - len(growths),
        np.zeros((5, *drift.shape)), covariances, floored_from,
    )  # fmt: skip
    floored = {
        name: float(time)
        for name, time, (_, w) in zip(
            claim.assets, floored_from[len(factors) :], variances, strict=False
        )
        if time < horizon and w[-1] > 0
    }
    drivers = Drivers(
        names, drift, _chain(times, drift, covariances, len(factors)), factors, floored
    )
    if claim.is_diffusion:
        linked = {
            n
            for own in claim.dependences
            if {*own.members} & {*claim.random_rates}
            for n in own.members
        }
        names = [
            n
            for n, asset in claim.assets.items()
            if n in claim.variances or asset.quoted_name in linked
        ]
        drivers = _with_independent(drivers, list(map(variance_of, names)), 1.0)
    chances = sorted({chance_of(o) for o in claim.bridged if isinstance(o, Chance)})
    return _with_independent(drivers, chances, 0.0)


def is_instantaneous(claim: Claim) -> bool:
    """Whether the market's correlations are those of the noises. One curve alone needs none."""
    if claim.market.correlation.kind == "instantaneous":
        return True
    if not (claim.crosses or claim.factor_names != claim.random_rates):
        return False
    if claim.assets or len(claim.random_rates) > 1:
        raise UnsupportedError(
            "a second rate factor, or a cross with its own smile, needs"
            ' kind = "instantaneous" in [correlation].'
        )
    return True


def _correlations(
    claim: Claim, factors: dict[str, RateFactor], times: Array, integrals: int
) -> Array:
    driven = [*factors, *claim.assets]
    found = (
        claim.correlations(driven, factors, times)
        if is_instantaneous(claim)
        else np.ones((1, len(driven), len(driven)))
    )
    return np.pad(found, ((0, 0), (0, integrals), (0, integrals))) if integrals else found


def _with_independent(drivers: Drivers, chances: list[str], kept: float) -> Drivers:
    """Each is a Brownian motion or, if nothing is `kept`, a normal that is drawn afresh on every step."""
    if not chances:
        return drivers
    chain, more = drivers.chain, (0, len(chances))
    moves, noises = (np.pad(m, ((0, 0), more, more)) for m in (chain.transitions, chain.noises))
    lengths = np.diff(chain.times, prepend=0.0)[:, None, None] if kept else 1.0
    moves[:, -len(chances) :, -len(chances) :] = kept * np.eye(len(chances))
    noises[:, -len(chances) :, -len(chances) :] = lengths * np.eye(len(chances))
    names, drift = [*drivers.names, *chances], np.pad(drivers.drift, more)
    return replace(
        drivers, names=names, drift=drift, chain=GaussianChain(chain.times, moves, noises)
    )


def _targets(
    claim: Claim,
    times: Array,
    drift: Array,
    vols: list[RateVol],
    variances: list[tuple[Array, Array]],
) -> tuple[Array, Array, Array]:
    """A grid to integrate on, each driver's target on each of its steps, and its least variance."""
    longest = 0.05 / max(1.0, 3 * np.abs(drift.diagonal()).max())
    knots = np.concatenate(
        [
            np.arange(0, times[-1], longest),
            *(v.ends for v in vols),
            *(own.ends for own in claim.triangles),
            *(t for t, _ in variances),
        ]
    )
    grid = np.union1d(times, knots[knots < times[-1]].round(11))
    middles = (grid[1:] + grid[:-1]) / 2
    targets, floors = np.zeros((len(middles), len(drift))), np.zeros(len(drift))
    for k, vol in enumerate(vols):
        targets[:, k], floors[k] = vol(middles) ** 2, _NO_VARIANCE
    for k, (t, w) in enumerate(variances, len(vols)):
        targets[:, k] = ((w[1:] - w[:-1]) / (t[1:] - t[:-1]))[t[1:-1].searchsorted(middles)]
        floors[k] = _LEAST_OWN_SHARE * w[-1] / t[-1] + _NO_VARIANCE
    return grid, targets, floors


def _chain(times: Array, drift: Array, covariances: Array, rates: int) -> GaussianChain:
    moves = _transitions(drift, np.ediff1d(times, to_begin=times[0]), rates)
    before = np.concatenate([np.zeros((1, *drift.shape)), covariances[:-1]])
    noises = covariances - moves @ before @ moves.transpose(0, 2, 1)
    return GaussianChain(times, moves, noises, covariances)


def _drift(claim: Claim, names: list[str], factors: dict[str, RateFactor]) -> Array:
    """A in dy = A y dt + σ dW."""
    drift, carry = np.zeros((len(names), len(names))), is_instantaneous(claim)
    for row, asset in enumerate(claim.assets.values(), len(factors)):
        drift[row, row] = -asset.mean_reversion
        for k, factor in enumerate(factors.values() if carry and asset.storable else ()):
            drift[row, k] = (factor.currency == asset.currency) - (factor.currency == asset.base)
    for k, factor in enumerate(factors.values()):
        drift[k, k] = -factor.reversion
        if integral_of(factor.currency) in names:
            drift[names.index(integral_of(factor.currency)), k] = 1.0
    return drift


def _transitions(drift: Array, steps: Array, rates: int) -> Array:
    moves = np.exp(steps[:, None, None] * drift.diagonal()) * np.eye(len(drift))
    for k in range(rates):
        moves[:, rates:, k] = decay(-drift[k, k], steps)[:, None] * drift[rates:, k]
    return np.asarray(moves)


@kernel
def _integrate(
    grid: Array, times: Array, drift: Array, correlations: Array, targets: Array, floors: Array,
    rates: int, driven: int, work: Array, out: Array, floored_from: Array,
) -> None:  # fmt: skip
    """Runge-Kutta on Σ' = AΣ + ΣAᵀ + σσᵀ∘ρ. It fills in Σ by time, and when each own vol was first
    floored. `work` is five matrices of zeros.

    A target is σ² for a rate. For an asset it is Σ'_kk, and σ² is what the drift leaves of it.
    """
    now, trial, pulled, total, sigma = work[0], work[1], work[2], work[3], work[4, 0]
    n, stored = len(drift), 0
    for s in range(len(grid) - 1):
        h, correlation = grid[s + 1] - grid[s], correlations[min(s, len(correlations) - 1)]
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
