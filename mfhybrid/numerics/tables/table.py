"""Shape-preserving cubic Hermite tables (PCHIP) on uniform grids: a look-up needs no search."""

from typing import Any

import numpy as np

from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.kernels.compiling import inlined, kernel
from mfhybrid.numerics.kernels.vectors import WIDTH, cubics
from mfhybrid.numerics.tolerances import ROUNDING, TINY

_NEWTON_SETTLED = 1e-5  # of a cell; the next step would be its square
_BRACKETED = 1e-11  # of a cell, by bisection where Newton's steps do not settle
SCORES: Array = np.linspace(-8.0, 8.0, 257)
"""The grid of normal scores on which every quantile map is stored."""


class Table:
    """A function through `values` on a uniform grid, continued as a straight line at both ends.

    Slopes are fourth-order differences, limited as in Hyman, "Accurate Monotonicity Preserving
    Cubic Interpolation". The error is O(h⁴), and monotone values give a monotone function.
    """

    __slots__ = ("__weakref__", "cells", "scale", "start", "values")

    def __init__(self, values: Array, start: float = -8.0, stop: float = 8.0) -> None:
        self.values = np.ascontiguousarray(values, dtype=np.float64)
        self.start = float(start)
        self.scale = (len(values) - 1) / float(stop - start)
        self.cells = cells_of(self.values)

    @staticmethod
    def fitted(values: Array, cells: Array, start: float = -8.0, scale: float = 16.0) -> "Table":
        """From cells that a kernel has made. `scale` is the nodes in a unit."""
        table = Table.__new__(Table)
        table.values, table.cells, table.start, table.scale = values, cells, start, scale
        return table

    @property
    def stop(self) -> float:
        return self.start + (len(self.values) - 1) / self.scale

    @property
    def grid(self) -> Array:
        return self.start + np.arange(len(self.values)) / self.scale

    def __call__(self, x: Values) -> Array:
        points = np.asarray(x, dtype=np.float64)
        found = values_at(self.cells, self.start, self.scale, points.ravel())
        return found if points.ndim == 1 else found.reshape(points.shape)

    def inverse(self, y: Values) -> Array:
        """Where an increasing table takes the values `y`: ±40 spans away if it never does."""
        levels = np.asarray(y, dtype=np.float64)
        found = positions_of(self.cells, self.start, self.scale, levels.ravel())
        return found if levels.ndim == 1 else found.reshape(levels.shape)

    def moved(self, up: float = 0.0, right: float = 0.0) -> "Table":
        """The table of x → up + self(x - right), without fitting it again."""
        table = Table.fitted(self.values, self.cells, self.start + right, self.scale)
        if up:
            table.values, table.cells = self.values + up, self.cells.copy()
            table.cells[::4] += up
        return table

    def inverted(self, low: float, high: float) -> "Table":
        """The inverse of an increasing table, between two of its arguments."""
        first, last = self(np.array([low, high])).tolist()
        if last - first < ROUNDING:
            return Table(np.array([-1.0, 1.0]), first - ROUNDING, first + ROUNDING)
        return Table(self.inverse(np.linspace(first, last, 1025)), first, last)

    @property
    def end_slopes(self) -> tuple[float, float]:
        """Of the straight lines beyond its nodes."""
        return self.cells[1] * self.scale, self.cells[-3] * self.scale

    def slopes(self) -> Array:
        """The derivative at each node."""
        return self.cells[5::4] * self.scale


