"""An asset's Bass steps: what each starts from, and what it found."""

import math
from dataclasses import dataclass
from functools import cached_property

from mfhybrid.engines.copula.bass.forward_law import Leg
from mfhybrid.engines.copula.bass.joint_law import JointLaw
from mfhybrid.engines.copula.bass.moment_law import MomentLaw
from mfhybrid.engines.copula.bass.rate_steps import derivatives
from mfhybrid.engines.copula.bass.steps import BassStep
from mfhybrid.engines.copula.bass.variance_steps import VarianceStep
from mfhybrid.engines.copula.drivers import Innovation
from mfhybrid.market.marginal import Marginal
from mfhybrid.numerics.arrays import ROUNDED, unmoved
from mfhybrid.numerics.tables.table import Table

Joint = JointLaw | MomentLaw | None
"""The law of an asset with its rates, if they are stochastic."""


@dataclass(frozen=True, eq=False)
class Link:
    """What one step is given: its dates, the `smile` to reach, its `noise` and the curves it earns.

    `deviation` is the driver's, in deviations of that noise.
    """

    early: int
    late: int
    smile: Table
    noise: Innovation
    legs: list[Leg]
    deviation: float

    def is_like(self, other: "Link") -> bool:
        """Whether it makes the same step from the same law."""
        return (
            (self.early, self.late) == (other.early, other.late)
            and [leg.rate for leg in self.legs] == [leg.rate for leg in other.legs]
            and unmoved(self.smile.values, other.smile.values)
            and math.isclose(self.deviation, other.deviation, rel_tol=ROUNDED)
            and all(
                unmoved(ours.noises, theirs.noises) and unmoved(ours.links, theirs.links)
                for ours, theirs in zip(self.legs, other.legs, strict=True)
            )
        )


@dataclass(frozen=True, eq=False)
class VarianceMove:
    """ξ gains these `terms` of the forward, times the powers from 1 of v / (v + `scale`). Given the
    variance, they leave this `drift`."""

    step: VarianceStep
    terms: list[Table]
    scale: float
    drift: float


@dataclass(frozen=True, eq=False)
class Move:
    """One step's tables: its maps, and the law of the forward `before` it."""

    link: Link
    step: BassStep
    before: Table
    variance: VarianceMove | None = None

    def over(self, link: Link) -> "Move":
        """The same tables, for a like link."""
        return Move(link, self.step, self.before, self.variance)

    @cached_property
    def bending(self) -> tuple[Table, Table]:
        return derivatives(self.step.early)


@dataclass(frozen=True, eq=False)
class BassPath:
    """By step: the smile, and the move that leads there or else the map on which the path `starts`.

    `joints` are the joint laws after some steps, from which a bumped model can go on.
    """

    smiles: dict[int, Marginal]
    starts: dict[int, Table]
    moves: dict[int, Move]
    joints: dict[int, Joint]
    smooth: bool  # half the nodes are enough

    @cached_property
    def steps(self) -> list[int]:
        return list(self.smiles)
