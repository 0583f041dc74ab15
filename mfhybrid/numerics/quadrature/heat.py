"""Smoothing by a standard normal, on a uniform grid."""

import numpy as np

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.elementary import exp
from mfhybrid.numerics.tables.tails import tail, tail_score
from mfhybrid.numerics.tolerances import ROUNDING, TINY

_LEAST_RISE = 1e-9  # of the scores, the tail table's error, so that they can be inverted
_REACH = 8.5


def heat_weights(spacing: float) -> Array:
    """The weights of a standard normal on a grid. On a coarse one they match six moments."""
    if spacing > 1:
        powers = np.arange(-3.0, 4) ** np.arange(7)[:, None]
        return np.linalg.solve(powers, np.array([1, 0, 1, 0, 3, 0, 15]) / spacing ** np.arange(7))
    half = int(_REACH / spacing) + 1
    weights = np.exp(-0.5 * (spacing * np.arange(-half, half + 1)) ** 2)
    return weights / weights.sum()


@kernel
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
    out = np.zeros(len(padded) - len(weights) + 1)
    for k in range(len(weights)):
        weight, part = weights[k], padded[k:]
        for i in range(len(out)):
            out[i] += weight * part[i]
    return out


@kernel
def smoothed_logs(logs: Array, weights: Array) -> Array:
    """ln E exp f(x + ε), for an increasing f."""
    levels = extended(logs, len(weights) // 2)
    for i in range(len(levels)):
        levels[i] = exp(min(max(levels[i], -650.0), 650.0))
    out = smoothed(levels, weights)
    for i in range(len(out)):
        out[i] = max(np.log(max(out[i], TINY)), out[i - 1] + ROUNDING if i else -700.0)
    return out


@kernel
def smoothed_scores(scores: Array, weights: Array, tails: Array) -> Array:
    """The normal scores of X + ε on the grid, from those of X. `tails` is `tail_cells()`."""
    z = extended(scores, len(weights) // 2)
    below, above = np.empty(len(z)), np.empty(len(z))
    for i in range(len(z)):
        at = min(max(z[i], -35.0), 35.0)
        nearer = tail(tails, abs(at))
        below[i], above[i] = (nearer, 1 - nearer) if at < 0 else (1 - nearer, nearer)
    out, above = smoothed(below, weights), smoothed(above, weights)
    for i in range(len(out)):
        score = tail_score(tails, max(min(out[i], above[i]), 1e-280))
        out[i] = max(
            score if out[i] < above[i] else -score, out[i - 1] + _LEAST_RISE if i else -40.0
        )
    return out
