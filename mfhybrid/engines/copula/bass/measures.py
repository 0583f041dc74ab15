"""Changes of measure along a path.

The drivers are Gaussian in the measure of the payment currency's numeraire. A foreign curve or
commodity is a function of scores that are standard in the measure of its own currency's numeraire.
Behind an FX pair with Bass maps, that change depends on the path, and is made step by step.
"""

from dataclasses import dataclass, field

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.assets.convexity import natural_density
from mfhybrid.engines.copula.assets.maps import AssetMaps
from mfhybrid.engines.copula.bass.moves import BassPath, derivatives
from mfhybrid.engines.copula.drivers import Drivers, integral_of
from mfhybrid.engines.copula.rates.numeraire import Numeraire, Part
from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.graph.expression import Expr, Operand, apply, leaf
from mfhybrid.numerics.quadrature.hermite import log_blurred
from mfhybrid.numerics.quadrature.normal import reweighted_scores
from mfhybrid.numerics.random.gaussian_chain import Variable
from mfhybrid.numerics.sharing import shared
from mfhybrid.numerics.tables.table import SCORES, Table
from mfhybrid.trades import functions

_NEGLIGIBLE = 1e-5  # relative change of a noise's deviation; a twentieth of a vol bp
_FLAT = 2e-8  # range of a table that moves a price by less than the tables' own error


class RateStep:
    """A curve between two dates, in the forward measure of the later.

    `growth` is ln of what cash grows by beyond today's curve. `slopes` and `bends` are the
    derivatives of that measure's log density, by the score in the direction `ahead`.
    """

    def __init__(self, numeraire: Numeraire, early: int, late: int) -> None:
        self.kept, self.deflator = numeraire.correlation(early, late), numeraire.deflator(late)
        self.ahead, self.direction = (
            numeraire.states.ahead(early, late),
            numeraire.states.directions[late],
        )
        discounts = numeraire.rates.curve.discounts(numeraire.timeline.times[[early, late]])
        own, deflator = numeraire.log_bond(early, late)
        trend = np.log(discounts[1] / discounts[0])
        parts = merged(
            [Part(trend - own.values, own.direction), Part(-deflator.values, deflator.direction)]
        )
        self.growth = [(Table(part.values), part.direction) for part in parts]
        blurred = Table(log_blurred(self.deflator, (1 - self.kept**2) ** 0.5))
        self.slopes, self.bends = (
            Table(table(self.kept * SCORES)) for table in derivatives(blurred)
        )


rate_step = shared(RateStep)


def merged(parts: list[Part]) -> list[Part]:
    """With one factor all directions are the same, and one look-up does."""
    if len(parts[0].direction) > 1:
        return parts
    return [Part(sum((part.values for part in parts[1:]), parts[0].values), parts[0].direction)]


