"""Step 4: quantile maps under the numeraire's measure (eq 45-55, 69).

The density of an asset's natural measure is a product of tables of other scores: 1/N, and for a
foreign asset the exchange rates that lead to its currency. These are its `weights`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from mfhybrid.market.marginal import Marginal, centred
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.quadrature.hermite import log_conditional_mean
from mfhybrid.numerics.quadrature.normal import reweighted_scores
from mfhybrid.numerics.tables.table import Table

_NODES = {1: (32,), 2: (16, 12), 3: (8, 8, 8)}


@dataclass(frozen=True, eq=False)
class CorrectedMap:
    """A smile's table by the model's score, and ln of the natural measure's density by that score."""

    smile: Marginal
    table: Table
    log_density: Table | None = None

    def as_marginal(self) -> Marginal:
        return Marginal(self.smile.forward, self.table, self.smile.log)


def natural_density(weights: Sequence[Table], correlation: Array) -> Table:
    """ln E[weights | z], normalised. `correlation` is that of z and each weight's score."""
    logs = log_conditional_mean(weights, correlation, _NODES.get(len(weights), (4,) * len(weights)))
    return centred(logs)


def corrected_map(smile: Marginal, weights: Sequence[Table], correlation: Array) -> CorrectedMap:
    """The map under which the model reprices every vanilla of `smile`."""
    if not weights:
        return CorrectedMap(smile, smile.table)
    density = natural_density(weights, correlation)
    return CorrectedMap(smile, Table(smile.table(reweighted_scores(density))), density)
