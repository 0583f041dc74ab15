"""Branch-free exponential, logarithm and inverse normal, which vectorise where the C library's do not."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtri

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.kernels.compiling import inlined


def _bit_cast(source: Any, target: Any) -> Any:
    def typed(_context: Any, _value: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(typed)


_double_of = _bit_cast(types.int64, types.float64)
_bits_of_double = _bit_cast(types.float64, types.int64)
single_of = _bit_cast(types.int32, types.float32)
_bits_of_single = _bit_cast(types.float32, types.int32)

_TAYLOR = tuple(1 / math.factorial(n) for n in range(11, -1, -1))
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits


@inlined
def exp(x: float) -> float:
    """e^x to 1e-14 relative. It is 0 below -708, infinite above 709, and NaN for NaN."""
    shifted = x * 1.4426950408889634 + _ROUNDER
    n = shifted - _ROUNDER
    r = (x - n * 0.6931471803691238) - n * 1.9082149292705877e-10
    c, q = _TAYLOR, r * r  # in pairs, so that the products need not wait for one another
    high = ((c[0] * r + c[1]) * q + (c[2] * r + c[3])) * q + (c[4] * r + c[5])
    low = ((c[6] * r + c[7]) * q + (c[8] * r + c[9])) * q + (c[10] * r + c[11])
    series = high * (q * q * q) + low
    value: float = series * _double_of((_bits_of_double(shifted) + 1023) << 52)
    value = 0.0 if x < -708.0 else value
    return math.inf if x > 709.0 else value


_ODD = tuple(2 / n for n in range(19, 0, -2))


@inlined
def log(x: float) -> float:
    """ln x to 1e-15 relative, by the series of atanh. It is -inf for 0, and NaN below."""
    small = x < 2.0**-1000
    bits = _bits_of_double(x * 2.0**100 if small else x)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa in [1/√2, √2)
    mantissa = _double_of(bits - (exponent << 52))
    s = (mantissa - 1) / (mantissa + 1)
    q, c = s * s, _ODD
    high = (((c[0] * q + c[1]) * q + c[2]) * q + c[3]) * q + c[4]
    low = (((c[5] * q + c[6]) * q + c[7]) * q + c[8]) * q + c[9]
    twos = _double_of(exponent + _bits_of_double(_ROUNDER)) - _ROUNDER - (100.0 if small else 0.0)
    value: float = s * (high * (q * q) * (q * q * q) + low) + twos * 0.6931471805599453
    value = value if x < math.inf else x
    return value if x > 0 else -math.inf if x == 0 else math.nan


def _fit_inverse_normal() -> tuple[np.float32, ...]:
    """Coefficients of z / (2p - 1) in r = √(3 - ln 4p(1 - p)) - 2.5, in which it is near linear."""

    def ratio(r: Array) -> Array:
        product = np.exp(3 - (r + 2.5) ** 2)
        gap = np.sqrt(1 - product)
        return -ndtri(product / (2 + 2 * gap)) / gap

    fit = Chebyshev.interpolate(ratio, 14, domain=[math.sqrt(3) - 2.5, 2.5])
    return tuple(np.float32(c) for c in fit.convert(kind=Polynomial).coef[::-1])


_INVERSE = _fit_inverse_normal()
_ATANH = tuple(np.float32(2 / n) for n in (9, 7, 5, 3, 1))


@inlined
def _log_single(x: Any) -> Any:
    bits = _bits_of_single(x)
    exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # leaves a mantissa in [1/√2, √2)
    mantissa = single_of(np.int32(bits - (exponent << 23)))
    s = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    q, c = s * s, _ATANH
    series = (((c[0] * q + c[1]) * q + c[2]) * q + c[3]) * q + c[4]
    return s * series + np.float32(exponent) * np.float32(0.6931471805599453)


@inlined
def _nearer_tail(bits: Any) -> Any:
    nearer = np.int32(np.uint32(~bits) if bits >= np.uint32(0x80000000) else bits)
    return (np.float32(nearer) + np.float32(0.5)) * np.float32(2.0**-32)


@inlined
def inverse_normals(bits: Integers, out: Singles, n: int) -> None:
    """Normal scores of the probabilities (bits + 1/2) / 2^32, in single precision.

    Short loops let the processor overlap their turns, which one long chain of products would not.
    """
    for j in range(n):
        p = _nearer_tail(bits[j])
        out[j] = np.float32(3) - _log_single(np.float32(4) * p * (np.float32(1) - p))
    for j in range(n):
        out[j] = np.sqrt(out[j]) - np.float32(2.5)
    for j in range(n):
        r, c = out[j], _INVERSE
        q = r * r
        even = (((((c[0] * q + c[2]) * q + c[4]) * q + c[6]) * q + c[8]) * q + c[10]) * q + c[12]
        odd = (((((c[1] * q + c[3]) * q + c[5]) * q + c[7]) * q + c[9]) * q + c[11]) * q + c[13]
        ratio = (even * r + odd) * r + c[14]
        z = ratio * (np.float32(1) - np.float32(2) * _nearer_tail(bits[j]))
        out[j] = z if bits[j] >= np.uint32(0x80000000) else -z
