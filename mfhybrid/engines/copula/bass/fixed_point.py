"""One step of a Bass martingale (Conze and Henry-Labordère, "Bass Construction with Multi-Marginals").

With ε standard normal, ln X_late = f(ξ + ε) and ln X_early = g(ξ), where e^g is e^f smoothed by ε.
That is a martingale for any f. The fixed point makes f give the late law: f is the late quantile
map at the score of ξ + ε.

Plain rounds gain only the share 1/n² of what is missing, n being the deviation of ξ + ε. So each
round also takes a Newton step. Its Jacobian is replaced by the diffusion to which it tends for
short steps, which two running sums invert.
"""

import math
from dataclasses import dataclass

import numpy as np

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import inlined, kernel
from mfhybrid.numerics.kernels.elementary import exp
from mfhybrid.numerics.quadrature.heat import heat_weights, rising, smoothed_logs, smoothed_scores
from mfhybrid.numerics.tables.table import (
    SCORES,
    Table,
    cells_of,
    gradient,
    positions_of,
    values_at,
)
from mfhybrid.numerics.tables.tails import tail_cells
from mfhybrid.numerics.tolerances import ROUNDING, TINY

_LEAST_RISE = 1e-9  # of a map, so that one without vol has an inverse
_LEAST_KEPT = 1e-4  # share of the variance that is there before a step, to size the grid
_DAMPING = 1e-3  # of the recentring, where the scores are flat
_FINER_INVERSE, MOST_INVERSE_CELLS = 1.5, 2048
_BULK = np.array([-3.0, 3.0])
_REACHED = np.array([-6.2, 6.8])  # scores beyond which f goes on as a straight line
_LEAST_LOG = -20.0  # and the ln X below which it does, lest a heavy tail take up the whole inverse
_MOST_ROUNDS = 40
_TOLERANCE = 2e-6  # of an option's price, in deviations of the late law


@dataclass(frozen=True, eq=False)
class BassStep:
    """f, and on one grid g and the scores of ξ and of ξ + ε.

    `law` is the quantile map that the step really reaches. It is the wanted one, except where that
    is not wider than the early law. There the step moves as little as it can.
    """

    late: Table
    early: Table
    early_scores: Array
    late_scores: Table
    law: Table
    rounds: int
    nodes: int  # for each unit of score

    def start(self) -> Table:
        """The inverse of g, over the range of f.

        Beyond it both are straight lines with reciprocal slopes. Any other slope would feed on
        itself from date to date, and send a far path to infinity.
        """
        f = self.late
        first, last = self.early(np.array([f.start, f.stop])).tolist()
        last = max(last, first + _LEAST_RISE)
        low, high = np.interp(_BULK, self.late_scores.values, self.early.values).tolist()
        finest = max(min(high - low, 6.0), ROUNDING) / (6 * self.nodes * _FINER_INVERSE)
        count = 32 * int(min((last - first) / (32 * finest) + 1, MOST_INVERSE_CELLS / 32))
        spacing = (last - first) / count
        starts = self.early.inverse(first + spacing * np.arange(count + 1.0))
        starts[0] = starts[1] - spacing / max(f.cells[1] * f.scale, _LEAST_RISE)
        starts[-1] = starts[-2] + spacing / max(f.cells[-3] * f.scale, _LEAST_RISE)
        return Table(starts, first, last)


def bass_step(early: Table, late: Table, deviation: float, smooth: bool) -> BassStep:
    """The step between two quantile maps of ln X, with equal E X.

    `deviation`, at least 1, is what that of ξ + ε would be if both laws were lognormal. `smooth`
    laws, as formulas give, need only half the nodes.
    """
    narrowness, nodes = max(1 - deviation**-2, _LEAST_KEPT) ** 0.5, 8 if smooth else 16
    spacing = deviation / nodes / min(max(0.6 / narrowness, 1), 192 / nodes)
    quantiles = Table(_first_guess(early.cells, late.cells, deviation))
    first, last = (
        math.floor(quantiles.values[0] / spacing),
        math.ceil(quantiles.values[-1] / spacing),
    )
    scores = quantiles.inverse(spacing * np.arange(first, last + 1.0))
    spread = (late.values[144] - late.values[112]) / 2
    f, g, before, after, rounds = _solve(
        early.cells, late.cells, scores, heat_weights(spacing), tail_cells(), spacing, -first,
        deviation, _TOLERANCE * spread / deviation,
    )  # fmt: skip
    levels, starts, late_scores = (Table(v, spacing * first, spacing * last) for v in (f, g, after))
    low, high = after[1:-1].searchsorted(_REACHED).tolist()
    low = max(low, min(int(f.searchsorted(_LEAST_LOG)), high - 8))
    reached = Table(f[low : high + 2], spacing * (first + low), spacing * (first + high + 1))
    return BassStep(
        reached,
        starts,
        before,
        late_scores,
        Table(levels(late_scores.inverse(SCORES))),
        rounds,
        nodes,
    )


