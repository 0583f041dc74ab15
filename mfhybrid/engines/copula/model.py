"""The copula model of one claim."""

from dataclasses import dataclass

import numpy as np

from mfhybrid.engines.claim import Claim
from mfhybrid.engines.copula.asset_maps import AssetMaps, RatioMiss, calibrate_assets
from mfhybrid.engines.copula.drivers import Drivers, gaussian_drivers
from mfhybrid.engines.copula.numeraire import CURVE_TOLERANCE, Numeraire
from mfhybrid.engines.copula.terminal_correlation import match_terminal
from mfhybrid.engines.copula.timeline import Timeline, timeline_of
from mfhybrid.engines.observables import Growth, Rate
from mfhybrid.errors import located
from mfhybrid.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class CopulaModel:
    claim: Claim
    timeline: Timeline
    drivers: Drivers
    numeraires: dict[str, Numeraire]
    assets: AssetMaps
    notes: list[str]
    warnings: list[str]


def build(claim: Claim, miss: RatioMiss | None, method: type[Numeraire]) -> CopulaModel:
    """Calibrate the model. `miss` is the form of the martingale correction, or None for none."""
    timeline = timeline_of(claim)
    correlation = claim.market.correlations([*claim.random_rates, *claim.assets])
    instantaneous = claim.market.correlation.kind == "instantaneous"
    brownian = correlation if instantaneous else np.ones_like(correlation)
    drivers = gaussian_drivers(claim, timeline, brownian, carry=instantaneous)
    numeraires = {c: _numeraire(claim, timeline, drivers, c, method) for c in claim.random_rates}

    def fit(trial: Drivers) -> tuple[AssetMaps, Array]:
        maps = calibrate_assets(claim, timeline, trial, numeraires.get(claim.currency), miss)
        return maps, maps.scales

    if instantaneous:
        assets, warnings = fit(drivers)[0], list[str]()
    else:
        last = timeline.step[max(claim.known_at)]
        drivers, assets, warnings = match_terminal(drivers, correlation, last, fit)
    notes = drivers.notes + assets.notes
    for currency, numeraire in numeraires.items():
        notes += [
            f"{currency}: {note}" for c in numeraire.calibrated.values() for note in c.smile.notes
        ]
        notes += [f"{currency}: {numeraire.note}"] if numeraire.note else []
        if numeraire.curve_miss > CURVE_TOLERANCE:
            warnings.append(
                f"{currency}: the curve is repriced only to {numeraire.curve_miss:.1e}, because the"
                " rate smile's tails are too heavy for this horizon. A larger shift or a normal"
                " smile avoids that."
            )
    warnings += drivers.warnings + assets.warnings
    return CopulaModel(
        claim, timeline, drivers.scaled(assets.scales), numeraires, assets, notes, warnings
    )


def observed_rates(claim: Claim, currency: str) -> list[Rate]:
    """The term and swap rates that the claim needs, the shortest first."""
    rates = {
        Rate(currency, o.times)
        for o in claim.observables
        if isinstance(o, Rate | Growth) and o.currency == currency and o.times[0] > 0
    }
    return sorted(rates, key=lambda rate: (rate.times[-1] - rate.time, rate.times))


def _numeraire(
    claim: Claim, timeline: Timeline, drivers: Drivers, currency: str, method: type[Numeraire]
) -> Numeraire:
    # Of two rates on one date the shorter is calibrated. As the small difference between two
    # bonds, it would take up every inconsistency between the other smiles.
    observed = {
        timeline.step[rate.time]: rate for rate in reversed(observed_rates(claim, currency))
    }
    deviations = drivers.deviations[:, drivers.index[currency]]
    with located(f"{claim.market.source}: rates.{currency}.smile: "):
        return method(claim.market.rates[currency], timeline, deviations, observed, currency)
