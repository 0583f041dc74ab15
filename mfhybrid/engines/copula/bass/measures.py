"""Levels along a path, with their changes of measure.

The drivers are Gaussian in the measure of the payment currency's numeraire. A foreign curve or
commodity is a function of scores that are standard in the measure of its own currency's numeraire.
Behind an FX pair with Bass maps, that change depends on the path, and is made step by step.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mfhybrid.engines.copula.bass.mixing import Mixed, mixed, mixed_assets
from mfhybrid.engines.copula.bass.moves import BassPath, Link, Move
from mfhybrid.engines.copula.bass.rate_steps import rate_step, widening
from mfhybrid.engines.copula.bass.setting import Setting
from mfhybrid.engines.copula.bass.variance_steps import VarianceStep
from mfhybrid.engines.copula.drivers import integral_of, variance_of
from mfhybrid.market.marginal import Marginal
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.graph.expression import Expr, Operand, apply, as_expr, leaf
from mfhybrid.numerics.random.gaussian_chain import Variable
from mfhybrid.numerics.tables.table import Line, Table
from mfhybrid.trades import functions

_NEGLIGIBLE = 1e-5  # relative change of a noise's deviation; a twentieth of a vol bp
_FLAT = 2e-8  # range of a table that moves a price by less than the tables' own error


class OnPath(NamedTuple):
    """On one date: ξ, the `argument` ξ + ε of the map, its value and the level.

    That value, `log`, is ln of the level over its forward, both with their shift.

    With stochastic vol, the `root` of the variance there, and that `before` the step.
    """

    start: Expr
    argument: Expr
    log: Expr
    level: Expr
    root: Operand = 0.0
    before: Operand = 0.0


@dataclass(frozen=True, eq=False)
class Measures(Setting):
    """The model's tables as expressions of a path. Each expression is made once, when it is asked for."""

    carried: dict[str, list[int]]
    paths: Mapping[str, BassPath]
    _states: dict[str, dict[int, dict[int, Expr]]] = field(default_factory=dict)
    _mixed: dict[int, dict[str, Mixed]] = field(default_factory=dict)
    _walked: dict[str, dict[int, OnPath]] = field(default_factory=dict)

    def on_path(self, name: str, step: int) -> OnPath:
        """Where an asset with Bass maps is on one of its steps."""
        path, found = self.paths[name], self._walked.setdefault(name, {})
        while step not in found:
            late = path.steps[len(found)]
            if move := path.moves.get(late):
                found[late] = self._moved(name, found[move.link.early], move)
            else:
                score = leaf(self.drivers.score(name, late))
                found[late] = _at_argument(score, score, path.starts[late], path.smiles[late])
        return found[step]

    def _moved(self, name: str, before: OnPath, move: Move) -> OnPath:
        """The forward for the step's end gives ξ, and ξ + ε the next level."""
        link, smiles = move.link, self.paths[name].smiles
        growth: Operand = 0.0
        for leg in link.legs:
            for table, direction in leg.rate.growth:
                part = at(table, self.along(leg.currency, link.early, direction))
                growth = growth + part if leg.sign > 0 else growth - part
        forward = before.log + growth
        if (early := smiles[link.early]).shift and isinstance(growth, Expr):
            grown = before.level * apply("exp", growth) + early.shift
            forward = apply("log", grown / (early.forward + early.shift))
        start = apply("lookup", forward, data=move.step.inverse)
        noise = self.noise(
            self.claim.assets[name].currency, *self._noise_of(name, link), link.early, link.late
        )
        if not (own := move.variance):
            return _at_argument(start, start + noise, move.step.late, smiles[link.late])
        root = before.root if own.step.start else own.step.model.v0**0.5
        share, gain = root * root / (root * root + own.scale), as_expr(0.0)
        for table in reversed(own.terms):
            gain = share * (gain + apply("lookup", forward, data=table))
        apart = leaf(self.drivers.innovation(variance_of(name), link.early, link.late).variable)
        noise, after = _with_variance(own.step, root, noise, apart)
        found = _at_argument(
            start := start + gain, start + noise, move.step.late, smiles[link.late]
        )
        return found._replace(root=after, before=root)

    def _noise_of(self, name: str, link: Link) -> Mixed:
        def log_of(own: str) -> Expr:
            return self.on_path(own, link.early).log

        if not self.claim.local or name not in mixed_assets(self):
            return Mixed(leaf(link.noise.variable), link.noise.covariances.tolist())
        if link.late not in self._mixed:
            self._mixed[link.late] = mixed(self, link.early, link.late, log_of)
        return self._mixed[link.late][name]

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
        covariances: Sequence[Operand],
        early: int,
        late: int,
    ) -> Expr:
        """A step's noise, made standard in the currency's forward measure.

        `covariances` are its own with the noise of each state.
        """
        if numeraire := self.numeraires.get(home := self.claim.currency):
            rate = rate_step(numeraire, early, late)
            rows = zip(self.drivers.rate_rows[home], rate.direction.tolist(), strict=True)
            link: Operand = sum(covariances[k] * weight for k, weight in rows)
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
                noise = noise - covariances[k]
            else:
                link = covariances[k] / float(self.drivers.between(early, late)[1][k, k]) ** 0.5
                there, move = self.on_path(pair.name, late), path.moves[late]
                if move.variance:
                    noise = _tilted_by_variance(noise, link, move, there)
                else:
                    noise = _tilted(noise, link, *move.bending, there.start)
        return noise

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
            noise = self.noise(currency, leaf(own.variable), own.covariances.tolist(), early, late)
            if rate:
                link = float(own.covariances[self.drivers.rate_rows[currency]] @ rate.direction)
                ahead = self.along(currency, early, rate.ahead)
                widths = Table(widening(link, rate.bends.values))
                noise = noise * at(widths, ahead) + link * at(rate.slopes, ahead)
            kept = (float(move[k, i]) * state for i, state in states.items() if move[k, i])
            found[k] = sum(kept, own.deviation * noise)
        return found


