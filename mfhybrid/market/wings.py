"""Quantile maps from distribution functions, with any arbitrage in the wings cut away.

Where the density of a smile formula turns negative, the wing is replaced by a lognormal tail
that keeps the probability and the option price at the cut. No price inside the cut moves.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import erfcx, ndtr

from mfhybrid.errors import InputError
from mfhybrid.market.formulas import black, out_of_the_money
from mfhybrid.market.marginal import centred
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.inversion import bisect, invert_samples
from mfhybrid.numerics.normal import density, score
from mfhybrid.numerics.tables import SCORES, Table

Function = Callable[[Array], Array]
_SCAN = np.sinh(np.linspace(-7.5, 7.5, 601))
_STEEPEST_TAIL = {-1.0: 25.0, 1.0: 5.0}  # by side; a steep right tail would leave the grid


def quantiles_of_variance(
    variance: Callable[[Array], tuple[Array, Array]], name: str
) -> tuple[Table, tuple[str, ...]]:
    """The map of a smile given as total variance w(k) and its slope, and notes of any repair."""

    def scores(k: Array) -> Array:
        w, slope = variance(k)
        s = np.sqrt(w)
        d = k / s + s / 2
        skew, nearer = density(d) * slope / (2 * s), ndtr(-np.abs(d))
        return score(
            np.where(d < 0, nearer, 1 - nearer) + skew, np.where(d < 0, 1 - nearer, nearer) - skew
        )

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
    if not scale > 1e-12:
        return Table(np.zeros_like(SCORES)), {}
    with np.errstate(all="ignore"):
        k = scale * _SCAN[np.abs(scale * _SCAN) < 600]
        z, middle = scores(k), len(k) // 2
        left, left_slope = _wing(-k[middle::-1], -z[middle::-1], options, -1.0, name)
        right, right_slope = _wing(k[middle:], z[middle:], options, 1.0, name)
        k, z = k[middle - left : middle + right + 1], z[middle - left : middle + right + 1]
        values = invert_samples(scores, k, z, SCORES)
    values += left_slope * np.minimum(SCORES - z[0], 0) + right_slope * np.maximum(
        SCORES - z[-1], 0
    )
    cuts = {"below": (left_slope, k[0]), "above": (right_slope, k[-1])}
    return centred(values), {side: float(at) for side, (slope, at) in cuts.items() if slope}


def _wing(k: Array, z: Array, options: Function, sign: float, name: str) -> tuple[int, float]:
    """The last point kept, going outwards, and the slope of the tail beyond (0 if none is due)."""
    rises = np.isfinite(z[1:]) & (np.diff(z) > 0)
    last = len(rises) if rises.all() else int(rises.argmin())
    if z[last] >= SCORES[-1]:
        return int((z >= SCORES[-1]).argmax()), 0.0
    k, z = k[: last + 1], z[: last + 1]
    excess = options(sign * k) / (np.exp(sign * k) * ndtr(-z))

    def miss(slope: Array) -> Array:
        return sign * (erfcx((z - sign * slope) / 2**0.5) / erfcx(z / 2**0.5) - 1) - excess

    slopes = bisect(miss, 0.0, _STEEPEST_TAIL[sign])[1:]
    usable = (slopes < 0.999 * _STEEPEST_TAIL[sign]) & (np.diff(k) / np.diff(z) < 2 * slopes)
    if not usable.any():
        raise InputError(f"{name} has arbitrage at the money, so no repair of its wings can help.")
    kept = int(np.flatnonzero(usable)[-1])
    return kept + 1, float(slopes[kept])
