"""The kernel that runs a program's instructions over blocks of paths."""

import math
from typing import Any

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.kernels.compiling import kernel, spliced
from mfhybrid.numerics.kernels.elementary import exp, log
from mfhybrid.numerics.kernels.vectors import WIDTH, cubics
from mfhybrid.numerics.tables.table import locate

_NAMES = "const leaf lookup line add sub mul div pow max min lt le eq abs exp log sqrt where out"
CODES = {name: code for code, name in enumerate(_NAMES.split())}
CONST, LEAF, LOOKUP, LINE, ADD, SUB, MUL, DIV, POW, MAX, MIN = range(11)
LT, LE, EQ, ABS, EXP, LOG, SQRT, WHERE, OUT = range(11, 20)
LANES = 256  # paths at a time, so that the registers stay in the first-level cache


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
    starts, offsets = np.empty(LANES, np.int32), np.empty(LANES)
    for p in range(LANES):
        starts[p], offsets[p] = 0, 0.0
    for turn in range((count + LANES - 1) // LANES * len(code)):
        block, step = turn // len(code), turn % len(code)
        at, n = np.uint64(first + LANES * block), min(LANES, count - LANES * block)
        op, d, a, b, c = code[step, 0], code[step, 1], code[step, 2], code[step, 3], code[step, 4]
        if op == LOOKUP:
            _look_up(cells[b:], c, numbers[step, 0], numbers[step, 1], r, d, a, n, starts, offsets)
        elif (op == LEAF) | (op == OUT):
            _copy(op, r, d, a, n, singles, doubles, out, at)
        elif op <= DIV:
            _arithmetic(op, r, d, a, b, n, numbers[step, 0], numbers[step, 1])
        elif MAX <= op <= EQ or op == WHERE:
            _choice(op, r, d, a, b, c, n)
        else:
            _function(op, r, d, a, b, n)


@spliced
def _look_up(
    table: Array, count: int, start: float, scale: float, r: Array, d: int, a: int, n: int,
    starts: Integers, offsets: Array,
) -> None:  # fmt: skip
    for p in range(n):
        starts[p], offsets[p] = locate(np.int64(0), count, start, scale, r[a, p])
    result = r[d]
    for p in range(0, n, WIDTH):
        cubics(table, starts, offsets, result, p)


@spliced
def _copy(
    op: int, r: Array, d: int, a: int, n: int, singles: Singles, doubles: Array, out: Array, at: Any
) -> None:
    if op == OUT:
        for p in range(n):
            out[d, at + np.uint64(p)] = r[a, p]
    elif len(singles):
        for p in range(n):
            r[d, p] = singles[a, at + np.uint64(p)]
    else:
        for p in range(n):
            r[d, p] = doubles[a, at + np.uint64(p)]


@spliced
def _arithmetic(
    op: int, r: Array, d: int, a: int, b: int, n: int, value: float, slope: float
) -> None:
    if op == CONST:
        for p in range(n):
            r[d, p] = value
    elif op == LINE:
        for p in range(n):
            r[d, p] = value + slope * r[a, p]
    elif op == MUL:
        for p in range(n):
            r[d, p] = r[a, p] * r[b, p]
    elif op == DIV:
        for p in range(n):
            r[d, p] = r[a, p] / r[b, p]
    else:
        sign = 1.0 if op == ADD else -1.0
        for p in range(n):
            r[d, p] = r[a, p] + sign * r[b, p]


@spliced
def _choice(op: int, r: Array, d: int, a: int, b: int, c: int, n: int) -> None:
    if op == WHERE:
        for p in range(n):
            x, y, z = r[a, p], r[b, p], r[c, p]
            r[d, p] = x if x != x else y if x != 0.0 else z
    elif op <= MIN:
        sign = 1.0 if op == MAX else -1.0
        for p in range(n):
            x, y = r[a, p], r[b, p]
            r[d, p] = x if (sign * x > sign * y) | (x != x) else y
    else:
        less, equal = 0.0 if op == EQ else 1.0, 0.0 if op == LT else 1.0
        for p in range(n):
            x, y = r[a, p], r[b, p]
            otherwise = equal if x == y else 0.0 if x > y else math.nan
            r[d, p] = less if x < y else otherwise


@spliced
def _function(op: int, r: Array, d: int, a: int, b: int, n: int) -> None:
    if op == EXP:
        for p in range(n):
            r[d, p] = exp(r[a, p])
    elif op == LOG:
        for p in range(n):
            r[d, p] = log(r[a, p])
    elif op == ABS:
        for p in range(n):
            r[d, p] = abs(r[a, p])
    elif op == SQRT:
        for p in range(n):
            r[d, p] = np.sqrt(r[a, p])
    else:
        for p in range(n):
            r[d, p] = math.nan if math.isnan(r[a, p] + r[b, p]) else r[a, p] ** r[b, p]
