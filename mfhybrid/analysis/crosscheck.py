"""A second opinion: the same trade on every engine that applies."""

import math
from dataclasses import dataclass
from typing import Any

from mfhybrid.engines.analytic.engine import Analytic
from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.claim.placing import place
from mfhybrid.engines.copula.engine import Copula
from mfhybrid.engines.pricing import Engine, quiet_price
from mfhybrid.engines.result import Result
from mfhybrid.engines.sde.engine import SDE
from mfhybrid.engines.tabular import Tabular
from mfhybrid.errors import InputError
from mfhybrid.market.market import Market
from mfhybrid.market.smiles.flat import Black
from mfhybrid.market.smiles.hull_white import Gaussian
from mfhybrid.trades.trade import Trade

_AGREES = 1e-6  # relative; what the engines' tables and grids leave
NOISE = 3.5  # standard errors; with 32 scramblings, noise goes past it once in 700 times


@dataclass(frozen=True)
class Opinion:
    """One engine's price against the copula's. `gap` is in money; `differences` name its causes."""

    label: str
    result: Result
    gap: float
    standard_errors: float
    verdict: str
    differences: tuple[str, ...]


@dataclass(frozen=True)
class Crosscheck(Tabular):
    """The copula's opinion first, then the others', and why each engine in `skipped` does not apply."""

    opinions: tuple[Opinion, ...]
    skipped: dict[str, str]

    def __getitem__(self, label: str) -> Opinion:
        return {opinion.label: opinion for opinion in self.opinions}[label]

    def records(self) -> list[dict[str, Any]]:
        return [
            {
                "engine": o.label,
                "value": o.result.value,
                "error": o.result.error,
                "bias": o.result.bias,
                "seconds": o.result.seconds,
                "gap": o.gap,
                "standard_errors": o.standard_errors,
                "verdict": o.verdict,
                "differences": list(o.differences),
                "warnings": list(o.result.warnings),
            }
            for o in self.opinions
        ]

    def to_dict(self) -> dict[str, Any]:
        return {"engines": self.records(), "skipped": self.skipped}


def crosscheck(
    trade: Trade,
    market: Market,
    *,
    dynamics: str = "auto",
    paths: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Crosscheck:
    """Price `trade` on each engine, and tell sampling noise from a difference of model."""
    sampling: dict[str, Any] = {"paths": paths, "seed": seed, "threads": threads}
    copula = Copula(dynamics=dynamics, **sampling)
    base, claim = quiet_price(trade, market, copula), place(trade, market)
    # Independent errors need other scramblings than the copula's.
    sampling["seed"] = (seed + 1) % 2**64
    others: dict[str, tuple[Engine, list[str]]] = {}
    if claim.on_many_dates:
        own = copula.dynamics_for(claim)
        for other in _DYNAMICS:
            if other != own:
                causes = [cause for name in (own, other) if (cause := _DYNAMICS[name])]
                others[f"copula, {other}"] = Copula(dynamics=other, **sampling), causes
    others["sde"] = SDE(**sampling), _against_sde(claim)
    others["analytic"] = Analytic(), []
    opinions, skipped = [Opinion("copula", base, 0.0, 0.0, "reference", ())], {}
    for label, (engine, differences) in others.items():
        try:
            opinions.append(_opinion(label, quiet_price(trade, market, engine), base, differences))
        except InputError as error:
            skipped[label] = str(error).removeprefix(f"{trade.source}: ")
    return Crosscheck(tuple(opinions), skipped)


_DYNAMICS = {
    "martingale": None,
    "corrected": "corrected dynamics are a martingale only on average, between adjacent dates",
    "plain": "plain dynamics are not a martingale",
}


def _opinion(label: str, result: Result, base: Result, differences: list[str]) -> Opinion:
    gap, error = result.value - base.value, math.hypot(result.error, base.error)
    if abs(gap) <= NOISE * error + _AGREES * abs(base.value):
        verdict, differences = "sampling noise" if result.paths or base.paths else "agrees", []
    elif _overlap(result, base):
        verdict, differences = "within the bounds", []
    elif result.bias and abs(gap - result.bias) <= NOISE * error + abs(result.bias):
        verdict, differences = "time-step bias", []
    else:
        differences = [*differences, *result.warnings]
        verdict = "difference of model" if differences else "unexplained"
    return Opinion(label, result, gap, gap / error if error else 0.0, verdict, tuple(differences))


def _overlap(a: Result, b: Result) -> bool:
    if a.lower is None or a.upper is None or b.lower is None or b.upper is None:
        return False
    return a.lower <= b.upper and b.lower <= a.upper


def _against_sde(claim: Claim) -> list[str]:
    market, found = claim.market, []
    for currency in claim.random_rates:
        if not isinstance(market.rates[currency].smile, Gaussian):
            found.append(
                f"G2++ has no rate smile, and meets only one tenor's at-the-money {currency} swaptions"
                if market.rates[currency].has_slope
                else f"Hull-White has no rate smile, and meets only the at-the-money {currency} caplets"
            )
    for name, asset in claim.assets.items():
        if asset.storable and not isinstance(asset.smile, Black):
            if name in claim.on_many_dates:
                found.append(
                    f"local vol moves {name} between its dates, so its forward smile is not the"
                    " copula's"
                )
            if len(claim.assets) + len(claim.random_rates) > 1:
                found.append(
                    f"under local vol {name}'s dependence on the other underlyings is not a"
                    " Gaussian copula"
                )
            if not found:
                found.append(f"local vol meets {name}'s vanillas only to a few vol bp")
    return found
