"""What can put a price off whichever engine found it: a poor fit, made-up wings, unreached tails."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from mfhybrid.engines import thresholds
from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.claim.gauges import atm_deviation
from mfhybrid.engines.claim.observables import Chance, Gauge, Spot
from mfhybrid.engines.dynamics import dynamics_misses
from mfhybrid.engines.forwards import forward_of
from mfhybrid.engines.result import Valuation
from mfhybrid.engines.thresholds import Miss
from mfhybrid.market.formulas import black
from mfhybrid.market.smiles.base import USUAL_RATE_SPREAD
from mfhybrid.market.smiles.quoted import QuotedCube, QuotedSurface
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.graph.expression import Operand, function, leaf, substitute
from mfhybrid.numerics.graph.program import Program
from mfhybrid.numerics.quadrature.normal import density
from mfhybrid.numerics.thinning import spread_over
from mfhybrid.numerics.tolerances import SAME_TIME, TINY

_ACROSS_STRIKES = 2 * USUAL_RATE_SPREAD  # a cube's wings are quoted more widely
_WIDENED = 1.2  # the first dimensions are drawn wider than they are
_WIDE = 1.0  # deviation of a log level, below which a tail holds little of its mean
_TAIL = np.arange(0.125, 12, 0.25)  # scores beyond the furthest path
_WING = np.append([0, 1e-6], np.arange(0.02, 5, 0.04))  # scores beyond the last quote
_WELL_BEYOND = 0.5  # scores; nearer than that, the quoted skew still holds
_SHARP = 1e3  # Brownian units in one of a level, so that a barrier is watched on its dates alone


def misses_of(claim: Claim, valuation: Valuation) -> list[Miss]:
    if valuation.linear or not claim.observables:
        return []
    by_value = (_wings, _crosses, _tails)
    return [
        *_fits(claim),
        *_cubes(claim),
        *dynamics_misses(claim),
        *(m for own in by_value for m in own(claim, valuation)),
    ]


def _fits(claim: Claim) -> Iterator[Miss]:
    """Of the quotes beside the dates on which each smile is read."""
    smiles = {asset.quoted_name: asset.smile for asset in claim.assets.values()}
    smiles |= {name: claim.market.cross[name] for name in claim.crosses}
    smiles |= {c: own for c in claim.random_rates if (own := claim.market.rates[c].smile)}
    for name, smile in smiles.items():
        if not (missed := smile.quote_misses):
            continue
        read = [o.time for o in claim.observables if isinstance(o, Spot) and o.name == name]
        times = np.array(read or [o.time for o in claim.observables])
        near = [
            m
            for m in missed
            if ((times > m.after + SAME_TIME) & (times < m.before - SAME_TIME)).any()
        ]
        if worst := max(near, key=lambda miss: miss.share, default=None):
            yield Miss(
                f"{name}: the smile misses a quote of expiry {worst.expiry:.4g} by"
                f" {1e4 * worst.vol:,.0f} vol bp, which is outside its bid and ask. Look at the fit"
                " with the command calibrate.",
                worst.share,
                quiet=True,
            )


def _wings(claim: Claim, valuation: Valuation) -> Iterator[Miss]:
    """What the payoff's bends beyond the last quotes are worth, as options on its last date."""
    for name, asset in claim.assets.items():
        spots = [seen for seen in claim.observables if isinstance(seen, Spot) and seen.name == name]
        if not (isinstance(smile := asset.smile, QuotedSurface) and spots):
            continue
        if not (quoted := smile.quoted_scores) or not (
            size := thresholds.size_of(valuation.values)
        ):
            continue
        last = max(spots, key=lambda seen: seen.time)
        ends = np.array([np.interp(last.time, quoted[0], side) for side in quoted[1:]])
        low, high = -ends[::-1] if asset.inverted else ends
        near, far = (
            abs(_beyond(claim, spots, low - gap, high + gap)) / size for gap in (0.01, _WELL_BEYOND)
        )
        if max(near, far) > thresholds.UNQUOTED:
            strikes = asset.marginal(last.time).levels(np.array([low, high]))
            yield Miss(
                f"{asset.quoted_name}: about {min(max(near, far), 1):.0%} of the value comes from strikes"
                f" beyond its last quotes, {strikes[0]:.4g} and {strikes[1]:.4g} at time"
                f" {last.time:.4g}, where the smile is extrapolated.",
                far * thresholds.SMALL / thresholds.FAR_UNQUOTED,
            )


def _beyond(claim: Claim, spots: list[Spot], low: float, high: float) -> float:
    """The value of the payoff less its tangents, outside two scores of one asset."""
    scores, asset = np.concatenate([low - _WING, high + _WING]), claim.assets[spots[0].name]
    with np.errstate(all="ignore"):
        moved = {o: asset.marginal(o.time).levels(scores) for o in spots}
        paid = _paid(claim, moved, len(scores)).reshape(2, -1)
        levels = moved[max(spots, key=lambda seen: seen.time)].reshape(2, -1)
        line = paid[:, :1] + (levels - levels[:, :1]) * (np.diff(paid) / np.diff(levels))[:, :1]
        return float(np.nansum((paid - line).ravel() * density(scores)) * (_WING[-1] - _WING[-2]))


