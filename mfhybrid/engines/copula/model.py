"""The copula model of one claim."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.assets.maps import (
    AssetMaps,
    RatioMiss,
    asset_steps,
    calibrate_assets,
)
from mfhybrid.engines.copula.assets.terminal_correlation import correlated_fit
from mfhybrid.engines.copula.bass.dates import asset_dates
from mfhybrid.engines.copula.bass.first_date import with_carried
from mfhybrid.engines.copula.bass.measures import Measures
from mfhybrid.engines.copula.bass.moves import BassPath
from mfhybrid.engines.copula.bass.paths import bass_paths
from mfhybrid.engines.copula.bass.setting import Setting
from mfhybrid.engines.copula.drivers import Drivers, gaussian_drivers
from mfhybrid.engines.copula.rates.calibration import calibrate_numeraires
from mfhybrid.engines.copula.rates.numeraire import Numeraire
from mfhybrid.engines.copula.timeline import Timeline, timeline_of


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
    laid: dict[Hashable, Any] | None = None  # by its grids, if it is kept for like trades


def build(
    claim: Claim,
    miss: RatioMiss | None,
    method: type[Numeraire],
    bass: bool,
    before: CopulaModel | None,
    tiny: bool = False,
) -> CopulaModel:
    """Calibrate the model. `miss` is the form of the martingale correction, or None for none.

    With `bass`, equities and FX on several dates move by Bass maps where they can. Whatever has not
    moved is taken over from the model `before`. After a `tiny` bump, so are its grids.
    """
    timeline = timeline_of(claim)
    dates = asset_dates(
        claim, asset_steps(claim, timeline), bass, [timeline.step[t] for t in timeline.fine]
    )
    drivers = gaussian_drivers(claim, timeline)
    numeraires = calibrate_numeraires(
        claim, timeline, drivers, method, before.numeraires if before else {}
    )
    fit = partial(calibrate_assets, claim, dates.mapped, numeraires.get(claim.currency), miss)
    drivers, assets, reach = correlated_fit(claim, timeline, drivers, fit)
    setting = Setting(claim, drivers, assets, numeraires)
    paths = bass_paths(setting, dates.stepped, before.paths if before else {}, tiny)
    assets = with_carried(setting, dates.carried) if dates.carried else assets
    measures = Measures(claim, drivers, assets, numeraires, dates.carried, paths)
    return CopulaModel(claim, timeline, drivers, numeraires, assets, paths, measures, reach)
