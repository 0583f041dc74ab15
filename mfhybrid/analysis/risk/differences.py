"""Derivatives of a price: by the copula's adjoint where it applies, else by pricing again."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mfhybrid.analysis.risk.smoothing import Smoothing, jumps_of
from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.engine import Copula
from mfhybrid.engines.copula.integration import MAX_FACTORS, TABLE_ERROR
from mfhybrid.engines.copula.sensitivity import Sensitivity, sensitivity
from mfhybrid.engines.exercise.states import regressors
from mfhybrid.engines.pricing import Engine, needs_no_model, valued
from mfhybrid.engines.result import Valuation
from mfhybrid.engines.sde.engine import SDE
from mfhybrid.errors import InputError, NoModelError, UnsupportedError
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.random.monte_carlo import standard_error

Figure = tuple[float, float]
"""A value and its error."""

_TABLE_NOISE = 1e-10  # relative; what moving their grids does to a price
# Each Bass step's maps and their inverses leave the square of a bump behind, and those add up.
_ALL_STEPS = 1e-4  # the adjoint's bump, times the observables
_ADJOINT_STEP = 0.01  # of a central difference's step, since the adjoint's is one-sided


class Differences:
    """Prices of bumped claims on common random numbers, with jumps smoothed if paths are drawn."""

    def __init__(self, claim: Claim, engine: Engine, adjoint: bool) -> None:
        engine = dataclasses.replace(engine, _drawn={}) if isinstance(engine, Copula) else engine
        self._adjoint = _with_its_price(claim, engine) if adjoint else None
        self.priced = priced = self._adjoint.valuation if self._adjoint else valued(claim, engine)
        self._rule, self._on_grid = priced.under_same_rule, priced.on_same_grid
        self._note_grid = bool(self._on_grid) and priced.rough is not None
        self._noiseless = priced.smooth and not self._note_grid
        self._claim, self._given, self.one_sided = claim, engine, False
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
        if isinstance(engine, Copula) and not priced.linear:
            fixed |= {
                "method": "mc" if self.sampled else "quad",
                "dynamics": engine.dynamics_for(claim),
            }
        elif isinstance(engine, SDE):
            fixed["bias"] = False
        chosen: Any = engine
        self._engine: Engine = dataclasses.replace(chosen, **fixed)
        self._ruled, self._smoothed = claim, dict[bool, Claim]()
        self._smoothing, self.base = Smoothing(claim) if self.sampled else None, priced
        self.smoothing_bias: Figure | None = None
        complete = (
            self._smoothing is None or self._smoothing.complete
        )  # or the adjoint misses a jump
        if self._smoothing:
            if isinstance(self._engine, Copula):  # as for the payoff with its jumps
                self._engine = dataclasses.replace(self._engine, rotate=False)
            try:
                if adjoint and complete and not self._rule and isinstance(self._engine, Copula):
                    self._adjoint = sensitivity(self._engine, self._smooth(claim, False))
                self.base = self._adjoint.valuation if self._adjoint else self.value(claim)
                self.smoothing_bias = combined([(1, self.base), (-1, priced)])
            except InputError:
                self._smoothing, adjoint = None, False
                self.warnings.append(
                    "the payoff is not finite just beside one of its conditions, so its jumps are"
                    " not smoothed, and the Greeks are noisy."
                )
        if (
            adjoint
            and complete
            and self.sampled
            and isinstance(self._engine, Copula)
            and not self._adjoint
        ):
            self._adjoint = sensitivity(self._engine, self._smooth(claim, False))

    @property
    def method(self) -> str:
        return "adjoint" if self._adjoint else "bump and reprice"

    def _smooth(self, claim: Claim, decisions: bool = True) -> Claim:
        """Amounts that a bump leaves alone are smoothed once, and so keep their plan."""
        own = claim.amounts is self._claim.amounts and not (self._rule and self._has_notice)
        decisions = decisions and self._rule is not None
        if own and (kept := self._smoothed.get(decisions)):
            return kept.moved(claim.market)
        claim = self._rule(claim) if self._rule and claim.rights else claim
        claim = self._smoothing(claim, decisions) if self._smoothing else claim
        if own:
            self._smoothed[decisions] = claim
        return claim

    @property
    def _has_notice(self) -> bool:
        """Then the rule discounts a fee on the market's curve."""
        choices = self._claim.rights.choices if self._claim.rights else []
        return any(c.fee is not None and self._claim.pays[c.fee] != c.time for c in choices)

    def value(self, claim: Claim) -> Valuation:
        return self._on_grid(claim) if self._on_grid else valued(self._smooth(claim), self._engine)

    def nearby(self, claim: Claim) -> Valuation | None:
        """None if a level has crossed a barrier, or the exercise boundary. No slope spans that."""
        found = self.value(claim) if claim.sides == self._claim.sides else None
        if found and found.taken_now == self.base.taken_now:
            return found
        self.one_sided = True
        return None

    def change_to(self, claim: Claim) -> Figure:
        """Of the price, to that of a claim whose form may differ, as it does when a date has passed."""
        if not claim.observables or (self._rule and not _same_choices(claim, self._claim)):
            return combined([(1, valued(claim, self._given)), (-1, self.priced)])
        ruled = self._rule(claim) if self._rule else claim
        if self._smoothing and not self._smoothing.fits(ruled):
            return combined(
                [(1, valued(ruled, self._engine)), (-1, valued(self._ruled, self._engine))]
            )
        try:
            return combined([(1, self.value(claim)), (-1, self.base)])
        except UnsupportedError:  # such as a right of that very day, which the grid does not take
            return combined([(1, valued(claim, self._given)), (-1, self.priced)])

    def slope(self, claim_at: Callable[[float], Claim], step: float, quick: bool) -> Figure:
        """The derivative at 0. Beside a barrier, or at the edge of a valid market, it is one-sided.

        So it is over a tiny step where prices have no noise, and over a short one on a note's grid
        if it is to be `quick`.
        """
        found, failure = list[tuple[float, Valuation]](), None
        small = min(step * _ADJOINT_STEP, _ALL_STEPS / max(len(self._claim.observables), 1))
        for side in (1, -1):
            try:
                figure = self._by_adjoint(claim_at, side * small)
                if figure := figure or self._by_tiny_step(claim_at, side * step * _ADJOINT_STEP):
                    return figure
                if (
                    quick
                    and self._note_grid
                    and (own := self.nearby(claim_at(x := side * step / 4)))
                ):
                    return combined([(1 / x, own), (-1 / x, self.base)])
                if own := self.nearby(claim_at(side * step)):
                    found.append((side * step, own))
            except InputError as error:
                failure = error
        if len(found) == 2:
            return combined([(0.5 / x, own) for x, own in found])
        if not found:
            raise failure or InputError("it stands between two barriers that are too close.")
        x, near = found[0]
        if failure is None and (far := self.nearby(claim_at(2 * x))):
            return combined([(2 / x, near), (-0.5 / x, far), (-1.5 / x, self.base)])
        return combined([(1 / x, near), (-1 / x, self.base)])

    def _by_adjoint(self, claim_at: Callable[[float], Claim], step: float) -> Figure | None:
        if not self._adjoint or (claim := claim_at(step)).sides != self._claim.sides:
            return None
        if (change := self._adjoint.change(self._smooth(claim, False))) is None:
            return None
        value, error = _mean(change / step)
        return value, error + self._noise(step)

    def _by_tiny_step(self, claim_at: Callable[[float], Claim], step: float) -> Figure | None:
        if not (self._noiseless and (own := self.nearby(claim_at(step)))):
            return None
        return float(own.values.sum() - self.base.values.sum()) / step, self._noise(step)

    def _noise(self, step: float) -> float:
        return _TABLE_NOISE * float(np.abs(self.base.values).sum() / abs(step))


