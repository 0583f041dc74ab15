"""Derivatives of a sum of expressions with respect to its constants, tables and leaves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.graph import lanes as vm
from mfhybrid.numerics.graph.program import Code
from mfhybrid.numerics.kernels.compiling import inlined, kernel, summing
from mfhybrid.numerics.kernels.vectors import WIDTH, add_powers, slopes_of_cubics
from mfhybrid.numerics.tables.table import Line, Table, locate

_LANES, _FEWEST_LANES = 128, 16
_KEPT_VALUES = 2**21  # of a block of paths; a longer program takes fewer paths at a time


class Adjoint:
    """A backward sweep over blocks of paths.

    `kept` has a register for each step. An adjoint is needed for as long as its value would be, so
    the adjoints take the registers of `shared`. The parameters are two numbers for each step (a
    constant, or a line's), then the tables' cells.
    """

    def __init__(self, kept: Code, shared: Code) -> None:
        self._kept, self._shared = kept, shared
        self.size = 2 * len(kept.code) + len(kept.cells)
        fit = _KEPT_VALUES // len(kept.code) // _FEWEST_LANES * _FEWEST_LANES
        self._lanes = min(max(fit, _FEWEST_LANES), _LANES)

    def registers(self) -> tuple[Array, Array]:
        """For one thread."""
        shapes = (len(self._kept.code), self._lanes), (self._shared.registers, self._lanes)
        return np.empty(shapes[0]), np.zeros(shapes[1])

    def __call__(
        self, inputs: Singles, weights: Array, registers: tuple[Array, Array], values: Array,
        by_input: Singles, sums: Array,
    ) -> None:  # fmt: skip
        """Fill in the outputs' `values`, and add Σ weight × the derivative of their sum by each parameter
        to `sums`. `by_input` gets the same for each path's leaves."""
        by_input[:] = 0
        code, numbers, cells, _ = self._kept
        _sweep(
            code,
            self._shared.code,
            numbers,
            cells,
            inputs,
            weights,
            *registers,
            values,
            by_input,
            sums,
        )

    def change(self, given: Sequence[int], old: Sequence[Any], new: Sequence[Any]) -> Array | None:
        """Of the parameters, where the data of the steps `given` change. None if a line bends."""
        change, code = np.zeros(self.size), self._kept.code
        for at, op, ours, theirs in zip(given, code[given, 0].tolist(), old, new, strict=True):
            if op == vm.CONST:
                change[2 * at] = theirs - ours
            elif op == vm.LINE:
                if type(theirs) is not Line:
                    return None
                change[2 * at] = theirs.intercept - ours.intercept
                change[2 * at + 1] = theirs.slope - ours.slope
            elif op == vm.LOOKUP and theirs is not ours:
                first = 2 * len(code) + code[at, 3]
                change[first : first + len(ours.cells)] = _on_grid(theirs, ours).cells - ours.cells
        return change


def _on_grid(table: Table, other: Table) -> Table:
    ours, theirs = ((own.start, own.scale, len(own.values)) for own in (table, other))
    return table if ours == theirs else Table(table(other.grid))


@kernel
def _sweep(
    code: Integers, shared: Integers, numbers: Array, cells: Array, inputs: Singles, weights: Array,
    r: Array, bar: Array, values: Array, by_input: Singles, sums: Array,
) -> None:  # fmt: skip
    """`code` names the registers of the values `r`, and `shared` those of the adjoints `bar`."""
    lanes = r.shape[1]
    left, right, starts = np.empty(lanes), np.empty(lanes), np.empty(lanes, np.int32)
    for first in range(0, len(weights), lanes):
        n, at = min(lanes, len(weights) - first), np.uint64(first)
        vm.run_lanes(code, numbers, cells, r, inputs, values[:0], values, first, n)
        for step in range(len(code) - 1, -1, -1):
            op, x, y = code[step, 0], code[step, 2], code[step, 3]
            d, a, b, c = shared[step, 1], shared[step, 2], shared[step, 3], shared[step, 4]
            if op == vm.OUT:
                for p in range(n):
                    bar[a, p] += weights[at + np.uint64(p)]
                continue
            if op == vm.CONST:
                sums[2 * step] += _moments(bar, d, r, step, n)[0]
            elif op == vm.LEAF:
                for p in range(n):
                    by_input[a, at + np.uint64(p)] += bar[d, p]
            elif op == vm.LINE:
                slope, (level, tilt) = numbers[step, 1], _moments(bar, d, r, x, n)
                sums[2 * step] += level
                sums[2 * step + 1] += tilt
                for p in range(n):
                    bar[a, p] += slope * bar[d, p]
            elif op == vm.LOOKUP:
                table, stored = cells[b : b + 4 * c], sums[2 * len(r) + b :]
                start, scale = numbers[step, 0], numbers[step, 1]
                _look_back(table, start, scale, r[x, :n], bar[d], bar[a], stored, starts, left)
            elif op == vm.WHERE:
                for p in range(n):
                    taken = bar[d, p] if r[x, p] != 0 else 0.0
                    bar[b, p] += taken
                    bar[c, p] += bar[d, p] - taken
            elif op <= vm.SUB:
                sign = 1.0 if op == vm.ADD else -1.0
                for p in range(n):
                    bar[a, p] += bar[d, p]
                for p in range(n):
                    bar[b, p] += sign * bar[d, p]
            elif op == vm.EXP:
                for p in range(n):
                    bar[a, p] += _times(bar[d, p], r[step, p])
            elif not vm.LT <= op <= vm.EQ:
                _partials(op, r[step, :n], r[x], r[y], left, right)
                for p in range(n):
                    bar[a, p] += _times(bar[d, p], left[p])
                for p in range(n if op <= vm.MIN else 0):
                    bar[b, p] += _times(bar[d, p], right[p])
            for p in range(n):
                bar[d, p] = 0.0


@inlined
def _times(weight: float, partial: float) -> float:
    """A branch that is not taken may hold NaN."""
    product = weight * partial
    return product if weight != 0 else 0.0


@summing
def _moments(bar: Array, row: int, r: Array, column: int, n: int) -> tuple[float, float]:
    """The sum of a row of adjoints, and of its product with a row of values."""
    level = tilt = 0.0
    for p in range(n):
        level += bar[row, p]
        tilt += _times(bar[row, p], r[column, p])
    return level, tilt


@inlined
def _look_back(
    cells: Array, start: float, scale: float, x: Array, weights: Array, by_x: Array, by_cell: Array,
    starts: Integers, offsets: Array,
) -> None:  # fmt: skip
    for p in range(len(x)):  # a branch that is not taken may hold NaN
        starts[p], t = locate(np.int64(0), len(cells) // 4, start, scale, x[p])
        offsets[p] = t if weights[p] != 0 else 0.0
    for p in range(len(x)):
        add_powers(by_cell, starts[p], offsets, weights, p)
    for p in range(len(x), len(starts)):
        starts[p] = 0
    for p in range(0, len(x), WIDTH):
        slopes_of_cubics(cells, starts, offsets, offsets, p)
    for p in range(len(x)):
        by_x[p] += weights[p] * scale * offsets[p]


@kernel
def _partials(op: int, value: Array, x: Array, y: Array, left: Array, right: Array) -> None:
    if op == vm.MUL:
        for p in range(len(value)):
            left[p], right[p] = y[p], x[p]
    elif op == vm.DIV:
        for p in range(len(value)):
            left[p], right[p] = 1 / y[p], -value[p] / y[p]
    elif vm.MAX <= op <= vm.MIN:
        for p in range(len(value)):
            left[p] = 0.5 if x[p] == y[p] else 1.0 if value[p] == x[p] else 0.0
            right[p] = 1 - left[p]
    else:
        for p in range(len(value)):
            if op == vm.POW:
                left[p] = y[p] * x[p] ** (y[p] - 1) if x[p] != 0 else 0.0
                right[p] = value[p] * np.log(x[p]) if x[p] > 0 else 0.0
            elif op == vm.ABS:
                left[p] = np.sign(x[p])
            else:
                left[p] = 1 / x[p] if op == vm.LOG else 0.5 / value[p] if value[p] else 0.0
