"""Derivatives of a sum of expressions with respect to its constants, tables and leaves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.graph import program as vm
from mfhybrid.numerics.graph.expression import Expr, flattened
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.tables.table import Table, locate

_LANES = 128


class Adjoint:
    """A backward sweep over blocks of paths. The parameters are the constants and the tables' cells."""

    def __init__(self, outputs: Sequence[Expr], rows: Mapping[Any, int]) -> None:
        self._steps, self._roots = flattened(list(outputs))
        self._code = vm.encode(self._steps, rows, reuse=False)
        self._outputs = np.array(self._roots, dtype=np.int64)
        self.size = len(self._steps) + len(self._code.cells)

    def __len__(self) -> int:
        return len(self._steps)

    def __call__(self, inputs: Singles, weights: Array, by_input: Singles) -> Array:
        """Σ weight × derivative for each parameter. `by_input` gets the same for each path's leaves."""
        sums, (code, numbers, cells, _) = np.zeros(self.size), self._code
        registers, adjoints = np.zeros((2, len(code), _LANES))
        by_input[:] = 0
        _sweep(
            code,
            numbers,
            cells,
            self._outputs,
            inputs,
            weights,
            registers,
            adjoints,
            by_input,
            sums,
        )
        return sums

    def change(self, outputs: Sequence[Expr]) -> tuple[Array, dict[Any, Any]] | None:
        """How the parameters of `outputs` differ, and its leaves by ours. None if its form differs."""
        steps, roots = flattened(list(outputs))
        if roots != self._roots or [step[:2] for step in steps] != [
            step[:2] for step in self._steps
        ]:
            return None
        change, leaves = np.zeros(self.size), {}
        for at, ((op, _, old), (_, _, new)) in enumerate(zip(self._steps, steps, strict=True)):
            if op == "const":
                change[at] = new - old
            elif op == "leaf":
                leaves[old] = new
            elif op == "lookup" and new is not old:
                first = len(steps) + self._code.code[at, 3]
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
    code: Integers, numbers: Array, cells: Array, outputs: Integers, inputs: Singles,
    weights: Array, r: Array, bar: Array, by_input: Singles, sums: Array,
) -> None:  # fmt: skip
    left, right = np.empty(_LANES), np.empty(_LANES)
    for first in range(0, len(weights), _LANES):
        n = min(_LANES, len(weights) - first)
        vm.run_lanes(code, numbers, cells, r, inputs, np.empty((0, 0)), r, first, n)
        for d in range(len(code)):
            for p in range(n):
                bar[d, p] = 0.0
        for d in outputs:
            for p in range(n):
                bar[d, p] += weights[first + p]
        for d in range(len(code) - 1, -1, -1):
            op, a, b, c = code[d, 0], code[d, 2], code[d, 3], code[d, 4]
            if op == vm.CONST:
                total = 0.0
                for p in range(n):
                    total += bar[d, p]
                sums[d] += total
            elif op == vm.LEAF:
                row = by_input[a, first:]
                for p in range(n):
                    row[p] += bar[d, p]
            elif op == vm.LOOKUP:
                table, stored = cells[b : b + 4 * c], sums[len(code) + b :]
                _look_back(table, numbers[d, 0], numbers[d, 1], r[a], bar[d], bar[a], stored)
            elif op == vm.WHERE:
                for p in range(n):
                    taken = bar[d, p] if r[a, p] != 0 else 0.0
                    bar[b, p] += taken
                    bar[c, p] += bar[d, p] - taken
            elif op <= vm.SUB:
                sign = 1.0 if op == vm.ADD else -1.0
                for p in range(n):
                    bar[a, p] += bar[d, p]
                for p in range(n):
                    bar[b, p] += sign * bar[d, p]
            elif op == vm.EXP:
                _add_product(bar[a], bar[d], r[d])
            elif not vm.LT <= op <= vm.EQ:
                _partials(op, r[d], r[a], r[b], left, right)
                _add_product(bar[a], bar[d], left)
                if op <= vm.MIN:
                    _add_product(bar[b], bar[d], right)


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
def _add_product(total: Array, weights: Array, partials: Array) -> None:
    for p in range(len(total)):  # a branch that is not taken may hold NaN
        product = weights[p] * partials[p]
        total[p] += product if weights[p] != 0 else 0.0


@kernel
def _partials(op: int, value: Array, x: Array, y: Array, left: Array, right: Array) -> None:
    if op == vm.MUL:
        for p in range(len(x)):
            left[p], right[p] = y[p], x[p]
    elif op == vm.DIV:
        for p in range(len(x)):
            left[p], right[p] = 1 / y[p], -value[p] / y[p]
    elif vm.MAX <= op <= vm.MIN:
        for p in range(len(x)):
            left[p] = 0.5 if x[p] == y[p] else 1.0 if value[p] == x[p] else 0.0
            right[p] = 1 - left[p]
    else:
        for p in range(len(x)):
            if op == vm.POW:
                left[p] = y[p] * x[p] ** (y[p] - 1) if x[p] != 0 else 0.0
                right[p] = value[p] * np.log(x[p]) if x[p] > 0 else 0.0
            elif op == vm.ABS:
                left[p] = np.sign(x[p])
            else:
                left[p] = 1 / x[p] if op == vm.LOG else 0.5 / value[p] if value[p] else 0.0
