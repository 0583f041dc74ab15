"""A smooth, arbitrage-free mixture through the quotes of one expiry.

The log of the weights is a Gaussian-like base plus a cubic spline, tilted to hold the forward,
so weights are positive and the density is smooth. The spline is fitted by Gauss-Newton to the log
prices, each in units of its spread, with a penalty on curvature. For a flat smile the base alone
is the answer.
"""

from dataclasses import dataclass

import numpy as np

from mfhybrid.calibration.mixtures.calendar_floor import CalendarFloor
from mfhybrid.calibration.quotes import Quotes
from mfhybrid.market.formulas import implied_deviation
from mfhybrid.market.smiles.mixture import Mixture, component_options
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.tolerances import ROUNDING, TINY

_FORWARD_HELD = 1e-13  # relative; what the sums allow
_WORTHLESS = 1e-5  # of the at-the-money deviation; such an option binds nothing
_LEAST_ELASTICITY = 1e-3  # so that no quote gets all the weight
_FIRST_DAMPING = 1e-2  # light, since the base is a good start
_LEAST_DAMPING = 1e-3  # the forward leaves two directions free
_STALLED = 1e-3  # relative gain in the cost that no quote would notice
_FITTED = 1e-4  # cost, in squared half-spreads
_WIDTH = 0.2  # of a component, in at-the-money deviations
_MAX_CENTRES = 900
_REACH = 7.0  # of the centres, in deviations
_TIGHT = 1e-4  # the least relative noise in vol that quotes without a spread are given
_STIFFNESS = 0.6
_LEAST_GROWTH = 0.1  # share of the at-the-money forward variance that every strike gets


@dataclass(frozen=True, eq=False)
class _Problem:
    options: Array  # of each quote on each component
    targets: Array  # log prices
    centres: Array  # in at-the-money deviations
    levels: Array  # each component's mean less the forward, on the same scale
    base: Array
    basis: Array
    penalty: Array
    floor: CalendarFloor | None

    def weights(self, coefficients: Array) -> Array:
        """Weights, under the exponential tilt that makes their mean the forward."""
        logs = self.base + self.basis @ coefficients
        up, down = np.maximum(self.levels, 0), np.maximum(-self.levels, 0)
        for _ in range(60):
            weights = np.exp(logs - logs.max()) + TINY
            gain, loss, moment = weights @ up, weights @ down, weights * self.centres
            if abs(miss := np.log(gain / loss)) < _FORWARD_HELD:
                break
            logs -= miss / (moment @ up / gain - moment @ down / loss) * self.centres
        return np.asarray(weights / weights.sum())

    def misses(self, weights: Array) -> Array:
        return np.asarray(np.log(self.options @ weights + TINY) - self.targets)

    def moves(self, weights: Array) -> Array:
        """Derivatives of the weights by each coefficient, with the forward held."""
        moves = weights[:, None] * (self.basis - weights @ self.basis)
        tilt = weights * (self.centres - weights @ self.centres)
        return np.asarray(moves - np.outer(tilt, self.levels @ moves / (self.levels @ tilt)))


def fit_mixture(quotes: Quotes, previous: Mixture | None = None) -> Mixture:
    """Fit `quotes`. With the `previous` expiry's mixture, no option is worth less than on that."""
    scale = quotes.atm_deviation
    width = max(_WIDTH * scale, previous.width if previous else 0.0)
    centres = _centres(quotes, width, previous)
    deviations = np.interp(centres, quotes.x, quotes.deviations)
    span = [min(quotes.x[0], 0) - deviations[0] / 2, max(quotes.x[-1], 0) + deviations[-1] / 2]
    floor = None
    if previous:
        growth = max(scale**2 - (previous.width / _WIDTH) ** 2, 0.0)
        floor = CalendarFloor.after(previous, centres, _LEAST_GROWTH * growth)
        before = implied_deviation(floor.prices, 1.0, np.exp(centres), steps=16)
        binding = np.flatnonzero(
            (before > deviations) & (floor.prices > _WORTHLESS * scale * np.exp(centres))
        )
        span = [centres[binding].min(initial=span[0]), centres[binding].max(initial=span[1])]
        deviations = np.maximum(
            deviations,
            np.interp(centres, centres[binding], before[binding], 0, 0) if len(binding) else 0,
        )
    prices = np.maximum(quotes.prices(quotes.vols), 1e-250)
    problem = _Problem(
        component_options(quotes.x, centres, width, quotes.log),
        np.log(prices),
        centres / scale,
        (np.expm1(centres) if quotes.log else centres) / scale,
        _base(centres, deviations, width),
        *_spline(centres / scale, np.array(span) / scale, len(quotes.x)),
        floor,
    )
    weights = problem.weights(_fit(problem, quotes, quotes.vegas / prices))
    return Mixture(centres, floor.raised(weights) if floor else weights, width, quotes.log)


