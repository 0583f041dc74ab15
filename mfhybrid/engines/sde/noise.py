"""The Gaussian noise of a step, and the moments of the Hull-White state that follow from it.

The short rate is x plus a function that fits the curve. x starts at 0, reverts to 0 in its own
risk-neutral measure, and is stepped exactly together with its integral I.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from mfhybrid.market.rate_vol import RateVol
from mfhybrid.market.swaps import decay
from mfhybrid.numerics.arrays import Array

_NODES, _WEIGHTS = leggauss(6)


@dataclass(frozen=True, eq=False)
class Noise:
    """Rows: one for each asset, (x, I) for each rate factor, then one for each Heston variance.

    `correlation` is that of the Brownian motions, in the same order with one for each rate.
    """

    edges: Array
    asset_reversions: list[float]
    rate_reversions: list[float]
    rate_vols: list[RateVol]
    correlation: Array
    varying: Array | None = None  # the correlation on each pair of steps, if it changes

    def correlation_on(self, pair: int) -> Array:
        return self.correlation if self.varying is None else self.varying[pair]

    @property
    def rate_rows(self) -> slice:
        return slice(
            len(self.asset_reversions), len(self.asset_reversions) + 2 * len(self.rate_vols)
        )

    def covariances(self, share: float) -> Array:
        """Of a step that is `share` of each pair's length. An asset's noise has unit vol."""
        length = share * np.diff(self.edges)[:, None]
        left, middles = length * (1 + _NODES) / 2, (self.edges[1:] + self.edges[:-1]) / 2
        kernels = [np.exp(-kappa * left) for kappa in self.asset_reversions]
        owners = list(range(len(kernels)))
        for c, (kappa, vol) in enumerate(zip(self.rate_reversions, self.rate_vols, strict=True)):
            alpha = vol(middles)[:, None]
            kernels += [alpha * np.exp(-kappa * left), alpha * decay(kappa, left)]
            owners += [len(self.asset_reversions) + c] * 2
        for owner in range(len(self.asset_reversions) + len(self.rate_vols), len(self.correlation)):
            kernels.append(np.ones_like(left))
            owners.append(owner)
        loads = np.stack(kernels, axis=1) * np.sqrt(length * _WEIGHTS / 2)[:, None]
        correlations = self.correlation[None] if self.varying is None else self.varying
        return loads @ loads.transpose(0, 2, 1) * correlations[:, owners][:, :, owners]

    @cached_property
    def of_pairs(self) -> Array:
        return self.covariances(1.0)

    @cached_property
    def rate_moves(self) -> Array:
        """The rates' (x, I) over each pair, without noise."""
        lengths, size = np.diff(self.edges), 2 * len(self.rate_vols)
        moves = np.tile(np.eye(size), (len(lengths), 1, 1))
        for c, kappa in enumerate(self.rate_reversions):
            moves[:, 2 * c, 2 * c], moves[:, 2 * c + 1, 2 * c] = (
                np.exp(-kappa * lengths),
                decay(kappa, lengths),
            )
        return moves

    @cached_property
    def rate_moments(self) -> Array:
        """The covariance of the rates' (x, I) at each edge."""
        out = np.zeros((len(self.edges), *self.rate_moves.shape[1:]))
        for j, move in enumerate(self.rate_moves if self.rate_vols else ()):
            out[j + 1] = move @ out[j] @ move.T + self.of_pairs[j, self.rate_rows, self.rate_rows]
        return out

    def flat_vols(self, row: int, carry: Array, variances: Array) -> tuple[Array, Array, Array]:
        """The vol on each pair at which an asset's own noise plus `carry` @ (x, I) has `variances`.

        Also gives, at each edge, the own noise's variance and its covariance with (x, I). Where the
        rates alone exceed the variance, the vol is as near as it can be.
        """
        kept = np.exp(-self.asset_reversions[row] * np.diff(self.edges))
        vols, own = np.zeros(len(kept)), np.zeros(len(self.edges))
        cross, carried = np.zeros((len(self.edges), len(carry))), self.rate_moments @ carry @ carry
        for j, noise in enumerate(self.of_pairs[:, row]):
            moved, link = kept[j] * self.rate_moves[j] @ cross[j], noise[self.rate_rows]
            room = variances[j + 1] - kept[j] ** 2 * own[j] - 2 * carry @ moved - carried[j + 1]
            b = carry @ link / noise[row]
            vols[j] = max(max(b * b + room / noise[row], 0.0) ** 0.5 - b, 0.0)
            own[j + 1], cross[j + 1] = (
                kept[j] ** 2 * own[j] + vols[j] ** 2 * noise[row],
                moved + vols[j] * link,
            )
        return vols, own, cross
