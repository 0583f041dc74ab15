"""Functions on a uniform grid of any dimension that hold no wave shorter than two cells.

Masses on such a grid are summed exactly against a step that lies anywhere between nodes, if the step is
replaced by its own long waves. A Gaussian step is then a product in Fourier space. Places are in cells
from the first node. An array's first axis counts the functions, and the others are the grid's.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, sici

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.quadrature.normal import density
from mfhybrid.numerics.tables.table import cells_of
from mfhybrid.numerics.tolerances import TINY

_TAPS, _WINDOW = 16, 12.0  # on each side; and Kaiser's β, which leaves ripples of 1e-6
_PER_TAP = 64
_GAUSS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
_KINK = 0.5  # cells over which a kink is spread


def between(edges: Array, count: int) -> Array:
    """By node and interval: the weights of the intervals that `edges` cut the whole line into."""
    weights = np.empty((count, len(edges) + 1))
    above = 0.5 + sici(np.pi * (np.arange(count)[:, None] - edges))[0] / np.pi
    weights[:, 0], weights[:, 1:] = 1.0, above
    weights[:, :-1] -= above
    return weights


def points_in(low: float, high: float, count: int, per_cell: float) -> tuple[Array, Array]:
    """Places between two others, and by node and place the weights of a function that is smooth there."""
    panels = int((high - low) * per_cell / len(_GAUSS)) + 1
    width = (high - low) / panels
    places = (low + width * (np.arange(panels)[:, None] + (_GAUSS + 1) / 2)).ravel()
    sizes = np.tile(_GAUSS_WEIGHTS, panels) * width / 2
    # The sinc of each node's distance, with one sine for each place.
    nodes, nearest = np.arange(count)[:, None], np.round(places)
    off = np.where(places == nearest, TINY, places - nearest)
    waves = np.sin(np.pi * off) / np.pi * (1 - 2 * (nearest % 2)) * sizes
    return places, (1 - 2 * (nodes % 2)) * waves / (nearest - nodes + off)


def expanded(values: Array, weights: Sequence[Array | None]) -> Array:
    """`values` at the nodes, from those on each axis's intervals. An axis without weights stays."""
    for axis, own in enumerate(weights, values.ndim - len(weights)):
        values = values if own is None else _along(own, values, axis)
    return values


def _along(matrix: Array, values: Array, axis: int) -> Array:
    shape = (*values.shape[:axis], len(matrix), *values.shape[axis + 1 :])
    if axis == values.ndim - 1:
        return (values.reshape(-1, values.shape[-1]) @ matrix.T).reshape(shape)
    before = math.prod(values.shape[:axis])
    return np.asarray(matrix @ values.reshape(before, values.shape[axis], -1)).reshape(shape)


def positive_part(gap: Array) -> Array:
    """Weights that stand for gap > 0 to fourth order, in a sum that is continuous across it."""
    slopes = sum(np.gradient(gap, axis=axis) ** 2 for axis in range(1, gap.ndim))
    d = np.clip(gap / (_KINK * np.sqrt(slopes) + TINY), -40, 40)
    return np.asarray(ndtr(d) + d * density(d) / 2)


@functools.cache
def _windowed_sinc() -> Array:
    """By the part of a cell that a place lies before the next node, then by power and tap."""
    x = np.linspace(-_TAPS, _TAPS, 2 * _TAPS * _PER_TAP + 1)
    cells = cells_of(np.sinc(x) * np.kaiser(len(x), _WINDOW))[4:-4].reshape(2 * _TAPS, _PER_TAP, 4)
    return np.ascontiguousarray(cells.transpose(1, 2, 0))


