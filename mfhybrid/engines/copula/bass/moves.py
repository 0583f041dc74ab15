"""An asset's Bass steps, and its level on a path."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from mfhybrid.engines.copula.bass.fixed_point import BassStep
from mfhybrid.market.marginal import Marginal
from mfhybrid.numerics.graph.expression import Expr, Operand, apply
from mfhybrid.numerics.tables.table import Table, gradient


@dataclass(frozen=True, eq=False)
class Move:
    """One step: its tables, the law that it starts from, and ξ on a path."""

    step: BassStep
    inverse: Table
    before: Table
    start: Expr

    @cached_property
    def bending(self) -> tuple[Table, Table]:
        return derivatives(self.step.early)


@dataclass(eq=False)
class BassPath:
    """By step: the smile, ln(S + its shift) on a path, and the move that leads there."""

    smiles: dict[int, Marginal]
    logs: dict[int, Expr] = field(default_factory=dict)
    moves: dict[int, Move] = field(default_factory=dict)
    skewed: list[int] = field(default_factory=list)  # steps whose noise is not quite normal

    def start_at(self, step: int, score: Expr, table: Table) -> None:
        self.logs[step] = apply("lookup", score, data=table.moved(self.centre(step)))

    def move(
        self, early: int, late: int, growth: Operand, noise: Expr, step: BassStep, inverse: Table,
        before: Table,
    ) -> None:  # fmt: skip
        forward = self.logs[early] + growth
        if (shift := self.smiles[early].shift) and isinstance(growth, Expr):
            forward = apply("log", self.level(early) * apply("exp", growth) + shift)
        start = apply("lookup", forward, data=inverse.moved(right=self.centre(early)))
        self.moves[late] = Move(step, inverse, before, start)
        self.start_at(late, start + noise, step.late)

    def level(self, step: int) -> Expr:
        return apply("exp", self.logs[step]) - self.smiles[step].shift

    def centre(self, step: int) -> float:
        return math.log(self.smiles[step].forward + self.smiles[step].shift)


def derivatives(table: Table) -> tuple[Table, Table]:
    span = table.start, table.stop
    slopes = table.slopes()
    return Table(slopes, *span), Table(gradient(slopes) * table.scale, *span)
