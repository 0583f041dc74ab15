"""Derivatives of a sum of expressions with respect to its constants, tables and leaves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.graph import program as vm
from mfhybrid.numerics.graph.expression import Expr, flattened
from mfhybrid.numerics.kernels.compiling import inlined, kernel, summing
from mfhybrid.numerics.tables.table import Line, Table, locate

_LANES = 128


class Adjoint:
    """A backward sweep over blocks of paths.

    The parameters are two numbers for each step (a constant, or a line's), then the tables' cells.
    """

    def __init__(self, outputs: Sequence[Expr], rows: Mapping[Any, int]) -> None:
        self._steps, self._roots = flattened(list(outputs))
        steps = [*self._steps, *(("out", (root,), row) for row, root in enumerate(self._roots))]
        self._code = vm.encode(steps, rows, reuse=False)
        # An adjoint is needed for as long as its value would be, so they can share registers.
        self._shared = vm.encode(steps, rows)
        self.size = 2 * len(self._steps) + len(self._code.cells)

    def __len__(self) -> int:
        return len(self._steps)

    def __call__(self, inputs: Singles, weights: Array, by_input: Singles) -> tuple[Array, Array]:
        """Σ weight × each output, and Σ weight × the derivative of their sum by each parameter.

        `by_input` gets the same for each path's leaves.
        """
        values, sums = np.empty((len(self._roots), len(weights))), np.zeros(self.size)
        registers, adjoints = (
            np.empty((len(self), _LANES)),
            np.zeros((self._shared.registers, _LANES)),
        )
        code, numbers, cells, _ = self._code
        by_input[:] = 0
        _sweep(
            code, self._shared.code, numbers, cells, inputs, weights, registers, adjoints, values,
            by_input, sums,
        )  # fmt: skip
        return np.einsum("ij,j->i", values, weights), sums

    def change(self, outputs: Sequence[Expr]) -> tuple[Array, dict[Any, Any]] | None:
        """How the parameters of `outputs` differ, and its leaves by ours. None if its form differs."""
        steps, roots = flattened(list(outputs))
        if roots != self._roots or len(steps) != len(self._steps):
            return None
        change, leaves = np.zeros(self.size), {}
        for at, (ours, (op, args, new)) in enumerate(zip(self._steps, steps, strict=True)):
            old = ours[2]
            if op != ours[0] or args != ours[1] or (type(old) is Line and type(new) is not Line):
                return None
            if op == "const":
                change[2 * at] = new - old
            elif op == "leaf":
                leaves[old] = new
            elif type(old) is Line:
                change[2 * at] = new.intercept - old.intercept
                change[2 * at + 1] = new.slope - old.slope
            elif op == "lookup" and new is not old:
                first = 2 * len(steps) + self._code.code[at, 3]
                change[first : first + len(old.cells)] = _on_grid(new, old).cells - old.cells
        return change, leaves


def _on_grid(table: Table, other: Table) -> Table:
    if (table.start, table.scale, len(table.values)) == (
        other.start,
        other.scale,
        len(other.values),
    ):
        return table
    return Table(table(other.grid))


@kernel
def _sweep(
    code: Integers, shared: Integers, numbers: Array, cells: Array, inputs: Singles, weights: Array,
    r: Array, bar: Array, values: Array, by_input: Singles, sums: Array,
) -> None:  # fmt: skip
    """`code` names the registers of the values `r`, and `shared` those of the adjoints `bar`."""
    left, right = np.empty(_LANES), np.empty(_LANES)
    for first in range(0, len(weights), _LANES):
        n, at = min(_LANES, len(weights) - first), np.uint64(first)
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
                _look_back(table, start, scale, r[x, :n], bar[d], bar[a], stored)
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


@kernel
def _look_back(
    cells: Array, start: float, scale: float, x: Array, weights: Array, by_x: Array, by_cell: Array
) -> None:
    for p in range(len(x)):
        begins, t = locate(np.int64(0), len(cells) // 4, start, scale, x[p])
        w, at = weights[p], np.uint64(begins)
        one, two, three = at + np.uint64(1), at + np.uint64(2), at + np.uint64(3)
        t = t if w != 0 else 0.0  # a branch that is not taken may hold NaN
        by_x[p] += w * scale * (cells[one] + t * (2 * cells[two] + 3 * t * cells[three]))
        by_cell[at] += w
        by_cell[one] += w * t
        by_cell[two] += w * t * t
        by_cell[three] += w * t * t * t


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
