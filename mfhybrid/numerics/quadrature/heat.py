"""Smoothing by a noise, such as a standard normal, on a uniform grid."""

import numpy as np

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import inlined, kernel, spliced
from mfhybrid.numerics.kernels.elementary import exp, log
from mfhybrid.numerics.tables.tails import scores_between, tails_beyond
from mfhybrid.numerics.tolerances import TINY

_LEAST_RISE = 1e-9  # of the scores, the tail table's error, so that they can be inverted
_REACH = 8.5
_LEAST_TAIL = 1e-268  # 35 deviations
_FROM_MOMENTS = np.linalg.inv(np.arange(-3.0, 4) ** np.arange(7)[:, None])[:, ::2].copy()


@kernel
def heat_weights(spacing: float) -> Array:
    """The weights of a standard normal on a grid. On a coarse one they match six moments."""
    if spacing > 1:
        weights, q = np.empty(7), 1 / (spacing * spacing)
        for i in range(7):
            m = _FROM_MOMENTS[i]
            weights[i] = m[0] + q * (m[1] + 3 * q * (m[2] + 5 * q * m[3]))
        return weights
    half, total = int(_REACH / spacing) + 1, 0.0
    weights = np.empty(2 * half + 1)
    for i in range(len(weights)):
        x = spacing * (i - half)
        weights[i] = exp(-0.5 * x * x)
    for i in range(len(weights)):
        total += weights[i]
    for i in range(len(weights)):
        weights[i] /= total
    return weights


@inlined
def extended(values: Array, half: int) -> Array:
    """`values`, continued in a straight line for `half` nodes at each end."""
    n = len(values)
    out = np.empty(n + 2 * half)
    for i in range(n):
        out[half + i] = values[i]
    for i in range(1, half + 1):
        out[half - i] = values[0] - i * (values[1] - values[0])
        out[half + n - 1 + i] = values[n - 1] + i * (values[n - 1] - values[n - 2])
    return out


@kernel
def smoothed(padded: Array, weights: Array) -> Array:
    """Σ weights[k] padded[i + k], wherever all the weights fit."""
    out, whole = np.empty(len(padded) - len(weights) + 1), len(weights) // 4 * 4
    for i in range(len(out)):
        out[i] = 0.0
    for k in range(0, whole, 4):  # four weights for each reading and writing of the sums
        a, b, c, d, part = weights[k], weights[k + 1], weights[k + 2], weights[k + 3], padded[k:]
        for i in range(len(out)):
            out[i] = out[i] + a * part[i] + b * part[i + 1] + c * part[i + 2] + d * part[i + 3]
    for k in range(whole, len(weights)):
        a, part = weights[k], padded[k:]
        for i in range(len(out)):
            out[i] += a * part[i]
    return out


@kernel
def smoothed_logs(logs: Array, weights: Array) -> Array:
    """ln E exp f(x + ε), with f straight beyond its nodes."""
    levels = extended(logs, len(weights) // 2)
    for i in range(len(levels)):
        levels[i] = exp(min(max(levels[i], -650.0), 650.0))
    out = smoothed(levels, weights)
    for i in range(len(out)):
        out[i] = log(max(out[i], TINY))
    return out


@spliced
def smoothed_scores(scores: Array, weights: Array, tails: Array) -> Array:
    """The normal scores of X + ε on the grid, from those of X. `tails` is `tail_cells()`."""
    z = extended(scores, len(weights) // 2)
    below, above = tails_beyond(tails, z), np.empty(len(z))
    for i in range(len(z)):
        nearer = max(below[i], _LEAST_TAIL)
        below[i], above[i] = (nearer, 1 - nearer) if z[i] < 0 else (1 - nearer, nearer)
    turned = np.empty(len(weights))  # X + ε is below y where X is below y - ε
    for i in range(len(weights)):
        turned[i] = weights[-1 - i]
    below, above = smoothed(below, turned), smoothed(above, turned)
    for i in range(len(below)):
        below[i], above[i] = max(below[i], _LEAST_TAIL), max(above[i], _LEAST_TAIL)
    return rising(scores_between(tails, below, above), _LEAST_RISE)


@inlined
def rising(values: Array, least: float) -> Array:
    """In place, each value raised to at least `least` above the one before."""
    for i in range(len(values) - 1):
        if values[i + 1] < values[i] + least:
            values[i + 1] = values[i] + least
    return values
