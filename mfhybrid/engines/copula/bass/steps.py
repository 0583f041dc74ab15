"""The Bass steps of many dates, found by one kernel, with all their tables in one array.

For each date in turn: lay a grid, find the fixed point on it, invert g, and read off the law reached.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mfhybrid.engines.copula.bass.fixed_point import first_guess, fixed_point
from mfhybrid.numerics.arrays import Array, Integers
from mfhybrid.numerics.kernels.compiling import inlined, kernel, spliced
from mfhybrid.numerics.quadrature.heat import heat_weights
from mfhybrid.numerics.tables.table import SCORES, Table, cells_of, positions_of, values_at
from mfhybrid.numerics.tables.tails import tail_cells
from mfhybrid.numerics.tolerances import ROUNDING

Noise = Callable[[float], Array]
"""The chances of ε at an odd number of nodes of this spacing, about 0. Its variance is about 1."""

_ONE_DOWN, _ONE_UP, _THREE_DOWN, _THREE_UP = 112, 144, 80, 176  # nodes of the score grid
_LEAST_RISE = 1e-9  # of a map, so that one without vol has an inverse
_LEAST_KEPT = 1e-4  # share of the variance that is there before a step, to size the grid
_FINER_INVERSE, MOST_INVERSE_CELLS = 1.5, 2048
_LOWEST, _HIGHEST = -6.2, 6.8  # scores beyond which f goes on as a straight line
_LEAST_LOG = -20.0  # and the ln X below which it does, lest a heavy tail take up the whole inverse
_TOLERANCE = 2e-6  # of an option's price, in deviations of the late law
_SLACK = 2.0  # of the tolerance, so that a tiny bump never takes one round more
_NODES = {True: 8, False: 16}  # for each unit of score, by whether the laws are smooth
_PARTS = 11  # arrays that a step keeps


class Grid(NamedTuple):
    """All that a step chooses. Under a tiny bump it chooses the same, so that the change of its
    tables is their derivative.

    There are `nodes` of ξ + ε from `first` spacings on, and f is kept from node `low` to `high`. The
    inverse of g has `cells` from ln X at `start` to `stop`.
    """

    spacing: float
    first: int = 0
    nodes: int = 0
    rounds: int = 0
    low: int = 0
    high: int = 0
    cells: int = 0
    start: float = 0.0
    stop: float = 0.0


_GRID = np.dtype(list(Grid.__annotations__.items()))


@dataclass(frozen=True, eq=False)
class BassStep:
    """f, g and its inverse, and on the grid of g the scores of ξ and of ξ + ε.

    `law` is the quantile map that the step really reaches. It is the wanted one, except where that
    is not wider than the early law. There the step moves as little as it can.
    """

    late: Table
    early: Table
    inverse: Table
    early_scores: Array
    late_scores: Table
    law: Table
    grid: Grid


def new_grid(deviation: float, smooth: bool) -> Grid:
    """Only its spacing is known. `smooth` laws, as formulas give, need only half the nodes."""
    nodes, narrowness = _NODES[smooth], max(1 - deviation**-2, _LEAST_KEPT) ** 0.5
    return Grid(deviation / nodes / min(max(0.6 / narrowness, 1), 192 / nodes))


def bass_steps(
    early: Table,
    laws: Sequence[Table],
    deviations: Sequence[float],
    grids: Sequence[Grid],
    smooth: bool,
    noise: Noise = heat_weights,
) -> list[BassStep]:
    """From the `early` quantile map of ln X to each of the `laws` in turn, all with equal E X.

    A deviation, at least 1, is what that of ξ + ε would be if both laws were lognormal.
    """
    chosen, noises = np.array(list(grids), _GRID), [noise(grid.spacing) for grid in grids]
    ends = np.zeros(_PARTS * len(laws) + 1, np.int64)
    kept = _steps(
        early.cells, np.array([law.cells for law in laws]), np.array(deviations), chosen,
        np.concatenate(noises), np.cumsum([0, *map(len, noises)]),
        _NODES[smooth] * _FINER_INVERSE, SCORES, tail_cells(), ends,
    )  # fmt: skip
    parts = [kept[start:end] for start, end in itertools.pairwise(ends.tolist())]
    return [
        _step_of(Grid(*row), *parts[_PARTS * at : _PARTS * (at + 1)])
        for at, row in enumerate(chosen.tolist())
    ]


def _step_of(grid: Grid, early_scores: Array, *parts: Array) -> BassStep:
    start, scale = grid.spacing * grid.first, 1 / grid.spacing
    return BassStep(
        Table.fitted(parts[0], parts[1], grid.spacing * (grid.first + grid.low), scale),
        Table.fitted(parts[2], parts[3], start, scale),
        Table.fitted(parts[4], parts[5], grid.start, grid.cells / (grid.stop - grid.start)),
        early_scores,
        Table.fitted(parts[6], parts[7], start, scale),
        Table.fitted(parts[8], parts[9]),
        grid,
    )


@kernel
def _steps(
    early: Array, laws: Array, deviations: Array, grids: Any, noises: Array, noise_ends: Integers,
    fineness: float, scores: Array, tails: Array, ends: Integers,
) -> Array:  # fmt: skip
    """The parts of each step. It fills in where they end, and each grid that has no nodes yet."""
    kept, at = scores[:0], 0
    for date in range(len(laws)):
        late, deviation, grid = laws[date], deviations[date], grids[date]
        is_new, guess = grid.nodes == 0, first_guess(early, late, deviation)
        if is_new:
            grid.first = np.floor(guess[0] / grid.spacing)
            grid.nodes = np.ceil(guess[-1] / grid.spacing) - grid.first + 1
        nodes = _even(grid.spacing * grid.first, grid.spacing, grid.nodes)
        width = (late[4 * _ONE_UP + 4] - late[4 * _ONE_DOWN + 4]) / (2 * deviation)
        f, g, before, after, grid.rounds = fixed_point(
            early, late, positions_of(cells_of(guess), -8.0, 16.0, nodes),
            noises[noise_ends[date] : noise_ends[date + 1]], tails, grid.spacing, -grid.first,
            deviation, _TOLERANCE * width * (1.0 if is_new else _SLACK), grid.rounds,
        )  # fmt: skip
        g_cells, after_cells = cells_of(g), cells_of(after)
        places = positions_of(after_cells, 0.0, 1.0, scores)
        if is_new:
            _choose_ends(grid, f, g, after, values_at(g_cells, 0.0, 1.0, places), fineness)
        law, f = values_at(cells_of(f), 0.0, 1.0, places), f[grid.low : grid.high + 1]
        f_cells, early = cells_of(f), cells_of(law)
        inverse = _inverse(grid, g_cells, f_cells)
        parts = before, f, f_cells, g, g_cells, inverse, cells_of(inverse), after, after_cells
        for part in (*parts, law, early):
            if ends[at] + len(part) > len(kept):
                room = (16 * grid.nodes + 5 * (grid.cells + len(scores) + 4)) * (len(laws) - date)
                kept = _copied(
                    kept[: ends[at]], np.empty(ends[at] + room + len(kept) // 8), np.int64(0)
                )
            ends[at + 1], at = ends[at] + len(part), at + 1
            _copied(part, kept, ends[at - 1])
    return kept


@inlined
def _even(first: float, spacing: float, count: int) -> Array:
    out = np.empty(count)
    for i in range(count):
        out[i] = first + spacing * i
    return out


@inlined
def _copied(part: Array, whole: Array, first: int | np.int64) -> Array:
    for i in range(len(part)):
        whole[np.uint64(first + i)] = part[i]
    return whole


@spliced
def _choose_ends(
    grid: Any, f: Array, g: Array, after: Array, by_score: Array, fineness: float
) -> None:
    """The part of f that paths reach, and the inverse's cells over that range."""
    low = high = tiny = 0
    for i in range(1, len(f) - 1):
        low, high = low + (after[i] < _LOWEST), high + (after[i] < _HIGHEST)
        tiny += f[i - 1] < _LEAST_LOG
    grid.low, grid.high = max(low, min(tiny, high - 8)), high + 1
    grid.start, grid.stop = g[grid.low], max(g[grid.high], g[grid.low] + _LEAST_RISE)
    bulk = max(min(by_score[_THREE_UP] - by_score[_THREE_DOWN], 6.0), ROUNDING)
    cells = (grid.stop - grid.start) * 6 * fineness / bulk + 32
    grid.cells = int(cells if cells < MOST_INVERSE_CELLS else MOST_INVERSE_CELLS) // 32 * 32


@spliced
def _inverse(grid: Any, g: Array, f: Array) -> Array:
    """Beyond their nodes, it and f are straight lines with reciprocal slopes. Any other slope would
    feed on itself from date to date, and send a far path to infinity."""
    spacing = (grid.stop - grid.start) / grid.cells
    levels = _even(grid.start, spacing, grid.cells + 1)
    out = positions_of(g, grid.spacing * grid.first, 1 / grid.spacing, levels)
    out[0] = out[1] - spacing / max(f[1] / grid.spacing, _LEAST_RISE)
    out[-1] = out[-2] + spacing / max(f[-3] / grid.spacing, _LEAST_RISE)
    return out
