"""The dates on which the model is built."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.numerics.arrays import Array

_NEAR_ENOUGH = 0.1  # years by which a date of the trade may stand in for a swap's payment date


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every date after today that the trade needs. The last is the numeraire's maturity.

    `anchors` are the steps, a year apart, on which the coterminal swaps pay.
    """

    times: Array
    anchors: list[int]

    @property
    def content(self) -> tuple[Array, list[int]]:
        return self.times, self.anchors

    @cached_property
    def step(self) -> dict[float, int]:
        return {time: j for j, time in enumerate(self.times.tolist())}


def timeline_of(claim: Claim) -> Timeline:
    needed = claim.dates | {time for rate in claim.coterminals for time in rate.times}
    if claim.currency in claim.random_rates:
        needed |= {pay for pay, known in zip(claim.pays, claim.known_at, strict=True) if known}
    times = np.array(sorted(needed - {0.0}))
    if not claim.random_rates:
        return Timeline(times, [])
    wanted = np.round(np.arange(times[-1], times[0], -1.0), 11)
    nearest = times[np.abs(times - wanted[:, None]).argmin(axis=1)]
    anchors = np.where(np.abs(nearest - wanted) <= _NEAR_ENOUGH, nearest, wanted)
    times = np.union1d(times, anchors)
    return Timeline(times, np.searchsorted(times, anchors[::-1]).tolist())
