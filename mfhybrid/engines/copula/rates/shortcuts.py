"""The paper's two shortcuts, in place of the Markov-functional numeraire."""

import numpy as np

from mfhybrid.engines.claim.observables import Rate
from mfhybrid.engines.copula.rates.numeraire import CalibratedRate, Numeraire
from mfhybrid.market.marginal import centred
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.quadrature.normal import reweighted_scores
from mfhybrid.numerics.tables.table import SCORES, Table


class ConstantYield(Numeraire):
    """Eq 38-42 and 45: on each date, every bond is discounted at that date's own swap rate."""

    note = (
        "the constant-yield shortcut discounts every bond at one swap rate, so convexity is"
        " approximate."
    )

    def bond(self, step: int, maturity: int) -> Table:
        if step == self.last:
            return self.deflator(step)
        found, times = self.calibrated[step], self.timeline.times
        period = found.rate.times[-1] - found.rate.times[-2]
        accrued = found.rate.accruals[-1] * (found.values - found.rate.spread)
        logs = (times[-1] - times[maturity]) / period * np.log(np.maximum(1 + accrued, 0.02))
        return centred(logs).moved(np.log(self._discounts[maturity] / self._discounts[-1]))

    def _calibrate(self, step: int, rate: Rate | None) -> None:
        import numpy_financial as npf

        rate = rate or self._coterminal_rate(step)
        smile, period = self.smile_of(rate), rate.times[-1] - rate.times[-2]

        def log_annuity(rates: Array) -> Table:
            per_period = np.maximum(rate.accruals[-1] * (rates - rate.spread), -0.98)
            annuity = npf.pv(per_period, (rate.times[-1] - rate.time) / period, -period)
            return Table(
                np.log(
                    npf.fv(per_period, (self.timeline.times[-1] - rate.time) / period, 0, -annuity)
                )
            )

        scores = reweighted_scores(Table(-log_annuity(smile.levels(SCORES)).values))  # eq 42
        values = smile.levels(Table(scores).inverse(SCORES))
        self.calibrated[step] = CalibratedRate(rate, smile, values)
        self._bonds[step, step] = self.bond(step, step)


class LognormalProxy(Numeraire):
    """Eq 33-34: each rate keeps the law of its own smile, and bonds stay at their forwards.

    For `rolled_coupons` this gets the mean right, and the spread about it too small.
    """

    note = (
        "the lognormal proxy holds bonds at their forwards and makes no convexity correction; it is"
        " meant for rolled_coupons."
    )

    def bond(self, step: int, maturity: int) -> Table:
        return Table(np.full_like(SCORES, np.log(self._discounts[maturity] / self._discounts[-1])))

    def rate(self, rate: Rate) -> Array:
        return self.smile_of(rate).levels(SCORES)

    def _calibrate(self, step: int, rate: Rate | None) -> None:
        self._bonds[step, step] = self.bond(step, step)
