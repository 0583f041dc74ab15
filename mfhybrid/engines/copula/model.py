"""The copula model of one claim."""

from dataclasses import dataclass, fields, replace
from functools import partial

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.assets.maps import (
    AssetMaps,
    RatioMiss,
    asset_steps,
    calibrate_assets,
)
from mfhybrid.engines.copula.assets.terminal_correlation import correlated_fit
from mfhybrid.engines.copula.bass.dates import asset_dates
from mfhybrid.engines.copula.bass.measures import Measures
from mfhybrid.engines.copula.bass.moves import BassPath
from mfhybrid.engines.copula.bass.paths import bass_paths
from mfhybrid.engines.copula.drivers import Drivers, gaussian_drivers
from mfhybrid.engines.copula.rates.calibration import calibrate_numeraires
from mfhybrid.engines.copula.rates.numeraire import Numeraire
from mfhybrid.engines.copula.timeline import Timeline, timeline_of
from mfhybrid.numerics.sharing import shared

_MOST_SHARED = 256  # observables; keeping larger models would fill a book's memory
_NOT_CALIBRATED_TO = ("amounts", "notes", "warnings")


@dataclass(frozen=True, eq=False)
class CopulaModel:
    claim: Claim
    timeline: Timeline
    drivers: Drivers
    numeraires: dict[str, Numeraire]
    assets: AssetMaps
    paths: dict[str, BassPath]
    measures: Measures
    reach: float = 1.0  # the share of terminal correlations that the scores attain


def build(claim: Claim, miss: RatioMiss | None, method: type[Numeraire], bass: bool) -> CopulaModel:
    """Calibrate the model. `miss` is the form of the martingale correction, or None for none.

    With `bass`, equities and FX on several dates move by Bass maps where they can.
    """
    if len(claim.observables) > _MOST_SHARED:
        return _calibrated(claim, miss, method, bass)
    return replace(_calibrated_once(_Outline(claim), miss, method, bass), claim=claim)


@dataclass(frozen=True, eq=False)
class _Outline:
    """A claim, compared by what it observes and when it pays, but not by how much."""

    claim: Claim

    @property
    def content(self) -> list[object]:
        claim = self.claim
        own = [getattr(claim, f.name) for f in fields(claim) if f.name not in _NOT_CALIBRATED_TO]
        return [*own, claim.observables, claim.known_at, claim.bridged]


@shared
def _calibrated_once(
    outline: _Outline, miss: RatioMiss | None, method: type[Numeraire], bass: bool
) -> CopulaModel:
    return _calibrated(outline.claim, miss, method, bass)


def _calibrated(
    claim: Claim, miss: RatioMiss | None, method: type[Numeraire], bass: bool
) -> CopulaModel:
    timeline = timeline_of(claim)
    dates = asset_dates(claim, asset_steps(claim, timeline), bass)
    drivers = gaussian_drivers(claim, timeline)
    numeraires = calibrate_numeraires(claim, timeline, drivers, method)
    fit = partial(calibrate_assets, claim, dates.mapped, numeraires.get(claim.currency), miss)
    drivers, assets, reach = correlated_fit(claim, timeline, drivers, fit)
    measures = Measures(claim, drivers, assets, numeraires, dates.carried)
    paths = bass_paths(measures, dates)
    return CopulaModel(claim, timeline, drivers, numeraires, assets, paths, measures, reach)
