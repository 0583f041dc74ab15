"""Square roots of covariance matrices, and their product with blocks of normals."""

import numpy as np

from mfhybrid.numerics.arrays import Array, Singles
from mfhybrid.numerics.kernels.compiling import kernel, summing
from mfhybrid.numerics.kernels.vectors import TILE_COLUMNS, TILE_ROWS, tile

_REDUNDANT = 1e-11  # share of a variance that is only rounding
_NO_COMPONENT = 1e-13  # of the largest; the eigenvalues' own error


def correlation_of(covariance: Array) -> Array:
    """The correlation matrix. A variable without variance is uncorrelated with the rest."""
    deviation = np.sqrt(np.maximum(covariance.diagonal(), 1e-280))
    correlation = covariance / deviation / deviation[:, None]
    np.fill_diagonal(correlation, 1.0)
    return correlation


def cholesky(covariance: Array) -> Array:
    """Lower factor of a positive semidefinite matrix. A redundant variable has a zero column."""
    lower = np.zeros(np.shape(covariance))
    _cholesky(np.ascontiguousarray(covariance, dtype=np.float64), lower)
    return lower


@kernel
def _cholesky(covariance: Array, lower: Array) -> None:
    n = len(covariance)
    for j in range(n):
        for i in range(j, n):
            rest = covariance[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if i > j:
                lower[i, j] = rest / lower[j, j]
            elif rest > _REDUNDANT * covariance[j, j]:
                lower[j, j] = np.sqrt(rest)
            else:
                break


def principal_components(covariance: Array, importance: Array) -> Array:
    """Loadings A with A Aᵀ = covariance, ordered by the variance of importance × variable."""
    variances, vectors = np.linalg.eigh(covariance * importance * importance[:, None])
    keep = np.flatnonzero(variances > _NO_COMPONENT * variances[-1])[::-1]
    loadings = vectors[:, keep] * np.sqrt(variances[keep]) / importance[:, None]
    # A fixed rule for signs keeps the paths of two nearly equal models close together.
    signs = np.where(np.sqrt(np.arange(1.0, len(loadings) + 1)) @ loadings < 0, -1.0, 1.0)
    return np.asarray(loadings * signs)


def padded(loadings: Array) -> Singles:
    """`loadings` in single precision, with zero rows up to whole tiles."""
    out = np.zeros(
        (-(-len(loadings) // TILE_ROWS) * TILE_ROWS, loadings.shape[1]), dtype=np.float32
    )
    out[: len(loadings)] = loadings
    return out


@kernel
def multiply(a: Singles, z: Singles, out: Singles) -> None:
    """out = a @ z for a padded `a`. BLAS would start threads of its own."""
    whole = z.shape[1] // TILE_COLUMNS * TILE_COLUMNS
    strip = np.empty((a.shape[1], TILE_COLUMNS), np.float32)
    for column in range(0, whole, TILE_COLUMNS):
        # In place, the rows would all fall into a few sets of the cache.
        for k in range(len(strip)):
            for p in range(TILE_COLUMNS):
                strip[k, p] = z[k, np.uint64(column + p)]
        for row in range(0, len(a), TILE_ROWS):
            tile(a, strip, out, row, column)
    for column in range(whole, z.shape[1]):
        for row in range(len(a)):
            out[row, column] = 0
            for k in range(a.shape[1]):
                out[row, column] += a[row, k] * z[k, column]


@summing
def dot(a: Array | Singles, b: Array | Singles) -> float:
    """Over the length of `a`, and in double precision."""
    total = 0.0
    for p in range(len(a)):
        total += np.float64(a[p]) * b[p]
    return total
