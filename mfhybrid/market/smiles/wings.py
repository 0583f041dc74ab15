"""Quantile maps from distribution functions, with any arbitrage in the wings cut away.

Where the density of a smile formula turns negative, the wing is replaced by a lognormal tail
that keeps the probability and the option price at the cut. No price inside the cut moves.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import erfcx, ndtr

from mfhybrid.errors import InputError
from mfhybrid.market.formulas import black, out_of_the_money
from mfhybrid.market.marginal import centred
from mfhybrid.numerics.arrays import Array, Integers
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.elementary import exp
from mfhybrid.numerics.quadrature.normal import with_unit_means
from mfhybrid.numerics.tables.inversion import invert_samples, places_of
from mfhybrid.numerics.tables.table import SCORES, Table
from mfhybrid.numerics.tables.tails import scores_between, tail_cells, tails_beyond
from mfhybrid.numerics.tolerances import ROUNDING

Function = Callable[[Array], Array]
_SCAN_STEP = 0.025
_SCAN = np.sinh(_SCAN_STEP * np.arange(-300, 301))
_FARTHEST = 600.0  # ln(K/F), whose exponential must exist
_SMOOTH = 2e-5  # a fourth difference of scores; interpolation then errs by less than 1e-7
_EXACT_SLOPE = 1e-14  # so that a bump of the smile is not lost in it
_STEEPEST_TAIL = {-1.0: 25.0, 1.0: 5.0}  # by side; a steep right tail would leave the grid


def scores_of_variance(k: Array, w: Array, slope: Array) -> Array:
    """The normal score of P(level < K), from the total variance and its slope. NaN where P < 0."""
    return _scores(k.ravel(), w.ravel(), slope.ravel(), tail_cells()).reshape(k.shape)


@kernel
def _scores(k: Array, w: Array, slope: Array, tails: Array) -> Array:
    d, below, above = np.empty(len(k)), np.empty(len(k)), np.empty(len(k))
    for i in range(len(k)):
        s = np.sqrt(w[i])
        d[i], below[i] = k[i] / s + s / 2, 0.3989422804014327 * slope[i] / (2 * s)
    nearer = tails_beyond(tails, d)
    for i in range(len(k)):
        skew = below[i] * exp(-d[i] * d[i] / 2)
        below[i] = (nearer[i] if d[i] < 0 else 1 - nearer[i]) + skew
        above[i] = (1 - nearer[i] if d[i] < 0 else nearer[i]) - skew
    return scores_between(tails, below, above)


def quantiles_of_variance(
    variance: Callable[[Array], tuple[Array, Array]], name: str
) -> tuple[Table, tuple[str, ...]]:
    """The map of a smile given as total variance w(k) and its slope, and notes of any repair."""

    def scores(k: Array) -> Array:
        return scores_of_variance(k, *variance(k))

    def options(k: Array) -> Array:
        return black(1.0, np.exp(k), np.sqrt(variance(k)[0]), out_of_the_money(0.0, k))

    table, cuts = quantiles_of(scores, options, float(np.sqrt(variance(np.zeros(1))[0][0])), name)
    notes = (
        f"{name} has butterfly arbitrage {side} {np.exp(k):.3g} times the forward; "
        "a lognormal tail replaces that wing."
        for side, k in cuts.items()
    )
    return table, tuple(notes)


def quantiles_of(
    scores: Function, options: Function, scale: float, name: str
) -> tuple[Table, dict[str, float]]:
    """The map from score to k = ln(K/F), and the k at which each wing was cut, if it was.

    `scores(k)` is the normal score of P(level < K), and `options(k)` the out-of-the-money price.
    """
    if not scale > ROUNDING:
        return Table(np.zeros_like(SCORES)), {}
    with np.errstate(all="ignore"):
        z = scores((k := _strikes(np.array([scale])))[0])
        if table := _from_scans(k, z[None])[0]:
            return table, {}
        inside = np.abs(k[0]) < _FARTHEST
        k, z = k[0, inside], z[inside]
        middle = len(k) // 2
        left, left_slope = _wing(-k[middle::-1], -z[middle::-1], options, -1.0, name)
        right, right_slope = _wing(k[middle:], z[middle:], options, 1.0, name)
        kept = slice(middle - left, middle + right + 1)
        k, z = k[kept], z[kept]
        values = invert_samples(scores, k, z, SCORES)
    values += left_slope * np.minimum(SCORES - z[0], 0) + right_slope * np.maximum(
        SCORES - z[-1], 0
    )
    cuts = {"below": (left_slope, k[0]), "above": (right_slope, k[-1])}
    return centred(values), {side: float(at) for side, (slope, at) in cuts.items() if slope}


def smooth_quantiles(
    variance: Callable[[Array], tuple[Array, Array]], scales: Array
) -> list[Table | None]:
    """The maps of many dates at once, from `variance` of a row of k for each. None for a date that
    needs `quantiles_of_variance`."""
    with np.errstate(all="ignore"):
        return _from_scans(k := _strikes(scales), scores_of_variance(k, *variance(k)))


def _strikes(scales: Array) -> Array:
    return np.minimum(np.maximum(scales[:, None] * _SCAN, -_FARTHEST), _FARTHEST)


def _from_scans(k: Array, z: Array) -> list[Table | None]:
    """The map of each row that the scan alone gives."""
    spans, middle = np.empty((len(k), 2), np.int64), len(_SCAN) // 2
    _smooth_spans(k, z, spans)
    steps = _SCAN_STEP * (places_of(z, spans, SCORES) - middle)
    tables = with_unit_means(k[:, middle + 1, None] / _SCAN[middle + 1] * np.sinh(steps))
    return [
        table if last else None for table, last in zip(tables, spans[:, 1].tolist(), strict=True)
    ]


@kernel
def _smooth_spans(k: Array, scores: Array, spans: Integers) -> None:
    """Fill in the first and last point of each row that span the score grid. Zeros unless the scores rise
    all the way, and finely enough."""
    for row in range(len(k)):
        z, low, high, worst = scores[row], k.shape[1] // 2, k.shape[1] // 2, -1.0
        while low and z[low] > -8.0 and z[low - 1] < z[low]:
            low -= 1
        while high < len(z) - 1 and z[high] < 8.0 and z[high] < z[high + 1]:
            high += 1
        for i in range(low, high - 3):
            if abs(z[i + 2]) < 6:
                worst = max(worst, abs(z[i] + z[i + 4] - 4 * (z[i + 1] + z[i + 3]) + 6 * z[i + 2]))
        spanned = (-np.inf < z[low] <= -8.0) & (8.0 <= z[high] < np.inf) & (0 <= worst <= _SMOOTH)
        spanned &= (k[row, low] > -_FARTHEST) & (ROUNDING < k[row, high] < _FARTHEST)
        spans[row, 0], spans[row, 1] = low * spanned, high * spanned


def _wing(k: Array, z: Array, options: Function, sign: float, name: str) -> tuple[int, float]:
    """The last point kept, going outwards, and the slope of the tail beyond (0 if none is due)."""
    rises = np.isfinite(z[1:]) & (np.diff(z) > 0)
    last = len(rises) if rises.all() else int(rises.argmin())
    if z[last] >= SCORES[-1]:
        return int((z >= SCORES[-1]).argmax()), 0.0
    k, z = k[: last + 1], z[: last + 1]
    excess = options(sign * k) / (np.exp(sign * k) * ndtr(-z))

    at_cut = erfcx(z / 2**0.5)

    def miss(slope: Any, cut: Any = slice(1, None)) -> Any:
        return sign * (erfcx((z[cut] - sign * slope) / 2**0.5) / at_cut[cut] - 1) - excess[cut]

    # The miss rises with the slope, so its sign tells which cuts are usable without their roots.
    steepest, least = _STEEPEST_TAIL[sign], np.diff(k) / np.diff(z) / 2
    usable = (miss(0.999 * steepest) > 0) & (least < steepest) & (miss(least) < 0)
    if not usable.any():
        raise InputError(f"{name} has arbitrage at the money, so no repair of its wings can help.")
    from scipy.optimize import brentq  # slow to import

    kept = int(np.flatnonzero(usable)[-1]) + 1
    return kept, float(
        brentq(miss, least[kept - 1], 0.999 * steepest, args=(kept,), xtol=_EXACT_SLOPE)
    )
