"""A claim's discounted amounts as functions of Gaussian variables, through the model's tables."""

import math

import numpy as np

from mfhybrid.engines.claim.observables import Bond, Growth, Observable, Rate, Spot
from mfhybrid.engines.copula.assets.convexity import natural_density
from mfhybrid.engines.copula.drivers import integral_of
from mfhybrid.engines.copula.model import CopulaModel
from mfhybrid.market.swaps import decay
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.graph.expression import Expr, Operand, apply, leaf, substitute
from mfhybrid.numerics.quadrature.hermite import log_smoothed
from mfhybrid.numerics.quadrature.normal import MASSES, POINTS, reweighted_scores
from mfhybrid.numerics.random.gaussian_chain import Variable
from mfhybrid.numerics.tables.table import Table


def discounted_amounts(model: CopulaModel) -> list[Expr]:
    """P(0, T_N) amount / N for each flow. Its leaves are standard normal `Variable`s."""
    claim = model.claim
    amounts = substitute(claim.amounts, lambda seen: level(model, seen))
    terms = zip(amounts, claim.known_at, claim.pays, strict=True)
    return [amount * deflator(model, known, pay) for amount, known, pay in terms]


def deflator(model: CopulaModel, known: float, pay: float) -> Operand:
    """Of a payment, as expected when its amount is known. That needs no later score."""
    claim, step = model.claim, model.timeline.step
    curve, numeraire = (
        claim.market.rates[claim.currency].curve,
        model.numeraires.get(claim.currency),
    )
    if not (numeraire and known and step[pay] < numeraire.last):
        return curve.discount(pay)
    last = np.log(curve.discount(float(model.timeline.times[-1])))
    logs = numeraire.bond(step[known], step[pay]).values + last
    return apply("exp", _rate_function(model, claim.currency, step[known], logs))


def level(model: CopulaModel, seen: Observable) -> Operand:
    step = model.timeline.step[seen.time]
    if isinstance(seen, Spot) and (path := model.paths.get(seen.name)):
        return apply("exp", path.logs[step])
    if isinstance(seen, Spot):
        found = model.assets.maps[seen.name][step]
        score, forward = leaf(model.drivers.score(seen.name, step)), found.smile.forward
        if found.smile.log:
            return apply("exp", apply("lookup", score, data=found.table.moved(math.log(forward))))
        return apply("lookup", score, data=found.table.moved(forward))
    numeraire = model.numeraires[seen.currency]
    if isinstance(seen, Rate):
        return _rate_function(model, seen.currency, step, numeraire.rate(seen))
    if isinstance(seen, Bond):
        logs = (
            numeraire.bond(step, model.timeline.step[seen.maturity]).values
            - numeraire.deflator(step).values
        )
        return apply("exp", _rate_function(model, seen.currency, step, logs))
    return _growth(model, seen)


def _rate_function(model: CopulaModel, currency: str, step: int, values: Array) -> Expr:
    """A function of a currency's rate score, given on the grid of its own numeraire's measure."""
    score, table = model.drivers.score(currency, step), Table(values)
    if currency != model.claim.currency:
        # Both scores have a known law in the foreign forward measure: match their quantiles.
        weights = model.assets.weights(currency, step)
        correlation = model.drivers.chain.covariance(
            [score, *(model.drivers.score(name, step) for name in weights)]
        )
        natural = reweighted_scores(natural_density(list(weights.values()), correlation))
        own = Table(reweighted_scores(model.numeraires[currency].deflator(step))).inverse(natural)
        table = Table(table(own))
    return apply("lookup", leaf(score), data=table)


def _growth(model: CopulaModel, seen: Growth) -> Expr:
    """The term rate's growth times lognormal noise, with mean 1 in the measure of the end date."""
    drivers, currency, numeraire = model.drivers, seen.currency, model.numeraires[seen.currency]
    start, end = model.timeline.step.get(seen.start), model.timeline.step[seen.time]
    integral = drivers.index[integral_of(currency)]
    noise: Variable = ((end, integral, 1.0),)
    if start is not None:
        carried = float(decay(numeraire.rates.mean_reversion, seen.time - seen.start))
        noise += ((start, integral, -1.0), (start, drivers.index[currency], -carried))
    weights = model.assets.weights(currency, end)
    variance, *shifts = drivers.chain.covariance(
        [noise, *(drivers.score(name, end) for name in weights)]
    )[0]
    deviation = max(variance, 1e-40) ** 0.5
    exponent = deviation * leaf(tuple((j, k, c / deviation) for j, k, c in noise)) - variance / 2
    exact = start is not None and currency == model.claim.currency
    if not exact:
        for table, shift in zip(weights.values(), shifts, strict=True):
            exponent -= np.log(
                (np.exp(table(POINTS + shift)) @ MASSES) / (np.exp(table(POINTS)) @ MASSES)
            )
    if start is None:
        return apply("exp", exponent) / numeraire.rates.curve.discount(seen.time)
    logs = numeraire.deflator(start).values - numeraire.bond(start, end).values
    if exact and weights:
        deflator, correlation = numeraire.deflator(end), numeraire.correlation(start, end)
        logs += log_smoothed(deflator, correlation) - log_smoothed(deflator, correlation, shifts[0])
    return apply("exp", exponent + _rate_function(model, currency, start, logs))
