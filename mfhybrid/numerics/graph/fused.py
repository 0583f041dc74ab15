"""From Sobol points to a payoff's weighted sums in one kernel, for linear functions of normals.

Nothing leaves the cache, and nothing returns to Python, between blocks.
"""

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.graph.lanes import LANES, run_lanes
from mfhybrid.numerics.graph.program import Compiled
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.matrices import dot, multiply, padded
from mfhybrid.numerics.random.layout import Layout, lay_out
from mfhybrid.numerics.random.monte_carlo import Estimate, Sampling, run_to_tolerance
from mfhybrid.numerics.random.scramblings import Source
from mfhybrid.numerics.random.sobol import scrambled_normals


def estimate_linear(
    program: Compiled, loadings: Array, sampling: Sampling, layout: Layout | None
) -> Estimate:
    """`estimate` for the outputs of `program`, whose inputs are `loadings` @ normals.

    Without a `layout`, the points are plain Sobol ones.
    """
    source = Source(loadings.shape[1], int(sampling.seed), layout=layout)
    matrix, (widths, lattice) = padded(loadings), source.layout

    def part(scramblings: slice, start: int, stop: int) -> Array:
        keys = source.keys[scramblings]
        sums = np.zeros((len(keys), program.outputs + 1))
        _sums(
            source.vectors, source.points, keys, widths, lattice, start, stop, matrix, *program.code,
            sums,
        )  # fmt: skip
        return sums

    return run_to_tolerance(
        lambda start, stop: source.in_parts(part, start, stop, sampling.threads), sampling
    )


@kernel
def _sums(
    vectors: Integers, points: Integers, keys: Integers, widths: Singles, lattice: int, start: int,
    stop: int, matrix: Singles, code: Integers, numbers: Array, cells: Array, registers: int,
    sums: Array,
) -> None:  # fmt: skip
    outputs = sums.shape[1] - 1
    normals, inputs = (
        np.zeros((matrix.shape[1], LANES), np.float32),
        np.zeros((len(matrix), LANES), np.float32),
    )
    r, out, weights = np.zeros((registers, LANES)), np.zeros((outputs + 1, LANES)), np.zeros(LANES)
    for p in range(LANES):
        out[outputs, p] = 1.0
    for s in range(len(keys)):
        for first in range(start, stop, LANES):
            n = min(LANES, stop - first)
            scrambled_normals(vectors, points, keys[s], lattice, first, n, normals)
            lay_out(widths, lattice, keys[s], first, normals, weights)
            multiply(matrix, normals, inputs)
            run_lanes(code, numbers, cells, r, inputs, out[:0], out, np.int64(0), n)
            for row in range(outputs + 1):
                sums[s, row] += dot(out[row, :n], weights)
