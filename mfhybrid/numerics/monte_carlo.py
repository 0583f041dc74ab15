"""Means over independent scramblings of Sobol points, in blocks, on threads.

The first two normals are drawn wider than they are, and paths are weighted to make up for it.
Otherwise the outermost point of each scrambling would decide an unbounded payoff's error, which
would be both larger and too skewed for confidence intervals to hold.
"""

import numbers
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.numerics import progress, sobol
from mfhybrid.numerics.arrays import Array, Mask, Singles
from mfhybrid.numerics.compiled import kernel
from mfhybrid.numerics.elementary import exp

SCRAMBLINGS = 32
DEFAULT_PATHS = 2**16
MAX_PATHS = 2**32
MAX_PATHS_FOR_TOLERANCE = 2**24
_BLOCK_VARIATES = 2**16  # with their scores, they stay in the second-level cache
_LEAST_BLOCK = 128
_TASK_VARIATES = 2**23
_STRETCH, _STRETCHED = 1.375, 2

Worker = Callable[[Singles], Array]
"""From a block of normals (a row for each dimension) to a row of values for each output."""


Summer = Callable[[Singles, Array], Array]
"""From a block of normals, and weights for its first columns, to each output's weighted sum."""


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How many paths to draw: `paths`, or as many as bring the relative error to `tolerance`.

    With both, `paths` is the most that are drawn. A seed gives the same result on any number of
    `threads`; the default is every core.
    """

    paths: int | None = None
    tolerance: float | None = None
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        limits = {"paths": (1, MAX_PATHS), "seed": (0, 2**64), "threads": (1, 1024)}
        for name, (low, high) in limits.items():
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, numbers.Integral) and low <= int(value) <= high
            ):
                raise InputError(
                    f"{name} is {value!r}, but must be a whole number from {low} to {high:,}."
                )
        if self.tolerance is not None and not 0 < self.tolerance < 1:
            raise InputError(
                f"tolerance is {self.tolerance!r}, but must be a relative error in (0, 1)."
            )


@dataclass(frozen=True, eq=False)
class Estimate:
    """The mean of each output (columns) in each scrambling (rows)."""

    means: Array
    paths: int


def standard_error(means: Array) -> Array:
    """The standard error of the average over scramblings (the first axis)."""
    return np.asarray(np.std(means, axis=0, ddof=1) / len(means) ** 0.5)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def estimate(
    worker_for: Callable[[int], Worker],
    dimensions: int,
    sampling: Sampling,
    total: Callable[[Array], Array] = lambda means: means.sum(axis=1),
    antithetic: bool = False,
    minor: Mask | None = None,
    least_block: int = _LEAST_BLOCK,
) -> Estimate:
    """Average a worker's outputs. `worker_for(n)` makes one, with its buffers, for blocks of n.

    A tolerance applies to `total(means)`. With `antithetic`, the normals are pseudo-random pairs.
    The `minor` rows get the last Sobol dimensions.
    """

    def summer_for(size: int) -> Summer:
        worker = worker_for(size)
        return lambda normals, weights: np.einsum(
            "ij,j->i", worker(normals)[:, : len(weights)], weights
        )

    limit = sampling.paths or (MAX_PATHS_FOR_TOLERANCE if sampling.tolerance else DEFAULT_PATHS)
    limit = -(-int(limit) // SCRAMBLINGS)
    stop = min(limit, 128) if sampling.tolerance else limit
    source = _Source(dimensions, int(sampling.seed), antithetic, minor)
    source.least_block = least_block
    sums = source.sums(summer_for, 0, stop, sampling.threads)
    while sampling.tolerance and stop < limit and np.isfinite(sums).all():
        totals = total(_normalised(sums))
        error = standard_error(totals)
        if 0 < error <= sampling.tolerance * abs(totals.mean()) or (error == 0 and stop >= 2**11):
            break
        start, stop = stop, min(2 * stop, limit)
        sums = sums + source.sums(summer_for, start, stop, sampling.threads)
    return Estimate(_normalised(sums), stop * SCRAMBLINGS)


def accumulate(summer_for: Callable[[int], Summer], dimensions: int, sampling: Sampling) -> Array:
    """Means by scrambling, on the paths of `estimate`, of outputs too many to hold for each path."""
    points = -(-int(sampling.paths or DEFAULT_PATHS) // SCRAMBLINGS)
    return _normalised(
        _Source(dimensions, int(sampling.seed), False).sums(summer_for, 0, points, sampling.threads)
    )


def _normalised(sums: Array) -> Array:
    """Weighted sums over the weights in the last column. A constant comes out exactly."""
    weights = sums[:, -1:]
    with np.errstate(all="ignore"):
        mean = sums[:, :-1].sum(axis=0) / weights.sum()
        return mean + (sums[:, :-1] - mean * weights) / weights.mean()


@kernel
def _stretch(normals: Singles, rows: int, weights: Array) -> None:
    for p in range(len(weights)):
        weights[p] = 0.0
    for row in range(rows):
        for p in range(len(weights)):
            weights[p] += np.float64(normals[row, p]) ** 2
            normals[row, p] *= np.float32(_STRETCH)
    for p in range(len(weights)):
        weights[p] = exp((1 - _STRETCH**2) / 2 * weights[p])


def sample(worker_for: Callable[[int], Worker], dimensions: int, paths: int, seed: int) -> Array:
    """A worker's outputs on each of `paths` paths."""
    source = _Source(dimensions, seed, antithetic=False)
    block = source.block_size(paths)
    worker = worker_for(block)
    return np.hstack([worker(z).copy() for z, _ in source.blocks(0, 0, paths, block)])[:, :paths]