def _cubes(claim: Claim) -> Iterator[Miss]:
    smiles = [(c, *own) for c in claim.random_rates for own in claim.rate_smiles(c).items()]
    for currency, cube, rates in smiles:
        if not isinstance(cube, QuotedCube):
            continue
        read = [o.times for o in rates if o.times[0]]
        keys = {key for t in spread_over(read, 12) for key in cube.shares(t[0], t[-1] - t[0])}
        if keys:
            miss = float(np.sqrt(np.mean([cube.slices[key].rms_miss ** 2 for key in keys])))
            vol = np.mean(
                [
                    np.diff(cube.slices[e, n].law.table(np.array([-0.5, 0.5]))) / e**0.5
                    for e, n in keys
                ]
            )
            yield Miss(
                f"{currency}: the smile misses the quotes of the rates that the trade observes by"
                f" {1e4 * miss:.1f} normal-vol bp (root mean square), which is more than a bid and ask.",
                (miss - _ACROSS_STRIKES) / float(vol + TINY),
                quiet=True,
            )


def _crosses(claim: Claim, valuation: Valuation) -> Iterator[Miss]:
    """The payoff is a sum of options on the cross, each of which the triangle misprices."""
    for own in claim.triangles:
        gap = max(abs(row["triangle_vol"] - row["quoted_vol"]) for row in own.smiles)
        rows = [row for row in own.smiles if row["time"] == own.ends[-1]]
        inner, time = claim.market.conversion(own.name[:3], own.name[3:])[1], own.ends[-1]
        x = np.linspace(-3, 3, 241) * rows[len(rows) // 2]["quoted_vol"] * time**0.5
        known, strikes = [np.log(row["moneyness"]) for row in rows], np.exp(x)
        prices = [
            black(1.0, strikes, np.interp(x, known, [row[key] for row in rows]) * time**0.5)
            for key in ("triangle_vol", "quoted_vol")
        ]
        powers = {inner.name: 1, inner.name[3:] + inner.name[:3]: -1}
        moved = {
            seen: forward_of(claim, seen) * strikes ** powers[seen.name]
            for seen in claim.observables
            if isinstance(seen, Spot) and seen.name in powers
        }
        bends = np.diff(np.diff(_paid(claim, moved, len(x))) / np.diff(strikes))
        yield Miss(
            f"{own.name}: away from the money its triangle is up to {100 * gap:.2f} vol points from"
            " its smile.",
            abs(bends @ (prices[0] - prices[1])[1:-1])
            / (thresholds.size_of(valuation.values) + TINY),
        )


def _tails(claim: Claim, valuation: Valuation) -> Iterator[Miss]:
    """The payoff is followed out along each asset's own law, from where the paths stop."""
    if (valuation.paths or 0) < 2 or not (size := thresholds.size_of(valuation.values)):
        return
    noisy = valuation.error > thresholds.SAMPLING * size
    for name, asset in claim.assets.items():
        if not noisy and atm_deviation(asset, claim.horizon) < _WIDE:
            continue
        beyond = _TAIL + (valuation.reach or -_WIDENED * ndtri(1 / (valuation.paths or 1)))
        scores = np.concatenate([[0.0], beyond, -beyond])
        spots = [seen for seen in claim.observables if isinstance(seen, Spot) and seen.name == name]
        with np.errstate(all="ignore"):
            moved = {o: asset.marginal(o.time).levels(scores) for o in spots}
            paid = _paid(claim, moved, len(scores))
            unseen = float(np.abs(paid - paid[0]) @ density(scores)) * (_TAIL[1] - _TAIL[0])
        yield Miss(
            f"{asset.quoted_name}: its law is so wide that much of the value lies beyond the furthest"
            " path. The price and its error leave that out.",
            unseen / size,
            quiet=True,
        )


def _paid(claim: Claim, moved: Mapping[Spot, Array], count: int) -> Array:
    """The discounted payments where these levels take their values, and the rest their forwards.

    Of a right's fees, only the largest counts."""
    rows = {seen: row for row, seen in enumerate(claim.observables)}
    levels = np.outer([forward_of(claim, seen) for seen in rows], np.ones(count))
    for seen, own in moved.items():
        levels[rows[seen]] = own
    discounts = claim.market.rates[claim.currency].curve.discounts(claim.pays)
    paid = Program(substitute(claim.amounts, _without_bridges), rows)(levels)
    paid = np.nan_to_num(paid * discounts[:, None], posinf=0.0, neginf=0.0)
    flows = len(claim.rights.buckets) if claim.rights else len(paid)
    return paid[:flows].sum(axis=0) + paid[flows:].max(axis=0, initial=0.0)


def _without_bridges(seen: Any) -> Operand:
    if isinstance(seen, Gauge):
        return function(lambda x: x / _SHARP if seen.inverse else x * _SHARP)
    return 0.0 if isinstance(seen, Chance) else leaf(seen)
