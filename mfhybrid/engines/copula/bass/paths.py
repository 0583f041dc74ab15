"""Martingale dynamics: an asset's level on each date, from the last one by a Bass step.

Each step is taken in the forward measure of its end date, in the asset's own currency. It starts
from the forward for that date, and its noise is the driver's innovation, made standard normal in
that measure.
"""

import math
from dataclasses import dataclass, field
from functools import partial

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
from mfhybrid.numerics.sharing import reused
from mfhybrid.numerics.tables.table import SCORES, Table

_NEGLIGIBLE = 1e-5  # relative change of the noise's deviation
_MIDDLE = slice(112, 145)  # scores within ±1
_LOOSE = 0.7123  # no round number, so that no bump of a usual correlation crosses it
_SKEWED = 1e-3  # change of the noise's variance, beyond which its third moment starts to show
_FLAT = 2e-8
_MOST_DEVIATION = 200.0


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


def _walk(
    claim: Claim, asset: Asset, drivers: Drivers, maps: AssetMaps, paths: dict[str, BassPath]
) -> None:
    path, numeraire = paths[asset.name], maps.numeraire
    pairs = claim.market.conversion(asset.currency, claim.currency)
    early, *later = path.smiles
    levels = {step: math.log(smile.forward) for step, smile in path.smiles.items()}
    log = path.logs[early] = apply(
        "lookup",
        leaf(drivers.score(asset.name, early)),
        data=maps.maps[asset.name][early].table.moved(levels[early]),
    )
    law = path.smiles[early].table
    # Half the nodes are enough for a formula's smooth rates, if they are not closely tied to the asset.
    coarse = bool(numeraire) and isinstance(
        claim.market.rates[claim.currency].smile, HullWhite | Normal | Black
    )
    coarse = coarse and abs(claim.market.correlations([asset.name, claim.currency])[0, 1]) < _LOOSE
    joint = (
        _first_joint_law(asset, drivers, maps, numeraire, early, coarse)
        if numeraire and not pairs
        else None
    )
    smooth = asset.smile.smooth and (not joint or coarse)
    for late in later:
        smile, own = path.smiles[late].table, drivers.innovation(asset.name, early, late)
        if (
            min(table.values[-1] - table.values[0] for table in (law, smile)) < 1e-7
        ):  # no vol so far
            log = path.logs[late] = apply(
                "lookup", leaf(drivers.score(asset.name, late)), data=smile.moved(levels[late])
            )
            early, law = late, smile
            continue
        noise, rate, link = leaf(own.variable), None, 0.0
        if numeraire:
            rate = reused((numeraire, early, late), partial(_RateStep, numeraire, early, late))
            state, score = (
                drivers.index[numeraire.currency],
                leaf(drivers.score(numeraire.currency, early)),
            )
            link = own.covariance(state) / float(drivers.deviations[late, state])
            noise = _standardised(noise, link, rate.slopes, rate.bends, score)
            if link**2 * np.abs(rate.bends.values[_MIDDLE]).max() > _SKEWED:
                path.skewed.append(late)
            log = log + _at(rate.growth, score) if joint else log
        for pair in pairs:
            noise = _in_foreign_measure(
                noise, own, drivers.index[pair.name], paths.get(pair.name), late
            )
        deviation = min(
            max(float(drivers.deviations[late, own.state]) / own.deviation, 1.0), _MOST_DEVIATION
        )
        # Rounded, so that a bump of a later date finds this step again.
        terms = round(deviation, 11), round(link, 12), late != later[-1], smooth
        key = (law.values.tobytes(), smile.values.tobytes(), joint, joint and rate, *terms)
        step, inverse, before, joint = reused(key, partial(_step, law, smile, joint, rate, *terms))
        if (
            not np.abs(step.law.values - smile.values)[_MIDDLE].max()
            < np.ptp(smile.values[_MIDDLE]) / 2
        ):
            raise InputError(
                f"{claim.market.source}: {asset.kind}.{asset.quoted_name}.smile: at time"
                f" {drivers.chain.times[late]:.4g} it is far narrower than the law of the last"
                " date's forward, so no martingale comes near it. Remove that calendar arbitrage,"
                ' or use dynamics = "corrected".'
            )
        move = path.moves[late] = Move(
            step, inverse, before, apply("lookup", log, data=inverse.moved(right=levels[early]))
        )
        log = path.logs[late] = apply(
            "lookup", move.start + noise, data=step.late.moved(levels[late])
        )
        early, law = late, step.law


class _RateStep:
    """The rate between two dates, in the forward measure of the later. Tables are by the early score."""

    def __init__(self, numeraire: Numeraire, early: int, late: int) -> None:
        self.kept, self.deflator = numeraire.correlation(early, late), numeraire.deflator(late)
        logs = numeraire.deflator(early).values - numeraire.bond(early, late).values
        discounts = numeraire.rates.curve.discounts(numeraire.timeline.times[[early, late]])
        self.growth = Table(logs + np.log(discounts[1] / discounts[0]))
        slopes, bends = _derivatives(Table(log_blurred(self.deflator, (1 - self.kept**2) ** 0.5)))
        self.slopes, self.bends = (
            Table(slopes(self.kept * SCORES)),
            Table(bends(self.kept * SCORES)),
        )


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


def _first_joint_law(
    asset: Asset, drivers: Drivers, maps: AssetMaps, numeraire: Numeraire, step: int, coarse: bool
) -> JointLaw:
    found, deflator = maps.maps[asset.name][step], numeraire.deflator(step)
    own, rate = drivers.index[asset.name], drivers.index[numeraire.currency]
    rho = drivers.chain.covariances[step, own, rate] / drivers.deviations[step, [own, rate]].prod()
    rho = round(float(rho), 12)
    key = (found.smile.table.values.tobytes(), rho, deflator, coarse)
    return reused(key, lambda: JointLaw.first(found.smile.table, rho, deflator, coarse))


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
