"""Inversion of increasing functions at many levels at once."""

from collections.abc import Callable

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Values
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.tables.table import cells_of, positions_of


def invert_samples(function: Callable[[Array], Array], x: Array, y: Array, levels: Array) -> Array:
    """Where `function` takes `levels`, given increasing samples (x, y) of it that span them.

    Each round interpolates between all the points seen so far, so it cannot leave the bracket.
    """
    for _ in range(3):
        guess = np.interp(levels, y, x)
        x, y = np.concatenate([x, guess]), np.concatenate([y, function(guess)])
        order = np.argsort(x, kind="stable")
        x, y = x[order], np.fmax.accumulate(y[order])
    return np.interp(levels, y, x)


@kernel
def places_of(scores: Array, spans: Integers, wanted: Array) -> Array:
    """For each row of `scores`, which rise from one end of its span to the other, the columns at which
    they are the `wanted` ones. An empty span gives NaN."""
    out = np.empty((len(scores), len(wanted)))
    for row in range(len(scores)):
        first, last = spans[row, 0], spans[row, 1]
        cells = cells_of(scores[row, first : max(last, first + 1) + 1])
        found = positions_of(cells, float(first), 1.0, wanted)
        for i in range(len(found)):
            out[row, i] = found[i] if last > first else np.nan
    return out


def bisect(miss: Callable[[Array], Array], low: Values, high: Values, steps: int = 52) -> Array:
    """Element-wise roots of the increasing function `miss`, or the bound nearest to them."""
    left, right = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    for _ in range(steps):
        middle = (left + right) / 2
        above = miss(middle) > 0
        left, right = np.where(above, left, middle), np.where(above, middle, right)
    return (left + right) / 2
