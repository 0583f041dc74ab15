"""The normal tail and its inverse for kernels, from tables, to about 1e-9."""

import functools

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import inlined, kernel
from mfhybrid.numerics.kernels.elementary import exp, log
from mfhybrid.numerics.tables.table import Table, lookup

_NODES, _PER_UNIT, _FIRST_SCORE, _FIRST_ROOT = 4801, 128.0, -0.5, 1.0


@functools.cache
def tail_cells() -> Array:
    """Both tables. Kernels take them as an argument, which keeps them out of their cached code."""
    grid = np.arange(_NODES) / _PER_UNIT
    tables = log_ndtr(-_FIRST_SCORE - grid), ndtri_exp(-((_FIRST_ROOT + grid) ** 2) / 2)
    return np.concatenate([Table(values).cells for values in tables])


@inlined
def tails_beyond(cells: Array, scores: Array) -> Array:
    """P(Z > |z|) for each score z."""
    out = np.empty(len(scores))
    for i in range(len(out)):
        out[i] = lookup(cells, np.int64(0), _NODES + 1, _FIRST_SCORE, _PER_UNIT, abs(scores[i]))
    for i in range(len(out)):  # apart from the look-ups, it is in vector instructions
        out[i] = exp(out[i])
    return out


@kernel
def scores_between(cells: Array, below: Array, above: Array) -> Array:
    """Normal scores from both tail probabilities. Each uses the smaller, and is NaN if it is below 0."""
    out = np.empty(len(below))
    for i in range(len(out)):
        out[i] = np.sqrt(-2 * log(below[i] if below[i] < above[i] else above[i]))
    for i in range(len(out)):
        score = lookup(cells, 4 * (_NODES + 1), _NODES + 1, _FIRST_ROOT, _PER_UNIT, out[i])
        out[i] = score if below[i] < above[i] else -score
    return out
