"""The inner loops that the compiler does not vectorise well, as portable vector instructions."""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic


def _has_wide_registers() -> bool:
    """Whether Numba compiles for AVX-512. Its cache keeps the code of each processor apart."""
    features = config.CPU_FEATURES
    return "+avx512f" in (get_host_cpu_features() if features is None else features)


# A tile's sums take eight registers of AVX-512 or AVX2, or sixteen of NEON, so that none spills.
WIDTH, TILE_COLUMNS = (8, 32) if _has_wide_registers() else (4, 16)
TILE_ROWS = 4


class _Emitter:
    """Loads, stores and arithmetic on the flat data of an intrinsic's array arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self.builder = builder
        self.arrays = [
            context.make_array(kind)(context, builder, arg)
            for kind, arg in zip(signature.args, args, strict=True)
            if isinstance(kind, types.Array)
        ]

    def address(self, array: int, index: Any, count: int) -> Any:
        found = self.builder.gep(self.arrays[array].data, [index])
        return self.builder.bitcast(found, ir.VectorType(found.type.pointee, count).as_pointer())

    def load(self, array: int, index: Any, count: int) -> Any:
        return self.builder.load(self.address(array, index, count), align=4)

    def store(self, value: Any, array: int, index: Any) -> None:
        self.builder.store(value, self.address(array, index, value.type.count), align=4)

    def index(self, array: int, row: Any, column: Any) -> Any:
        return self.builder.add(
            self.builder.mul(row, self.builder.extract_value(self.arrays[array].shape, 1)), column
        )

    def pick(self, a: Any, b: Any, lanes: Any) -> Any:
        return self.builder.shuffle_vector(
            a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
        )

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


def _emit_cubics(slopes: bool, context: Any, builder: Any, signature: Any, args: Any) -> None:
    """Coefficients are loaded in pairs, so that no shuffle has to cross 128 bits."""
    e, first = _Emitter(context, builder, signature, args), args[4]
    starts = [
        builder.load(builder.gep(e.arrays[1].data, [builder.add(first, first.type(k))]))
        for k in range(WIDTH)
    ]

    def joined(parts: list[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        a, b = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
        return e.pick(a, b, range(2 * a.type.count))

    coefficients = []
    for power in (0, 2):
        pairs = [e.load(0, builder.add(start, start.type(power)), 2) for start in starts]
        even, odd = joined(pairs[::2]), joined(pairs[1::2])
        for part in (0, 1):
            lanes = [k - k % 2 + part + WIDTH * (k % 2) for k in range(WIDTH)]
            coefficients.append(e.pick(even, odd, lanes))
    if slopes:
        coefficients = [
            builder.fmul(c, c.type([n] * WIDTH)) for n, c in enumerate(coefficients) if n
        ]
    t, value = e.load(2, first, WIDTH), coefficients.pop()
    for coefficient in reversed(coefficients):
        value = e.multiply_add(value, t, coefficient)
    e.store(value, 3, first)


def _emit_add_powers(context: Any, builder: Any, signature: Any, args: Any) -> None:
    """The four powers come by Horner's rule on unit vectors."""
    e, start, lane = _Emitter(context, builder, signature, args), args[1], args[4]
    t, weight = (e.pick(own, own, [0] * 4) for own in (e.load(1, lane, 1), e.load(2, lane, 1)))
    powers, *units = (t.type([float(k == power) for k in range(4)]) for power in (3, 2, 1, 0))
    for unit in units:
        powers = e.multiply_add(powers, t, unit)
    e.store(e.multiply_add(powers, weight, e.load(0, start, 4)), 0, start)


def _emit_tile(context: Any, builder: Any, signature: Any, args: Any) -> None:
    """The tile's sums stay in registers for the whole product."""
    e, (row, column) = _Emitter(context, builder, signature, args), args[3:]
    rows = [builder.add(row, row.type(i)) for i in range(TILE_ROWS)]
    zero = ir.Constant(ir.VectorType(ir.FloatType(), TILE_COLUMNS), None)
    sums = [cgutils.alloca_once_value(builder, zero) for _ in rows]
    with cgutils.for_range(builder, builder.extract_value(e.arrays[0].shape, 1)) as loop:
        z = e.load(1, e.index(1, loop.index, column.type(0)), TILE_COLUMNS)
        for at, total in zip(rows, sums, strict=True):
            a = e.load(0, e.index(0, at, loop.index), 1)
            builder.store(
                e.multiply_add(e.pick(a, a, [0] * TILE_COLUMNS), z, builder.load(total)), total
            )
    for at, total in zip(rows, sums, strict=True):
        e.store(builder.load(total), 2, e.index(2, at, column))


def _cubics(_context: Any, cells: Any, starts: Any, t: Any, out: Any, first: Any) -> Any:
    return types.void(cells, starts, t, out, first), partial(_emit_cubics, False)


def _slopes(_context: Any, cells: Any, starts: Any, t: Any, out: Any, first: Any) -> Any:
    return types.void(cells, starts, t, out, first), partial(_emit_cubics, True)


def _add_powers(_context: Any, cells: Any, start: Any, t: Any, weights: Any, lane: Any) -> Any:
    return types.void(cells, types.intp, t, weights, types.intp), _emit_add_powers


def _tile(_context: Any, a: Any, z: Any, out: Any, row: Any, column: Any) -> Any:
    contiguous = all(array.layout == "C" for array in (a, z, out))
    return (types.void(a, z, out, types.intp, types.intp), _emit_tile) if contiguous else None


cubics = intrinsic(_cubics)
"""out[p] = the cubic at cells[starts[p]], evaluated at t[p], for `WIDTH` lanes p from `first`."""

slopes_of_cubics = intrinsic(_slopes)
"""As `cubics`, for their derivatives by t."""

add_powers = intrinsic(_add_powers)
"""cells[start + k] += weights[lane] × t[lane]^k, for k from 0 to 3."""

tile = intrinsic(_tile)
"""The tile of out = a @ z whose corner is (row, column), given those columns of z as a strip."""
