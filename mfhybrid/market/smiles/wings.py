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
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.elementary import exp
from mfhybrid.numerics.tables.inversion import invert_samples
from mfhybrid.numerics.tables.table import SCORES, Table
from mfhybrid.numerics.tables.tails import tail, tail_cells, tail_score
from mfhybrid.numerics.tolerances import ROUNDING

Function = Callable[[Array], Array]
_SCAN_STEP = 0.025
_SCAN = np.sinh(_SCAN_STEP * np.arange(-300, 301))
_SMOOTH = 2e-5  # a fourth difference of scores; interpolation then errs by less than 1e-7
_EXACT_SLOPE = 1e-14  # so that a bump of the smile is not lost in it
_STEEPEST_TAIL = {-1.0: 25.0, 1.0: 5.0}  # by side; a steep right tail would leave the grid


@kernel
def _scores(k: Array, w: Array, slope: Array, tails: Array) -> Array:
    """The normal score of P(level < K), from the total variance and its slope. NaN where P < 0."""
    out = np.empty(len(k))
    for i in range(len(k)):
        s = np.sqrt(w[i])
        d = k[i] / s + s / 2
        side = 1.0 if d < 0 else -1.0
        nearer = tail(tails, abs(d)) + side * 0.3989422804014327 * exp(-d * d / 2) * slope[i] / (
            2 * s
        )
        out[i] = side * (
            tail_score(tails, nearer) if nearer < 0.5 else -tail_score(tails, 1 - nearer)
        )
    return out


def quantiles_of_variance(
    variance: Callable[[Array], tuple[Array, Array]], name: str
) -> tuple[Table, tuple[str, ...]]:
    """The map of a smile given as total variance w(k) and its slope, and notes of any repair."""

    def scores(k: Array) -> Array:
        w, slope = variance(k)
        return _scores(k, w, slope, tail_cells())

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
        k = scale * _SCAN[np.abs(scale * _SCAN) < 600]
        z, middle = scores(k), len(k) // 2
        left, left_slope = _wing(-k[middle::-1], -z[middle::-1], options, -1.0, name)
        right, right_slope = _wing(k[middle:], z[middle:], options, 1.0, name)
        kept = slice(middle - left, middle + right + 1)
        if not (left_slope or right_slope) and (smooth := _inverted(z[kept], -left)) is not None:
            return centred(scale * smooth), {}
        k, z = k[kept], z[kept]
        values = invert_samples(scores, k, z, SCORES)
    values += left_slope * np.minimum(SCORES - z[0], 0) + right_slope * np.maximum(
        SCORES - z[-1], 0
    )
    cuts = {"below": (left_slope, k[0]), "above": (right_slope, k[-1])}
    return centred(values), {side: float(at) for side, (slope, at) in cuts.items() if slope}


def _inverted(z: Array, first: int) -> Array | None:
    """The map from the scan alone, which starts `first` points from the money, if the scan is fine
    enough."""
    inner = np.abs(np.diff(z, 4))[np.abs(z[2:-2]) < 6]
    if not len(inner) or inner.max() > _SMOOTH:
        return None
    return np.sinh(Table(z, first * _SCAN_STEP, (first + len(z) - 1) * _SCAN_STEP).inverse(SCORES))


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
