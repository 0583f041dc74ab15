"""Expression graphs compiled to instructions that run over blocks of paths."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.graph.expression import Expr, walk
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.elementary import exp, log
from mfhybrid.numerics.kernels.vectors import WIDTH, cubics
from mfhybrid.numerics.tables.table import Line, locate

_NAMES = "const leaf lookup line add sub mul div pow max min lt le eq abs exp log sqrt where out"
_CODES = {name: code for code, name in enumerate(_NAMES.split())}
CONST, LEAF, LOOKUP, LINE, ADD, SUB, MUL, DIV, POW, MAX, MIN = range(11)
LT, LE, EQ, ABS, EXP, LOG, SQRT, WHERE, OUT = range(11, 20)
LANES = 256  # paths at a time, so that the registers stay in the first-level cache


Step = tuple[str, tuple[int, ...], Any]
"""An operation, the earlier steps that it reads, and its data."""


class Code(NamedTuple):
    """Rows of (operation, result, three operands), their constants, and all the tables' cells."""

    code: Integers
    numbers: Array
    cells: Array
    registers: int


class Program:
    """Evaluates `outputs` on many paths. `rows` gives the input row of each leaf.

    Equal sub-expressions are computed once, and a register is reused after its last reading.
    NaN passes through every operation except the branch of a `where` that is not taken.
    """

    def __init__(self, outputs: Sequence[Expr], rows: Mapping[Any, int]) -> None:
        self.outputs = len(outputs)
        self.code = encode(_distinct_steps(outputs), rows)

    def __len__(self) -> int:
        return len(self.code.code)

    @property
    def compares(self) -> bool:
        """Whether it holds a comparison, and so may jump."""
        return not {LT, LE, EQ}.isdisjoint(self.code.code[:, 0].tolist())

    def __call__(self, inputs: Array | Singles, out: Array | None = None) -> Array:
        """One row for each output, from one row for each leaf, in either precision."""
        if out is None:
            out = np.empty((self.outputs, inputs.shape[1]))
        single = inputs.dtype == np.float32
        singles: Any = inputs if single else _NO_SINGLES
        doubles: Any = _NO_DOUBLES if single else inputs
        code, numbers, cells, registers = self.code
        r = np.empty((registers, LANES))
        run_lanes(code, numbers, cells, r, singles, doubles, out, 0, out.shape[1])
        return out


_NO_SINGLES, _NO_DOUBLES = np.zeros((0, 0), dtype=np.float32), np.zeros((0, 0))