def _at_argument(start: Expr, argument: Expr, table: Table, smile: Marginal) -> OnPath:
    """The forward enters by a line, so a bump of it alone leaves every table as it is."""
    log = apply("lookup", argument, data=table)
    level = apply(
        "exp", apply("lookup", log, data=Line(math.log(smile.forward + smile.shift), 1.0))
    )
    return OnPath(start, argument, log, level - smile.shift)


def _with_variance(
    step: VarianceStep, root: Operand, normal: Expr, apart: Expr
) -> tuple[Expr, Expr]:
    """The level's noise and the next root, from the asset's normal and one that is independent of all."""
    rho, rest = step.model.rho, (1 - step.model.rho**2) ** 0.5
    alpha, beta = (apply("lookup", root, data=table) for table in step.tables)
    after = apply("max", alpha + beta * (rho * normal + rest * apart), 0.0)
    (early, some), (late, more) = step.parts(root, False), step.parts(after, True)
    return early + late + apply("sqrt", some + more) * (rest * normal - rho * apart), after


def _tilted_by_variance(noise: Expr, link: Operand, move: Move, there: OnPath) -> Expr:
    """`noise` under the density of a level with stochastic vol, to second order in that level's noise."""
    assert move.variance is not None
    late = move.step.late
    within = apply("min", apply("max", there.start, late.start), late.stop)
    slope, bend = (apply("lookup", within, data=table) for table in move.bending)
    first, second, third = (apply("lookup", there.before, data=t) for t in move.variance.step.tilts)
    mean = slope * first + (bend + slope * slope) * second / 2
    return _standard(noise, link, mean, slope * third + bend * first * first)


def _standard(noise: Expr, link: Operand, mean: Operand, bend: Operand) -> Expr:
    variance = apply("min", apply("max", 1 + link * link * bend, 0.25), 4.0)
    return (noise - link * mean) / apply("sqrt", variance)


def _tilted(noise: Expr, link: Operand, slopes: Table, bends: Table, state: Expr) -> Expr:
    """`noise` under a density whose log mean has these derivatives by `state`."""
    if isinstance(link, Expr):
        return _standard(noise, link, at(slopes, state), at(bends, state))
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
