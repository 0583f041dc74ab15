"""Tail probabilities of a mixture of normals with a common width."""

import math

import numpy as np

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import kernel


@kernel
def mixture_tails(means: Array, weights: Array, width: float, x: Array) -> Array:
    """P(X < x) and P(X > x) as two rows, each accurate down to 1e-20."""
    out = np.zeros((2, len(x)))
    for i in range(len(x)):
        below = above = 0.0
        for j in range(len(means)):
            d = (x[i] - means[j]) / width
            small = 0.5 * math.erfc(abs(d) / math.sqrt(2.0)) if abs(d) < 11.0 else 0.0
            below += weights[j] * (small if d < 0 else 1 - small)
            above += weights[j] * (1 - small if d < 0 else small)
        out[0, i], out[1, i] = below, above
    return out
