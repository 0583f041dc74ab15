"""The HJB equation in ln(S/F) and the short rate, for trades on one or two dates.

Between two dates, whatever the first one fixed is a further state. So that period is solved once for
each of its values, with the control free throughout.
"""

from dataclasses import dataclass, field

import numpy as np

from mfhybrid.engines.claim.observables import Growth, Spot
from mfhybrid.engines.sampled import check_finite
from mfhybrid.engines.sde.payoff import discounted_amounts
from mfhybrid.engines.sde.stepping import FLAT, LOCAL
from mfhybrid.engines.uncertain.adi import adi_step, bands
from mfhybrid.engines.uncertain.problem import Problem
from mfhybrid.numerics.arrays import Array, Integers, Mask, Singles
from mfhybrid.numerics.graph.expression import Expr, as_expr, leaf, leaves_of, substitute
from mfhybrid.numerics.graph.program import Program

_LEAST_ASSET_SPAN = 1e-4  # so that an asset without vol has a grid
_LEAST_RATE_SPAN = 1e-8  # so that a rate without vol has a grid
_REACH = 4.8  # standard deviations
# Half the asset nodes, half the rate nodes and the time steps at resolution 1, by what the first
# date fixes.
_SIZES = {(): (60, 30, 60), (1,): (40, 14, 24), (0,): (28, 12, 20), (0, 1): (12, 7, 10)}
_LATTICE = np.array([1, 55, 34, 21])  # with 89 points, it averages a payoff over a cell


def obstacle(problem: Problem) -> str | None:
    """Why the equation cannot take this problem, if it cannot."""
    claim, processes = problem.model.claim, problem.model.processes
    row = min(problem.rows)
    if claim.random_rates != [claim.currency] or claim.currency not in problem.pair:
        return "it needs an asset and the payment currency's rate, with no other stochastic rate"
    if (
        any(isinstance(o, Growth) for o in claim.observables)
        or len({o.time for o in claim.observables}) > 2
    ):
        return "the trade observes more than two dates, or a compounded rate"
    others = {o.name for o in claim.observables if isinstance(o, Spot)} - set(problem.pair)
    if (
        others
        or processes[row].kind not in (FLAT, LOCAL)
        or any(p.kind != FLAT for k, p in enumerate(processes) if k != row)
    ):
        return "the trade depends on a third underlying, an FX smile or a mean-reverting asset"
    return None


@dataclass(eq=False)
class Solution:
    """A value for each control, and for the first two where the cross-gamma is positive at each step."""

    values: Array
    grids: tuple[Array, Array]
    starts: list[float] = field(default_factory=list)
    positive: list[Mask] = field(default_factory=list)


