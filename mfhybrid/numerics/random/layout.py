"""How the first dimensions of the points are drawn: wider than they are, and weighted back.

Otherwise the outermost point of each scrambling would decide an unbounded payoff's error, which
would be both larger and too skewed for confidence intervals to hold.

A dimension that is drawn from the logistic law has weights that fade smoothly at both ends, so the
payoff is periodic in it. A randomly shifted lattice then beats Sobol points. It also keeps the error
beside a jump honest: with Sobol points one stratum holds the jump, and can fall alike in every run.
"""

from typing import NamedTuple

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.elementary import exp, log
from mfhybrid.numerics.random.sobol import reverse

# Found one by one, so that 2^6 to 2^22 points all make a good rule, as in Cools, Kuo and Nuyens,
# "Constructing Embedded Lattice Rules for Multivariate Integration".
GENERATOR = (1, 678191, 100757)
_LEAST_PATHS = 2**13  # a smaller lattice has too few points where the weights are
_WIDER = 0.375  # of a normal
_AMONG_MANY = 0.7  # the logistic law's scale where the other dimensions set the error
_VARIED = 0.1  # scale and centre, from run to run, lest two jumps always lie whole cells apart


class Layout(NamedTuple):
    """The first `lattice` dimensions are logistic, on a lattice. The first are scaled by `widths`."""

    widths: Singles
    lattice: int = 0

    @classmethod
    def plain(cls, dimensions: int) -> "Layout":
        """Sobol points alone, which reach less far into the tails."""
        return cls(np.full(min(dimensions, 2), 1 + _WIDER, np.float32))

    @classmethod
    def best(cls, dimensions: int, paths: int, second: float = 1.0) -> "Layout":
        """A whole lattice if it can be, else its first dimension, and the second normal with the
        share `second` of the usual widening."""
        if dimensions <= len(GENERATOR) and paths >= _LEAST_PATHS and paths.bit_count() == 1:
            return cls(np.ones(dimensions, np.float32), dimensions)
        return cls(np.array([_AMONG_MANY, 1 + _WIDER * second], np.float32)[:dimensions], 1)


@kernel
def lay_out(
    widths: Singles, lattice: int, keys: Integers, first: int, normals: Singles, weights: Array
) -> None:
    """Draw the lattice's rows from point `first` on, widen the next ones, and give the weights."""
    logs, odds = np.zeros(len(weights)), np.empty(len(weights))
    for p in range(len(weights)):
        weights[p] = 1.0
    for row in range(len(widths)):
        width = np.float64(widths[row])
        if row < lattice:
            shift, generator = keys[row, 0], np.uint32(GENERATOR[row])
            width *= 1 + _VARIED * ((keys[row, 1] >> 16) * 2.0**-15 - 1)
            centre = 3 * _VARIED * ((keys[row, 1] & 0xFFFF) * 2.0**-15 - 1)
            for p in range(len(weights)):
                bits = np.uint32(reverse(np.uint32(first + p)) * generator + shift)
                u = (np.float64(np.int32(bits)) + 0.5) * 2.0**-32 + 0.5
                inverse = 1 / (u - u * u)
                odds[p], weights[p] = u * u * inverse, weights[p] * inverse * width
            for p in range(len(weights)):
                odds[p] = log(odds[p])
            for p in range(len(weights)):
                z = centre + width * odds[p]
                logs[p] -= z * z / 2
                normals[row, p] = z
        else:
            for p in range(len(weights)):
                z = np.float64(normals[row, p])
                logs[p] += (1 - width * width) / 2 * z * z
                normals[row, p] = z * width
    for p in range(len(weights)):
        weights[p] *= exp(logs[p])
