"""The SDE engine and its settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.result import Valuation
from mfhybrid.engines.sampled import sampled_valuation
from mfhybrid.engines.sde.assembly import assemble
from mfhybrid.engines.sde.model import KINDS, SDEModel, build, coarsened
from mfhybrid.engines.sde.notes import remarks
from mfhybrid.engines.sde.payoff import discounted_amounts
from mfhybrid.engines.sde.stepping import dimensions, step_paths
from mfhybrid.errors import InputError, check_choice
from mfhybrid.numerics.arrays import Array, Singles
from mfhybrid.numerics.graph.expression import Expr, leaves_of
from mfhybrid.numerics.graph.program import Program
from mfhybrid.numerics.random.bridge import Bridge
from mfhybrid.numerics.random.monte_carlo import (
    Estimate,
    Sampling,
    Worker,
    estimate,
    standard_error,
)


@dataclass(frozen=True, kw_only=True)
class SDE(Sampling):
    """Time-stepping Monte Carlo: Hull-White rates, stepped exactly, and a diffusion for each asset.

    It fits the curve and at-the-money caplets, but no rate smile.

    models: "black", "local-vol" or "heston" by name. The default is local vol, or Black if flat.
    measure: "risk-neutral", or the "forward" measure of the last payment.
    scheme: the derivative-free "runge-kutta" (strong order 1), or "euler", both in the log level.
    sampling: "sobol" with a Brownian bridge, or pseudo-random "antithetic" pairs.
    steps_per_year: uniform steps. By default they are graded, and shortest near today.
    bias: whether to estimate the time-step bias, from the same paths at twice the step.
    """

    models: Mapping[str, str] = field(default_factory=dict)
    measure: str = "risk-neutral"
    scheme: str = "runge-kutta"
    sampling: str = "sobol"
    steps_per_year: int | None = None
    bias: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("measure", self.measure, ("risk-neutral", "forward"))
        check_choice("scheme", self.scheme, ("euler", "runge-kutta"))
        check_choice("sampling", self.sampling, ("sobol", "antithetic"))
        for name, model in self.models.items():
            check_choice(f"the model of {name}", model, KINDS)
        if self.steps_per_year is not None and not self.steps_per_year >= 1:
            raise InputError(f"steps_per_year is {self.steps_per_year}, but must be at least 1.")

    @property
    def name(self) -> str:
        return "sde"

    def value(self, claim: Claim) -> Valuation:
        return self.simulate(build(claim, self.models, self.steps_per_year))

    def simulate(self, model: SDEModel) -> Valuation:
        amounts = discounted_amounts(model, self.measure == "forward")
        paths = Paths(model, self, sorted(leaves_of(amounts)))
        found = paths.estimate(amounts)
        return self._valuation(model, found)

    def _valuation(self, model: SDEModel, found: Estimate) -> Valuation:
        """The last column of the means is the total at twice the step."""
        flows, coarse = found.means[:, :-1], found.means[:, -1]
        valuation = sampled_valuation("sde", flows, found.paths, self)
        steps = 2 * (len(model.noise.edges) - 1)
        details = {"steps": steps, "measure": self.measure, "scheme": self.scheme}
        gaps = coarse - flows.sum(axis=1)
        if self.bias and np.isfinite(gaps).all():
            valuation.bias = float(gaps.mean())  # the schemes are of weak order 1
            details["bias_error"] = float(standard_error(gaps))
        floored = {p.asset.quoted_name: p.local.floored for p in model.processes if p.local}
        valuation.details = lambda: {"stepping": details, "floored_local_variance": floored}
        valuation.remarks = partial(remarks, model)
        return valuation


class Paths:
    """The states at `places`, each an (edge, row), from normals."""

    def __init__(self, model: SDEModel, engine: SDE, places: list[tuple[int, int]]) -> None:
        forward = engine.measure == "forward"
        self.engine, self.rows = engine, {place: row for row, place in enumerate(places)}
        self.steps, self._bridge = assemble(model, places, forward), bridge_of(model)
        self._coarse = assemble(coarsened(model), places, forward) if engine.bias else None

    def estimate(self, amounts: list[Expr]) -> Estimate:
        """Of each amount, and then of their total at twice the step."""
        program, flows, steps = Program(amounts, self.rows), len(amounts), self.steps
        antithetic, runge_kutta = (
            self.engine.sampling == "antithetic",
            self.engine.scheme == "runge-kutta",
        )
        factors = steps.roots.shape[2]

        def worker_for(size: int) -> Worker:
            states = np.empty((len(self.rows), size), dtype=np.float32)
            out = np.zeros((flows + 1, size))

            def work(normals: Singles) -> Array:
                if not antithetic:
                    self._bridge(normals, factors)
                if self._coarse:
                    step_paths(self._coarse, normals, 2, runge_kutta, states)
                    out[flows] = program(states, out[:flows]).sum(axis=0)
                step_paths(steps, normals, 1, runge_kutta, states)
                program(states, out[:flows])
                return out

            return work

        return estimate(
            worker_for,
            dimensions(steps),
            self.engine,
            lambda means: means[:, :flows].sum(axis=1),
            antithetic,
            least_block=256 if factors * len(steps.lengths) < 2**13 else 128,
        )


def bridge_of(model: SDEModel) -> Bridge:
    return Bridge(np.cumsum(np.repeat(np.diff(model.noise.edges) / 2, 2)))
