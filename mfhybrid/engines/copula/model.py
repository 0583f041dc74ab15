"""The copula model of one claim."""

from dataclasses import dataclass

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.assets.maps import (
    AssetMaps,
    RatioMiss,
    asset_steps,
    calibrate_assets,
    smile_notes,
)
from mfhybrid.engines.copula.assets.terminal_correlation import match_terminal
from mfhybrid.engines.copula.bass.dates import bass_dates
from mfhybrid.engines.copula.bass.paths import BassPath, bass_paths
from mfhybrid.engines.copula.drivers import Drivers, gaussian_drivers
from mfhybrid.engines.copula.rates.calibrated_rates import calibrated_rates
from mfhybrid.engines.copula.rates.numeraire import CURVE_TOLERANCE, Numeraire
from mfhybrid.engines.copula.timeline import Timeline, timeline_of
from mfhybrid.errors import located
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.sharing import reused


@dataclass(frozen=True, eq=False)
class CopulaModel:
    claim: Claim
    timeline: Timeline
    drivers: Drivers
    numeraires: dict[str, Numeraire]
    assets: AssetMaps
    paths: dict[str, BassPath]
    notes: list[str]
    warnings: list[str]


def build(claim: Claim, miss: RatioMiss | None, method: type[Numeraire], bass: bool) -> CopulaModel:
    """Calibrate the model. `miss` is the form of the martingale correction, or None for none.

    With `bass`, equities and FX on several dates move by Bass maps where they can.
    """
    timeline = timeline_of(claim)
    dates = asset_steps(claim, timeline)
    stepped, notes = bass_dates(claim, dates) if bass else ({}, [])
    dates |= {name: steps[:1] for name, steps in stepped.items()}
    for name, steps in stepped.items():  # a lognormal pair still weights the first date's map
        for pair in claim.market.conversion(claim.assets[name].currency, claim.currency):
            dates[pair.name] = sorted({*dates[pair.name], steps[0]})
    correlation = claim.market.correlations([*claim.random_rates, *claim.assets])
    instantaneous = claim.market.correlation.kind == "instantaneous"
    brownian = correlation if instantaneous else np.ones_like(correlation)
    drivers = gaussian_drivers(claim, timeline, brownian, carry=instantaneous)
    numeraires = {c: _numeraire(claim, timeline, drivers, c, method) for c in claim.random_rates}

    def fit(trial: Drivers) -> tuple[AssetMaps, Array]:
        maps = calibrate_assets(claim, dates, trial, numeraires.get(claim.currency), miss)
        return maps, maps.scales

    if instantaneous:
        assets, warnings = fit(drivers)[0], list[str]()
    else:
        last = timeline.step[max(claim.known_at)]
        drivers, assets, warnings = match_terminal(drivers, correlation, last, fit)
    drivers = drivers.scaled(assets.scales)
    paths = bass_paths(claim, drivers, assets, stepped)
    notes += drivers.notes + assets.notes
    for name, path in paths.items():
        notes += smile_notes(claim.assets[name], path.smiles)
    for name in paths:
        if (
            claim.currency in numeraires
            and abs(claim.market.correlations([name, claim.currency])[0, 1]) > 0.99
        ):
            notes.append(
                f"{name}: it is so closely tied to the rate that its vanillas may be some vol bp off."
            )
    if paths and not instantaneous and len(correlation) > 1:
        warnings.append(
            f'under martingale dynamics the "{claim.market.correlation.kind}" correlations hold for'
            ' the drivers, and only roughly for the levels. Use kind = "instantaneous", or'
            ' dynamics = "corrected".'
        )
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
    return CopulaModel(claim, timeline, drivers, numeraires, assets, paths, notes, warnings)


def _numeraire(
    claim: Claim, timeline: Timeline, drivers: Drivers, currency: str, method: type[Numeraire]
) -> Numeraire:
    observed = calibrated_rates(claim, timeline, currency)
    deviations = drivers.deviations[:, drivers.index[currency]]
    with located(f"{claim.market.source}: rates.{currency}.smile: "):
        rates = claim.market.rates[currency]
        key = (
            method,
            rates,
            currency,
            timeline.times.tobytes(),
            deviations.tobytes(),
            *observed.values(),
        )
        return reused(key, lambda: method(rates, timeline, deviations, observed, currency))
