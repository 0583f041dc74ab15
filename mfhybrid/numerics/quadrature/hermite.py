"""Conditional expectations of products of tables, by Gauss-Hermite quadrature."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.elementary import exp
from mfhybrid.numerics.kernels.matrices import cholesky
from mfhybrid.numerics.quadrature.heat import heat_weights, smoothed_logs
from mfhybrid.numerics.tables.table import SCORES, Table, lookup

_RESOLVED = 0.07  # the least spread that sums over the score grid integrate to 1e-10
_RANGE = 40.0  # of a table, beyond which its tail may outweigh the reach of those sums
_LEAST_WEIGHT = 1e-20  # relative; too light to show against any level on the grid


@functools.cache
def gauss_hermite(*counts: int) -> tuple[Array, Array]:
    """Nodes (a row for each dimension) and weights of the tensor rule for standard normals."""
    rules = [hermegauss(count) for count in counts]
    nodes = np.array([axis.ravel() for axis in np.meshgrid(*(rule[0] for rule in rules))])
    weights = np.prod([axis.ravel() for axis in np.meshgrid(*(rule[1] for rule in rules))], axis=0)
    keep = weights > _LEAST_WEIGHT * weights.sum()
    return np.ascontiguousarray(nodes[:, keep]), weights[keep] / weights.sum()


def log_conditional_mean(logs: Sequence[Table], correlation: Array, counts: Sequence[int]) -> Array:
    """ln E[exp Σ logs[k](z_(k+1)) | z_0] for z_0 on the score grid.

    `correlation` is that of the standard normals z_0, z_1, …; `counts` are the nodes for each log.
    """
    factor = cholesky(correlation)
    nodes, weights = gauss_hermite(*counts)
    cells = np.concatenate([table.cells for table in logs])
    return _log_mean(cells, np.outer(factor[1:, 0], SCORES), factor[1:, 1:] @ nodes, weights)


def log_smoothed(log: Table, correlation: float, shift: float = 0.0) -> Array:
    """ln E[exp log(z' + shift) | z] for z on the score grid, with z' so correlated with z."""
    return log_blurred(log, max(1 - correlation**2, 0.0) ** 0.5, correlation * SCORES + shift)


def log_blurred(log: Table, spread: float, means: Array = SCORES) -> Array:
    """ln E exp log(mean + spread ε) for each mean."""
    if spread < _RESOLVED or not log.values[0] - _RANGE < log.values[-1] < log.values[0] + _RANGE:
        nodes, weights = gauss_hermite(12 if spread < 0.3 else 32 if spread < 0.6 else 64)
        return _log_mean(log.cells, means[None], spread * nodes, weights)
    blurred = smoothed_logs(log.values, heat_weights(1 / (log.scale * spread)))
    return Table(blurred)(means)


@kernel
def _log_mean(cells: Array, means: Array, offsets: Array, weights: Array) -> Array:
    tables, n = means.shape
    size = len(cells) // tables
    scale = (size // 4 - 2) / 16.0
    centre, exponent, total = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        centre[i] = total[i] = 0.0
    for q in range(-1, len(weights)):  # the pass at -1 finds a scale that keeps exp in range
        for i in range(n):
            exponent[i] = -centre[i]
        for k in range(tables):
            start = -8.0 - (offsets[k, q] if q >= 0 else 0.0)
            for i in range(n):
                exponent[i] += lookup(cells, k * size, size // 4, start, scale, means[k, i])
        if q < 0:
            centre, exponent = exponent, centre
            continue
        weight = weights[q]
        for i in range(n):
            total[i] += weight * exp(min(exponent[i], 600.0))
    for i in range(n):
        total[i] = centre[i] + np.log(total[i])
    return total
