"""Paths of the SDE engine on which a policy picks one end of the range, period by period."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mfhybrid.engines.result import Valuation
from mfhybrid.engines.sampled import sampled_valuation
from mfhybrid.engines.sde.assembly import assemble, simulated_rows
from mfhybrid.engines.sde.payoff import discounted_amounts
from mfhybrid.engines.sde.simulation import bridge_of
from mfhybrid.engines.sde.stepping import dimensions, step_pairs
from mfhybrid.engines.uncertain.problem import Problem
from mfhybrid.numerics.arrays import Array, Mask, Singles
from mfhybrid.numerics.graph.expression import leaves_of
from mfhybrid.numerics.graph.program import Program
from mfhybrid.numerics.random.monte_carlo import Sampling, Worker, estimate, sample
from mfhybrid.numerics.tolerances import SAME_TIME


@dataclass(frozen=True, eq=False)
class Block:
    """Some paths: the state now, and the states recorded so far on the trade's dates."""

    state: Singles
    seen: Singles

    def copy(self) -> "Block":
        return Block(self.state.copy(), self.seen.copy())


Policy = Callable[[int, Block], Mask]
"""From a period and the paths at its start to where `problem.high` is chosen."""


class ControlledPaths:
    """The time steps are cut into about `periods` periods, over which a choice holds."""

    def __init__(self, problem: Problem, periods: int) -> None:
        self.problem, model = problem, problem.model
        self.amounts, edges = discounted_amounts(model, False), model.noise.edges
        dates = sorted({edge for edge, _ in leaves_of(self.amounts)})
        self.places = sorted(
            {*leaves_of(self.amounts), *((edge, row) for edge in dates[:1] for row in problem.rows)}
        )
        self.rows = simulated_rows(model, self.places)
        self.pair = [self.rows.index(row) for row in problem.rows]
        self.program = Program(self.amounts, {place: row for row, place in enumerate(self.places)})
        self._ends = [
            assemble(problem.at(rho), self.places, False) for rho in (problem.low, problem.high)
        ]
        even = np.searchsorted(edges, np.linspace(0, edges[-1], periods + 1) - SAME_TIME)
        self.cuts: list[int] = np.union1d(
            even, dates if len(dates) <= periods else dates[-1:]
        ).tolist()
        self.times = edges[self.cuts]
        self._bridge, self.dimensions = bridge_of(model), dimensions(self._ends[0])

    def start(self, normals: Singles) -> Block:
        """Paths at time 0. `normals` become their steps."""
        self._bridge(normals, self._ends[0].roots.shape[2])
        return Block(
            *(
                np.zeros((len(rows), normals.shape[1]), dtype=np.float32)
                for rows in (self.rows, self.places)
            )
        )

    def advance(self, block: Block, normals: Singles, period: int, high: Mask) -> None:
        first, last = self.cuts[period : period + 2]
        if high.all() or not high.any():
            step_pairs(
                self._ends[int(high[0])], normals, 1, True, first, last, block.state, block.seen
            )
            return
        fresh = slice(*np.searchsorted(self._ends[0].places[:, 0], [first, last]))
        state = block.state.copy()
        step_pairs(self._ends[1], normals, 1, True, first, last, state, block.seen)
        seen = block.seen[fresh].copy()
        step_pairs(self._ends[0], normals, 1, True, first, last, block.state, block.seen)
        block.state[:], block.seen[fresh] = (
            np.where(high, state, block.state),
            np.where(high, seen, block.seen[fresh]),
        )

    def finish(self, block: Block, normals: Singles, first: int, policy: Policy) -> Array:
        """Each flow's discounted amount, when the paths go on from period `first`."""
        for period in range(first, len(self.cuts) - 1):
            self.advance(block, normals, period, policy(period, block))
        return self.program(block.seen)

    def value(self, policy: Policy, sampling: Sampling) -> Valuation:
        def worker_for(_: int) -> Worker:
            return lambda normals: self.finish(self.start(normals), normals, 0, policy)

        found = estimate(worker_for, self.dimensions, sampling, least_block=1024)
        return sampled_valuation("sde", found.means, found.paths, sampling)

    def normals(self, paths: int, seed: int) -> Singles:
        return sample(lambda _: lambda z: z.astype(float), self.dimensions, paths, seed).astype(
            np.float32
        )
