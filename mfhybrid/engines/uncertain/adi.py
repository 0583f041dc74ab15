"""A Craig-Sneyd step of the HJB equation in the asset (rows) and the short rate (columns).

The mixed derivative, with its bang-bang control, is explicit. The scheme is of second order, and
stable for every step and every correlation (in 't Hout and Welfert, "Stability of ADI schemes
applied to convection-diffusion equations with mixed derivative terms").
"""

import numpy as np

from mfhybrid.numerics.arrays import Array, Mask
from mfhybrid.numerics.kernels.compiling import kernel


def bands(grid: Array, variance: Array, drift: Array) -> Array:
    """Three diagonals of variance/2 ∂² + drift ∂ along the first axis. The edges stay still."""
    down, up = (
        gaps.reshape(-1, *[1] * (drift.ndim - 1))
        for gaps in (np.diff(grid)[:-1], np.diff(grid)[1:])
    )
    out, v, mu = np.zeros((3, *drift.shape)), variance[1:-1], drift[1:-1]
    out[0, 1:-1], out[2, 1:-1] = (
        (v - mu * up) / (down * (down + up)),
        (v + mu * down) / (up * (down + up)),
    )
    out[1] = -out[0] - out[2]
    return out


@kernel
def _mixed(u: Array, mixing: Array, low: float, high: float, out: Array, chosen: Mask) -> None:
    """Takes `high` where the cross-gamma is positive and `low` elsewhere."""
    for i in range(1, len(u) - 1):
        above, below, scale = u[i + 1], u[i - 1], mixing[i]
        for j in range(u.shape[1] - 2):
            gamma = scale * (above[j + 2] - above[j] - below[j + 2] + below[j])
            out[i, j + 1], chosen[i, j + 1] = gamma * (high if gamma > 0 else low), gamma > 0


@kernel
def adi_step(
    values: Array, by_asset: Array, by_rate: Array, mixing: Array, controls: Array, chosen: Mask
) -> None:
    """Step each of `values`, in place, with its own (low, high) `controls`. The operators include dt."""
    rows, columns = values.shape[1:]
    pivots, others = np.empty((rows, columns)), np.empty(columns)
    for i in range(rows):
        for j in range(columns):
            fill = by_asset[0, i, j] * by_asset[2, i - 1, j] * pivots[i - 1, j] / 4 if i else 0.0
            pivots[i, j] = 1 / (1 - by_asset[1, i, j] / 2 - fill)
    for j in range(columns):
        fill = by_rate[0, j] * by_rate[2, j - 1] * others[j - 1] / 4 if j else 0.0
        others[j] = 1 / (1 - by_rate[1, j] / 2 - fill)
    explicit, change = np.empty((rows, columns)), np.empty((rows, columns))
    early, late = np.zeros((rows, columns)), np.zeros((rows, columns))
    for member in range(len(values)):
        u, low, high = values[member], controls[member, 0], controls[member, 1]
        _mixed(u, mixing, low, high, early, chosen[member])
        for i in range(rows):
            up, down = min(i + 1, rows - 1), max(i - 1, 0)
            for j in range(columns):
                centre = (by_asset[1, i, j] + by_rate[1, j]) * u[i, j]
                explicit[i, j] = (
                    centre + by_asset[0, i, j] * u[down, j] + by_asset[2, i, j] * u[up, j]
                )
            for j in range(columns - 2):
                explicit[i, j + 1] += by_rate[0, j + 1] * u[i, j] + by_rate[2, j + 1] * u[i, j + 2]
        for stage in range(2):
            mixed = late if stage else early
            for i in range(rows):
                for j in range(columns):
                    change[i, j] = explicit[i, j] + (early[i, j] + mixed[i, j]) / 2
            _solve(change, by_asset, pivots, by_rate, others)
            target = u if stage else change
            for i in range(rows):
                for j in range(columns):
                    target[i, j] = u[i, j] + change[i, j]
            if not stage:
                _mixed(change, mixing, low, high, late, chosen[member])


@kernel
def _solve(d: Array, by_asset: Array, pivots: Array, by_rate: Array, others: Array) -> None:
    """d becomes (1 - by_rate / 2)⁻¹ (1 - by_asset / 2)⁻¹ d."""
    rows, columns = d.shape
    for i in range(rows):
        now, last = d[i], d[max(i - 1, 0)]
        for j in range(columns):
            now[j] = (now[j] + by_asset[0, i, j] / 2 * last[j]) * pivots[i, j]
    for i in range(rows - 2, -1, -1):
        now, last = d[i], d[i + 1]
        for j in range(columns):
            now[j] += by_asset[2, i, j] / 2 * pivots[i, j] * last[j]
    for j in range(columns):
        lower, pivot, before = by_rate[0, j] / 2, others[j], max(j - 1, 0)
        for i in range(rows):
            d[i, j] = (d[i, j] + lower * d[i, before]) * pivot
    for j in range(columns - 2, -1, -1):
        upper = by_rate[2, j] / 2 * others[j]
        for i in range(rows):
            d[i, j] += upper * d[i, j + 1]
