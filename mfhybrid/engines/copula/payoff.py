"""A claim's discounted amounts as functions of Gaussian variables, through the model's tables."""

import math
import operator

import numpy as np

from mfhybrid.engines.claim.observables import Bond, Chance, Gauge, Growth, Observable, Spot, Vol
from mfhybrid.engines.copula.bass.rate_steps import merged
from mfhybrid.engines.copula.drivers import chance_of, integral_of
from mfhybrid.engines.copula.gauges import gauge_of
from mfhybrid.engines.copula.model import CopulaModel
from mfhybrid.engines.copula.rates.calibrated_rates import rate_on
from mfhybrid.engines.copula.rates.numeraire import Part
from mfhybrid.market.swaps import decay
from mfhybrid.numerics.graph.expression import Expr, Operand, apply, function, leaf, substitute
from mfhybrid.numerics.quadrature.hermite import log_smoothed
from mfhybrid.numerics.quadrature.normal import MASSES, POINTS
from mfhybrid.numerics.random.gaussian_chain import Variable
from mfhybrid.numerics.tables.table import Table

_NO_VARIANCE = 1e-40  # stands for none, so that rates without vol still have a score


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
    ahead = numeraire.states.ahead(step[known], step[pay])
    return apply("exp", _of_rates(model, claim.currency, step[known], [Part(logs, ahead)]))


def level(model: CopulaModel, seen: Observable | Gauge | Chance) -> Operand:
    step = model.timeline.step[seen.time]
    if isinstance(seen, Vol):
        return (
            model.measures.on_path(seen.name, step).root
            if seen.name in model.claim.variances
            else 0.0
        )
    if isinstance(seen, Spot):
        return _spot(model, seen.name, step)
    if isinstance(seen, Gauge):
        return function(gauge_of(model, seen))
    if isinstance(seen, Chance):
        return leaf(model.drivers.score(chance_of(seen), step))
    numeraire = model.numeraires[seen.currency]
    if isinstance(seen, Bond):
        parts = numeraire.log_bond(step, model.timeline.step[seen.maturity])
        return apply("exp", _of_rates(model, seen.currency, step, parts))
    if isinstance(seen, Growth):
        return _growth(model, seen)
    if numeraire.from_bonds:
        bonds = [level(model, Bond(seen.currency, seen.time, time)) for time in seen.times[1:]]
        return seen.spread + (1 - bonds[-1]) / sum(map(operator.mul, seen.accruals, bonds))
    return _of_rates(
        model, seen.currency, step, [Part(numeraire.rate(seen), numeraire.direction(seen))]
    )


def _spot(model: CopulaModel, name: str, step: int) -> Expr:
    if name in model.paths:
        return model.measures.on_path(name, step).level
    found, asset, own = (
        model.assets.maps[name][step],
        model.claim.assets[name],
        model.drivers.score(name, step),
    )
    carried = not asset.storable and asset.currency in model.measures.carried
    score, forward = (
        model.measures.score(asset.currency, own) if carried else leaf(own),
        found.smile.forward,
    )
    if found.smile.log:
        return apply("exp", apply("lookup", score, data=found.table.moved(math.log(forward))))
    return apply("lookup", score, data=found.table.moved(forward))


def _of_rates(model: CopulaModel, currency: str, step: int, parts: list[Part]) -> Expr:
    first, *rest = (
        apply(
            "lookup", model.measures.along(currency, step, part.direction), data=Table(part.values)
        )
        for part in merged(parts)
    )
    return sum(rest, first)


def _growth(model: CopulaModel, seen: Growth) -> Expr:
    """The term rate's growth times lognormal noise, with mean 1 in the measure of the end date."""
    drivers, currency, numeraire = model.drivers, seen.currency, model.numeraires[seen.currency]
    start, end = model.timeline.step.get(seen.start), model.timeline.step[seen.time]
    integral = drivers.index[integral_of(currency)]
    noise: Variable = ((end, integral, 1.0),)
    if start is not None:
        carried = np.array([decay(k, seen.time - seen.start) for k in numeraire.states.reversions])
        noise += ((start, integral, -1.0), *drivers.along(currency, start, -carried))
    variance, shift = drivers.chain.covariance([noise, drivers.score(currency, end)])[0]
    deviation, deflator = max(variance, _NO_VARIANCE) ** 0.5, numeraire.deflator(end)
    score = model.measures.score(currency, tuple((j, k, c / deviation) for j, k, c in noise))
    exponent = deviation * score - variance / 2
    if start is None:
        tilt = (np.exp(deflator(POINTS + shift)) @ MASSES) / (np.exp(deflator(POINTS)) @ MASSES)
        return apply("exp", exponent) / float(tilt * numeraire.rates.curve.discount(seen.time))
    parts, kept = (
        numeraire.log_growth(rate_on(model.claim, currency, seen.times)),
        numeraire.correlation(start, end),
    )
    tilts = log_smoothed(deflator, kept) - log_smoothed(deflator, kept, shift)
    parts.append(Part(tilts, numeraire.states.ahead(start, end)))
    return apply("exp", exponent + _of_rates(model, currency, start, parts))
