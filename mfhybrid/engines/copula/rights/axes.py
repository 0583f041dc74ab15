"""A grid with one axis for each state, so that a barrier on any of them is a step along its axis."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from mfhybrid.engines.claim.observables import Observable
from mfhybrid.engines.copula.model import CopulaModel
from mfhybrid.engines.copula.payoff import level
from mfhybrid.errors import UnsupportedError
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.graph.expression import FOLDS, Expr, Operand, as_expr, walk
from mfhybrid.numerics.quadrature.band import Step
from mfhybrid.numerics.tables.table import Line

# By dimension: deviations that it reaches, cells in one of a step's own noise, and the fewest nodes.
_REACH = {1: 6.3, 2: 5.3, 3: 4.7}
_CELLS = {1: 1.1, 2: 0.74, 3: 0.64}
_FEWEST = {1: 80, 2: 40, 3: 20}
_SIZES = sorted(
    n
    for a in (1, 9 / 8, 5 / 4, 45 / 32, 3 / 2, 25 / 16, 27 / 16, 7 / 4, 15 / 8)
    for k in range(3, 16)
    if (n := a * 2**k) % 2 == 0
)
_STAYS = 0.9  # share of the wanted spacing down to which the last date's is kept
_KNOWN_TAIL = 5.5  # the score out to which a Bass step knows its own law well
_NO_NOISE = 1e-16  # variance of a step that has only the floor of a vol
_SINGULAR = 1e-3  # share of a step's variance that is a state's own; less needs too many nodes


class Axis(NamedTuple):
    """So many nodes, from `first` spacings on."""

    spacing: float
    first: int
    size: int

    @property
    def nodes(self) -> Array:
        return self.spacing * np.arange(self.first, self.first + self.size, dtype=float)


@dataclass(frozen=True, eq=False)
class States:
    """Each is a driver, or for an asset with Bass maps the argument of its map. A rate comes first.

    Dates are told by their steps in the model, and today's is -1.
    """

    model: CopulaModel
    names: list[str]
    _found: dict[Any, Any] = field(default_factory=dict)  # what grids of any fineness share

    def _argument(self, name: str, step: int) -> Expr | None:
        walks = name in self.model.paths and step >= 0
        return self.model.measures.on_path(name, step).argument if walks else None

    def _noise(self, early: int, late: int) -> tuple[Array, Array]:
        if (early, late) not in self._found:
            rows = [self.model.drivers.index[name] for name in self.names]
            both = self.model.drivers.between(early, late)
            self._found[early, late] = [own.take(rows, 0).take(rows, 1) for own in both]
        move, noises = self._found[early, late]
        return move, noises

    def values(self, root: Operand, step: int, points: Sequence[Array], ahead: float = 0.0) -> Any:
        """Where the states are at these `points`, which broadcast. Any later noise is `ahead`."""
        rows = {self.model.drivers.index[n]: own for n, own in zip(self.names, points, strict=True)}
        arguments = zip((self._argument(name, step) for name in self.names), points, strict=True)
        known: dict[int, Any] = {id(own): x for own, x in arguments if own is not None}
        for node in walk([top := as_expr(root)], known):
            if node.args:
                known[id(node)] = FOLDS.get(node.op, node.data)(
                    *[known[id(arg)] for arg in node.args]
                )
            elif node.op == "const" or max(node.data)[0] > step:
                known[id(node)] = node.data if node.op == "const" else ahead
            elif any(k not in rows for _, k, _ in node.data):
                raise UnsupportedError(
                    "a grid takes no quanto whose exchange rate takes Bass steps"
                )
            else:
                known[id(node)] = sum(c * rows[k] for _, k, c in node.data)
        return known[id(top)]

    def reaching(self, name: str, seen: Observable, step: int, levels: Array) -> Array:
        """The states at which an observable has these levels."""
        if (key := (seen, levels.tobytes())) not in self._found:
            self._found[key] = self._reaching(name, seen, step, levels)
        return np.asarray(self._found[key])

    def _reaching(self, name: str, seen: Observable, step: int, levels: Array) -> Array:
        node, argument = as_expr(level(self.model, seen)), self._argument(name, step)
        while node is not argument and node.op != "leaf":
            if node.op == "exp":
                levels = np.log(np.maximum(levels, 1e-300))
            elif node.op == "sub" and node.args[1].op == "const":
                levels = levels + node.args[1].data
            elif node.op == "lookup" and node.data.values[-1] > node.data.values[0]:
                table = node.data
                levels = (
                    (levels - table.intercept) / table.slope
                    if type(table) is Line
                    else table.inverse(levels)
                )
            else:
                raise UnsupportedError(f"a grid needs {name} to rise with one state of its own")
            node = node.args[0]
        if node is not argument and (len(node.data) > 1 or node.data[0][2] <= 0):
            raise UnsupportedError(f"a grid needs {name} to rise with one state of its own")
        return levels if node is argument else levels / node.data[0][2]

    def _extent(self, name: str, step: int, reach: float, wide: bool) -> tuple[float, float, float]:
        """Its ends, and its size for a unit of its driver's step. A wide law's mean lies far up."""
        drivers, path = self.model.drivers, self.model.paths.get(name)
        deviation = float(drivers.deviations[step, drivers.index[name]])
        up = reach + max(deviation - (0.5 if wide else 0.0), 0.0)
        if not path:
            return -reach * deviation, up * deviation, 1.0
        if not (move := path.moves.get(step)):
            return -reach, up, 1 / deviation
        low, high = move.step.late_scores.inverse(np.array([-_KNOWN_TAIL, _KNOWN_TAIL])).tolist()
        unit = (high - low) / (2 * _KNOWN_TAIL)
        if reach < _KNOWN_TAIL:
            ends = move.step.late_scores.inverse(np.array([-reach, min(up, _KNOWN_TAIL)])).tolist()
            return ends[0], ends[1] + max(up - _KNOWN_TAIL, 0) * unit, 1 / move.link.noise.deviation
        return (
            low - (reach - _KNOWN_TAIL) * unit,
            high + (up - _KNOWN_TAIL) * unit,
            1 / move.link.noise.deviation,
        )

    def own_noises(self, steps: list[int]) -> Array:
        """By date and state, the deviation of the step there, given the other states' steps."""
        noises = np.array(
            [self._noise(*ends)[1] for ends in zip([-1, *steps], steps, strict=False)]
        )
        variances = noises.diagonal(0, 1, 2)
        if (
            variances.min() > _NO_NOISE
            and (np.linalg.det(noises) / variances.prod(1)).min() > _SINGULAR**2
        ):
            own = 1 / np.linalg.inv(noises).diagonal(0, 1, 2)
            if (own / variances).min() > _SINGULAR:
                return np.asarray(np.sqrt(own))
        raise UnsupportedError("a grid needs states that each have a vol and a noise of their own")

    def axes(self, steps: list[int], noises: Array, fineness: float) -> list[list[Axis]]:
        """For each date, nodes that resolve the step into it and the step out of it."""
        count, found = len(self.names), list[list[Axis]]()
        reach, fewest = _REACH[count] * fineness**0.25, _FEWEST[count] * fineness
        finest = np.minimum(noises, np.vstack([noises[1:], noises[-1:]])) / (
            _CELLS[count] * fineness
        )
        for step, spacings in zip(steps, finest.tolist(), strict=True):
            own = []
            for at, (name, spacing) in enumerate(zip(self.names, spacings, strict=True)):
                low, high, unit = self._extent(name, step, reach, count > 2)
                spacing = min(spacing * unit, (high - low) / fewest)
                last = found[-1][at] if found and name not in self.model.paths else None
                stays = last is not None and _STAYS * spacing <= last.spacing <= 1.001 * spacing
                spacing = last.spacing if last and stays else spacing
                size = int(
                    _SIZES[min(bisect.bisect_left(_SIZES, (high - low) / spacing), len(_SIZES) - 1)]
                )
                spacing = (
                    max(spacing, (high - low) / size) if count < 3 or stays else (high - low) / size
                )
                own.append(Axis(spacing, round((low + high) / 2 / spacing - size / 2), size))
            found.append(own)
        return found

    def step(
        self, early: int, late: int, before: list[Axis], after: list[Axis], start: Array
    ) -> Step:
        """Today's grid is one node, at `start`."""
        if (laid := self.model.laid) is None or start.any():
            return self._step(early, late, before, after, start)
        if (key := (*self.names, early, late, *before, *after)) not in laid:
            laid[key] = self._step(early, late, before, after, start)
        return cast(Step, laid[key])

    def _step(
        self, early: int, late: int, before: list[Axis], after: list[Axis], start: Array
    ) -> Step:
        move, noises = self._noise(early, late)
        scales, places = np.empty(len(after)), list[Array | int]()
        for at, (name, old, new) in enumerate(zip(self.names, before, after, strict=True)):
            argument, scales[at] = self._argument(name, late), 1 / new.spacing
            if argument is None and early >= 0 and _only_widens(move[at], at, old, new):
                places.append(old.first - new.first)
                continue
            points = np.ix_(*(axis.nodes + own for axis, own in zip(before, start, strict=True)))
            if argument is None:
                means = sum(c * x for c, x in zip(move[at].tolist(), points, strict=True) if c)
            else:
                means = self.values(argument, early, points)
                scales[at] *= self._unit(argument, early, points, means) / noises[at, at] ** 0.5
            places.append(_by_axis(np.asarray(means) / new.spacing - new.first, at, before))
        shapes = (tuple(axis.size for axis in own) for own in (before, after))
        return Step(places, noises * scales * scales[:, None], *shapes)

    def _unit(self, argument: Expr, early: int, points: Sequence[Array], means: Any) -> float:
        """The mean size of a Bass step's noise, which only a change of measure takes from 1."""
        if not self.model.numeraires or early < 0:
            return 1.0
        sizes = np.broadcast_to(self.values(argument, early, points, 1.0) - means, np.shape(means))
        weights = np.exp(-((np.linspace(-1, 1, len(sizes)) * _REACH[len(points)]) ** 2) / 2)
        return float(np.average(sizes.reshape(len(sizes), -1)[:, 0], weights=weights))


def _only_widens(move: Array, at: int, old: Axis, new: Axis) -> bool:
    inside = new.first <= old.first and old.first + old.size <= new.first + new.size
    return old.spacing == new.spacing and inside and move[at] == 1 and np.count_nonzero(move) == 1


def _by_axis(places: Array, at: int, before: list[Axis]) -> Array:
    """Along the state's own axis, and by the rate's if it matters."""
    shape = list(places.shape) or [1] * len(before)
    if any(size > 1 for axis, size in enumerate(shape) if axis not in (0, at)):
        raise UnsupportedError("a grid takes no state whose step depends on another asset")
    shape[at] = before[at].size
    places = np.broadcast_to(places, shape)
    return np.ascontiguousarray(
        places.reshape(shape[0], -1) if at and shape[0] > 1 else places.ravel()
    )
