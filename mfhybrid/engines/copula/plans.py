"""What an engine keeps between the prices of one set of Greeks, scenarios or trades."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.claim.observables import Spot
from mfhybrid.engines.copula.model import CopulaModel
from mfhybrid.engines.copula.plan import Plan, Tables

_MOST_OBSERVED = 4096  # in all the models that are kept; each observable takes about 40 kB
_MOST_LAID = 256  # observables of a reused model that also keeps the steps of its grids
_FOR_A_MODEL = 16  # observables' worth that any model takes


@dataclass(eq=False)
class Plans:
    """By the shape of a claim: its last plan, and its models on the markets that were last asked for.

    The first model of a shape lends the others whatever has not moved. It leaves last.
    """

    _plans: dict[Hashable, Plan] = field(default_factory=dict)
    _models: dict[Hashable, dict[tuple[object, ...], CopulaModel]] = field(default_factory=dict)
    _observed: int = 0

    def model(
        self,
        claim: Claim,
        method: tuple[object, ...],
        build: Callable[[CopulaModel | None], CopulaModel],
    ) -> CopulaModel:
        """`build` makes one by this `method`, given the model before."""
        shape, key = _shape(claim), (claim.market, method, _calibrated_to(claim))
        models = self._models[shape] = self._models.pop(shape, {})
        if not (found := models.get(key)):
            model = build(next((m for k, m in models.items() if k[1] == method), None))
        elif found.laid is None and _size(found) <= _MOST_LAID and claim.jumps:
            model = replace(found, claim=claim, laid={})
        else:
            return replace(found, claim=claim)
        models[key] = model
        self._observed += _size(model) - (_size(found) if found else 0)
        self._make_room()
        return model

    def filled(self, model: CopulaModel) -> tuple[Plan, Tables]:
        shape = _shape(model.claim)
        if (plan := self._plans.get(shape)) and (tables := plan.tables(model)):
            return plan, tables
        plan, tables = Plan.of(model)
        if shape in self._models:
            self._plans[shape] = plan
        return plan, tables

    def _make_room(self) -> None:
        for shape, models in list(self._models.items()):
            while self._observed > _MOST_OBSERVED and len(models) > (len(self._models) == 1):
                self._observed -= _size(models.pop([*models][len(models) > 1]))
            if not models:
                del self._models[shape]
                self._plans.pop(shape, None)


def _size(model: CopulaModel) -> int:
    return len(model.claim.observables) * (1 if model.laid is None else 3) + _FOR_A_MODEL


def _shape(claim: Claim) -> Hashable:
    """What it observes and when it pays, but not how much."""
    rates = tuple(seen if isinstance(seen, Spot) else seen.times for seen in claim.observables)
    return claim.currency, rates, tuple(claim.pays), tuple(claim.known_at)


def _calibrated_to(claim: Claim) -> Hashable:
    """All else of a claim that a model rests on."""
    lists: tuple[Sequence[Hashable], ...] = (
        claim.observables,
        claim.bridged,
        claim.probes,
        claim.coterminals,
        claim.crosses,
        claim.local,
    )
    return *(tuple(own) for own in lists), *claim.bases.items(), claim.on_a_swap, bool(claim.rights)
