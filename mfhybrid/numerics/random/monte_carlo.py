"""Means over independent scramblings of Sobol points, in blocks, on threads."""

import numbers
import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mfhybrid.errors import InputError
from mfhybrid.numerics.arrays import Array, Singles
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.matrices import dot
from mfhybrid.numerics.random.layout import Layout
from mfhybrid.numerics.random.scramblings import (
    LEAST_BLOCK,
    SCRAMBLINGS,
    Source,
    Summer,
    in_threads,
)

DEFAULT_PATHS = 2**16
MAX_PATHS = 2**32
_MOST_GATHERED, _FEWEST_GROUPS = 2**23, 8  # figures in all groups; and fewer give no error
MAX_PATHS_FOR_TOLERANCE = 2**24
_STRETCH = 1024

Worker = Callable[[Singles], Array]
"""From a block of normals (a row for each dimension) to a row of values for each output."""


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
    gaps, count = means - means.sum(axis=0) / len(means), len(means)
    return np.asarray(np.sqrt((gaps * gaps).sum(axis=0) / (count * (count - 1))))


def _all_flows(means: Array) -> Array:
    return np.asarray(means.sum(axis=1))


def estimate(
    worker_for: Callable[[int], Worker],
    dimensions: int,
    sampling: Sampling,
    total: Callable[[Array], Array] = _all_flows,
    antithetic: bool = False,
    least_block: int = LEAST_BLOCK,
) -> Estimate:
    """Average a worker's outputs. `worker_for(n)` makes one, with its buffers, for blocks of n.

    A tolerance applies to `total(means)`. With `antithetic`, the normals are pseudo-random pairs.
    """

    def summer_for(size: int) -> Summer:
        worker = worker_for(size)
        return lambda normals, weights: np.einsum(
            "ij,j->i", worker(normals)[:, : len(weights)], weights
        )

    source = Source(dimensions, int(sampling.seed), antithetic, least_block)
    return run_to_tolerance(
        lambda start, stop: source.sums(summer_for, start, stop, sampling.threads), sampling, total
    )


def run_to_tolerance(
    sums_of: Callable[[int, int], Array],
    sampling: Sampling,
    total: Callable[[Array], Array] = _all_flows,
) -> Estimate:
    """`sums_of(start, stop)` has each scrambling's weighted sums over those points, then the weights'."""
    limit = sampling.paths or (MAX_PATHS_FOR_TOLERANCE if sampling.tolerance else DEFAULT_PATHS)
    limit = -(-int(limit) // SCRAMBLINGS)
    stop = min(limit, 256) if sampling.tolerance else limit
    sums = sums_of(0, stop)
    while sampling.tolerance and stop < limit and np.isfinite(sums).all():
        totals = total(_normalised(sums))
        error = standard_error(totals)
        if 0 < error <= sampling.tolerance * abs(totals.mean()) or (error == 0 and stop >= 2**11):
            break
        start, stop = stop, min(2 * stop, limit)
        sums = sums + sums_of(start, stop)
    return Estimate(_normalised(sums), stop * SCRAMBLINGS)


Adder = Callable[[Singles, Array, Array], Array]
"""From a block of normals and its weights, to each output's weighted sum. It adds to the third too."""


@dataclass(frozen=True, eq=False)
class Gathered:
    """Weighted `sums` of many figures, with a row for each group of scramblings."""

    sums: Singles
    weights: Array

    def along(self, direction: Array) -> Array:
        """Each group's mean of the figures' product with `direction`."""
        found = np.zeros(len(self.sums))
        _add_products(self.sums, direction, found)
        return _normalised(np.column_stack([found, self.weights]))[:, 0]


@kernel
def _add_products(sums: Singles, direction: Array, out: Array) -> None:
    """A bump leaves most tables alone, so a stretch of zeros is not read."""
    for first in range(0, len(direction), _STRETCH):
        part, moves = direction[first : first + _STRETCH], False
        for i in range(len(part)):
            moves |= part[i] != 0
        for row in range(len(sums) if moves else 0):
            out[row] += dot(sums[row, first : first + _STRETCH], part)


def gather(
    adder_for: Callable[[int], Adder], figures: int, dimensions: int, sampling: Sampling,
    layout: Layout | None,
) -> tuple[Estimate, Gathered]:  # fmt: skip
    """`estimate`, beside so many `figures` that each path cannot hold them. It takes no tolerance.

    Where even each scrambling cannot, scramblings are grouped, so the memory stays bounded.
    """
    points = -(-int(sampling.paths or DEFAULT_PATHS) // SCRAMBLINGS)
    source = Source(dimensions, int(sampling.seed), layout=layout)
    groups = next((n for n in (SCRAMBLINGS, 16) if n * figures <= _MOST_GATHERED), _FEWEST_GROUPS)
    block, each = source.block_size(points), SCRAMBLINGS // groups
    gathered, own = np.empty((groups, figures), np.float32), threading.local()

    def group(number: int) -> list[Array]:
        own.add = getattr(own, "add", None) or adder_for(block)
        sums = np.zeros(figures)
        found = [
            source.weighted(
                lambda z, weights: own.add(z, weights, sums), scrambling, 0, points, block
            )
            for scrambling in range(number * each, (number + 1) * each)
        ]
        with np.errstate(all="ignore"):
            gathered[number] = sums
        return found

    sums = np.concatenate(list(in_threads(group, range(groups), sampling.threads)))
    weights = sums[:, -1].reshape(groups, each).sum(axis=1)
    return Estimate(_normalised(sums), points * SCRAMBLINGS), Gathered(gathered, weights)


def _normalised(sums: Array) -> Array:
    """Weighted sums over the weights in the last column. A constant comes out exactly."""
    weights = sums[:, -1:]
    with np.errstate(all="ignore"):
        mean = sums[:, :-1].sum(axis=0) / weights.sum()
        return mean + (sums[:, :-1] - mean * weights) / weights.mean()


def sample(worker_for: Callable[[int], Worker], dimensions: int, paths: int, seed: int) -> Array:
    """A worker's outputs on each of `paths` paths."""
    source = Source(dimensions, seed)
    block = source.block_size(paths)
    worker = worker_for(block)
    return np.hstack([worker(z).copy() for z, _ in source.blocks(0, 0, paths, block)])[:, :paths]