def _same_choices(claim: Claim, other: Claim) -> bool:
    """Whether a rule that is fitted to one reads the same states in the other."""
    return [len(own) for own in regressors(claim)] == [len(own) for own in regressors(other)]


def _with_its_price(claim: Claim, engine: Engine) -> Sensitivity | None:
    """With nothing to smooth and the paths known, one pass gives both the price and the adjoint."""
    if not isinstance(engine, Copula) or engine.tolerance or claim.rights or not claim.observables:
        return None
    if jumps_of(claim) or needs_no_model(claim, engine):
        return None
    try:
        return sensitivity(engine, claim)
    except NoModelError:  # the plain price says why, or does without a model
        return None


def _mean(by_scrambling: Array) -> Figure:
    return float(by_scrambling.mean()), float(standard_error(by_scrambling))


def combined(terms: Sequence[tuple[float, Valuation]]) -> Figure:
    """Σ weight × price. Sampled prices share their paths, so most of their noise cancels."""
    means = [weight * v.means for weight, v in terms if v.means is not None and not v.bounds]
    if len(means) == len(terms):
        return _mean(np.sum(means, axis=0))
    value = float(sum(weight * v.values.sum() for weight, v in terms))
    roughs = [weight * v.rough for weight, v in terms if v.rough is not None]
    if len(roughs) == len(terms):  # and so does most of what an american right's steps leave
        noise = TABLE_ERROR * np.linalg.norm([weight * v.values.sum() for weight, v in terms])
        return value, abs(value - sum(roughs)) + float(noise)
    return value, float(np.linalg.norm([weight * v.error for weight, v in terms]))
