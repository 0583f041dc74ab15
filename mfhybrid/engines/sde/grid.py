"""The time steps."""

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.numerics.arrays import Array

_WHOLE_STEP = 1e-6  # of a step, so that rounding adds none
MAX_STEPS = 50_000
_GAUSSIAN_STEPS_PER_YEAR = 16
_SMILE_STEPS_PER_YEAR = 64
_STEPS_PER_E_FOLD = 160  # a smile's bias goes with step / expiry, so early steps are shorter


def pair_edges(dates: Array, knots: Array, steps_per_year: int | None, smiles: bool) -> Array:
    """Times from 0 through `dates` and `knots`. Each interval is a pair of equal steps."""
    fixed = np.union1d(np.append(0.0, dates), np.round(knots[knots < dates[-1]], 11))
    rate = steps_per_year or (_SMILE_STEPS_PER_YEAR if smiles else _GAUSSIAN_STEPS_PER_YEAR)
    if rate * dates[-1] > MAX_STEPS:
        raise InputError(
            f"{rate} steps a year for {dates[-1]:.4g} years is past the limit of {MAX_STEPS:,} steps."
        )
    clock = np.union1d(fixed, np.geomspace(dates[0] / 1024, dates[-1], 400))
    density = np.full(len(clock) - 1, float(rate))
    if smiles and steps_per_year is None:
        density = np.maximum(
            density, _STEPS_PER_E_FOLD / (2 * np.sqrt(clock[1:] * np.maximum(clock[1:], dates[0])))
        )
    counted = np.append(0.0, np.cumsum(density * np.diff(clock))) / 2
    marks = np.interp(fixed, clock, counted)
    edges = [fixed[:1]]
    for start, stop, end in zip(marks, marks[1:], fixed[1:], strict=False):
        inner = np.linspace(start, stop, int(np.ceil(stop - start - _WHOLE_STEP)) + 1)[1:-1]
        edges += [np.interp(inner, counted, clock), np.array([end])]
    return np.concatenate(edges)
