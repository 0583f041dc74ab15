"""Shape-preserving cubic Hermite tables (PCHIP) on uniform grids: a look-up needs no search."""

from typing import Any

import numpy as np

from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.kernels.compiling import inlined, kernel
from mfhybrid.numerics.tolerances import ROUNDING, TINY

_NEWTON_SETTLED = 1e-5  # of a cell; the next step would be its square
_BRACKETED = 1e-9  # of a cell; as close as Newton's step gets
SCORES: Array = np.linspace(-8.0, 8.0, 257)
"""The grid of normal scores on which every quantile map is stored."""


class Table:
    """A function through `values` on a uniform grid, continued as a straight line at both ends.

    Slopes are fourth-order differences, limited as in Hyman, "Accurate Monotonicity Preserving
    Cubic Interpolation". The error is O(h⁴), and monotone values give a monotone function.
    """

    __slots__ = ("cells", "scale", "start", "values")

    def __init__(self, values: Array, start: float = -8.0, stop: float = 8.0) -> None:
        self.values = np.ascontiguousarray(values, dtype=np.float64)
        self.start = float(start)
        self.scale = (len(values) - 1) / float(stop - start)
        self.cells = cells_of(self.values)

    @property
    def content(self) -> tuple[float, float, Array]:
        return self.start, self.scale, self.values

    @property
    def grid(self) -> Array:
        return self.start + np.arange(len(self.values)) / self.scale

    def __call__(self, x: Values) -> Array:
        points = np.asarray(x, dtype=np.float64)
        return values_at(self.cells, self.start, self.scale, points.ravel()).reshape(points.shape)

    def inverse(self, y: Values) -> Array:
        """Where an increasing table takes the values `y`: ±40 spans away if it never does."""
        levels = np.asarray(y, dtype=np.float64)
        return (
            self.start + positions_of(self.cells, levels.ravel()).reshape(levels.shape) / self.scale
        )

    def moved(self, up: float = 0.0, right: float = 0.0) -> "Table":
        """The table of x → up + self(x - right), without fitting it again."""
        table = Table.__new__(Table)
        table.values, table.start, table.scale, table.cells = (
            self.values + up,
            self.start + right,
            self.scale,
            self.cells.copy(),
        )
        table.cells[::4] += up
        return table

    def inverted(self, low: float, high: float) -> "Table":
        """The inverse of an increasing table, between two of its arguments."""
        first, last = self(np.array([low, high])).tolist()
        if last - first < ROUNDING:
            return Table(np.array([-1.0, 1.0]), first - ROUNDING, first + ROUNDING)
        return Table(self.inverse(np.linspace(first, last, 1025)), first, last)

    def slopes(self) -> Array:
        """The derivative at each node."""
        return self.cells[5::4] * self.scale


@inlined
def locate(first: int | np.int64, count: int, start: float, scale: float, x: float) -> Any:
    """Where the cell of `x` begins, among `count` cells from `first` on, and how far into it `x` lies."""
    position = (x - start) * scale + 1.0
    inside = position if position > 0.0 else 0.0
    inside = inside if inside < count - 1.0 else count - 1.0
    cell = np.int32(inside)
    return first + 4 * cell, position - cell


@inlined
def lookup(
    cells: Array, first: int | np.int64, count: int, start: float, scale: float, x: float
) -> Any:
    """The value at `x` of the table whose `count` cells begin at `cells[first]`."""
    begins, t = locate(first, count, start, scale, x)
    at = np.uint64(begins)
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    return cells[at] + t * (cells[at + one] + t * (cells[at + two] + t * cells[at + three]))


@kernel
def cells_of(y: Array) -> Array:
    """Four polynomial coefficients for each cell, with a straight cell before and after."""
    n = len(y)
    slopes = np.empty(n)
    for i in range(n):
        before = y[max(i, 1)] - y[max(i, 1) - 1]
        after = y[min(i, n - 2) + 1] - y[min(i, n - 2)]
        slope = 0.5 * (before + after)
        if 2 <= i < n - 2:
            slope = (8 * (y[i + 1] - y[i - 1]) - (y[i + 2] - y[i - 2])) / 12
        limit = 3 * min(abs(before), abs(after))
        if before >= 0 and after >= 0:
            slope = min(max(slope, 0.0), limit)
        elif before <= 0 and after <= 0:
            slope = max(min(slope, 0.0), -limit)
        slopes[i] = slope
    cells = np.zeros(4 * (n + 1))
    cells[0], cells[1] = y[0] - slopes[0], slopes[0]
    for i in range(n):
        at = 4 * (i + 1)
        cells[at], cells[at + 1] = y[i], slopes[i]
        if i < n - 1:
            rise = y[i + 1] - y[i]
            cells[at + 2] = 3 * rise - 2 * slopes[i] - slopes[i + 1]
            cells[at + 3] = slopes[i] + slopes[i + 1] - 2 * rise
    return cells


@kernel
def values_at(cells: Array, start: float, scale: float, x: Array) -> Array:
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = lookup(cells, np.int64(0), len(cells) // 4, start, scale, x[i])
    return out


@kernel
def positions_of(cells: Array, levels: Array) -> Array:
    """Grid positions of `levels`: bisection for the cell, then safeguarded Newton within it."""
    count = len(cells) // 4
    out = np.empty(len(levels))
    low = 0
    for i in range(len(levels)):
        high = low + 4  # levels mostly rise, so the cell is mostly the last one or just after it
        if not (high < count and cells[4 * low] <= levels[i] < cells[4 * high]):
            low, high = 0, count
        while high - low > 1:
            middle = (low + high) // 2
            if cells[4 * middle] <= levels[i]:
                low = middle
            else:
                high = middle
        gap, b = levels[i] - cells[4 * low], cells[4 * low + 1]
        c, d = cells[4 * low + 2], cells[4 * low + 3]
        if low == 0 or low == count - 1:
            t = min(max(gap / max(b, TINY), -40.0 * count), 40.0 * count)
        else:
            left, right, t = 0.0, 1.0, min(gap / max(b + c + d, TINY), 1.0)
            for _ in range(60):
                miss = t * (b + t * (c + t * d)) - gap
                left, right = (left, t) if miss > 0 else (t, right)
                step = t - miss / max(b + t * (2 * c + 3 * t * d), TINY)
                previous, t = t, step if left <= step <= right else 0.5 * (left + right)
                if abs(t - previous) < (_NEWTON_SETTLED if t == step else _BRACKETED):
                    break
        out[i] = low - 1 + t
    return out