class Equation:
    """`fixed` holds the axes, 0 for the asset and 1 for the rate, that the first date fixes for later."""

    def __init__(self, problem: Problem) -> None:
        self.problem, model = problem, problem.model
        self.rows = sorted(problem.rows)
        self.dates = sorted({o.time for o in model.claim.observables})
        edges = [model.edge(date) for date in self.dates]

        def axis(place: tuple[int, int]) -> Expr | float:
            """The discount by the rate's integral is left to the equation."""
            return (
                leaf((edges.index(place[0]), self.rows.index(place[1])))
                if place[1] in self.rows
                else 0.0
            )

        amounts = substitute(discounted_amounts(model, False), axis)
        due = [
            int(np.searchsorted(self.dates, known)) if known else -1
            for known in model.claim.known_at
        ]
        self.payoffs = [
            sum((a for a, at in zip(amounts, due, strict=True) if at == date), as_expr(0.0))
            for date in range(-1, len(edges))
        ]
        self.fixed = tuple(sorted(k for date, k in leaves_of(self.payoffs[2:]) if date == 0))

    @property
    def fine(self) -> bool:
        """With both states fixed on the first date, the grid would have to be coarse."""
        return len(self.fixed) < 2

    def solve(self, controls: Array, resolution: float) -> Solution:
        """Each row of `controls` is the correlation for a negative and for a positive cross-gamma."""
        half_assets, half_rates, steps = (round(size * resolution) for size in _SIZES[self.fixed])
        grids = self._grids(half_assets, half_rates)
        solution, integrals = Solution(np.zeros(0), grids), self._integrals(grids[0])
        values = np.zeros((len(controls), 1, *map(len, grids)))
        for date in reversed(range(len(self.dates))):
            start, end = [0.0, *self.dates][date : date + 2]
            values = values + self._payoff(date, grids)
            members, count = (
                values.shape[1],
                max(round(steps * ((end - start) / self.dates[-1]) ** 0.5), 2),
            )
            count = count if date else max(count, round(_SIZES[()][2] * resolution))
            times = start + (end - start) * (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
            for late, early in zip(times[:0:-1], times[-2::-1], strict=True):
                chosen = np.zeros(values.shape, dtype=np.bool_)
                flat = (-1, *values.shape[2:])
                adi_step(
                    values.reshape(flat),
                    *self._operators(grids, integrals, early, late),
                    np.repeat(controls, members, axis=0),
                    chosen.reshape(flat),
                )
                solution.starts.insert(0, float(early))
                solution.positive.insert(0, chosen[:2].copy())
            i, j = np.indices(values.shape[2:])
            values = values[:, self._member(grids, i, j) if date else 0 * i, i, j][:, None]
        solution.values = values[:, 0, half_assets, half_rates] + self.payoffs[0].data
        return solution

    def _member(self, grids: tuple[Array, Array], *nodes: Integers) -> Integers:
        member = 0 * nodes[0]
        for k in self.fixed:
            member = member * len(grids[k]) + nodes[k]
        return member

    def positive(
        self, solution: Solution, control: int, time: float, now: Singles, first: Singles
    ) -> Mask:
        """Whether the cross-gamma is positive in the states `now`, which were `first` on the first
        date."""
        signs = solution.positive[int(np.searchsorted(solution.starts, time, side="right")) - 1][
            control
        ]

        def nearest(states: Singles) -> list[Integers]:
            return [
                np.searchsorted((grid[2:-1] + grid[1:-2]) / 2, row) + 1
                for grid, row in zip(solution.grids, states, strict=True)
            ]

        return signs[
            (self._member(solution.grids, *nearest(first)) if len(signs) > 1 else 0, *nearest(now))
        ]

    def _grids(self, half_assets: int, half_rates: int) -> tuple[Array, Array]:
        model, horizon = self.problem.model, self.dates[-1]
        low, left, right, high = (
            model.processes[self.rows[0]]
            .asset.marginal(horizon)
            .table(np.array([-_REACH, -1, 1, _REACH]))
        )
        spread, carried = (
            max((right - left) / 2, _LEAST_ASSET_SPAN),
            model.noise.rate_moments[-1, 1, 1] ** 0.5,
        )
        # A smooth stretch, finest at today's forward, that reaches further into the longer tail.
        down, up = np.arcsinh((np.array([-low, high]) + spread + 2 * carried) / (0.6 * spread))
        u = np.linspace(-1, 1, 2 * half_assets + 1)
        assets = 0.6 * spread * np.sinh(u * (up + down) / 2 + u * u * (up - down) / 2)
        deviation = max(model.noise.rate_moments[:, 0, 0].max() ** 0.5, _LEAST_RATE_SPAN)
        return assets, deviation * np.linspace(-_REACH, _REACH, 2 * half_rates + 1)

    def _payoff(self, date: int, grids: tuple[Array, Array]) -> Array:
        """Averaged over each cell, so that kinks and jumps keep the order of the scheme."""
        axes = [*((0, k) for k in self.fixed if date), (date, 0), (date, 1)]
        program = Program([self.payoffs[date + 1]], {axis: row for row, axis in enumerate(axes)})
        shape = [len(grids[k]) for _, k in axes]
        points, total = np.empty((len(axes), *shape)), np.zeros(1)
        for n in range(89):
            for row, (_, k) in enumerate(axes):
                shifted = grids[k] + np.gradient(grids[k]) * (
                    (n * _LATTICE[-row - 1] % 89 + 0.5) / 89 - 0.5
                )
                points[row] = shifted.reshape(-1, *[1] * (len(axes) - row - 1))
            total = total + program(points.reshape(len(axes), -1))
        check_finite(np.transpose(total))
        return np.reshape(total, (-1, *shape[-2:])) / 89

    def _integrals(self, assets: Array) -> Array:
        """Up to each edge and by asset node: ∫σ², ∫σα, the asset's drift without the rate, and ∫α²."""
        model, row = self.problem.model, self.rows[0]
        process, edges, names = model.processes[row], model.noise.edges, list(model.claim.assets)
        lengths = np.diff(edges)[:, None]
        vols = (
            np.array([process.local.at(j, assets) for j in range(len(lengths))])
            if process.local
            else process.vols[:, None] + 0 * assets
        )
        alpha = model.noise.rate_vols[0]((edges[1:] + edges[:-1]) / 2)[:, None] + 0 * assets
        drift = (
            process.carry[1] * np.diff(model.noise.rate_moments[:, 1, 1])[:, None] / 2
            - vols**2 * lengths / 2
        )
        for pair in model.claim.market.conversion(process.asset.currency, model.claim.currency):
            k = names.index(pair.name)
            drift -= (
                model.noise.correlation[row, k] * model.processes[k].vols[:, None] * vols * lengths
            )
        pieces = np.stack(
            [vols**2 * lengths, vols * alpha * lengths, drift, alpha**2 * lengths], axis=1
        )
        return np.concatenate([0 * pieces[:1], pieces.cumsum(axis=0)])

    def _operators(
        self, grids: tuple[Array, Array], integrals: Array, early: float, late: float
    ) -> tuple[Array, Array, Array]:
        model, (assets, rates), dt = self.problem.model, grids, late - early
        at = np.interp([early, late], model.noise.edges, np.arange(len(integrals)))
        left = np.minimum(at.astype(int), len(integrals) - 2)
        ends = integrals[left] + (at - left)[:, None, None] * (
            integrals[left + 1] - integrals[left]
        )
        variance, product, drift, rate_variance = ends[1] - ends[0]
        carry = model.processes[self.rows[0]].carry[1]
        by_rate = bands(
            rates,
            np.full(len(rates), rate_variance[0]),
            -model.noise.rate_reversions[0] * rates * dt,
        )
        by_rate[1] -= rates * dt
        by_asset = bands(assets, variance[:, None], drift[:, None] + carry * rates * dt)
        return by_asset, by_rate, product / (4 * np.gradient(assets) * (rates[1] - rates[0]))
