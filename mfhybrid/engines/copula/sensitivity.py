"""The adjoint of the sampling stage: paths are drawn once, however many inputs are then bumped.

A bump only rebuilds the tables and the covariance. Their change, times the adjoint, is the price's.
"""

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.engine import Copula
from mfhybrid.engines.copula.integration import Integrand, fitted_sampler, valuation_of
from mfhybrid.engines.copula.model import CopulaModel
from mfhybrid.engines.copula.plan import Plan
from mfhybrid.numerics.arrays import Array, Singles
from mfhybrid.numerics.random.chain_adjoint import chain_adjoint
from mfhybrid.numerics.random.monte_carlo import Adder, gather


class Sensitivity:
    """A sampled `valuation`, and the first-order change of its price in each group of scramblings."""

    def __init__(self, engine: Copula, model: CopulaModel) -> None:
        plan, tables = Plan.of(model, merged=not model.claim.reads_market)
        integrand = Integrand(plan.program(tables), tables.variables, model.drivers)
        sampler, layout = fitted_sampler(integrand, engine, engine.rotate, engine._drawn)
        adjoint, chain = (
            plan.adjoint(tables),
            chain_adjoint(model.drivers.chain, tables.variables, sampler),
        )
        self._engine, self._plan, self._tables = engine, plan, tables
        self._model, self._adjoint, self._chain = model, adjoint, chain

        def adder_for(size: int) -> Adder:
            draw, registers = sampler.for_blocks(size), adjoint.registers()
            values = np.empty((len(plan.amounts), size))
            by_variable = np.empty((len(tables.variables), size), dtype=np.float32)

            def add(normals: Singles, weights: Array, sums: Array) -> Array:
                variables = draw(normals)
                adjoint(variables, weights, registers, values, by_variable, sums)
                chain.add(normals, variables, by_variable, sums[adjoint.size :])
                return np.asarray(np.einsum("ij,j->i", values[:, : len(weights)], weights))

            return add

        figures = adjoint.size + chain.size
        found, self._gathered = gather(adder_for, figures, sampler.dimensions, engine, layout)
        self.finite = bool(
            np.isfinite(found.means).all() and np.isfinite(self._gathered.sums).all()
        )
        if self.finite:
            self.valuation = engine.described(valuation_of(found, sampler, engine, layout), model)

    def change(self, bumped: Claim) -> Array | None:
        """None if the bump changes the form of the model's payoff, so that it must be priced again."""
        if (tables := self._plan.tables(model := self._engine.nudged(self._model, bumped))) is None:
            return None
        own = self._adjoint.change(self._plan.instructions.given, self._tables.data, tables.data)
        drawn = self._chain.change(model.drivers.chain, tables.variables)
        if own is None or drawn is None:
            return None
        return self._gathered.along(np.concatenate([own, drawn]))


def sensitivity(engine: Copula, claim: Claim) -> Sensitivity | None:
    """None if the claim is not sampled, or is not finite.

    Or if its maps are fitted on grids of their own, whose changes under a tiny bump would be noise.
    """
    if claim.is_diffusion:
        return None
    if engine.quadrature(model := engine.model(claim)) or engine.method == "quad":
        return None
    return found if (found := Sensitivity(engine, model)).finite else None
