"""Normal variates from Sobol points with nested (Owen) scrambling.

The scrambling is the hash-based one of Burley, "Practical Hash-based Owen Scrambling". Unlike a
linear scrambling it leaves errors that are close to normal, so confidence intervals hold.
"""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from mfhybrid.numerics.arrays import Integers, Singles
from mfhybrid.numerics.kernels.compiling import inlined, kernel
from mfhybrid.numerics.kernels.elementary import inverse_normals


@functools.cache
def _joe_kuo() -> tuple[Integers, Integers]:
    """Joe and Kuo's primitive polynomials and first direction numbers. See joe_kuo.txt."""
    with np.load(Path(__file__).with_name("joe_kuo.npz")) as data:
        return data["polynomials"].astype(np.int64), data["initial"].astype(np.int64)


@functools.lru_cache(maxsize=8)
def directions(dimensions: int) -> Integers:
    """Direction numbers, bit-reversed as the scrambling needs them, for up to 21,201 dimensions."""
    polynomials, initial = _joe_kuo()
    return _directions(polynomials[:dimensions], initial)


@functools.lru_cache(maxsize=4)
def scramblings(seed: int, count: int, dimensions: int) -> Integers:
    """Keys of `count` independent scramblings. A dimension's key does not depend on the others."""
    keys = np.random.default_rng(seed).integers(0, 2**32, (dimensions, count, 2), dtype=np.uint32)
    return np.ascontiguousarray(keys.transpose(1, 0, 2))


@inlined
def reverse(x: Any) -> Any:
    u = np.uint32
    x = u(u(u(x & u(0x55555555)) << u(1)) | u(u(x >> u(1)) & u(0x55555555)))
    x = u(u(u(x & u(0x33333333)) << u(2)) | u(u(x >> u(2)) & u(0x33333333)))
    x = u(u(u(x & u(0x0F0F0F0F)) << u(4)) | u(u(x >> u(4)) & u(0x0F0F0F0F)))
    x = u(u(u(x & u(0x00FF00FF)) << u(8)) | u(u(x >> u(8)) & u(0x00FF00FF)))
    return u(u(x << u(16)) | u(x >> u(16)))


@inlined
def _scramble(x: Any, offset: Any, factor: Any) -> Any:
    """A permutation in which each bit depends only on the bits below it."""
    u = np.uint32
    x = u(x ^ u(x * u(0x3D20ADEA)))
    x = u(u(x + offset) * u(factor | u(1)))
    x = u(x ^ u(x * u(0x05526C56)))
    return u(x ^ u(x * u(0x53A22864)))


@kernel
def _directions(polynomials: Integers, initial: Integers) -> Integers:
    out = np.empty((len(polynomials), 32), dtype=np.uint32)
    m = np.ones(32, dtype=np.int64)
    for d in range(len(polynomials)):
        degree = 0
        while polynomials[d] >> (degree + 1):
            degree += 1
        for j in range(32):
            if j < degree:
                m[j] = initial[d, j]
            elif d > 0:
                m[j] = m[j - degree]
                for k in range(1, degree + 1):
                    if (polynomials[d] >> (degree - k)) & 1:
                        m[j] ^= m[j - k] << k
            out[d, j] = reverse(np.uint32(m[j] << (31 - j)))
    return out


@functools.lru_cache(maxsize=4)
def first_points(dimensions: int, count: int) -> Integers:
    """Sobol points 0 to `count` - 1, a power of two. A later block is these XOR its first point."""
    vectors = directions(dimensions)
    points = np.zeros((len(vectors), count), dtype=np.uint32)
    for bit in range(count.bit_length() - 1):
        np.bitwise_xor(
            points[:, : 2**bit], vectors[:, bit, None], out=points[:, 2**bit : 2 ** (bit + 1)]
        )
    return points


@kernel
def scrambled_normals(
    vectors: Integers, points: Integers, keys: Integers, skipped: int, start: int, count: int,
    out: Singles,
) -> None:  # fmt: skip
    """Fill `out[d, j]` with the normal variate of dimension d of point start + j, for j below `count`.

    The first dimensions are `skipped`. Those with a key but no direction numbers are pseudo-random.
    """
    size, done, noise = points.shape[1], 0, np.empty(points.shape[1], np.uint32)
    scrambled = np.empty(size, np.uint32)
    bits: Any
    low = int(np.log2(size) + 0.5)
    while done < count:
        within = (start + done) % size
        first, n = start + done - within, min(size - within, count - done)
        for d in range(skipped, len(keys)):
            offset, factor, base, bits = keys[d, 0], keys[d, 1], np.uint32(0), noise
            if d < len(vectors):
                rest, bit, bits = first // size, low, points[d, within:]
                while rest:
                    base, rest, bit = (
                        np.uint32(base ^ vectors[d, bit] * np.uint32(rest & 1)),
                        rest >> 1,
                        bit + 1,
                    )
            else:
                for j in range(n):
                    mixed = reverse(_scramble(np.uint32(first + within + j), factor, offset))
                    noise[j] = reverse(_scramble(mixed, offset, factor))
            for j in range(n):
                scrambled[j] = reverse(_scramble(np.uint32(bits[j] ^ base), offset, factor))
            inverse_normals(scrambled, out[d, done:], n)
        done += n
