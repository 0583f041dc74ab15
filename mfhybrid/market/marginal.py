"""The distribution of one underlying on one date, as a quantile map."""

from dataclasses import dataclass, replace

import numpy as np

from mfhybrid.market.formulas import implied_deviation
from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.quadrature.normal import (
    MASSES,
    POINTS,
    partial_means,
    reweighted_scores,
    with_unit_means,
)
from mfhybrid.numerics.tables.table import SCORES, Table
from mfhybrid.numerics.tolerances import TINY


@dataclass(frozen=True, eq=False)
class Marginal:
    """The level as an increasing function of a normal score, under its natural measure.

    The table holds ln((level + shift) / (forward + shift)) if `log`, else level - forward.
    """

    forward: float
    table: Table
    log: bool = True
    shift: float = 0.0
    notes: tuple[str, ...] = ()

    def levels(self, scores: Values) -> Array:
        if self.log:
            return (self.forward + self.shift) * np.exp(self.table(scores)) - self.shift
        return self.forward + self.table(scores)

    def scores(self, levels: Values) -> Array:
        if self.log:
            ratio = (levels + self.shift) / (self.forward + self.shift)
            return self.table.inverse(np.log(np.maximum(ratio, TINY)))
        return self.table.inverse(levels - self.forward)

    def options(self, strikes: Values, log_weight: Table | None = None) -> Array:
        """Undiscounted out-of-the-money prices, under the density exp(log_weight) φ if given."""

        def weight(z: Array) -> Array:
            return np.ones_like(z) if log_weight is None else np.exp(log_weight(z))

        cuts = self.scores(strikes)
        mass_below, mass_above = partial_means(weight, cuts)
        mean_below, mean_above = partial_means(lambda z: self.levels(z) * weight(z), cuts)
        call, put = mean_above - strikes * mass_above, strikes * mass_below - mean_below
        return np.where(np.greater_equal(strikes, self.forward), call, put)

    def deviations(self, strikes: Values, normal: bool = False) -> Array:
        """Implied vol × √time, Black or normal."""
        return implied_deviation(self.options(strikes), self.forward, strikes, normal)

    def vol_miss(self, model: "Marginal", time: float, log_weight: Table | None = None) -> float:
        """The worst gap to `model` between the 5% and 95% quantiles, in bp of its kind of vol."""
        strikes = self.levels(np.array([-1.645, -0.674, 0.0, 0.674, 1.645]))
        prices = np.array([self.options(strikes), model.options(strikes, log_weight)])
        deviations = implied_deviation(
            prices, self.forward, strikes, not model.log or model.shift > 0
        )
        deviations = deviations / (self.forward if model.shift else 1.0)
        return float(np.abs(deviations[0] - deviations[1]).max() / time**0.5 * 1e4)

    def about(self, forward: float) -> "Marginal":
        """The same table about another forward."""
        if forward == self.forward:
            return self
        return Marginal(forward, self.table, self.log, self.shift, self.notes)

    def plus(self, cash: float) -> "Marginal":
        """The law of level + `cash`."""
        return replace(self, forward=self.forward + cash, shift=self.shift - cash * self.log)

    def reciprocal(self) -> "Marginal":
        """The law of 1 / level for an investor in the other currency of an FX pair."""
        scores = Table(reweighted_scores(self.table)).inverse(-SCORES)
        return Marginal(1 / self.forward, centred(-self.table(scores)), notes=self.notes)


def centred(values: Array, log: bool = True) -> Table:
    """The table of `values`, moved so that the mean level is exactly the forward."""
    if log:
        return with_unit_means(values[None])[0]
    return (table := Table(values)).moved(-float(table(POINTS) @ MASSES))