@inlined
def _widest(z: float, deviation: float) -> float:
    """The most that ξ + ε may grow with its score. It is a floor on the local vol."""
    return deviation * (1.5 + 8.0 * exp(z * z * z * z * (-1 / 81)))


@kernel
def _first_guess(early: Array, late: Array, deviation: float) -> Array:
    """Quantiles of ξ + ε from the local vol between the two laws, which is exact for short steps."""
    n, h = len(early) // 4 - 1, 1 / 16
    slopes, out, gaps, gains = np.empty(n), np.zeros(n), np.empty(n), np.empty(n)
    own, both = np.empty(n), np.empty(n)
    for i in range(n):
        z, a, b = h * (i - n // 2), exp(early[4 * i + 4]), exp(late[4 * i + 4])
        density, rise = exp(-z * z / 2), b * late[4 * i + 5] / h
        gaps[i], own[i] = (b - a) * density, rise * np.sqrt(density)
        both[i] = a * early[4 * i + 5] / h + rise
    for side in (-1, 1):
        gain = last = 0.0
        for j in range(n // 2 + 1):
            i = j if side < 0 else n - 1 - j
            gap = side * gaps[i]
            gain, last = gain + (h * (gap + last) / 2 if j else gap / 8), gap
            gains[i] = gain
    for i in range(n):
        slope = own[i] / np.sqrt(max(gains[i] * both[i], TINY))
        slopes[i] = min(max(slope, 1.0, deviation / 4), _widest(h * (i - n // 2), deviation))
    for j in range(1, n // 2 + 1):
        for side in (-1, 1):
            i = n // 2 + side * j
            out[i] = out[i - side] + side * h * (slopes[i] + slopes[i - side]) / 2
    return out


@kernel
def _solve(
    early: Array, late: Array, scores: Array, weights: Array, tails: Array,
    spacing: float, middle: int, deviation: float, tolerance: float,
) -> tuple[Array, Array, Array, Array, int]:  # fmt: skip
    n, rounds = len(scores), 0
    misses, stretch, moved = np.zeros(n), np.empty(n), np.empty(n)
    gaps, masses = np.empty(n), np.empty(n)
    while True:
        f = values_at(late, -8.0, 16.0, scores)
        g = rising(smoothed_logs(f, weights), ROUNDING)
        before = positions_of(early, -8.0, 16.0, g)
        after = smoothed_scores(before, weights, tails)
        wanted = values_at(late, -8.0, 16.0, after)
        slopes, rises = gradient(after), gradient(g)
        for i in range(n):
            masses[i] = 0.3989422804014327 * exp(-after[i] * after[i] / 2) * slopes[i]
        for i in range(n):
            gaps[i] = (exp(wanted[i]) - exp(f[i])) * masses[i]
        rounds, change = rounds + 1, 0.0
        for side in (-1, 1):  # the miss of an option's price, summed from the nearer tail
            miss = last = 0.0
            for j in range(middle if side < 0 else n - middle):
                i = j if side < 0 else n - 1 - j
                miss, last = miss + (side * gaps[i] + last) / 2, side * gaps[i]
                change, misses[i] = max(change, abs(miss - misses[i])), miss
        if change < (tolerance if rounds == 1 else 3 * tolerance) or rounds == _MOST_ROUNDS:
            return f, g, before, after, rounds
        gain = (1 - 1 / (deviation * deviation)) * spacing * spacing
        for i in range(n):
            newton = gain * misses[i] / (masses[i] * exp(g[i]) * rises[i] + TINY)
            limit = 1 - _widest(after[i], deviation) * slopes[i] / spacing
            stretch[i] = min(max(newton, limit, -0.3), 0.4)
        moved[middle] = middle - after[middle] * 2 / (
            after[middle + 1] - after[middle - 1] + _DAMPING
        )
        for i in range(middle + 1, n):
            moved[i] = moved[i - 1] + 1 + (stretch[i] + stretch[i - 1]) / 2
        for i in range(middle - 1, -1, -1):
            moved[i] = moved[i + 1] - 1 - (stretch[i] + stretch[i + 1]) / 2
        scores = values_at(cells_of(after), 0.0, 1.0, moved)
