"""The Nelson-Siegel-Svensson curve."""

import itertools

import numpy as np
from scipy.optimize import least_squares

from mfhybrid.errors import InputError
from mfhybrid.market.curves import Curve
from mfhybrid.numerics.arrays import Array

_COLLINEAR = 1e-8  # two humps that close are one


def _basis(times: Array, taus: Array) -> Array:
    x = times[:, None] / taus
    slope = -np.expm1(-x) / x
    return np.column_stack([np.ones_like(times), slope[:, 0], slope - np.exp(-x)])


def fit_svensson(curve: Curve) -> Curve:
    """Least squares on the zero rates: linear in the four betas, and searched in the two taus."""
    times, zeros = curve.times, curve.zero_rates
    if len(times) < 6:
        raise InputError(
            f"a Nelson-Siegel-Svensson fit needs 6 maturities, and there are {len(times)}."
        )

    def betas(taus: Array) -> Array:
        return np.asarray(
            np.linalg.lstsq(_basis(times, taus), zeros, rcond=_COLLINEAR)[0], dtype=float
        )

    def misses(logs: Array) -> Array:
        return 1e4 * (_basis(times, np.exp(logs)) @ betas(np.exp(logs)) - zeros)

    starts = itertools.permutations(np.log([0.4, 1.2, 4.0, 12.0]), 2)
    best = min(
        (least_squares(misses, start, bounds=np.log([0.1, 30])) for start in starts),
        key=lambda fit: fit.cost,
    )
    taus, dense = np.exp(best.x), times[-1] * np.linspace(0, 1, 201)[1:] ** 2
    note = (
        f"the Nelson-Siegel-Svensson fit (betas {', '.join(f'{b:.5g}' for b in betas(taus))}; taus"
        f" {taus[0]:.4g}, {taus[1]:.4g}) misses the zero rates by at most"
        f" {np.abs(best.fun).max():.2f} bp."
    )
    return Curve(dense, _basis(dense, taus) @ betas(taus), (*curve.notes, note))