@dataclass(eq=False)
class Measures:
    """`paths` fills as the assets are walked, the FX pairs first."""

    claim: Claim
    drivers: Drivers
    maps: AssetMaps
    numeraires: dict[str, Numeraire]
    carried: dict[str, list[int]]
    paths: dict[str, BassPath] = field(default_factory=dict)
    _states: dict[str, dict[int, dict[int, Expr]]] = field(default_factory=dict)

    def score(self, currency: str, variable: Variable) -> Expr:
        """A standard normal variable of the currency's own drivers, in its own measure."""
        if currency == self.claim.currency:
            return leaf(variable)
        if currency not in self.carried:
            return self._matched(currency, variable)
        return functions.sum(c * self._carried(currency, step)[k] for step, k, c in variable)

    def along(self, currency: str, step: int, direction: Array) -> Expr:
        return self.score(currency, self.drivers.along(currency, step, direction))

    def noise(
        self,
        currency: str,
        noise: Expr,
        covariances: Array,
        early: int,
        late: int,
    ) -> Expr:
        """A step's noise, made standard in the currency's forward measure.

        `covariances` are its own with the noise of each state.
        """
        if numeraire := self.numeraires.get(home := self.claim.currency):
            rate = rate_step(numeraire, early, late)
            link = float(covariances[self.drivers.rate_rows[home]] @ rate.direction)
            noise = _tilted(
                noise,
                link,
                rate.slopes,
                rate.bends,
                self.along(home, early, rate.ahead),
            )
        for pair in self.claim.market.conversion(currency, home):
            k, path = self.drivers.index[pair.name], self.paths.get(pair.name)
            if path is None or late not in path.moves:  # it is lognormal, and its log is its driver
                noise = noise - float(covariances[k])
            else:
                link = float(covariances[k]) / self.drivers.between(early, late)[1][k, k] ** 0.5
                move = path.moves[late]
                noise = _tilted(noise, link, *move.bending, move.start)
        return noise

    def matching(self, currency: str, variable: Variable) -> Table:
        """Both scores have a known law in the currency's forward measure: match their quantiles."""
        step, chain = max(variable)[0], self.drivers.chain
        weights = self.maps.weights(currency, step)
        correlation = chain.covariance(
            [variable, *(self.drivers.score(name, step) for name in weights)]
        )
        natural = reweighted_scores(natural_density(list(weights.values()), correlation))
        if not (numeraire := self.numeraires.get(currency)):
            return Table(natural)
        correlation = chain.covariance([variable, self.drivers.score(currency, step)])
        own = reweighted_scores(natural_density([numeraire.deflator(step)], correlation))
        return Table(Table(own).inverse(natural))

    def _matched(self, currency: str, variable: Variable) -> Expr:
        return apply("lookup", leaf(variable), data=self.matching(currency, variable))

    def own_states(self, currency: str) -> list[int]:
        """Its rate factors, their integral, and its commodities and indices."""
        names = [
            n for n, a in self.claim.assets.items() if a.currency == currency and not a.storable
        ]
        others = [
            self.drivers.index[n]
            for n in (*names, integral_of(currency))
            if n in self.drivers.index
        ]
        return [*self.drivers.rate_rows.get(currency, ()), *others]

    def _carried(self, currency: str, step: int) -> dict[int, Expr]:
        found, steps = self._states.setdefault(currency, {}), self.carried[currency]
        while step not in found:
            late = steps[len(found)]
            if found:
                found[late] = self._stepped(
                    currency, found[early := steps[len(found) - 1]], early, late
                )
            else:
                deviations = {
                    k: float(self.drivers.deviations[late, k]) for k in self.own_states(currency)
                }
                found[late] = {
                    k: d * self._matched(currency, ((late, k, 1 / d),))
                    for k, d in deviations.items()
                }
        return found[step]

    def _stepped(
        self, currency: str, states: dict[int, Expr], early: int, late: int
    ) -> dict[int, Expr]:
        """Each noise is taken to the currency's forward measure, and from there to its numeraire's."""
        move, found = self.drivers.between(early, late)[0], {}
        rate = (
            rate_step(self.numeraires[currency], early, late)
            if currency in self.numeraires
            else None
        )
        for k in states:
            own = self.drivers.innovation(self.drivers.names[k], early, late)
            noise = self.noise(currency, leaf(own.variable), own.covariances, early, late)
            if rate:
                link = float(own.covariances[self.drivers.rate_rows[currency]] @ rate.direction)
                ahead = self.along(currency, early, rate.ahead)
                widths = Table(widening(link, rate.bends.values))
                noise = noise * at(widths, ahead) + link * at(rate.slopes, ahead)
            kept = (float(move[k, i]) * state for i, state in states.items() if move[k, i])
            found[k] = sum(kept, own.deviation * noise)
        return found


def widening(link: Values, bends: Array) -> Array:
    """What a standard noise's deviation becomes under a density whose log mean has these bends."""
    return np.sqrt(np.minimum(np.maximum(1 + link**2 * bends, 0.25), 4.0))


def _tilted(noise: Expr, link: float, slopes: Table, bends: Table, state: Expr) -> Expr:
    """`noise` under a density whose log mean has these derivatives by `state`."""
    span = slopes.start, slopes.stop
    noise = noise - at(Table(link * slopes.values, *span), state)
    scales = 1 / widening(link, bends.values)
    if np.abs(_middle(scales) - 1).max() < _NEGLIGIBLE:
        return noise
    return noise * at(Table(scales, *span), state)


def _middle(values: Array) -> Array:
    return values[len(values) // 4 : -(len(values) // 4)]


def at(table: Table, x: Expr) -> Operand:
    """A look-up, or a constant if the table is flat, so that its argument need not be drawn."""
    middle = _middle(table.values)
    if middle.max() - middle.min() < _FLAT:
        return float(table.values[len(table.values) // 2])
    return apply("lookup", x, data=table)