@kernel
def _interpolation(places: Array, count: int, sinc: Array) -> Array:
    """By place and node. The grid is periodic, and a place beyond it is held at its edge."""
    matrix, taps = np.zeros((len(places), count)), np.empty(sinc.shape[2])
    for row in range(len(places)):
        place = min(places[row] if places[row] > 0 else 0.0, count - 1.0)
        before = (int(place) + 1 - place) * _PER_TAP
        part = min(int(before), _PER_TAP - 1)
        t, c, total = before - part, sinc[part], 0.0
        for tap in range(len(taps)):
            taps[tap] = c[0, tap] + t * (c[1, tap] + t * (c[2, tap] + t * c[3, tap]))
        for tap in range(0, len(taps), 4):
            total += (taps[tap] + taps[tap + 1]) + (taps[tap + 2] + taps[tap + 3])
        at, done = (int(place) - _TAPS + 1) % count, 0
        while done < len(taps):
            own, some = matrix[row, at:], taps[done : done + count - at]
            for tap in range(len(some)):
                own[tap] += some[tap] * (1 / total)
            at, done = 0, done + len(some)
    return matrix


@functools.lru_cache(maxsize=4)
def _damping(shape: tuple[int, ...], covariance: tuple[float, ...]) -> Array:
    """Of each wave by a normal step."""
    waves = [2 * np.pi * np.fft.fftfreq(n) for n in shape[:-1]] + [
        2 * np.pi * np.fft.rfftfreq(shape[-1])
    ]
    mesh, matrix = np.ix_(*waves), np.reshape(covariance, (len(shape), -1))
    exponent = sum(-matrix[i, i] / 2 * k * k for i, k in enumerate(mesh))
    for i, j in itertools.combinations(range(len(shape)), 2):
        exponent = exponent - matrix[i, j] * mesh[i] * mesh[j]
    return np.asarray(np.exp(exponent))


@dataclass(frozen=True, eq=False)
class Step:
    """From each node of a grid to a normal law on the next, which has this `shape`.

    On each axis, `places` are its means there. They are an int if the nodes only move by that many
    cells, and have a row for each node of the first axis if they depend on it. `covariance` is in cells.
    """

    places: list[Array | int]
    covariance: Array
    before: tuple[int, ...]
    shape: tuple[int, ...]

    def mean(self, values: Array) -> Array:
        values = self._blurred(values)
        for axis in range(len(self.shape)):
            values = self._resampled(values, axis, back=False)
        return values

    def carried(self, masses: Array) -> Array:
        """The transpose of `mean`."""
        for axis in reversed(range(len(self.shape))):
            masses = self._resampled(masses, axis, back=True)
        return self._blurred(masses)

    def _blurred(self, values: Array) -> Array:
        from scipy import fft  # slow to import

        damping = _damping(self.shape, tuple(self.covariance.round(11).ravel().tolist()))
        if len(self.shape) == 1:
            return np.asarray(np.fft.irfft(np.fft.rfft(values) * damping, self.shape[0]))
        waves = fft.rfftn(values, axes=(axes := range(1, values.ndim)))
        waves *= damping
        return np.asarray(fft.irfftn(waves, self.shape, axes, overwrite_x=True))

    def _resampled(self, values: Array, axis: int, back: bool) -> Array:
        places, old, new = self.places[axis], self.before[axis], self.shape[axis]
        if isinstance(places, int):
            own = (*[slice(None)] * (axis + 1), slice(places, places + old))
            if not back or old == new:
                return values[own]
            wider = np.zeros((*values.shape[: axis + 1], new, *values.shape[axis + 2 :]))
            wider[own] = values
            return wider
        matrix = _interpolation(places.ravel(), new, _windowed_sinc())
        if places.ndim == 1:
            return _along(matrix.T if back else matrix, values, axis + 1)
        matrices = matrix.reshape(len(places), old, new)
        turned = np.moveaxis(values, axis + 1, -1)
        flat = turned.reshape(*turned.shape[:2], -1, turned.shape[-1])
        found = flat @ (matrices if back else matrices.transpose(0, 2, 1))
        return np.moveaxis(found.reshape(*turned.shape[:-1], -1), -1, axis + 1)
