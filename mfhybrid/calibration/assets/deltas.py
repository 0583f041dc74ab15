"""Strikes of options that are quoted by delta."""

import numpy as np
from scipy.special import ndtr, ndtri

from mfhybrid.errors import InputError
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.quadrature.normal import density
from mfhybrid.numerics.tables.inversion import bisect

_REACHED = 1e-9  # of a delta; bisection leaves less where there is a root


def log_strikes(
    deltas: Array, deviations: Array, discounts: Array, convention: str, atm: str
) -> Array:
    """ln(K/F) for signed deltas, of which 0 means at the money. A spot delta carries `discounts`."""
    adjusted, s = convention.endswith("premium-adjusted"), deviations
    sign, size = (
        np.sign(deltas),
        np.abs(deltas) / (discounts if convention.startswith("spot") else 1.0),
    )
    size = np.where(deltas == 0, 0.25, size)

    def miss(k: Array) -> Array:
        return sign * (size - np.exp(k) * ndtr(sign * (-k / s - s / 2)))

    if adjusted:
        # A premium-adjusted call delta rises and then falls with the strike. The quote is on the fall.
        peak = bisect(lambda d: s * ndtr(d) - density(d), -s, 8.0)
        k = bisect(miss, np.where(sign > 0, -s * (peak + s / 2), -10 * s - s * s), 10 * s + s * s)
        reached = np.abs(miss(k)) < _REACHED
    else:
        k, reached = s * s / 2 - sign * s * ndtri(np.minimum(size, 1 - 1e-16)), size < 1
    if not reached.all():
        raise InputError(
            f'no strike has a "{convention}" delta of {deltas[~reached][0]:g}. Check the convention.'
        )
    return np.where(deltas == 0, (atm == "delta-neutral") * (-0.5 if adjusted else 0.5) * s * s, k)
