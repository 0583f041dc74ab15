"""Martingale dynamics: an asset's level on each date, from the last one by a Bass step.

Each step is taken in the forward measure of its end date, in the asset's own currency. It starts
from the forward for that date, and its noise is the driver's innovation, made standard normal in
that measure.
"""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.assets.maps import AssetMaps, smiles_on
from mfhybrid.engines.copula.bass.fixed_point import BassStep, bass_step
from mfhybrid.engines.copula.bass.joint_law import JointLaw
from mfhybrid.engines.copula.drivers import Drivers, Innovation
from mfhybrid.engines.copula.rates.numeraire import Numeraire
from mfhybrid.errors import InputError
from mfhybrid.market.assets import Asset
from mfhybrid.market.marginal import Marginal
from mfhybrid.market.smiles.flat import Black, Normal
from mfhybrid.market.smiles.hull_white import HullWhite
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.graph.expression import Expr, Operand, apply, leaf
from mfhybrid.numerics.quadrature.hermite import log_blurred
from mfhybrid.numerics.sharing import shared
from mfhybrid.numerics.tables.table import SCORES, Table

_NEGLIGIBLE = 1e-5  # relative change of the noise's deviation; a twentieth of a vol bp
_MIDDLE = slice(112, 145)  # scores within ±1
# The correlation with the rate below which half the nodes are enough. It is no round number, so
# that no bump of a usual correlation crosses it.
_LOOSELY_TIED = 0.7123
_SKEWED = 1e-3  # change of the noise's variance, beyond which its third moment starts to show
_FLAT = 2e-8  # range of a table that moves a price by less than the tables' own error
_NO_VOL = 1e-7  # range of a law's logs; narrower, and rounding would decide its inverse
_MOST_DEVIATION = 200.0  # of a level over its step's; beyond it the grid would grow without gain
_DIGITS = 11  # that a step's inputs keep, so that a bump of a later date finds the step again


@dataclass(frozen=True, eq=False)
class Move:
    """One step: its tables, the law that it starts from, and ξ on a path."""

    step: BassStep
    inverse: Table
    before: Table
    start: Expr


@dataclass(eq=False)
class BassPath:
    """By step: the smile, ln S on a path, and the move that leads there from the last date."""

    smiles: dict[int, Marginal]
    logs: dict[int, Expr] = field(default_factory=dict)
    moves: dict[int, Move] = field(default_factory=dict)
    skewed: list[int] = field(default_factory=list)  # steps whose noise is not quite normal

    def start_at(self, step: int, score: Expr, table: Table) -> None:
        self.logs[step] = apply("lookup", score, data=table.moved(self._level(step)))

    def move(
        self, early: int, late: int, forward: Expr, noise: Expr, step: BassStep, inverse: Table,
        before: Table,
    ) -> None:  # fmt: skip
        start = apply("lookup", forward, data=inverse.moved(right=self._level(early)))
        self.moves[late] = Move(step, inverse, before, start)
        self.start_at(late, start + noise, step.late)

    def _level(self, step: int) -> float:
        return math.log(self.smiles[step].forward)


def bass_paths(
    claim: Claim, drivers: Drivers, maps: AssetMaps, dates: dict[str, list[int]]
) -> dict[str, BassPath]:
    """`maps` holds each asset's corrected map on its first date, which needs no step."""
    paths: dict[str, BassPath] = {}
    for name, asset in claim.assets.items():
        if name in dates:
            paths[name] = BassPath(smiles_on(claim, asset, drivers, dates[name]))
            _walk(claim, asset, drivers, maps, paths)
    return paths


@dataclass(frozen=True, eq=False)
class _Law:
    """Of ln(S/F) on the last date: alone, and with the rate if its forward depends on that."""

    levels: Table
    joint: JointLaw | None


def _walk(
    claim: Claim, asset: Asset, drivers: Drivers, maps: AssetMaps, paths: dict[str, BassPath]
) -> None:
    path, numeraire = paths[asset.name], maps.numeraire
    first, last = min(path.smiles), max(path.smiles)
    path.start_at(first, leaf(drivers.score(asset.name, first)), maps.maps[asset.name][first].table)
    law, smooth = _first_law(claim, asset, drivers, maps, first)
    for early, late in itertools.pairwise(path.smiles):
        smile = path.smiles[late].table
        if min(np.ptp(law.levels.values), np.ptp(smile.values)) < _NO_VOL:
            path.start_at(late, leaf(drivers.score(asset.name, late)), smile)
            law = _Law(smile, law.joint)
            continue
        own = drivers.innovation(asset.name, early, late)
        rate = _rate_step(numeraire, early, late) if numeraire else None
        noise, link = _noise(claim, asset, drivers, own, rate, paths, late)
        forward = path.logs[early] + (
            _at(rate.growth, rate.score(drivers)) if rate and law.joint else 0
        )
        terms = _deviation(drivers, own, late), round(link, _DIGITS + 1), late != last, smooth
        step, inverse, before, joint = _step(
            law.levels, smile, law.joint, rate if law.joint else None, *terms
        )
        _check_reached(claim, asset, step, smile, float(drivers.chain.times[late]))
        path.move(early, late, forward, noise, step, inverse, before)
        law = _Law(step.law, joint)


