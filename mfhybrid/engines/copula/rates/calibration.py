"""A numeraire for each currency whose rates are stochastic."""

from typing import Any

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.drivers import Drivers
from mfhybrid.engines.copula.rates.calibrated_rates import calibrated_rates
from mfhybrid.engines.copula.rates.numeraire import Numeraire
from mfhybrid.engines.copula.timeline import Timeline
from mfhybrid.errors import located
from mfhybrid.numerics.sharing import shared


def calibrate_numeraires(
    claim: Claim, timeline: Timeline, drivers: Drivers, method: type[Numeraire]
) -> dict[str, Numeraire]:
    numeraires = {}
    for currency in claim.random_rates:
        observed = calibrated_rates(claim, timeline, currency)
        rates, deviations = (
            claim.market.rates[currency],
            drivers.deviations[:, drivers.index[currency]],
        )
        with located(f"{claim.market.source}: rates.{currency}.smile: "):
            numeraires[currency] = _calibrated(
                method, rates, timeline, deviations, observed, currency
            )
    return numeraires


@shared
def _calibrated(method: type[Numeraire], *terms: Any) -> Numeraire:
    return method(*terms)
