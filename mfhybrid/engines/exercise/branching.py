"""Paths that branch at each date of the rights, to tell what the next period is worth from there."""

import bisect
import itertools
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from mfhybrid.engines.claim.observables import Observable
from mfhybrid.engines.result import Valuation
from mfhybrid.numerics.arrays import Array, Singles
from mfhybrid.numerics.graph.expression import Expr, Operand, leaf, leaves_of, walk
from mfhybrid.numerics.graph.program import Program
from mfhybrid.numerics.random.scramblings import Source

_BLOCK = 2**13  # branches at a time, so that their rows stay in the cache

Step = Callable[[Singles, Singles], tuple[Singles, Singles]]
"""From the states at one time and a block of normals, to the leaves and the states at a later one."""


class Simulator(Protocol):
    """An engine's model, as regression needs it. Its leaves are the engine's own."""

    def level(self, seen: Observable) -> Operand: ...
    def deflator(self, known: float, pay: float) -> Operand: ...
    def time_of(self, leaf: Any) -> float: ...
    def cut_at(self, outputs: list[Expr], times: list[float]) -> list[Expr]:
        """The same outputs, with no leaf that straddles one of the `times`."""

    def start(self) -> Singles:
        """Today's state."""

    def step(self, start: float, stop: float, leaves: list[Any]) -> tuple[int, Step]:
        """The normals that it takes, and the step. The leaves may lie beyond `stop`."""

    def integrate(self, amounts: list[Expr]) -> Valuation: ...


class Period:
    """From one date on: its outputs as a function of new leaves and of `old` nodes, known by then."""

    def __init__(
        self,
        simulator: Simulator,
        outputs: list[Expr],
        known: dict[int, float],
        start: float,
        stop: float,
    ) -> None:
        self.old: list[Expr] = []
        cut: dict[int, Expr] = {}
        for node in _nodes_after(outputs, known, start):
            if 0 < known[id(node)] <= start:
                cut[id(node)] = leaf(len(self.old))
                self.old.append(node)
            else:
                cut[id(node)] = Expr(node.op, tuple(cut[id(arg)] for arg in node.args), node.data)
        roots = [cut[id(output)] for output in outputs]
        leaves = sorted(data for data in leaves_of(roots) if not isinstance(data, int))
        rows = {data: row for row, data in enumerate([*range(len(self.old)), *leaves])}
        self._program = Program(roots, rows)
        self._dimensions, self._step = simulator.step(start, stop, leaves)

    def branches(self, states: Singles, old: Array, count: int, seed: int) -> Iterator[Array]:
        """Blocks of outputs, on `count` branches of each path. Each path's are a net of their own."""
        paths, source = states.shape[1], Source(max(self._dimensions, 1), seed)
        size = min(max(_BLOCK * 16 // max(self._dimensions, 16) // count, 4), paths)
        size = 2 ** (size.bit_length() - 1)
        blocks = source.blocks(0, 0, paths * count, size * count)
        for first, (normals, _) in zip(range(0, paths, size), blocks, strict=True):
            own = slice(first, first + size)
            leaves, _ = self._step(np.repeat(states[:, own], count, axis=1), normals)
            yield self._program(
                np.vstack([np.repeat(old[:, own], count, axis=1), leaves], dtype=np.float32)
            )


def _nodes_after(outputs: list[Expr], known: dict[int, float], start: float) -> list[Expr]:
    """The nodes that are not known at `start`, after the known ones that they read."""
    old, seen, stack = dict[int, Expr](), set[int](), list(outputs)
    while stack:
        node = stack.pop()
        if 0 < known[id(node)] <= start:
            old[id(node)] = node
        elif id(node) not in seen:
            seen.add(id(node))
            stack += node.args
    return [*old.values(), *walk(outputs, old)]


class Trunks:
    """The paths that are branched from: their state at each date, and any outputs on them."""

    def __init__(self, simulator: Simulator, outputs: list[Expr], times: list[float]) -> None:
        self._start, by_period = simulator.start(), list[list[Any]]([] for _ in times)
        for data in sorted(leaves_of(outputs)):
            by_period[bisect.bisect_left(times, simulator.time_of(data))].append(data)
        self._steps = [
            simulator.step(*terms) for terms in zip([0.0, *times], times, by_period, strict=False)
        ]
        self._program = Program(
            outputs, {data: row for row, data in enumerate(itertools.chain(*by_period))}
        )

    def draw(
        self, paths: int, random: np.random.Generator, width: float = 1.0
    ) -> tuple[list[Singles], Array]:
        """The states today and on each date, and the outputs. Paths are independent of each other."""
        states, leaves = [np.repeat(self._start[:, None], paths, axis=1)], []
        for dimensions, step in self._steps:
            normals = np.float32(width) * random.standard_normal(
                (max(dimensions, 1), paths), np.float32
            )
            found, state = step(states[-1].copy(), normals)
            states.append(state.copy())
            leaves.append(found.copy())
        return states, self._program(np.vstack(leaves))
