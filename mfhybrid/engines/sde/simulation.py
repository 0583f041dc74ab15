"""Paths of an SDE model: whole, or in steps between the dates of the rights."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfhybrid.engines.claim.observables import Observable
from mfhybrid.engines.exercise.branching import Step
from mfhybrid.engines.result import Valuation
from mfhybrid.engines.sampled import sampled_valuation
from mfhybrid.engines.sde.assembly import assemble
from mfhybrid.engines.sde.model import SDEModel, coarsened, dates_of
from mfhybrid.engines.sde.payoff import deflator, level
from mfhybrid.engines.sde.stepping import (
    Steps,
    dimensions,
    first_state,
    part_of,
    step_pairs,
    step_paths,
)
from mfhybrid.numerics.arrays import Array, Singles
from mfhybrid.numerics.graph.expression import Expr, Operand, leaves_of
from mfhybrid.numerics.graph.program import Program
from mfhybrid.numerics.random.bridge import Bridge
from mfhybrid.numerics.random.monte_carlo import (
    Estimate,
    Sampling,
    Worker,
    estimate,
    standard_error,
)


class Scheme(NamedTuple):
    forward_measure: bool
    runge_kutta: bool
    antithetic: bool
    bias: bool


@dataclass(frozen=True, eq=False)
class Simulation:
    """A leaf is (edge, row)."""

    model: SDEModel
    scheme: Scheme
    sampling: Sampling

    def level(self, seen: Observable) -> Operand:
        return level(self.model, seen)

    def deflator(self, known: float, pay: float) -> Operand:
        return deflator(self.model, known, pay, self.scheme.forward_measure)

    def integrate(self, amounts: list[Expr]) -> Valuation:
        if not (places := sorted(leaves_of(amounts))):
            return Valuation("sde", np.array([amount.data for amount in amounts]), 0.0, paths=1)
        found = self._estimate(amounts, places)
        flows, coarse = found.means[:, :-1], found.means[:, -1]
        valuation, gaps = (
            sampled_valuation("sde", flows, found.paths, self.sampling),
            coarse - flows.sum(axis=1),
        )
        if self.scheme.bias and np.isfinite(gaps).all():
            valuation.bias = float(gaps.mean())  # the schemes are of weak order 1
            valuation.details = lambda: {"bias_error": float(standard_error(gaps))}
        return valuation

    def _estimate(self, amounts: list[Expr], places: list[tuple[int, int]]) -> Estimate:
        """Of each amount, and then of their total at twice the step."""
        (forward, runge_kutta, antithetic, bias), flows = self.scheme, len(amounts)
        places, fresh = _apart(places)
        program = Program(amounts, {place: row for row, place in enumerate([*places, *fresh])})
        steps, bridge = assemble(self.model, places, forward), bridge_of(self.model)
        coarse, factors = (
            assemble(coarsened(self.model), places, forward) if bias else None,
            steps.roots.shape[2],
        )

        def worker_for(size: int) -> Worker:
            states, out = (
                np.empty((len(places) + len(fresh), size), dtype=np.float32),
                np.zeros((flows + 1, size)),
            )

            def work(normals: Singles) -> Array:
                states[len(places) :] = normals[len(normals) - len(fresh) :]
                if not antithetic:
                    bridge(normals, factors)
                if coarse:
                    step_paths(coarse, normals, 2, runge_kutta, states)
                    out[flows] = program(states, out[:flows]).sum(axis=0)
                step_paths(steps, normals, 1, runge_kutta, states)
                program(states, out[:flows])
                return out

            return work

        return estimate(
            worker_for,
            dimensions(steps) + len(fresh),
            self.sampling,
            lambda means: means[:, :flows].sum(axis=1),
            antithetic,
            least_block=256 if factors * len(steps.lengths) < 2**13 else 128,
        )

    def time_of(self, leaf: tuple[int, int]) -> float:
        return float(self.model.noise.edges[leaf[0]])

    def cut_at(self, outputs: list[Expr], times: list[float]) -> list[Expr]:
        return outputs

    @cached_property
    def _whole(self) -> tuple[Steps, list[int], list[int]]:
        """The steps with every row simulated, those rows, and the edges of the claim's dates."""
        edges = [self.model.edge(time) for time in dates_of(self.model.claim).tolist()]
        rows = list(range(self.model.noise.of_pairs.shape[1]))
        return (
            assemble(
                self.model, [(e, row) for e in edges for row in rows], self.scheme.forward_measure
            ),
            rows,
            edges,
        )

    def start(self) -> Singles:
        return first_state(self._whole[0], 1)[:, 0]

    def step(self, start: float, stop: float, leaves: list[tuple[int, int]]) -> tuple[int, Step]:
        (whole, rows, edges), first, last = (
            self._whole,
            self.model.edge(start),
            self.model.edge(stop),
        )
        if (end := max([last, *(edge for edge, _ in leaves)])) == first:
            return 0, lambda states, _: (states[:0], states)
        dates = [at for at, edge in enumerate(edges) if first < edge <= end]
        own, fresh = _apart(leaves)
        places = sorted(
            {
                *own,
                *((edges[at], row) for at in dates for row in rows[:1]),
                *((last, row) for row in rows if last > first),
            }
        )
        steps = part_of(
            whole, first, end, dates, np.array([(edge - first - 1, row) for edge, row in places])
        )
        bridge = Bridge(np.cumsum(np.repeat(steps.lengths.astype(float), 2)))
        wanted, kept = (
            [[*places, *fresh].index(place) for place in leaves],
            [places.index((last, row)) for row in rows if last > first],
        )

        def step(states: Singles, normals: Singles) -> tuple[Singles, Singles]:
            out = np.empty((len(places) + len(fresh), normals.shape[1]), np.float32)
            out[len(places) :] = normals[len(normals) - len(fresh) :]
            bridge(normals, steps.roots.shape[2])
            step_pairs(steps, normals, 1, self.scheme.runge_kutta, 0, end - first, states, out)
            return out[wanted], out[kept]

        return dimensions(steps) + len(fresh), step


def _apart(places: list[tuple[int, int]]) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The states, and the fresh normals."""
    return [own for own in places if own[1] >= 0], [own for own in places if own[1] < 0]


def bridge_of(model: SDEModel) -> Bridge:
    return Bridge(np.cumsum(np.repeat(np.diff(model.noise.edges) / 2, 2)))
