"""Rights without memory, on a grid of one or two states.

A state is a driver, or for an asset with Bass maps the argument of its map. On each date the grid
is laid so that the step into it is a standard normal along each axis.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.model import CopulaModel
from mfhybrid.engines.copula.payoff import deflator, level
from mfhybrid.engines.copula.rights.states import observed_on, states_of
from mfhybrid.engines.exercise.induction import Slice, by_induction
from mfhybrid.engines.exercise.terms import Term, terms_of
from mfhybrid.engines.result import Valuation
from mfhybrid.errors import UnsupportedError
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.graph.expression import Expr, Operand, as_expr, substitute
from mfhybrid.numerics.graph.on_grid import OnGrid, on_grid
from mfhybrid.numerics.kernels.matrices import cholesky
from mfhybrid.numerics.quadrature.heat import heat_weights
from mfhybrid.numerics.quadrature.lattice import Transition, positive_part
from mfhybrid.numerics.random.gaussian_chain import Variable

_REACH = 6.8  # deviations; beyond them lies 1e-11 of the mass, and little more of any value
# By dimension: nodes in a deviation of the step, and at least and at most in one of the state.
_NODES = {1: (3.0, 10.0, 60.0), 2: (1.7, 7.0, 12.0)}
_MOST_DATES = {1: 4000, 2: 400}  # beyond them, regression is the quicker way
_KNOWN_TAIL = 5.5  # the score out to which a Bass step knows its own law well
_NO_NOISE = 1e-16  # variance of a step that has only the floor of a vol
_SINGULAR = 1e-6  # of a step's correlation matrix; its grid would be a thin line


def grid_claim(claim: Claim) -> tuple[Claim, list[Term]]:
    """The claim with every state observed on every date of its terms."""
    if len(states := states_of(claim)) > 2:
        raise UnsupportedError(f"a grid takes up to two states, and this trade has {len(states)}")
    if (terms := terms_of(claim)) is None:
        raise UnsupportedError(
            "a grid cannot hold what this payoff remembers from one date to the next"
        )
    if len(times := {term.time for term in terms} - {0.0}) > _MOST_DATES[len(states)]:
        raise UnsupportedError(f"a grid of this size takes up to {_MOST_DATES[len(states)]} dates")
    return observed_on(claim, times), terms


class _Nodes:
    """One date's grid: `points` has a row for each state."""

    def __init__(self, grid: "Grid", step: int, points: Array) -> None:
        self.step, self.points, self._grid = step, points, grid
        self._known = {
            id(argument): OnGrid(own, own)
            for name, own in zip(grid.states, points, strict=True)
            if (argument := grid.argument(name, step)) is not None
        }

    def values(self, roots: list[Expr], ahead: float = 0.0) -> list[OnGrid]:
        """Any later noise is `ahead`."""

        def leaf_at(variable: Variable) -> Any:
            if max(variable)[0] > self.step:
                return np.float64(ahead)
            if any(k not in self._grid.rows for _, k, _ in variable):
                raise UnsupportedError(
                    "a grid takes no quanto whose exchange rate takes Bass steps"
                )
            return sum(c * self.points[self._grid.rows.index(k)] for _, k, c in variable)

        return on_grid(roots, leaf_at, dict(self._known))

    def sharp(self, root: Operand, ahead: float = 0.0) -> Array:
        return self.values([as_expr(root)], ahead)[0].sharp + np.zeros(self.points.shape[1:])


