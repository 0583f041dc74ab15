"""Derivatives of a price: by the copula's adjoint where it applies, else by pricing again."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mfhybrid.analysis.risk.smoothing import Smoothing, jumps_of
from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.engine import Copula
from mfhybrid.engines.copula.integration import MAX_FACTORS
from mfhybrid.engines.copula.sensitivity import Sensitivity, sensitivity
from mfhybrid.engines.pricing import Engine, valued
from mfhybrid.engines.result import Valuation
from mfhybrid.engines.sde.engine import SDE
from mfhybrid.errors import InputError
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.random.monte_carlo import standard_error

Figure = tuple[float, float]
"""A value and its error."""

_TABLE_NOISE = 1e-10  # relative; what moving their grids does to a price
_ADJOINT_STEP = 0.01  # of a central difference's step, since the adjoint's is one-sided


class Differences:
    """Prices of bumped claims on common random numbers, with jumps smoothed if paths are drawn."""

    def __init__(self, claim: Claim, engine: Engine, adjoint: bool) -> None:
        self._adjoint = _with_its_price(claim, engine) if adjoint else None
        self.priced = priced = self._adjoint.valuation if self._adjoint else valued(claim, engine)
        self._rule, self._on_grid = priced.under_same_rule, priced.on_same_grid
        if self._rule:  # at the best rule, a change of rule is of second order
            claim = self._rule(claim)
            engine = (
                dataclasses.replace(engine, method="mc") if isinstance(engine, Copula) else engine
            )
            priced = valued(claim, engine)
        if isinstance(engine, Copula) and engine.method == "auto" and priced.factors == MAX_FACTORS:
            priced = valued(
                claim, dataclasses.replace(engine, method="mc")
            )  # each bump would take as long as the adjoint
        self.sampled, self.warnings = priced.paths is not None, list[str]()
        fixed: dict[str, Any] = {"paths": priced.paths, "tolerance": None} if self.sampled else {}
        if isinstance(engine, Copula):
            fixed |= {
                "method": "mc" if self.sampled else "quad",
                "dynamics": engine.dynamics_for(claim),
            }
        elif isinstance(engine, SDE):
            fixed["bias"] = False
        chosen: Any = engine
        self._engine: Engine = dataclasses.replace(chosen, **fixed)
        self._smoothing, self.base = Smoothing(claim) if self.sampled else None, priced
        self.smoothing_bias: Figure | None = None
        if self._smoothing:
            if isinstance(self._engine, Copula):  # as for the payoff with its jumps
                self._engine = dataclasses.replace(self._engine, rotate=False)
            try:
                self.base = self.value(claim)
                self.smoothing_bias = combined([(1, self.base), (-1, priced)])
            except InputError:
                self._smoothing, adjoint = None, False
                self.warnings.append(
                    "the payoff is not finite just beside one of its conditions, so its jumps are"
                    " not smoothed, and the Greeks are noisy."
                )
        if adjoint and self.sampled and isinstance(self._engine, Copula) and not self._adjoint:
            self._adjoint = sensitivity(self._engine, self._smooth(claim, False))

    @property
    def method(self) -> str:
        return "adjoint" if self._adjoint else "bump and reprice"

    def _smooth(self, claim: Claim, decisions: bool = True) -> Claim:
        claim = self._rule(claim) if self._rule and claim.rights else claim
        return self._smoothing(claim, decisions) if self._smoothing else claim

    def value(self, claim: Claim) -> Valuation:
        return self._on_grid(claim) if self._on_grid else valued(self._smooth(claim), self._engine)

    def slope(
        self, claim_at: Callable[[float], Claim], step: float, sides: Sequence[int] = (1, -1)
    ) -> Figure:
        """The derivative at 0. At the edge of what the market allows, it is one-sided."""
        found, failure = [], None
        for side in sides:
            try:
                small = side * step * _ADJOINT_STEP
                if (
                    self._adjoint
                    and (change := self._adjoint.change(self._smooth(claim_at(small), False)))
                    is not None
                ):
                    value, error = _mean(change / small)
                    return value, error + _TABLE_NOISE * float(
                        np.abs(self.base.values).sum() / abs(small)
                    )
                found.append((side * step, self.value(claim_at(side * step))))
            except InputError as error:
                failure = error
        if failure and not found:
            raise failure
        (a, first), (b, second) = [*found, (0.0, self.base)][:2]
        return combined([(1 / (a - b), first), (-1 / (a - b), second)])


def _with_its_price(claim: Claim, engine: Engine) -> Sensitivity | None:
    """With nothing to smooth and the paths known, one pass gives both the price and the adjoint."""
    if not isinstance(engine, Copula) or engine.tolerance or claim.rights or not claim.observables:
        return None
    return None if jumps_of(claim) else sensitivity(engine, claim)


def _mean(by_scrambling: Array) -> Figure:
    return float(by_scrambling.mean()), float(standard_error(by_scrambling))


def combined(terms: Sequence[tuple[float, Valuation]]) -> Figure:
    """Σ weight × price. Sampled prices share their paths, so most of their noise cancels."""
    means = [weight * v.means for weight, v in terms if v.means is not None]
    if len(means) == len(terms):
        return _mean(np.sum(means, axis=0))
    return float(sum(weight * v.values.sum() for weight, v in terms)), float(
        np.linalg.norm([weight * v.error for weight, v in terms])
    )
