"""Step 5: the martingale correction (eq 28-29).

A step of an asset's driver is scaled until a unit invested on one date and sold on the next is
worth what no arbitrage says: E[(S_late / F_late) / (S_early / F_early)] = 1, in the natural
measure.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.quadrature.hermite import gauss_hermite, log_conditional_mean
from mfhybrid.numerics.quadrature.normal import SCORE_MASSES
from mfhybrid.numerics.tables.table import SCORES, Table

_BRACKETED = 1e-10  # relative width at which only rounding is left of the miss
_LEAST_SQUARE = 1e-4  # of the guess; a step scaled further is no correction
_EDGE = np.abs(SCORES) > 7
_SOLVED = 2e-9  # miss of the ratio; over a thousand steps it stays below the tables' error
EDGE_TOLERANCE = 1e-5  # share of the mean from the grid's edge, which would move the root


def ratio_miss(
    early: Table, late: Table, weights: Sequence[Table], correlation: Array
) -> tuple[float, float]:
    """ln of the expected ratio, and the share of it that comes from the edge of the score grid.

    `correlation` is that of the early score, the late score and each weight's score.
    """
    spread = math.sqrt(max(1 - correlation[0, 1] ** 2, 0.0))
    inner = (6,) if len(weights) == 1 else (4,) * len(weights)
    nodes = 12 if spread < 0.2 else 24 if spread < 0.5 else 64
    logs = log_conditional_mean([late, *weights], correlation, (nodes, *inner))
    total = 1.0
    if weights:  # normalised by the same rule, so that its error cancels
        flat = Table(np.zeros_like(SCORES))
        means = np.exp(log_conditional_mean([flat, *weights], correlation, (nodes, *inner)))
        total = float(means @ SCORE_MASSES)
    masses = np.exp(np.minimum(logs - early.values, 600)) * SCORE_MASSES
    return math.log(masses.sum() / total), float(masses[_EDGE].sum() / masses.sum())


def ratio_miss_by_fft(
    early: Table, late: Table, weights: Sequence[Table], correlation: Array
) -> tuple[float, float]:
    """`ratio_miss` as a convolution (eq 30-32). With weights it is none, and falls back."""
    if weights:
        return ratio_miss(early, late, weights, correlation)
    rho = max(float(correlation[0, 1]), 0.02)
    nodes, node_weights = gauss_hermite(24)
    xi = math.sqrt(max(1 - rho**2, 0.0)) / rho * nodes[0]
    step, half = SCORES[1] - SCORES[0], len(SCORES) // 2
    reach = int(np.abs(xi).max() / step) + 3
    f = SCORE_MASSES * np.exp(-early.values[::-1])
    g = np.exp(late(rho * step * np.arange(-reach - half, reach + half + 1)))
    theta = np.fft.irfft(np.fft.rfft(f, len(g)) * np.fft.rfft(g), len(g))[2 * half :]
    ratio = Table(theta, -reach * step, reach * step)(xi) @ node_weights
    masses = f * g[reach : reach + len(f)][::-1]
    return math.log(ratio), float(masses[_EDGE].sum() / masses.sum())


def solve_scale(miss: Callable[[float], float], guess: float) -> float | None:
    """The root of `miss`, which rises with the scale, or None. Secant steps in the scale's square."""
    a, fa = guess**2, miss(guess)
    if abs(fa) < _SOLVED:
        return guess
    least, most = a * _LEAST_SQUARE, a * 1e4
    low, high = (0.0, a) if fa > 0 else (a, math.inf)
    b = a * (0.9 if fa > 0 else 1.1)
    for _ in range(60):
        fb = miss(math.sqrt(b))
        low, high = (low, b) if fb > 0 else (b, high)
        if abs(fb) < _SOLVED or high - low < _BRACKETED * b:
            return math.sqrt(b)
        if not least < b < most:
            break
        c = b - fb * (b - a) / (fb - fa) if fb != fa else -1.0
        if not low < c < min(high, 10 * b):
            c = 4 * b if high == math.inf else (low + high) / 2 if low else b / 4
        a, fa, b = b, fb, c
    return None
