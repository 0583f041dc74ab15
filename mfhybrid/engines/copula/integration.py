"""Step 6: the mean of the discounted amounts, by sampling or by quadrature."""

import numpy as np

from mfhybrid.engines.copula.drivers import Drivers
from mfhybrid.engines.exact import integrated
from mfhybrid.engines.result import Valuation
from mfhybrid.engines.sampled import sampled_valuation
from mfhybrid.errors import UnsupportedError
from mfhybrid.numerics.arrays import Array, Singles
from mfhybrid.numerics.expression import Expr, leaves_of, switches
from mfhybrid.numerics.factors import cholesky
from mfhybrid.numerics.gaussian_chain import Sampler, Variable
from mfhybrid.numerics.monte_carlo import Sampling, Worker, estimate
from mfhybrid.numerics.program import Program

MAX_FACTORS = 3
_MAX_KINKS = {1: 1000, 2: 60, 3: 12}  # beyond these, sampling is the quicker way
_TOLERANCES = {1: 1e-8, 2: 1e-7, 3: 1e-6}
_TABLE_ERROR = 3e-8  # relative; what interpolation of smooth maps leaves


class Integrand:
    """Expressions over the variables of a model's drivers."""

    def __init__(self, outputs: list[Expr], drivers: Drivers) -> None:
        self.outputs, self.drivers = outputs, drivers
        self.variables: list[Variable] = sorted(leaves_of(outputs))
        self.rows = {variable: row for row, variable in enumerate(self.variables)}
        self.program = Program(outputs, self.rows)

    def sampler(self) -> Sampler:
        weights = [0.05 if name.startswith("∫") else 1.0 for name in self.drivers.names]
        return self.drivers.chain.sampler(
            self.variables, np.outer(self.drivers.chain.times**0.5, weights)
        )

    def worker(self, sampler: Sampler, size: int) -> Worker:
        draw, out = sampler.for_blocks(size), np.empty((len(self.outputs), size))

        def work(normals: Singles) -> Array:
            return self.program(draw(normals), out)

        return work

    def factors(self) -> Array | None:
        """Loadings on independent normals, if at most three are needed."""
        if len(self.variables) > 4 * MAX_FACTORS:
            return None
        lower = cholesky(self.drivers.chain.covariance(self.variables))
        lower = lower[:, lower.diagonal() > 0]
        return lower if lower.shape[1] <= MAX_FACTORS else None

    def suits_quadrature(self) -> bool:
        loadings = self.factors()
        return loadings is not None and len(switches(self.outputs)) <= _MAX_KINKS[loadings.shape[1]]


def by_sampling(integrand: Integrand, sampling: Sampling) -> Valuation:
    sampler = integrand.sampler()
    found = estimate(lambda size: integrand.worker(sampler, size), sampler.dimensions, sampling)
    valuation = sampled_valuation("copula-mc", found.means, found.paths, sampling)
    valuation.details = lambda: {
        "sampling": {"dimensions": sampler.dimensions, "method": sampler.method}
    }
    return valuation


def by_quadrature(integrand: Integrand, tolerance: float | None) -> Valuation:
    loadings = integrand.factors()
    if loadings is None:
        raise UnsupportedError(
            f"copula-quad takes up to {MAX_FACTORS} random factors, and this trade has"
            f" {len(integrand.variables)}. Use copula-mc."
        )
    tolerance = tolerance or _TOLERANCES[loadings.shape[1]]
    return integrated(
        "copula-quad", integrand.outputs, integrand.rows, loadings, tolerance, _TABLE_ERROR
    )
