"""Array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Values = Array | float

ROUNDED = 1e-11  # relative; what another order of the same sums leaves


def unmoved(new: Array, old: Array) -> bool:
    """Whether they differ by rounding at most."""
    return new is old or (
        new.shape == old.shape and bool(np.abs(new - old).max() <= ROUNDED * np.abs(old).max())
    )
