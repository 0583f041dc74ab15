"""A small network of one hidden layer, fitted by Levenberg-Marquardt and written as an expression."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.graph.expression import Expr, apply, as_expr, leaf
from mfhybrid.numerics.graph.program import Program
from mfhybrid.numerics.tables.table import Table
from mfhybrid.numerics.tolerances import TINY

_SQUEEZE = (
    3.0  # deviations beyond which an input's tail is drawn in, so that no outlier decides a unit
)
_CONSTANT = 1e-6  # relative deviation of an input that is only single-precision noise
_DECAY = 1e-7  # on the weights, in units of the target's variance; it keeps far paths tame
_STALLED = 0.02  # gain in the squared error for which another round is not worth its time
_LEAST_DAMPING = 1e-7  # just above the rounding of the single-precision normal equations
_GRID = np.linspace(-40.0, 40.0, 641)


@cache
def _squeezed() -> Table:
    return Table(_SQUEEZE * np.arcsinh(_GRID / _SQUEEZE), _GRID[0], _GRID[-1])


@cache
def _bend() -> Table:
    return Table(np.sqrt(1 + _GRID**2), _GRID[0], _GRID[-1])


@dataclass(frozen=True, eq=False)
class Network:
    """y = Σ outer √(1 + (inner · u)²) + linear · x, for standardised inputs x and squeezed ones u.

    Both end in a constant 1.
    """

    means: Array
    scales: Array
    inner: Array
    outer: Array
    linear: Array

    def expression(self, inputs: Sequence[Expr]) -> Expr:
        used = np.flatnonzero(self.scales).tolist()
        x = {i: (inputs[i] - float(self.means[i])) * float(self.scales[i]) for i in used}
        u = {i: apply("lookup", x[i], data=_squeezed()) for i in used}
        total = sum(
            (w * x[i] for i, w in enumerate(self.linear.tolist()) if i in x),
            as_expr(self.linear[-1]),
        )
        for weights, weight in zip(self.inner.tolist(), self.outer.tolist(), strict=True):
            unit = sum((weights[i] * u[i] for i in used), as_expr(weights[-1]))
            total = total + weight * apply("lookup", unit, data=_bend())
        return total

    def __call__(self, inputs: Array) -> Array:
        return self._program(inputs)[0]

    @cached_property
    def _program(self) -> Program:
        rows = range(len(self.means))
        return Program([self.expression([leaf(i) for i in rows])], {i: i for i in rows})


def fit_network(inputs: Array, targets: Array, units: int, start: Network | None = None) -> Network:
    """`inputs` has a row for each. The fit begins from the units of `start`, if they suit."""
    means, deviations = inputs.mean(axis=1), inputs.std(axis=1)
    scales = np.where(deviations > _CONSTANT * np.abs(means) + TINY, 1 / (deviations + TINY), 0.0)
    standard = (inputs - means[:, None]) * scales[:, None]
    alike = np.abs(np.triu(standard @ standard.T, 1)) > (1 - _CONSTANT) * len(targets)
    scales[alike.any(axis=0)] = 0.0
    used, level, size = np.append(scales > 0, True), targets.mean(), targets.std() + TINY
    x = np.vstack([standard, np.ones(len(targets))])[used]
    u = np.vstack([_squeezed()(x[:-1]), x[-1:]])
    units, inner = (
        units if used.sum() > 1 else 0,
        np.zeros((units if used.sum() > 1 else 0, len(used))),
    )
    warm = (
        start is not None
        and start.inner.shape == inner.shape
        and np.array_equal(start.scales > 0, scales > 0)
    )
    first = start.inner[:, used] if start and warm else _first_units(units, len(x) - 1)
    inner[:, used], outer, own = _descend(x, u, (targets - level) / size, first, 6 if warm else 25)
    linear = np.zeros(len(used))
    linear[used] = own * size
    linear[-1] += level
    return Network(means, scales, inner, outer * size, linear)


def _first_units(units: int, inputs: int) -> Array:
    """Each leans on one input, the first ones most, and bends at its own place."""
    inner = (
        np.random.default_rng(0).standard_normal((units, inputs + 1)) * 0.7 / max(inputs, 1) ** 0.5
    )
    if units:
        inner[np.arange(units), np.arange(units) // 2 % inputs] += 1.5
        inner[:, -1] = 2.0 * np.cos(2.4 * np.arange(units))
    return inner


def _descend(x: Array, u: Array, y: Array, inner: Array, rounds: int) -> tuple[Array, Array, Array]:
    """The outer weights are solved for exactly at every trial of the inner ones."""
    units, count = len(inner), len(y)

    def solved(inner: Array) -> tuple[float, Array, Array, Array, Array]:
        sums = inner @ u
        basis = np.vstack([np.sqrt(1 + sums * sums), x])
        weights = np.linalg.solve(basis @ basis.T + count * _DECAY * np.eye(len(basis)), basis @ y)
        misses = y - weights @ basis
        cost = misses @ misses / count + _DECAY * (weights @ weights + np.sum(inner**2))
        return cost, weights, misses, basis, sums

    (cost, weights, misses, basis, sums), damping, single = (
        solved(inner),
        1e-4,
        u.astype(np.float32),
    )
    for _ in range(rounds if units else 0):
        slopes = (weights[:units, None] * sums / basis[:units]).astype(np.float32)
        jacobian = np.vstack(
            [(slopes[:, None] * single).reshape(-1, count), basis], dtype=np.float32
        )
        normal = (jacobian @ jacobian.T).astype(float) / count
        gradient = jacobian @ misses.astype(np.float32) / count - _DECAY * np.append(inner, weights)
        for _ in range(8):
            step = np.linalg.solve(normal + damping * np.eye(len(normal)), gradient)
            trial = inner + step[: inner.size].reshape(inner.shape)
            if (found := solved(trial))[0] < cost:
                break
            damping *= 6
        else:
            break
        gain, inner, damping = 1 - found[0] / cost, trial, max(damping / 5, _LEAST_DAMPING)
        cost, weights, misses, basis, sums = found
        if gain < _STALLED:
            break
    return inner, weights[:units], weights[units:]