class Line(Table):
    """intercept + slope × x on the score grid. Its cells are made only if they are read."""

    __slots__ = ("intercept", "slope")

    def __init__(self, intercept: float, slope: float) -> None:
        self.intercept, self.slope, self.start, self.scale = intercept, slope, -8.0, 16.0

    def __getattr__(self, name: str) -> Array:
        if name not in ("values", "cells"):
            raise AttributeError(name)
        super().__init__(self.intercept + self.slope * SCORES)
        return self.values if name == "values" else self.cells

    def __call__(self, x: Values) -> Array:
        return np.asarray(self.intercept + self.slope * np.asarray(x))

    def inverted(self, low: float, high: float) -> Table:
        if self.slope * (high - low) < ROUNDING:
            return super().inverted(low, high)
        return Line(-self.intercept / self.slope, 1 / self.slope)

    def moved(self, up: float = 0.0, right: float = 0.0) -> Table:
        return super().moved(up, right) if right else Line(self.intercept + up, self.slope)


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
    rises, slopes, cells = np.empty(n + 1), np.empty(n), np.empty(4 * (n + 1))
    for i in range(n - 1):
        rises[i + 1] = y[i + 1] - y[i]
    rises[0], rises[n] = rises[1], rises[n - 1]
    for i in range(n):
        slopes[i] = 0.5 * (rises[i] + rises[i + 1])
    for i in range(n - 4):
        slopes[i + 2] = (8 * (y[i + 3] - y[i + 1]) - (y[i + 4] - y[i])) * (1 / 12)
    for i in range(n):
        before, after = rises[i], rises[i + 1]
        limit = 3 * min(abs(before), abs(after))
        if before >= 0 and after >= 0:
            slopes[i] = min(max(slopes[i], 0.0), limit)
        elif before <= 0 and after <= 0:
            slopes[i] = max(min(slopes[i], 0.0), -limit)
    for i in range(n - 1):
        left, right, rise = slopes[i], slopes[i + 1], rises[i + 1]
        cells[4 * i + 4], cells[4 * i + 5] = y[i], left
        cells[4 * i + 6], cells[4 * i + 7] = 3 * rise - 2 * left - right, left + right - 2 * rise
    cells[0], cells[1], cells[2], cells[3] = y[0] - slopes[0], slopes[0], 0.0, 0.0
    cells[-4], cells[-3], cells[-2], cells[-1] = y[-1], slopes[-1], 0.0, 0.0
    return cells


@kernel
def gradient(values: Array) -> Array:
    """As numpy's, for kernels too."""
    out = np.empty(len(values))
    out[0], out[-1] = values[1] - values[0], values[-1] - values[-2]
    for i in range(len(values) - 2):
        out[i + 1] = (values[i + 2] - values[i]) / 2
    return out


@kernel
def values_at(cells: Array, start: float, scale: float, x: Array) -> Array:
    whole = (len(x) + WIDTH - 1) // WIDTH * WIDTH
    starts, out = np.empty(whole, np.int32), np.empty(whole)
    for i in range(len(x)):
        starts[i], out[i] = locate(np.int64(0), len(cells) // 4, start, scale, x[i])
    for i in range(len(x), whole):
        starts[i], out[i] = 0, 0.0
    for i in range(0, whole, WIDTH):
        cubics(cells, starts, out, out, i)
    return out[: len(x)]


@kernel
def positions_of(cells: Array, start: float, scale: float, levels: Array) -> Array:
    """Where a table takes `levels`: a search for each cell, then Newton's steps in all at once."""
    n, count, low = len(levels), len(cells) // 4, 0
    out, moves, terms = np.empty(n), np.empty(n), np.empty((5, n))
    for i in range(n):
        level, at = levels[i], np.uint64(4 * low)
        # Levels mostly rise, so the cell is mostly the next one, or near it.
        if low + 4 < count and cells[at + np.uint64(4)] <= level < cells[at + np.uint64(8)]:
            low += 1
        elif low + 4 < count and cells[at] <= level < cells[at + np.uint64(16)]:
            for ahead in range(1, 4):
                low += cells[at + np.uint64(4 * ahead)] <= level
        else:
            low, high = 0, count
            while high - low > 1:
                middle = (low + high) >> 1
                low, high = (middle, high) if cells[4 * middle] <= level else (low, middle)
        for power in range(4):
            terms[power, i] = cells[np.uint64(4 * low + power)]
        terms[4, i] = low
    for i in range(n):
        gap, b, c, d = levels[i] - terms[0, i], terms[1, i], terms[2, i], terms[3, i]
        t = gap / (b + c + d)
        for _ in range(3):
            move = (t * (b + t * (c + t * d)) - gap) / (b + t * (2 * c + 3 * t * d))
            t -= move
        out[i], moves[i] = t, move
    for i in range(n):
        t = out[i]
        if not (0 <= t <= 1 and abs(moves[i]) < _NEWTON_SETTLED):
            gap, b, c, d = levels[i] - terms[0, i], terms[1, i], terms[2, i], terms[3, i]
            if terms[4, i] == 0 or terms[4, i] == count - 1:
                t = min(max(gap / max(b, TINY), -40.0 * count), 40.0 * count)
            else:
                t, width = 0.0, 0.5
                while width > _BRACKETED:
                    trial, width = t + width, width / 2
                    t = trial if trial * (b + trial * (c + trial * d)) <= gap else t
        out[i] = start + (terms[4, i] - 1 + t) / scale
    return out