def _first_law(
    claim: Claim, asset: Asset, drivers: Drivers, maps: AssetMaps, step: int
) -> tuple[_Law, bool]:
    """And whether the laws are smooth enough for half the nodes."""
    levels, numeraire = maps.maps[asset.name][step].smile.table, maps.numeraire
    if not numeraire or asset.currency != claim.currency:
        return _Law(levels, None), asset.smile.smooth
    tie = claim.market.correlations([asset.name, claim.currency])[0, 1]
    coarse = (
        isinstance(numeraire.rates.smile, HullWhite | Normal | Black) and abs(tie) < _LOOSELY_TIED
    )
    own, rate = drivers.index[asset.name], drivers.index[numeraire.currency]
    rho = drivers.chain.covariances[step, own, rate] / drivers.deviations[step, [own, rate]].prod()
    joint = _first_joint(levels, round(float(rho), _DIGITS + 1), numeraire.deflator(step), coarse)
    return _Law(levels, joint), asset.smile.smooth and coarse


def _noise(
    claim: Claim, asset: Asset, drivers: Drivers, own: Innovation, rate: "_RateStep | None",
    paths: dict[str, BassPath], step: int,
) -> tuple[Expr, float]:  # fmt: skip
    """The step's noise, standard in its own measure, and its covariance with the rate's score."""
    noise, link = leaf(own.variable), 0.0
    if rate:
        state = drivers.index[claim.currency]
        link = own.covariance(state) / float(drivers.deviations[step, state])
        noise = _standardised(noise, link, rate.slopes, rate.bends, rate.score(drivers))
        if link**2 * np.abs(rate.bends.values[_MIDDLE]).max() > _SKEWED:
            paths[asset.name].skewed.append(step)
    for pair in claim.market.conversion(asset.currency, claim.currency):
        noise = _in_foreign_measure(
            noise, own, drivers.index[pair.name], paths.get(pair.name), step
        )
    return noise, link


def _deviation(drivers: Drivers, own: Innovation, step: int) -> float:
    """Of the driver, in deviations of its last step."""
    ratio = float(drivers.deviations[step, own.state]) / own.deviation
    return round(min(max(ratio, 1.0), _MOST_DEVIATION), _DIGITS)


def _check_reached(claim: Claim, asset: Asset, step: BassStep, smile: Table, time: float) -> None:
    if (
        not np.abs(step.law.values - smile.values)[_MIDDLE].max()
        < np.ptp(smile.values[_MIDDLE]) / 2
    ):
        raise InputError(
            f"{claim.market.source}: {asset.kind}.{asset.quoted_name}.smile: at time {time:.4g} it"
            " is far narrower than the law of the last date's forward, so no martingale comes near"
            ' it. Remove that calendar arbitrage, or use dynamics = "corrected".'
        )


class _RateStep:
    """The rate between two dates, in the forward measure of the later. Tables are by the early score."""

    def __init__(self, numeraire: Numeraire, early: int, late: int) -> None:
        self._score = numeraire.currency, early
        self.kept, self.deflator = numeraire.correlation(early, late), numeraire.deflator(late)
        logs = numeraire.deflator(early).values - numeraire.bond(early, late).values
        discounts = numeraire.rates.curve.discounts(numeraire.timeline.times[[early, late]])
        self.growth = Table(logs + np.log(discounts[1] / discounts[0]))
        slopes, bends = _derivatives(Table(log_blurred(self.deflator, (1 - self.kept**2) ** 0.5)))
        self.slopes, self.bends = (
            Table(slopes(self.kept * SCORES)),
            Table(bends(self.kept * SCORES)),
        )

    def score(self, drivers: Drivers) -> Expr:
        return leaf(drivers.score(*self._score))


_rate_step, _first_joint = shared(_RateStep), shared(JointLaw.first)


@shared
def _step(
    law: Table,
    smile: Table,
    joint: JointLaw | None,
    rate: _RateStep | None,
    deviation: float,
    link: float,
    goes_on: bool,
    smooth: bool,
) -> tuple[BassStep, Table, Table, JointLaw | None]:
    """The step, the inverse of its g, the law of the forward that it starts from, and the next
    joint law."""
    if joint and rate:
        joint = joint.carried(rate.growth)
        law = joint.levels
    step = bass_step(law, smile, deviation, smooth)
    after = (
        joint.stepped(step, rate.kept, rate.deflator, link) if joint and rate and goes_on else None
    )
    return step, step.start(), law, after


def _in_foreign_measure(
    noise: Expr, own: Innovation, state: int, pair: BassPath | None, step: int
) -> Expr:
    """A pair without a move of its own is lognormal, and its log is its driver."""
    if pair is None or step not in pair.moves:
        return noise - own.covariance(state)
    move, link = pair.moves[step], own.covariance(state) / own.noises[state, state] ** 0.5
    return _standardised(noise, link, *_derivatives(move.step.early), move.start)


def _standardised(noise: Expr, link: float, slopes: Table, bends: Table, state: Expr) -> Expr:
    """`noise` with mean 0 and variance 1 under a density whose log mean has these derivatives."""
    span = slopes.start, float(slopes.grid[-1])
    scales = np.clip(1 + link**2 * bends.values, 0.25, 4.0) ** -0.5
    noise = noise - _at(Table(link * slopes.values, *span), state)
    if np.abs(_middle(scales) - 1).max() < _NEGLIGIBLE:
        return noise
    return noise * _at(Table(scales, *span), state)


def _derivatives(table: Table) -> tuple[Table, Table]:
    span = table.start, float(table.grid[-1])
    slopes = table.slopes()
    return Table(slopes, *span), Table(np.gradient(slopes) * table.scale, *span)


def _middle(values: Array) -> Array:
    return values[len(values) // 4 : -(len(values) // 4)]


def _at(table: Table, x: Expr) -> Operand:
    """A look-up, or a constant if the table is flat, so that its argument need not be drawn."""
    if np.ptp(_middle(table.values)) < _FLAT:
        return float(table.values[len(table.values) // 2])
    return apply("lookup", x, data=table)
