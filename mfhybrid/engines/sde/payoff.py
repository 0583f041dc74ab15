"""A claim's discounted amounts as functions of the simulated state.

A leaf is (edge, row), with the rows of `Noise`. Each flow is discounted from the time at which its
amount is fixed, by the Hull-White bond price.
"""

import numpy as np

from mfhybrid.engines.claim.observables import Bond, Observable, Rate, Spot
from mfhybrid.engines.sde.model import SDEModel
from mfhybrid.engines.sde.stepping import REVERTING
from mfhybrid.market.swaps import decay
from mfhybrid.numerics.graph.expression import Expr, Operand, apply, as_expr, leaf, substitute


def discounted_amounts(model: SDEModel, forward_measure: bool) -> list[Expr]:
    claim = model.claim
    amounts = substitute(claim.amounts, lambda seen: level(model, seen))
    terms = zip(amounts, claim.known_at, claim.pays, strict=True)
    return [amount * deflator(model, known, pay, forward_measure) for amount, known, pay in terms]


def deflator(model: SDEModel, known: float, pay: float, forward_measure: bool) -> Operand:
    currency, last = model.claim.currency, max(model.claim.pays)
    curve = model.claim.market.rates[currency].curve
    if not known or currency not in model.claim.random_rates:
        return curve.discount(pay)
    if forward_measure:
        return (
            bond(model, currency, known, pay)
            / bond(model, currency, known, last)
            * curve.discount(last)
        )
    return bond(model, currency, known, pay) / _cash(model, currency, known)


def _state(model: SDEModel, currency: str, time: float, offset: int) -> Expr:
    return leaf((model.edge(time), model.noise.rate_rows.start + model.rate_row(currency) + offset))


def bond(model: SDEModel, currency: str, time: float, maturity: float) -> Expr:
    if time == maturity:
        return as_expr(1.0)
    rates, row = model.claim.market.rates[currency], model.rate_row(currency)
    b = float(decay(rates.mean_reversion, maturity - time))
    variance, covariance = model.noise.rate_moments[model.edge(time), row, row : row + 2]
    fitted = (
        np.log(rates.curve.discount(maturity) / rates.curve.discount(time))
        - b * covariance
        - b * b * variance / 2
    )
    return apply("exp", fitted - b * _state(model, currency, time, 0))


def _cash(model: SDEModel, currency: str, time: float) -> Operand:
    """The money-market account."""
    if not time:
        return 1.0
    row = model.rate_row(currency) + 1
    fitted = model.noise.rate_moments[model.edge(time), row, row] / 2 - np.log(
        model.claim.market.rates[currency].curve.discount(time)
    )
    return apply("exp", fitted + _state(model, currency, time, 1))


def level(model: SDEModel, seen: Observable) -> Operand:
    if isinstance(seen, Spot):
        row, edge = list(model.claim.assets).index(seen.name), model.edge(seen.time)
        process, state = model.processes[row], leaf((edge, row))
        if process.kind != REVERTING:
            return process.asset.forward(seen.time) * apply("exp", state)
        if process.asset.currency in model.claim.random_rates:  # to its mean in the forward measure
            state += process.cross[edge, model.rate_row(process.asset.currency) + 1]
        smile = process.asset.marginal(seen.time)
        mapped = apply(
            "lookup", state / max(process.variance[edge], 1e-60) ** 0.5, data=smile.table
        )
        return smile.forward * apply("exp", mapped) if smile.log else smile.forward + mapped
    if isinstance(seen, Bond):
        return bond(model, seen.currency, seen.time, seen.maturity)
    if isinstance(seen, Rate):
        bonds = [bond(model, seen.currency, seen.time, time) for time in seen.times[1:]]
        return seen.spread + (1 - bonds[-1]) / sum(
            a * b for a, b in zip(seen.accruals, bonds, strict=True)
        )
    return _cash(model, seen.currency, seen.time) / _cash(model, seen.currency, seen.start)
