"""One step of a Bass martingale (Conze and Henry-Labordère, "Bass Construction with Multi-Marginals").

With a noise ε, ln X_late = f(ξ + ε) and ln X_early = g(ξ), where e^g is e^f smoothed by ε.
That is a martingale for any f. The fixed point makes f give the late law: f is the late quantile
map at the score of ξ + ε.

Plain rounds gain only the share 1/n² of what is missing, n being the deviation of ξ + ε. So each
round also takes a Newton step. Its Jacobian is replaced by the diffusion to which it tends for
short steps, which two running sums invert.
"""

import numpy as np

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import inlined, spliced
from mfhybrid.numerics.kernels.elementary import exp
from mfhybrid.numerics.quadrature.heat import rising, smoothed_logs, smoothed_scores
from mfhybrid.numerics.tables.table import cells_of, gradient, positions_of, values_at
from mfhybrid.numerics.tolerances import ROUNDING, TINY

_LEAST_SCORE, _PER_SCORE = -8.0, 16.0  # the grid of a quantile map
_DENSITY_AT_0 = 0.3989422804014327
_DAMPING = 1e-3  # of the recentring, where the scores are flat
_MOST_ROUNDS = 40


@inlined
def _widest(z: float, deviation: float) -> float:
    """The most that ξ + ε may grow with its score. It is a floor on the local vol."""
    return deviation * (1.5 + 8.0 * exp(z * z * z * z * (-1 / 81)))


@spliced
def first_guess(early: Array, late: Array, deviation: float) -> Array:
    """Quantiles of ξ + ε from the local vol between the cells of the two laws, which is exact for
    short steps."""
    n, h = len(early) // 4 - 1, 1 / _PER_SCORE
    slopes, out, gaps, gains = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    own, both, least = np.empty(n), np.empty(n), max(deviation / 4, 1.0)
    for i in range(n):
        z, a, b = h * (i - n // 2), exp(early[4 * i + 4]), exp(late[4 * i + 4])
        root, rise = exp(-z * z / 4), b * late[4 * i + 5] * _PER_SCORE
        gaps[i], own[i] = (b - a) * root * root, rise * root
        both[i] = a * early[4 * i + 5] * _PER_SCORE + rise
    for side in (-1, 1):
        gain = last = 0.0
        for j in range(n // 2 + 1):
            i = j if side < 0 else n - 1 - j
            gap = side * gaps[i]
            gain, last = gain + (h * (gap + last) / 2 if j else gap / 8), gap
            gains[i] = gain
    for i in range(n):
        slope = own[i] / np.sqrt(max(gains[i] * both[i], TINY))
        slopes[i] = min(slope if slope > least else least, _widest(h * (i - n // 2), deviation))
    out[n // 2] = 0.0
    for j in range(1, n // 2 + 1):
        for side in (-1, 1):
            i = n // 2 + side * j
            out[i] = out[i - side] + side * h * (slopes[i] + slopes[i - side]) / 2
    return out


@spliced
def fixed_point(
    early: Array, late: Array, scores: Array, noise: Array, tails: Array,
    spacing: float, middle: int, deviation: float, tolerance: float, least_rounds: int,
) -> tuple[Array, Array, Array, Array, int]:  # fmt: skip
    """From the cells of the two quantile maps: f, g, the scores of ξ and of ξ + ε, and the rounds."""
    n, rounds = len(scores), 0
    misses, masses, moved = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        misses[i] = 0.0
    while True:
        f = values_at(late, _LEAST_SCORE, _PER_SCORE, scores)
        g = rising(smoothed_logs(f, noise), ROUNDING)
        before = positions_of(early, _LEAST_SCORE, _PER_SCORE, g)
        after = smoothed_scores(before, noise, tails)
        wanted, slopes = values_at(late, _LEAST_SCORE, _PER_SCORE, after), gradient(after)
        change, rounds = _miss(f, wanted, after, slopes, middle, masses, misses), rounds + 1
        settled = rounds >= least_rounds and change < (tolerance if rounds == 1 else 3 * tolerance)
        if settled or rounds == _MOST_ROUNDS:
            break
        _newton(g, gradient(g), after, slopes, masses, misses, spacing, middle, deviation, moved)
        scores = values_at(cells_of(after), 0.0, 1.0, moved)
    return f, g, before, after, rounds


@spliced
def _miss(
    f: Array, wanted: Array, after: Array, slopes: Array, middle: int, masses: Array, misses: Array
) -> float:
    """Fill in each node's mass, and the miss of the option struck there. Gives the largest change."""
    n, change = len(f), 0.0
    gaps = np.empty(n)
    for i in range(n):
        masses[i] = _DENSITY_AT_0 * exp(-after[i] * after[i] / 2) * slopes[i]
    for i in range(n):
        gaps[i] = (exp(wanted[i]) - exp(f[i])) * masses[i]
    for side in (-1, 1):  # summed from the nearer tail
        miss = last = 0.0
        for j in range(middle if side < 0 else n - middle):
            i = j if side < 0 else n - 1 - j
            miss, last = miss + (side * gaps[i] + last) / 2, side * gaps[i]
            change, misses[i] = max(change, abs(miss - misses[i])), miss
    return change


@spliced
def _newton(
    g: Array, rises: Array, after: Array, slopes: Array, masses: Array, misses: Array,
    spacing: float, middle: int, deviation: float, moved: Array,
) -> None:  # fmt: skip
    """Fill in where each node moves to: the grid is stretched by the misses, and centred again."""
    n, gain = len(g), (1 - 1 / (deviation * deviation)) * spacing * spacing
    stretch = np.empty(n)
    for i in range(n):
        newton = gain * misses[i] / (masses[i] * exp(g[i]) * rises[i] + TINY)
        limit = 1 - _widest(after[i], deviation) * slopes[i] / spacing
        stretch[i] = min(max(newton, limit, -0.3), 0.4)
    moved[middle] = middle - after[middle] * 2 / (after[middle + 1] - after[middle - 1] + _DAMPING)
    for i in range(middle + 1, n):
        moved[i] = moved[i - 1] + 1 + (stretch[i] + stretch[i - 1]) / 2
    for i in range(middle - 1, -1, -1):
        moved[i] = moved[i + 1] - 1 - (stretch[i] + stretch[i + 1]) / 2
