"""The adjoint of the sampling stage: paths are drawn once, however many inputs are then bumped.

A bump only rebuilds the tables and the covariance. Their change, times the adjoint, is the price's.
"""

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.engine import Copula
from mfhybrid.engines.copula.integration import Integrand
from mfhybrid.engines.copula.payoff import discounted_amounts
from mfhybrid.numerics.arrays import Array, Singles
from mfhybrid.numerics.graph.adjoint import Adjoint
from mfhybrid.numerics.random.monte_carlo import accumulate
from mfhybrid.numerics.random.scramblings import Summer

_REDUNDANT = 1e-9  # share of the variance below which a direction is only rounding
_MOST_VARIABLES, _MOST_NODES = 400, 50_000


class Sensitivity:
    """The first-order change of a sampled price, in each scrambling."""

    def __init__(self, engine: Copula, integrand: Integrand, adjoint: Adjoint) -> None:
        self._engine, self._adjoint, self._variables = engine, adjoint, integrand.variables
        sampler, n = integrand.sampler(), len(integrand.variables)

        def summer_for(size: int) -> Summer:
            draw, by_variable = sampler.for_blocks(size), np.empty((n, size), dtype=np.float32)

            def sums(normals: Singles, weights: Array) -> Array:
                variables = draw(normals)
                return np.append(
                    adjoint(variables, weights, by_variable), by_variable @ variables[:n].T
                )

            return sums

        means = accumulate(summer_for, sampler.dimensions, engine)
        self._covariance = integrand.drivers.chain.covariance(self._variables)
        self._by_parameter = means[:, : adjoint.size]
        # When the covariance C moves, the variables X move by dC C⁺ X / 2.
        inverse = np.linalg.pinv(self._covariance, rcond=_REDUNDANT, hermitian=True)
        self._by_covariance = (means[:, adjoint.size :].reshape(-1, n, n) @ inverse / 2).reshape(
            -1, n * n
        )
        self.finite = bool(np.isfinite(means).all())

    def change(self, bumped: Claim) -> Array | None:
        """None if the bump changes the form of the model's payoff, so that it must be priced again."""
        model = self._engine.model(bumped)
        if (found := self._adjoint.change(discounted_amounts(model))) is None:
            return None
        parameters, leaves = found
        covariance = model.drivers.chain.covariance(
            [leaves[variable] for variable in self._variables]
        )
        return (
            self._by_parameter @ parameters
            + self._by_covariance @ (covariance - self._covariance).ravel()
        )


def sensitivity(engine: Copula, claim: Claim) -> Sensitivity | None:
    """None if the claim is too large for the adjoint to pay, or its derivative is not finite."""
    model = engine.model(claim)
    integrand = Integrand(discounted_amounts(model), model.drivers)
    if len(integrand.variables) > _MOST_VARIABLES:
        return None
    adjoint = Adjoint(integrand.outputs, integrand.rows)
    found = Sensitivity(engine, integrand, adjoint) if len(adjoint) <= _MOST_NODES else None
    return found if found and found.finite else None