def encode(steps: Sequence[Step], rows: Mapping[Any, int], reuse: bool = True) -> Code:
    """Without `reuse`, step i keeps its result in register i."""
    last_use = (
        {arg: index for index, (_, args, _) in enumerate(steps) for arg in args} if reuse else {}
    )
    code, numbers, cells = list[int](), list[float](), [np.zeros(0)]
    register, free = list[int](), list[int]()
    registers = stored = 0
    for index, (op, args, data) in enumerate(steps):
        operands, constants = [0, 0, 0], (0.0, 0.0)
        # A result never shares a register with an operand: overlap would stop vectorisation.
        if op == "out":
            register.append(data)
        elif free:
            register.append(free.pop())
        else:
            register.append(registers)
            registers += 1
        for at, arg in enumerate(args):
            operands[at] = register[arg]
            if last_use.get(arg) == index:
                free.append(register[arg])
                del last_use[arg]
        if op == "const":
            constants = data, 0.0
        elif op == "leaf":
            operands[0] = rows[data]
        elif op == "lookup" and type(data) is Line:
            op, constants = "line", (data.intercept, data.slope)
        elif op == "lookup":
            operands[1:], constants = (stored, len(data.cells) // 4), (data.start, data.scale)
            cells.append(data.cells)
            stored += len(data.cells)
        code += _CODES[op], register[index], *operands
        numbers += constants
    return Code(
        np.array(code, dtype=np.int64).reshape(-1, 5),
        np.array(numbers, dtype=np.float64).reshape(-1, 2),
        np.concatenate(cells),
        registers,
    )


def _distinct_steps(outputs: Sequence[Expr]) -> list[Step]:
    """Each output is stored as soon as it is known."""
    steps: dict[Step, int] = {}
    step_of: dict[Expr, int] = {}
    wanted: dict[Expr, list[int]] = {}
    for row, output in enumerate(outputs):
        wanted.setdefault(output, []).append(row)
    for node in walk(outputs):
        key = (node.op, tuple(map(step_of.__getitem__, node.args)), node.data)
        step = step_of[node] = steps.setdefault(key, len(steps))
        for row in wanted.get(node, ()):
            steps["out", (step,), row] = len(steps)
    return list(steps)


@kernel
def run_lanes(
    code: Integers,
    numbers: Array,
    cells: Array,
    r: Array,
    singles: Singles,
    doubles: Array,
    out: Array,
    first: int | np.int64,
    count: int,
) -> None:
    """The instructions on `count` paths from `first` on, `LANES` at a time, in the registers `r`,
    whose rows hold whole vectors."""
    starts, offsets = np.zeros(LANES, np.int32), np.zeros(LANES)
    for turn in range((count + LANES - 1) // LANES * len(code)):
        block, step = turn // len(code), turn % len(code)
        at, n = np.uint64(first + LANES * block), min(LANES, count - LANES * block)
        op, d, a, b, c = (
            code[step, 0],
            code[step, 1],
            code[step, 2],
            code[step, 3],
            code[step, 4],
        )
        if op == LOOKUP:
            start, scale = numbers[step, 0], numbers[step, 1]
            for p in range(n):
                starts[p], offsets[p] = locate(np.int64(0), c, start, scale, r[a, p])
            table, result = cells[b:], r[d]
            for p in range(0, n, WIDTH):
                cubics(table, starts, offsets, result, p)
        elif op == LEAF and len(singles):
            for p in range(n):
                r[d, p] = singles[a, at + np.uint64(p)]
        elif op == LEAF:
            for p in range(n):
                r[d, p] = doubles[a, at + np.uint64(p)]
        elif op == OUT:
            for p in range(n):
                out[d, at + np.uint64(p)] = r[a, p]
        elif op == CONST:
            value = numbers[step, 0]
            for p in range(n):
                r[d, p] = value
        elif op == LINE:
            intercept, slope = numbers[step, 0], numbers[step, 1]
            for p in range(n):
                r[d, p] = intercept + slope * r[a, p]
        elif ADD <= op <= SUB:
            sign = 1.0 if op == ADD else -1.0
            for p in range(n):
                r[d, p] = r[a, p] + sign * r[b, p]
        elif op == MUL:
            for p in range(n):
                r[d, p] = r[a, p] * r[b, p]
        elif op == DIV:
            for p in range(n):
                r[d, p] = r[a, p] / r[b, p]
        elif op == EXP:
            for p in range(n):
                r[d, p] = exp(r[a, p])
        elif op == LOG:
            for p in range(n):
                r[d, p] = log(r[a, p])
        elif MAX <= op <= MIN:
            sign = 1.0 if op == MAX else -1.0
            for p in range(n):
                x, y = r[a, p], r[b, p]
                r[d, p] = x if (sign * x > sign * y) | (x != x) else y
        elif LT <= op <= EQ:
            less, equal = 0.0 if op == EQ else 1.0, 0.0 if op == LT else 1.0
            for p in range(n):
                x, y = r[a, p], r[b, p]
                otherwise = equal if x == y else 0.0 if x > y else math.nan
                r[d, p] = less if x < y else otherwise
        elif op == WHERE:
            for p in range(n):
                x, y, z = r[a, p], r[b, p], r[c, p]
                r[d, p] = x if x != x else y if x != 0.0 else z
        else:
            for p in range(n):
                x = r[a, p]
                if op == ABS:
                    r[d, p] = abs(x)
                elif op == SQRT:
                    r[d, p] = np.sqrt(x)
                else:
                    r[d, p] = math.nan if math.isnan(x + r[b, p]) else x ** r[b, p]