class Grid:
    def __init__(self, model: CopulaModel, terms: list[Term]) -> None:
        assert model.claim.rights is not None
        self.model, self.states, self.nodes = model, states_of(model.claim), 0
        self.rows = [model.drivers.index[name] for name in self.states]
        self._terms: dict[float, dict[int, Expr]] = {
            time: {} for time in (0.0, *model.claim.rights.times)
        }
        for term, amount in zip(
            terms, substitute([t.amount for t in terms], partial(level, model)), strict=True
        ):
            factor = deflator(model, term.time, model.claim.pays[term.place])
            self._terms.setdefault(term.time, {})[term.place] = amount * factor

    def argument(self, name: str, step: int) -> Expr | None:
        walks = name in self.model.paths and step >= 0
        return self.model.measures.on_path(name, step).argument if walks else None

    def value(self, fineness: float) -> Valuation:
        nodes, spread = _Nodes(self, -1, np.zeros((len(self.states), 1, 1))), np.ones((1, 1))
        slices, self.nodes = [self._slice(0.0, nodes, None)], 0
        for time in sorted(self._terms)[1:]:
            nodes, arrival, spread = self._next(
                nodes, spread, self.model.timeline.step[time], fineness
            )
            slices.append(self._slice(time, nodes, arrival))
            self.nodes += spread.size
        return by_induction(self.model.claim, slices, "copula-quad")

    def bumped(
        self, claim: Claim, model_of: Callable[[Claim], CopulaModel]
    ) -> Callable[[float], Valuation]:
        claim, terms = grid_claim(claim)
        return Grid(model_of(claim), terms).value

    def _slice(self, time: float, nodes: _Nodes, arrival: Transition | None) -> Slice:
        own, model = self._terms[time], self.model
        return Slice(
            time,
            arrival,
            dict(zip(own, nodes.values(list(own.values())), strict=True)),
            lambda amount: nodes.sharp(substitute([amount], partial(level, model))[0]),
            lambda: nodes.sharp(deflator(model, time, max(model.claim.pays))),
            (nodes.points.shape[1], nodes.points.shape[2]),
            positive_part,
        )

    def _step(self, nodes: _Nodes, spread: Array, step: int) -> tuple[Array, Array]:
        """The next states' means at each node, and the covariance of their noise."""
        both = self.model.drivers.between(nodes.step, step)
        move, noises = (m.take(self.rows, 0).take(self.rows, 1) for m in both)
        means, scales = _times(move, nodes.points), np.ones(len(move))
        for k, name in enumerate(self.states):
            if (argument := self.argument(name, step)) is not None:
                means[k] = nodes.sharp(argument)
                scales[k] = (
                    np.sum(spread * (nodes.sharp(argument, 1.0) - means[k])) / noises[k, k] ** 0.5
                )
        first, last, tie = noises.item(0), noises.item(-1), noises.item(1) if len(move) > 1 else 0.0
        if min(first, last) < _NO_NOISE or tie * tie > (1 - _SINGULAR) * first * last:
            raise UnsupportedError(
                "a grid needs states that each have a vol and a noise of their own"
            )
        return means, noises * scales * scales[:, None]

    def _next(
        self, nodes: _Nodes, spread: Array, step: int, fineness: float
    ) -> tuple[_Nodes, Transition, Array]:
        """The next grid, the way there, and normal weights that tell roughly where its mass lies."""
        means, noises = self._step(nodes, spread, step)
        flat = means.reshape(len(means), -1)
        centre = flat @ spread.ravel()
        covariance = (flat - centre[:, None]) * spread.ravel() @ (flat - centre[:, None]).T + noises
        for k, name in enumerate(self.states):  # a Bass argument has tails of its own
            if (path := self.model.paths.get(name)) and step in path.moves:
                low, high = path.moves[step].step.late_scores.inverse(
                    np.array([-_KNOWN_TAIL, _KNOWN_TAIL])
                )
                scale = np.where(
                    np.arange(len(means)) == k,
                    (high - low) / (2 * _KNOWN_TAIL) / covariance[k, k] ** 0.5,
                    1,
                )
                centre[k], covariance = (low + high) / 2, covariance * np.outer(scale, scale)
        inverse = np.linalg.inv(root := cholesky(noises))
        variances, turn = np.linalg.eigh(inverse @ covariance @ inverse.T)
        own, spacings, halves = _even_nodes(np.sqrt(variances).tolist(), fineness)
        places = _times(turn.T @ inverse / spacings[:, None], means - centre[:, None, None])
        blurs = [heat_weights(h) for h in spacings.tolist()]
        arrival = Transition(places + halves[:, None, None], blurs, (own.shape[1], own.shape[2]))
        weights = np.exp(_times(-0.5 / variances[None], own * own)[0])
        points = _times(root @ turn, own) + centre[:, None, None]
        return _Nodes(self, step, points), arrival, weights / weights.sum()


def _even_nodes(deviations: list[float], fineness: float) -> tuple[Array, Array, Array]:
    """About 0, for states with these deviations: the nodes, their spacings, and how many lie each way."""
    per_step, least, most = _NODES[len(deviations)]
    counts = [min(max(per_step * own, least), most) * fineness for own in deviations]
    halves, spacings = (
        [math.ceil(_REACH * count) for count in counts],
        np.divide(deviations, counts),
    )
    nodes = np.empty((len(halves), 2 * halves[0] + 1, 2 * sum(halves[1:]) + 1))
    for axis, half in enumerate(halves):
        own = spacings[axis] * np.arange(-half, half + 1.0)
        nodes[axis] = own if axis else own[:, None]
    return nodes, spacings, np.array(halves)


def _times(matrix: Array, points: Array) -> Array:
    """Their product along the first axis of `points`."""
    product: Array = np.dot(matrix, points.reshape(len(points), -1))
    return product.reshape(-1, *points.shape[1:])
