"""A sampled price in two parts: the plan, and the tables.

The plan depends on the trade and on the market's shape. The tables depend on the market's numbers and
on the trade's. A bump, a scenario, a solver's step or a like trade fills new tables for the same plan.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.model import CopulaModel
from mfhybrid.engines.copula.payoff import deflator, level
from mfhybrid.numerics.graph.adjoint import Adjoint
from mfhybrid.numerics.graph.expression import Expr, Operand, as_expr, leaf, substitute
from mfhybrid.numerics.graph.layers import Layer, Outer, inner_layer, joined, outer_layer
from mfhybrid.numerics.graph.program import Compiled, Instructions, Step
from mfhybrid.numerics.random.gaussian_chain import Variable


class Deflator(NamedTuple):
    """That of the flow with this number."""

    flow: int


@dataclass(frozen=True, eq=False)
class Tables:
    """The constant, table or variable of each step of a plan that takes one."""

    data: list[Any]
    variables: list[Variable]  # in the order of the program's input rows

    @cached_property
    def rows(self) -> dict[Variable, int]:
        return {variable: row for row, variable in enumerate(self.variables)}


@dataclass(frozen=True, eq=False)
class Plan:
    """The program of a claim's discounted amounts: the `payoff` over the model's levels.

    With `merged`, equal constants of the payoff share a step.
    """

    amounts: list[Expr]
    payoff: Outer
    levels: list[tuple[str, tuple[int, ...]]]
    roots: list[int]
    steps: list[Step]
    sources: list[int]  # of each step's data, among the payoff's and then the levels'
    leaves: list[int]  # the levels' steps that are the program's input rows
    merged: bool

    @classmethod
    def of(cls, model: CopulaModel, merged: bool = True) -> tuple["Plan", Tables]:
        payoff = _payoff(model.claim, merged)
        levels = _levels(model, payoff)
        leaves = [at for at, (op, _) in enumerate(levels.form) if op == "leaf"]
        leaves.sort(key=levels.data.__getitem__)
        steps, sources = joined(payoff.layer, levels)
        plan = cls(
            model.claim.amounts, payoff, levels.form, levels.roots, steps, sources, leaves, merged
        )
        return plan, plan._filled(payoff, levels)

    def tables(self, model: CopulaModel) -> Tables | None:
        """For this model and its claim. None if they have another form."""
        payoff, ours = self.payoff, self.payoff.layer
        if model.claim.amounts is not self.amounts:
            payoff = _payoff(model.claim, self.merged)
            theirs = payoff.layer
            if (theirs.form, theirs.roots) != (ours.form, ours.roots):
                return None
        levels = _levels(model, payoff)
        same = (levels.form, levels.roots) == (self.levels, self.roots)
        return self._filled(payoff, levels) if same else None

    def _filled(self, payoff: Outer, levels: Layer) -> Tables:
        data, sources = payoff.layer.data + levels.data, self.sources
        own = [data[sources[at]] for at in self.instructions.given]
        return Tables(own, [levels.data[at] for at in self.leaves])

    @cached_property
    def instructions(self) -> Instructions:
        return Instructions.of(self.steps)

    def program(self, tables: Tables) -> Compiled:
        return Compiled(self.instructions.filled(tables.data, tables.rows), len(self.amounts))

    def adjoint(self, tables: Tables) -> Adjoint:
        kept = Instructions.of(self.steps, reuse=False).filled(tables.data, tables.rows)
        return Adjoint(kept, self.program(tables).code)


def _payoff(claim: Claim, merged: bool) -> Outer:
    amounts = [amount * leaf(Deflator(at)) for at, amount in enumerate(claim.amounts)]
    return outer_layer(amounts, merged)


def _levels(model: CopulaModel, payoff: Outer) -> Layer:
    claim = model.claim

    def value_of(seen: Any) -> Operand:
        if type(seen) is Deflator:
            return deflator(model, claim.known_at[seen.flow], claim.pays[seen.flow])
        return level(model, seen)

    if all(own.op == "leaf" for own in payoff.inputs):  # then they are distinct too
        return inner_layer([as_expr(value_of(own.data)) for own in payoff.inputs])
    return inner_layer(substitute(payoff.inputs, value_of))
