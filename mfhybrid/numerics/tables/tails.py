"""The normal tail and its inverse for kernels, from tables, to about 1e-9."""

import functools

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import inlined
from mfhybrid.numerics.kernels.elementary import exp
from mfhybrid.numerics.tables.table import Table, lookup

_NODES, _PER_UNIT, _FIRST_SCORE, _FIRST_ROOT = 4801, 128.0, -0.5, 1.0


@functools.cache
def tail_cells() -> Array:
    """Both tables. Kernels take them as an argument, which keeps them out of their cached code."""
    grid = np.arange(_NODES) / _PER_UNIT
    tables = log_ndtr(-_FIRST_SCORE - grid), ndtri_exp(-((_FIRST_ROOT + grid) ** 2) / 2)
    return np.concatenate([Table(values).cells for values in tables])


@inlined
def tail(cells: Array, z: float) -> float:
    """P(Z > z), for z from 0 on."""
    return exp(lookup(cells, np.int64(0), _NODES + 1, _FIRST_SCORE, _PER_UNIT, z))


@inlined
def tail_score(cells: Array, p: float) -> float:
    """The z at which P(Z < z) is p, for p up to a half."""
    return lookup(
        cells, 4 * (_NODES + 1), _NODES + 1, _FIRST_ROOT, _PER_UNIT, np.sqrt(-2 * np.log(p))
    )
