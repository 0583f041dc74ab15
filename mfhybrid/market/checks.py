"""Checks on market inputs. Each message starts with the key, so a reader can add its table."""

import math
from collections.abc import Sequence

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.numerics.arrays import Array

MAX_RATE = 0.75
MAX_BLACK_VOL = 3.0
MAX_NORMAL_RATE_VOL = 0.1


def within(key: str, value: float, low: float = -math.inf, high: float = math.inf) -> None:
    if not math.isfinite(value):
        raise InputError(f"{key} is {value}, which is not a finite number.")
    if not low <= value <= high:
        bound = f"at least {low:g}" if high == math.inf else f"in [{low:g}, {high:g}]"
        raise InputError(f"{key} is {value:g}, but must be {bound}.")


def positive(key: str, value: float) -> None:
    within(key, value)
    if value <= 0:
        raise InputError(f"{key} is {value:g}, but must be positive.")


def decimal(key: str, value: float, limit: float, low: float = -math.inf) -> None:
    """Refuse a rate or vol so large that it must have been typed in percent or basis points."""
    within(key, value, low)
    if abs(value) > limit:
        meant = value / 100 if abs(value) / 100 <= limit else value / 1e4
        written = f"{meant:.2f}" if round(meant, 2) == meant else f"{meant:g}"
        raise InputError(f"{key} is {value:g}, which means {100 * value:g}%. Write {written}.")


def pillars(times: Sequence[float] | Array, values: Sequence[float] | Array) -> tuple[Array, Array]:
    """Times and values as arrays, in order of time."""
    t, v = np.atleast_1d(np.array(times, dtype=float)), np.atleast_1d(np.array(values, dtype=float))
    if t.ndim != 1 or t.shape != v.shape or not len(t):
        raise InputError(f"times: there are {t.size} times for {v.size} values. Give one for each.")
    if not (np.isfinite(t).all() and np.isfinite(v).all()):
        raise InputError("times: every time and value must be a finite number.")
    t, first, where = np.unique(t, return_index=True, return_inverse=True)
    if (clash := v != v[first][where]).any():
        raise InputError(f"times: the time {t[where[clash][0]]:.6g} has two different values.")
    if t[0] < 0:
        raise InputError(f"times: the time {t[0]:.6g} is before today.")
    v = v[first]
    t.flags.writeable = v.flags.writeable = False
    return t, v
