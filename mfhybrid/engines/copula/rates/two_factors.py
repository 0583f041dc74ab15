"""A curve with two factors.

The numeraire stays a function of one score, that of its own bond. Every other bond follows by
conditional expectation, and every observed rate gets a quantile map on the score that moves it.
"""

import numpy as np

from mfhybrid.engines.claim.observables import Rate
from mfhybrid.engines.copula.rate_states import RateStates
from mfhybrid.engines.copula.rates.numeraire import Numeraire, Part
from mfhybrid.engines.copula.timeline import Timeline
from mfhybrid.market.smiles.hull_white import G2
from mfhybrid.market.underlyings import Rates
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.kernels.matrices import cholesky
from mfhybrid.numerics.quadrature.hermite import gauss_hermite, log_smoothed
from mfhybrid.numerics.quadrature.normal import reweighted_scores
from mfhybrid.numerics.tables.table import SCORES, Table

_LEAST_GROWTH = 0.02  # of cash over a period, which a normal smile's far tail could undercut


class _AlongItself(Numeraire):
    """The one-factor model of the numeraire's own score."""

    def correlation(self, early: int, late: int) -> float:
        return self.states.link(early, self.states.directions[early], late)


class TwoFactors(Numeraire):
    """`observed` are the swaps of a right, if it is on one. Its rates then follow from the bonds,
    as all do under G2++. Otherwise the numeraire reprices the swaps that end with it."""

    def __init__(
        self,
        rates: Rates,
        timeline: Timeline,
        states: RateStates,
        observed: dict[int, Rate],
        currency: str,
    ) -> None:
        gaussian = isinstance(rates.smile, G2)
        self.from_bonds, self._annuities = gaussian or bool(observed), dict[Rate, Array]()
        self._along = (
            None if gaussian else _AlongItself(rates, timeline, states, observed, currency)
        )
        super().__init__(rates, timeline, states, observed, currency)
        if self._along:
            self.calibrated, self.curve_miss = self._along.calibrated, self._along.curve_miss

    def _calibrate(self, step: int, rate: Rate | None) -> None:
        loadings = self.states.bond_loadings[step]
        deviation = (loadings @ self.states.covariances[step] @ loadings) ** 0.5
        trend = np.log(self._discounts[step] / self._discounts[-1]) - deviation**2 / 2
        self._bonds[step, step] = (
            self._along.deflator(step) if self._along else Table(deviation * SCORES + trend)
        )

    def direction(self, rate: Rate) -> Array:
        steps = [self.timeline.step[time] for time in rate.times]
        return self.states.unit(
            steps[0], rate.swap(self._discounts[steps]).loadings(self.states.reversions)
        )

    def _deflated(self, rate: Rate, direction: Array, time: float) -> Array:
        """E[1/N at `time` | the rate's score]."""
        first, later = self.timeline.step[rate.time], self.timeline.step[time]
        return np.exp(log_smoothed(self.deflator(later), self.states.link(first, direction, later)))

    def annuity(self, rate: Rate) -> Array:
        if rate not in self._annuities:
            direction = self.direction(rate)
            self._annuities[rate] = np.dot(
                rate.accruals, [self._deflated(rate, direction, t) for t in rate.times[1:]]
            )
        return self._annuities[rate]

    def rate(self, rate: Rate) -> Array:
        if self.from_bonds:
            first, last = (
                self._deflated(rate, self.direction(rate), t) for t in (rate.time, rate.times[-1])
            )
            return (first - last) / self.annuity(rate) + rate.spread
        return self.smile_of(rate).levels(reweighted_scores(Table(np.log(self.annuity(rate)))))

    def log_growth(self, rate: Rate) -> list[Part]:
        if self.from_bonds:
            return super().log_growth(rate)
        return [
            Part(
                np.log(np.maximum(1 + rate.accruals[0] * self.rate(rate), _LEAST_GROWTH)),
                self.direction(rate),
            )
        ]

    def gap_to_bonds(self, rate: Rate) -> float:
        """The root mean square of the rate less the par rate of the model's bonds."""
        first, *payments = (self.timeline.step[time] for time in rate.times)
        nodes, weights = gauss_hermite(12, 12)
        factors = cholesky(self.states.covariances[first]) @ nodes
        bonds = [
            np.exp(sum(Table(p.values)(p.direction @ factors) for p in self.log_bond(first, s)))
            for s in payments
        ]
        implied = (1 - bonds[-1]) / np.dot(rate.accruals, bonds) + rate.spread
        return (
            float((Table(self.rate(rate))(self.direction(rate) @ factors) - implied) ** 2 @ weights)
            ** 0.5
        )
