"""The analytic engine."""

from dataclasses import dataclass

import numpy as np

from mfhybrid.engines.analytic.gaussian import GaussianModel
from mfhybrid.engines.analytic.vanillas import lognormal, natural_law, replicated
from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.claim.observables import Bond, Growth, Observable, Rate
from mfhybrid.engines.exact import integrated
from mfhybrid.engines.result import Valuation
from mfhybrid.errors import UnsupportedError
from mfhybrid.numerics.graph.expression import Expr, leaf, leaves_of, substitute
from mfhybrid.numerics.graph.piecewise import piecewise_linear
from mfhybrid.numerics.kernels.matrices import cholesky

_FORMULA_ERROR = 1e-11  # relative; Heston's inversion is the least exact closed form
_INTEGRATED = 1e-10  # relative; a hundred times closer than the engines that it checks
MAX_FACTORS = 2


@dataclass(frozen=True)
class Analytic:
    """Prices each flow without tables or paths, in the forward measure of its payment.

    Calls, puts and digitals have closed forms: Black, Bachelier, Heston, and Hull-White bond
    options. Any other flow with up to two random factors is an integral in the Hull-White and Black
    model. Everything else raises `UnsupportedError`.
    """

    @property
    def name(self) -> str:
        return "analytic"

    def value(self, claim: Claim) -> Valuation:
        values, errors, warnings = [], [], []
        for amount, pay in zip(claim.amounts, claim.pays, strict=True):
            found, discount = (
                _mean(claim, amount, pay),
                claim.market.rates[claim.currency].curve.discount(pay),
            )
            if isinstance(found, float):
                found = Valuation(self.name, np.array([found]), _FORMULA_ERROR * abs(found))
            values.append(discount * found.values[0])
            errors.append(discount * found.error)
            warnings += found.warnings
        return Valuation(self.name, np.array(values), sum(errors), warnings=warnings)


def _mean(claim: Claim, amount: Expr, pay: float) -> float | Valuation:
    if not (observed := leaves_of([amount])):
        return float(amount.data)
    seen, payoff = observed[0], piecewise_linear(amount) if len(observed) == 1 else None
    if payoff and (law := natural_law(claim, seen, pay)):
        return replicated(payoff, law)
    # Rates and bonds of one date are all functions of that date's short rate.
    driver: dict[Observable, Observable] = {
        o: Bond(o.currency, o.time, o.time) if isinstance(o, Rate | Bond) else o for o in observed
    }
    drivers = list(dict.fromkeys(driver.values()))
    if len(drivers) > MAX_FACTORS:
        raise UnsupportedError(
            f"the analytic engine takes flows with up to {MAX_FACTORS} random factors, and one here"
            f" has {len(drivers)}."
        )
    model = GaussianModel(
        claim, [t for o in drivers for t in (o.times if isinstance(o, Growth) else (o.time,))]
    )
    moments = {o: model.moments(o, pay) for o in drivers}
    if payoff and not isinstance(seen, Rate):
        (mean, variance), (forward, b) = moments[drivers[0]], model.exponential(seen)
        return replicated(payoff, lognormal(forward * np.exp(b * mean), abs(b) * variance**0.5))
    variables = [model.variable(o) for o in drivers]
    loadings = cholesky(np.array([[model.covariance(a, b) for a in variables] for b in variables]))
    levels = substitute(
        [amount],
        lambda o: model.level(o, leaf(driver[o]) + moments[driver[o]][0], moments[driver[o]][1]),
    )
    return integrated(
        "analytic", levels, {o: row for row, o in enumerate(drivers)}, loadings, _INTEGRATED
    )
