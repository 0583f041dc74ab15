"""Functions on a uniform grid of one or two dimensions, integrated to sixth order across kinks.

An array always has two axes; the second may be a single node.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import inlined, kernel
from mfhybrid.numerics.quadrature.heat import smoothed

_TAPS = np.arange(-2, 4)  # the nodes around a cell that interpolate it
_LAGRANGE = np.linalg.inv(np.vander(_TAPS, increasing=True)).T.copy()  # by node, then power
_INTEGRALS = np.hstack([np.zeros((6, 1)), _LAGRANGE / np.arange(1, 7)])
# A node's weight in the integral from a point of the cell on, less that of its plain indicator.
_STEPS = -_INTEGRALS
_STEPS[:, 0] = np.cumsum(_INTEGRALS.sum(axis=1)) - (_TAPS > 0)


def positive_part(gap: Array) -> Array:
    """Weights that stand for the indicator of gap > 0 when a smooth function is summed with them."""
    weights = (gap > 0).astype(float)
    _correct(gap, weights, _LAGRANGE, _STEPS)
    if gap.shape[1] > 1:
        weights = np.ascontiguousarray(weights.T)
        _correct(np.ascontiguousarray(gap.T), weights, _LAGRANGE, _STEPS)
        return np.ascontiguousarray(weights.T)
    return weights


@inlined
def _polynomial(c: Array, t: float) -> Any:
    total = 0.0
    for power in range(len(c) - 1, -1, -1):
        total = total * t + c[power]
    return total


@kernel
def _correct(gap: Array, weights: Array, lagrange: Array, steps: Array) -> None:
    """At each root along the first axis. A root counts as far as that axis crosses the boundary."""
    n, m = gap.shape
    fit = np.empty(6)
    for i in range(2, n - 3):
        for j in range(m):
            a, b = gap[i, j], gap[i + 1, j]
            if (a > 0) == (b > 0) or not np.isfinite(a + b):
                continue
            for power in range(6):
                fit[power] = 0.0
                for tap in range(6):
                    fit[power] += lagrange[tap, power] * gap[i - 2 + tap, j]
            low, high, t = 0.0, 1.0, a / (a - b)
            for _ in range(30 if np.isfinite(fit[0]) else 0):
                low, high = (t, high) if (_polynomial(fit, t) > 0) == (a > 0) else (low, t)
                t = (low + high) / 2
            left, right = max(j - 1, 0), min(j + 1, m - 1)
            across = (1 - t) * (gap[i, right] - gap[i, left]) + t * (
                gap[i + 1, right] - gap[i + 1, left]
            )
            along = fit[1] + t * (2 * fit[2] + t * (3 * fit[3] + t * (4 * fit[4] + 5 * t * fit[5])))
            ratio = (across / 2 / along) ** 4
            share = (1.0 if b > 0 else -1.0) / (1 + (ratio if ratio >= 0 else 0.0))
            for tap in range(6):
                weights[i - 2 + tap, j] += share * _polynomial(steps[tap], t)


@dataclass(frozen=True, eq=False)
class Transition:
    """From each node of one grid to a normal law on the next.

    `places` are its means there, in nodes. `blurs` are its weights along each axis.
    """

    places: Array
    blurs: list[Array]
    shape: tuple[int, int]

    def mean(self, values: Array) -> Array:
        found = np.zeros(self.places.shape[1:])
        _interpolate(self._blurred(values), self.places, found, False)
        return found

    def carried(self, masses: Array) -> Array:
        """The transpose of `mean`."""
        found = np.zeros(self.shape)
        _interpolate(found, self.places, masses, True)
        return self._blurred(found)

    def _blurred(self, values: Array) -> Array:
        for weights in self.blurs:
            values = _blurred(np.ascontiguousarray(values), weights)
        return values.reshape(self.shape)


@kernel
def _blurred(values: Array, weights: Array) -> Array:
    """Along the first axis, with its ends mirrored. The result is transposed."""
    (n, columns), half = values.shape, len(weights) // 2
    out, padded = np.empty((columns, n)), np.empty(n + 2 * half)
    for column in range(columns):
        for i in range(len(padded)):
            at = i - half if half <= i < n + half else (i - half) % (2 * n)
            padded[i] = values[min(at, 2 * n - 1 - at), column]
        found = smoothed(padded, weights)
        for i in range(n):
            out[column, i] = found[i]
    return out


@kernel
def _interpolate(grid: Array, places: Array, points: Array, back: bool) -> None:
    """`points` from the `grid`, or with `back` their masses onto it. Beyond it, its edge holds."""
    weights, first, taps = np.ones((2, 6)), np.zeros(2, np.int64), 6 if len(places) > 1 else 1
    for i in range(points.shape[0]):
        for j in range(points.shape[1]):
            for axis in range(len(places)):
                at = places[axis, i, j]
                at = min(at if at > 2.0 else 2.0, grid.shape[axis] - 3.001)
                first[axis], t = int(at) - 2, at - int(at)
                for tap in range(6):
                    weight = 0.0
                    for power in range(5, -1, -1):
                        weight = weight * t + _LAGRANGE[tap, power]
                    weights[axis, tap] = weight
            total, mass = 0.0, points[i, j]
            for a in range(6):
                row = np.uint64(first[0] + a)
                for b in range(taps):
                    column, weight = np.uint64(first[1] + b), weights[0, a] * weights[1, b]
                    if back:
                        grid[row, column] += weight * mass
                    else:
                        total += weight * grid[row, column]
            if not back:
                points[i, j] = total
