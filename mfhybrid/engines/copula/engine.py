"""The copula engine and its settings."""

from dataclasses import dataclass, field, replace
from functools import partial

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.assets.maps import RatioMiss
from mfhybrid.engines.copula.assets.martingale import ratio_miss, ratio_miss_by_fft
from mfhybrid.engines.copula.diagnostics import diagnose
from mfhybrid.engines.copula.integration import (
    MAX_FACTORS,
    Drawn,
    Integrand,
    Quadrature,
    by_conditioning,
    by_sampling,
)
from mfhybrid.engines.copula.model import CopulaModel, build
from mfhybrid.engines.copula.notes import remarks
from mfhybrid.engines.copula.plan import Plan
from mfhybrid.engines.copula.plans import Plans
from mfhybrid.engines.copula.rates.numeraire import Numeraire
from mfhybrid.engines.copula.rates.shortcuts import ConstantYield, LognormalProxy
from mfhybrid.engines.copula.rights.refinement import grid_for, on_a_grid
from mfhybrid.engines.copula.rights.simulator import CopulaSimulator
from mfhybrid.engines.exercise.regression import by_regression
from mfhybrid.engines.result import Valuation
from mfhybrid.errors import UnsupportedError, check_choice
from mfhybrid.numerics.random.monte_carlo import Sampling

_CORRECTIONS = {"hermite": ratio_miss, "fft": ratio_miss_by_fft}
_NUMERAIRES = {
    "markov-functional": Numeraire,
    "constant-yield": ConstantYield,
    "lognormal-proxy": LognormalProxy,
}


@dataclass(frozen=True, kw_only=True)
class Copula(Sampling):
    """Jäckel's Markov-functional copula. It reprices each asset's vanillas, each bond, and the
    options on the rates that a trade observes.

    One Gaussian driver moves each asset, and one or two each curve. Quantile maps turn them into
    levels on the trade's own dates. The payoff is then integrated by quadrature, backwards on a grid,
    or by sampling, with a regressed rule for rights.

    method: "quad", "mc", or "auto" for quadrature or a grid wherever that is the quicker way.
    dynamics: how an equity or FX rate moves between dates. "martingale" takes Bass steps;
        "corrected" only gives the ratio of adjacent dates its no-arbitrage mean; "plain" does
        neither. "auto" is "martingale" if the trade observes one on several dates, unless the
        market gives copula or rank correlations, and "corrected" otherwise.
    correction: how the corrected mean is integrated: "hermite", or the paper's "fft".
    rates: "markov-functional", or the paper's shortcuts "constant-yield" and "lognormal-proxy".
    rotate: whether to turn the first Sobol dimensions towards the payoff's steepest slopes or, if it
        jumps, to integrate the first factor out.
    """

    method: str = "auto"
    dynamics: str = "auto"
    correction: str = "hermite"
    rates: str = "markov-functional"
    rotate: bool = True
    _plans: Plans | None = field(default=None, repr=False, compare=False)
    _drawn: Drawn | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("method", self.method, ("auto", "mc", "quad"))
        check_choice("dynamics", self.dynamics, ("auto", "martingale", "corrected", "plain"))
        check_choice("correction", self.correction, _CORRECTIONS)
        check_choice("rates", self.rates, _NUMERAIRES)

    @property
    def name(self) -> str:
        return "copula" if self.method == "auto" else f"copula-{self.method}"

    @property
    def is_default(self) -> bool:
        """Whether no part of the model or of the method is chosen."""
        chosen = self.method, self.dynamics, self.correction, self.rates
        return chosen == (Copula.method, Copula.dynamics, Copula.correction, Copula.rates)

    def dynamics_for(self, claim: Claim) -> str:
        if claim.is_diffusion and self.dynamics not in ("auto", "martingale"):
            raise UnsupportedError(
                'stochastic vol and local correlation need dynamics = "martingale".'
            )
        if self.dynamics != "auto" or claim.is_diffusion:
            return "martingale" if claim.is_diffusion else self.dynamics
        terminal = (
            claim.market.correlation.kind != "instantaneous"
            and len(claim.assets) + len(claim.random_rates) > 1
        )
        paper = self.correction != "hermite" or self.rates != "markov-functional"
        return "martingale" if claim.on_many_dates and not (terminal or paper) else "corrected"

    def keeping_plans(self) -> "Copula":
        """This engine, for many like prices in turn."""
        return self if self._plans else replace(self, _plans=Plans())

    def model(self, claim: Claim) -> CopulaModel:
        method = self._method(claim)
        if not self._plans:
            return build(claim, *method, None)
        return self._plans.model(claim, method, partial(build, claim, *method))

    def nudged(self, model: CopulaModel, claim: Claim) -> CopulaModel:
        """The model of `claim`, which is a tiny bump away from that of `model`, on the same grids."""
        return build(claim, *self._method(claim), model, tiny=True)

    def _method(self, claim: Claim) -> tuple[RatioMiss | None, type[Numeraire], bool]:
        miss = _CORRECTIONS[self.correction] if self.dynamics != "plain" else None
        return miss, _NUMERAIRES[self.rates], self.dynamics_for(claim) == "martingale"

    def value(self, claim: Claim) -> Valuation:
        if not claim.rights and (quadrature := self.quadrature(model := self.model(claim))):
            return self.described(quadrature.value(self.tolerance), model)
        if found := self._on_a_grid(claim, None if claim.rights else model):
            return found
        if not claim.rights:
            return self.described(self._sampled(model), model)
        simulator = CopulaSimulator(self.model(claim), self)
        return self.described(by_regression(claim, simulator, self), simulator.model)

    def described(self, valuation: Valuation, model: CopulaModel) -> Valuation:
        """With the model's remarks and diagnostics."""
        return replace(
            valuation,
            remarks=partial(remarks, model),
            details=lambda: {
                "dynamics": self.dynamics_for(model.claim),
                **valuation.details(),
                **diagnose(model),
            },
        )

    def quadrature(self, model: CopulaModel) -> Quadrature | None:
        """None if the claim is to be sampled."""
        found = None if self.method == "mc" or model.claim.is_diffusion else Quadrature.of(model)
        return None if self.samples(found) else found

    def samples(self, integrand: Quadrature | None) -> bool:
        return not integrand or not (self.method == "quad" or integrand.is_quicker(self.tolerance))

    def _sampled(self, model: CopulaModel) -> Valuation:
        plan, tables = self._plans.filled(model) if self._plans else Plan.of(model)
        integrand = Integrand(plan.program(tables), tables.variables, model.drivers)
        rotate = (
            self.rotate and not model.claim.variances
        )  # its pilot would differ from bump to bump
        conditioned = by_conditioning(model, integrand, self) if rotate else None
        return conditioned or by_sampling(integrand, self, rotate, self._drawn)

    def _on_a_grid(self, claim: Claim, model: CopulaModel | None) -> Valuation | None:
        """Without jumps or rights, sampling is as quick. `model` is the claim's, if it is built."""
        asked = self.method == "quad"
        if self.method == "mc" or not (asked or claim.rights or claim.jumps):
            return None
        try:
            grid = grid_for(
                claim, lambda own: model if model and own is claim else self.model(own), asked
            )
            return self.described(on_a_grid(grid, self.model, self.tolerance), grid.model)
        except UnsupportedError as error:
            if asked:
                more = (
                    ""
                    if claim.rights
                    else f"copula-quad takes up to {MAX_FACTORS} random factors, or a grid, but "
                )
                raise UnsupportedError(f"{more}{error}. Use copula-mc.") from None
            return None
