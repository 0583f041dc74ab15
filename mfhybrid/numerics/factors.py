"""Square roots of covariance matrices, and their product with blocks of normals."""

import numpy as np

from mfhybrid.numerics.arrays import Array, Singles
from mfhybrid.numerics.compiled import kernel


def correlation_of(covariance: Array) -> Array:
    """The correlation matrix. A variable without variance is uncorrelated with the rest."""
    deviation = np.sqrt(np.maximum(covariance.diagonal(), 1e-280))
    correlation = covariance / deviation / deviation[:, None]
    np.fill_diagonal(correlation, 1.0)
    return correlation


def cholesky(covariance: Array) -> Array:
    """Lower factor of a positive semidefinite matrix. A redundant variable has a zero column."""
    return _cholesky(np.ascontiguousarray(covariance, dtype=np.float64))


@kernel
def _cholesky(covariance: Array) -> Array:
    n = len(covariance)
    lower = np.zeros((n, n))
    for j in range(n):
        for i in range(j, n):
            rest = covariance[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if i > j:
                lower[i, j] = rest / lower[j, j]
            elif rest > 1e-11 * covariance[j, j]:
                lower[j, j] = np.sqrt(rest)
            else:
                break
    return lower


def principal_components(covariance: Array, importance: Array) -> Array:
    """Loadings A with A Aᵀ = covariance, ordered by the variance of importance × variable."""
    variances, vectors = np.linalg.eigh(covariance * importance * importance[:, None])
    keep = np.flatnonzero(variances > 1e-13 * variances[-1])[::-1]
    loadings = vectors[:, keep] * np.sqrt(variances[keep]) / importance[:, None]
    # A fixed rule for signs keeps the paths of two nearly equal models close together.
    signs = np.where(np.sqrt(np.arange(1.0, len(loadings) + 1)) @ loadings < 0, -1.0, 1.0)
    return np.asarray(loadings * signs)


def padded(loadings: Array) -> Singles:
    """`loadings` in single precision, with zero rows and columns up to multiples of four."""
    rows, columns = loadings.shape
    out = np.zeros((-(-rows // 4) * 4, -(-columns // 4) * 4), dtype=np.float32)
    out[:rows, :columns] = loadings
    return out


@kernel
def multiply(a: Singles, z: Singles, out: Singles) -> None:
    """out = a @ z for a padded `a`, in 4 × 4 tiles. BLAS would start threads of its own."""
    n = z.shape[1]
    for i in range(0, a.shape[0], 4):
        o0, o1, o2, o3 = out[i], out[i + 1], out[i + 2], out[i + 3]
        for p in range(n):
            o0[p] = o1[p] = o2[p] = o3[p] = 0
        for k in range(0, a.shape[1], 4):
            z0, z1, z2, z3 = z[k], z[k + 1], z[k + 2], z[k + 3]
            a0, a1, a2, a3 = a[i, k], a[i, k + 1], a[i, k + 2], a[i, k + 3]
            b0, b1, b2, b3 = a[i + 1, k], a[i + 1, k + 1], a[i + 1, k + 2], a[i + 1, k + 3]
            c0, c1, c2, c3 = a[i + 2, k], a[i + 2, k + 1], a[i + 2, k + 2], a[i + 2, k + 3]
            d0, d1, d2, d3 = a[i + 3, k], a[i + 3, k + 1], a[i + 3, k + 2], a[i + 3, k + 3]
            for p in range(n):
                w, x, y, v = z0[p], z1[p], z2[p], z3[p]
                o0[p] = o0[p] + a0 * w + a1 * x + a2 * y + a3 * v
                o1[p] = o1[p] + b0 * w + b1 * x + b2 * y + b3 * v
                o2[p] = o2[p] + c0 * w + c1 * x + c2 * y + c3 * v
                o3[p] = o3[p] + d0 * w + d1 * x + d2 * y + d3 * v
