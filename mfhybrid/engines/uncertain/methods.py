"""The two methods. Each gives both bounds, constant-correlation prices, and policies to check them by."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from mfhybrid.engines.sde.engine import SDE
from mfhybrid.engines.sde.model import build
from mfhybrid.engines.uncertain.bsde import learn
from mfhybrid.engines.uncertain.hjb import Equation
from mfhybrid.engines.uncertain.paths import Block, ControlledPaths, Policy
from mfhybrid.engines.uncertain.problem import Problem
from mfhybrid.engines.uncertain.regressors import REGRESSORS
from mfhybrid.numerics.arrays import Array, Mask
from mfhybrid.numerics.random.monte_carlo import Sampling

SHARES = (1 - np.cos(np.linspace(0, np.pi, 5))) / 2  # of the range, at which constants are priced
_RESOLUTIONS = (0.5, 1.0, 2.0)
_LEARNING_PERIODS, _LEARNING_STEPS_PER_PERIOD = 24, 4


@dataclass(frozen=True, eq=False)
class Answer:
    """Values and errors of the lower bound, the upper, and the constants at `SHARES`.

    `attained` has the same of forward Monte Carlo with each bound's policy, if it was run.
    """

    values: Array
    errors: Array
    paths: ControlledPaths
    policies: list[Policy]
    attained: list[tuple[float, float]]
    convergence: list[dict[str, Any]] = field(default_factory=list)


def _attained(
    paths: ControlledPaths, policies: list[Policy], sampling: Sampling
) -> list[tuple[float, float]]:
    return [
        (float(v.values.sum()), v.error)
        for v in (paths.value(policy, sampling) for policy in policies)
    ]


def by_equation(equation: Equation, sampling: Sampling | None) -> Answer:
    """Solved on three grids, each twice as fine, and extrapolated from the last two."""
    problem = equation.problem
    low, high = sorted((problem.low, problem.high))
    constants = problem.low + SHARES * (problem.high - problem.low)
    controls = np.array([(high, low), (low, high), *zip(constants, constants, strict=True)])
    solutions = [equation.solve(controls, resolution) for resolution in _RESOLUTIONS]
    coarse, middle, fine = (solution.values for solution in solutions)
    values = fine + (fine - middle) / 3
    errors = np.abs(values - middle - (middle - coarse) / 3) / 2 + np.abs(fine - middle) / 12
    paths = ControlledPaths(problem, 100)
    order = [paths.rows.index(row) for row in equation.rows]
    first = [paths.places.index((paths.places[0][0], row)) for row in equation.rows]

    def policy(control: int) -> Callable[[int, Block], Mask]:
        def choose(period: int, block: Block) -> Mask:
            time = float(paths.times[period : period + 2].mean())
            positive = equation.positive(
                solutions[-1], control, time, block.state[order], block.seen[first]
            )
            return positive == (bool(control) == (problem.high > problem.low))

        return choose

    convergence = [
        {
            "asset_nodes": len(s.grids[0]),
            "rate_nodes": len(s.grids[1]),
            "steps": len(s.starts),
            "lower": float(s.values[0]),
            "upper": float(s.values[1]),
        }
        for s in solutions
    ]
    policies: list[Policy] = [policy(0), policy(1)]
    return Answer(
        values,
        errors,
        paths,
        policies,
        _attained(paths, policies, sampling) if sampling else [],
        convergence,
    )


def by_regression(problem: Problem, regressor: str, sampling: Sampling) -> Answer:
    """Policies are learnt on long steps and other paths, so the prices with them can be attained."""
    claim = problem.model.claim
    steps = int(np.ceil(_LEARNING_PERIODS * _LEARNING_STEPS_PER_PERIOD / claim.horizon))
    rough = replace(problem, model=build(claim, {}, steps))
    training, paths = (
        ControlledPaths(rough, _LEARNING_PERIODS),
        ControlledPaths(problem, 2 * _LEARNING_PERIODS),
    )
    policies = [
        learn(training, sign, REGRESSORS[regressor], (sampling.seed + 1) % 2**64)(paths)
        for sign in (-1, 1)
    ]
    attained, engine = _attained(paths, policies, sampling), SDE(bias=False, **asdict(sampling))
    constants = [
        engine.simulate(problem.at(problem.low + share * (problem.high - problem.low)))
        for share in SHARES
    ]
    values, errors = np.transpose([*attained, *((v.values.sum(), v.error) for v in constants)])
    return Answer(values, errors, paths, policies, attained)