def _centres(quotes: Quotes, width: float, previous: Mixture | None) -> Array:
    left, right = quotes.deviations[[0, -1]]
    low = min(quotes.x[0] - _REACH * left / 2, -_REACH * left - left**2 / 2)
    high = max(quotes.x[-1] + _REACH * right / 2, _REACH * right + right**2 / 2)
    if previous:
        low, high = min(low, previous.centres[0] - width), max(high, previous.centres[-1] + width)
    return np.linspace(low, high, min(int((high - low) / (0.8 * width)) + 2, _MAX_CENTRES))


def _base(centres: Array, deviations: Array, width: float) -> Array:
    """Log weights whose curvature is that of a normal density with each strike's own vol."""
    step = centres[1] - centres[0]
    slope = -np.cumsum(1 / np.maximum(deviations**2 - width**2, 0.1 * deviations**2))[:-1] * step
    slope -= np.interp(0.0, centres[1:] - step / 2, slope)
    return np.append(0.0, np.cumsum(slope) * step)


def _spline(x: Array, span: Array, quotes: int) -> tuple[Array, Array]:
    """A natural cubic spline basis with knots dense at the money, and its curvature penalty."""
    from scipy.interpolate import CubicSpline

    low, high = np.arcsinh(span)
    count = int(np.clip((high - low) / 0.14, 5, 4 + 2 * quotes))
    knots = np.sinh(np.linspace(low, high, count))
    spline = CubicSpline(knots, np.eye(count), bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    basis = spline(inside) + spline(inside, 1) * (x - inside)[:, None]
    weight = _STIFFNESS * np.sqrt((high - low) / (count - 1)) * (1 + knots**2) ** 0.75
    return basis, (spline(knots, 2) * weight[:, None])[1:-1]


def _fit(problem: _Problem, quotes: Quotes, elasticity: Array) -> Array:
    """Coefficients that fit the quotes as tightly as their spreads, or their own noise, warrant."""
    spread, unit = quotes.has_spread, np.maximum(quotes.vols * elasticity, _LEAST_ELASTICITY)
    quoted = np.maximum(
        np.where(spread, (quotes.ask - quotes.bid) / 2 * elasticity, 0), _TIGHT * unit
    )
    half = np.maximum(quoted, 0.01 * unit)
    coefficients = _descend(problem, np.zeros(problem.basis.shape[1]), half)
    noise, outward = 0.01, 1 + 5 * (quotes.x / (np.abs(quotes.x).max() + ROUNDING)) ** 2
    for _ in range(0 if spread.all() else 8):
        # Tighten by stages to the quotes' own noise, trusting those near the money most.
        # A quote far outside that noise is loosened, so that it does not drag its neighbours.
        misses = np.abs(problem.misses(problem.weights(coefficients))) / unit
        bare = misses[~spread]
        before, noise = noise, max(0.4 * float(np.median(bare)), 0.12 * float(bare.mean()), _TIGHT)
        half = np.where(spread, quoted, np.hypot(noise * outward, 0.25 * misses) * unit)
        coefficients = _descend(problem, coefficients, half)
        if abs(noise - before) < 0.02 * noise:
            break
    half = np.where(spread, quoted, half)
    for _ in range(3 if spread.any() else 0):
        coefficients = _descend(problem, coefficients, half)
        misses = np.abs(problem.misses(problem.weights(coefficients)))
        outside = spread & (misses > 0.85 * quoted)
        if not outside.any():
            break
        # Pull in a near miss; let go of a quote that is far out of line with the rest.
        half = np.where(outside, np.where(misses < 4 * quoted, half / 2, misses), half)
    return coefficients


def _descend(problem: _Problem, start: Array, half: Array) -> Array:
    """Levenberg-Marquardt on the misses, the penalty and any shortfall below the calendar floor."""

    def residuals(coefficients: Array) -> tuple[Array, Array, Array]:
        weights = problem.weights(coefficients)
        rows, scale, misses = problem.options, half, problem.misses(weights)
        if problem.floor:
            payoffs, shortfalls = problem.floor.shortfalls(weights)
            rows, misses = np.vstack([rows, payoffs]), np.append(misses, shortfalls)
            scale = np.append(scale, np.full(len(shortfalls), 0.05))
        values = np.append(misses / scale, problem.penalty @ coefficients)
        return values, weights, rows / ((rows @ weights + TINY) * scale)[:, None]

    coefficients, damping = start, _FIRST_DAMPING
    values, weights, rows = residuals(coefficients)
    for _ in range(60):
        jacobian = np.vstack([rows @ problem.moves(weights), problem.penalty])
        normal, gradient, cost = jacobian.T @ jacobian, jacobian.T @ values, values @ values
        while damping < 1e12:
            trial = coefficients - np.linalg.solve(normal + damping * np.eye(len(start)), gradient)
            with np.errstate(all="ignore"):
                found = residuals(trial)
            if found[0] @ found[0] <= cost:
                break
            damping *= 10
        else:
            break
        coefficients, (values, weights, rows), damping = (
            trial,
            found,
            max(damping / 10, _LEAST_DAMPING),
        )
        if cost - values @ values < _STALLED * cost + _FITTED:
            break
    return coefficients