class _Source:
    least_block = _LEAST_BLOCK

    def __init__(
        self, dimensions: int, seed: int, antithetic: bool, minor: Mask | None = None
    ) -> None:
        self.dimensions, self.antithetic = dimensions, antithetic
        self.vectors = sobol.directions(0 if antithetic else dimensions)
        if minor is not None and len(self.vectors) == dimensions:
            self.vectors = self.vectors[np.argsort(np.argsort(minor, kind="stable"))]
        self.keys = sobol.scramblings(seed, SCRAMBLINGS, dimensions)

    def block_size(self, points: int) -> int:
        fits = 2 ** int(
            np.log2(np.clip(_BLOCK_VARIATES / max(self.dimensions, 1), self.least_block, 4096))
        )
        return int(min(fits, max(2 ** (points - 1).bit_length(), 16)))

    def blocks(
        self, scrambling: int, start: int, stop: int, size: int
    ) -> Iterator[tuple[Singles, int]]:
        """Each block of normals, with the number of its columns that count."""
        normals = np.empty((-(-self.dimensions // 4) * 4, size), dtype=np.float32)
        normals[self.dimensions :] = 0
        for first in range(start, stop, size):
            sobol.sobol_normals(self.vectors, self.keys[scrambling], first, normals)
            if self.antithetic:
                np.negative(normals[:, ::2], out=normals[:, 1::2])
            yield normals, min(size, stop - first)

    def sums(
        self, summer_for: Callable[[int], Summer], start: int, stop: int, threads: int | None
    ) -> Array:
        block = self.block_size(stop - start)
        span = block * max(_TASK_VARIATES // (block * max(self.dimensions, 8)), 1)
        tasks = [(s, at) for at in range(start, stop, span) for s in range(SCRAMBLINGS)]
        own = threading.local()

        def run(task: tuple[int, int]) -> Array:
            if not hasattr(own, "summer"):
                own.summer = summer_for(block)
            total: Array | float = 0.0
            weights, weight = np.empty(block), 0.0
            for normals, count in self.blocks(task[0], task[1], min(task[1] + span, stop), block):
                _stretch(
                    normals, 0 if self.antithetic else min(self.dimensions, _STRETCHED), weights
                )
                with np.errstate(all="ignore"):
                    total += own.summer(normals, weights[:count])
                weight += weights[:count].sum()
            return np.append(total, weight)

        # Tasks and the order of their sums do not depend on the threads, so neither does the
        # result.
        small = (stop - start) * max(self.dimensions, 4) < 2**14
        count = 1 if small else threads or cores()
        pool = ThreadPoolExecutor(count) if count > 1 else None
        sums: dict[int, Array] = {}
        try:
            for done, part in enumerate(pool.map(run, tasks) if pool else map(run, tasks)):
                with np.errstate(all="ignore"):
                    sums[tasks[done][0]] = sums.get(tasks[done][0], 0.0) + part
                progress.report("sampling", (done + 1) / len(tasks))
        finally:
            if pool:
                pool.shutdown(cancel_futures=True)
        return np.array([sums[s] for s in range(SCRAMBLINGS)])
