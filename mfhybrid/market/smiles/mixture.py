"""A mixture of lognormals or normals with a common width: the fitted smile of one expiry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfhybrid.market.formulas import bachelier, black, out_of_the_money
from mfhybrid.market.marginal import centred
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.quadrature.normal import score
from mfhybrid.numerics.quadrature.normal_mixtures import mixture_tails
from mfhybrid.numerics.tables.inversion import invert_samples
from mfhybrid.numerics.tables.table import SCORES, Table


@dataclass(frozen=True, eq=False)
class Mixture:
    """Components with means `centres`: ln(level / forward) if `log`, else level - forward.

    Weights are not negative, so there is no butterfly arbitrage.
    """

    centres: Array
    weights: Array
    width: float
    log: bool = True

    def options(self, x: Array) -> Array:
        """Out-of-the-money prices at strikes on the scale of `centres`, per unit forward if log."""
        return component_options(x, self.centres, self.width, self.log) @ self.weights

    @cached_property
    def table(self) -> Table:
        means = self.centres - (self.width**2 / 2 if self.log else 0.0)

        def scores(x: Array) -> Array:
            below, above = np.maximum(mixture_tails(means, self.weights, self.width, x), 1e-40)
            return score(below, above)

        x = np.linspace(means[0] - 9 * self.width, means[-1] + 9 * self.width, 400)
        z = np.maximum.accumulate(scores(x))
        return centred(invert_samples(scores, x, z, SCORES), self.log)


def component_options(x: Array, centres: Array, width: float, log: bool) -> Array:
    """The option that is out of the money at each strike (rows), on each component (columns)."""
    strikes, sign = x[:, None], out_of_the_money(0.0, x)[:, None]
    if log:
        return black(np.exp(centres), np.exp(strikes), width, sign)
    return bachelier(centres, strikes, width, sign)
