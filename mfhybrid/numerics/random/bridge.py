"""The Brownian bridge, which gives the first Sobol dimensions the broad shape of a path."""

from collections import deque

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.kernels.compiling import kernel


class Bridge:
    """An orthogonal map from normals in order of importance to normalised time steps."""

    def __init__(self, times: Array) -> None:
        t = np.concatenate([[0.0], times])
        last = len(times)
        points, weights = [(last, 0, 0)], [(0.0, 0.0, t[last] ** 0.5)]
        spans = deque([(0, last)])
        while spans:
            left, right = spans.popleft()
            if right - left > 1:
                middle = (left + right) // 2
                share = (t[middle] - t[left]) / (t[right] - t[left])
                points.append((middle, left, right))
                weights.append((1 - share, share, (share * (t[right] - t[middle])) ** 0.5))
                spans.extend([(left, middle), (middle, right)])
        self._points = np.array(points, dtype=np.int64)
        self._weights = np.array(weights)
        self._scales = 1 / np.sqrt(np.diff(t))

    def __call__(self, normals: Singles, factors: int) -> None:
        """In place: row rank × factors + k becomes row step × factors + k, for each factor k."""
        _bridge(self._points, self._weights, self._scales, normals, factors)


@kernel
def _bridge(points: Integers, weights: Array, scales: Array, z: Singles, factors: int) -> None:
    n = z.shape[1]
    path = np.empty((len(points) + 1, n), np.float32)
    for p in range(n):
        path[0, p] = 0
    for k in range(factors):
        for rank in range(len(points)):
            new, left, right, noise = (
                points[rank, 0],
                points[rank, 1],
                points[rank, 2],
                rank * factors + k,
            )
            a, b, c = (
                np.float32(weights[rank, 0]),
                np.float32(weights[rank, 1]),
                np.float32(weights[rank, 2]),
            )
            for p in range(n):
                path[new, p] = a * path[left, p] + b * path[right, p] + c * z[noise, p]
        for step in range(len(points)):
            row, scale = step * factors + k, np.float32(scales[step])
            for p in range(n):
                z[row, p] = (path[step + 1, p] - path[step, p]) * scale
