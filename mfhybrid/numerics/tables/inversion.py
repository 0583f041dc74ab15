"""Inversion of increasing functions at many levels at once."""

from collections.abc import Callable

import numpy as np

from mfhybrid.numerics.arrays import Array, Values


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


def bisect(miss: Callable[[Array], Array], low: Values, high: Values, steps: int = 52) -> Array:
    """Element-wise roots of the increasing function `miss`, or the bound nearest to them."""
    left, right = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    for _ in range(steps):
        middle = (left + right) / 2
        above = miss(middle) > 0
        left, right = np.where(above, left, middle), np.where(above, middle, right)
    return (left + right) / 2
