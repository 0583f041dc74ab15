"""Which assets take Bass steps, and on which dates."""

from dataclasses import dataclass

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.assets.maps import is_gaussian
from mfhybrid.market.assets import Asset
from mfhybrid.market.smiles.flat import Normal


@dataclass(frozen=True, eq=False)
class AssetDates:
    """The steps on which each asset has a corrected map, and those on which it moves by Bass maps.

    `unstepped` has the assets that should take Bass steps, and why they cannot.
    """

    mapped: dict[str, list[int]]
    stepped: dict[str, list[int]]
    unstepped: dict[str, str]


def asset_dates(claim: Claim, steps: dict[str, list[int]], bass: bool) -> AssetDates:
    stepped, unstepped = _bass_dates(claim, steps) if bass else ({}, {})
    mapped = steps | {name: own[:1] for name, own in stepped.items()}
    for name, own in stepped.items():  # a lognormal pair still weights the first date's map
        for pair in claim.market.conversion(claim.assets[name].currency, claim.currency):
            mapped[pair.name] = sorted({*mapped[pair.name], own[0]})
    return AssetDates(mapped, stepped, unstepped)


def _bass_dates(
    claim: Claim, steps: dict[str, list[int]]
) -> tuple[dict[str, list[int]], dict[str, str]]:
    """The steps of each asset that moves by Bass maps, and why some others cannot.

    A foreign asset's change of measure needs its FX pairs' state, so they move on the same dates.
    """
    assets, foreign = claim.assets, set(claim.random_rates) - {claim.currency}
    moving = {n for n, asset in assets.items() if asset.storable and not is_gaussian(claim, asset)}
    groups: dict[str, list[Asset]] = {}
    for name, asset in assets.items():
        pairs = [
            pair.name
            for pair in claim.market.conversion(asset.currency, claim.currency)
            if pair.name in moving
        ]
        groups.setdefault(pairs[0] if pairs else name, []).append(asset)
    found, unstepped = dict[str, list[int]](), dict[str, str]()
    for group in groups.values():
        if not (wanting := [a for a in group if a.name in moving and len(steps[a.name]) > 1]):
            continue
        if any({a.currency, a.base} & foreign for a in group):
            reason = "they allow stochastic rates in the payment currency only"
        elif any(not a.storable or isinstance(a.smile, Normal) for a in group):
            reason = (
                "they allow no normal smile, and no commodity or index in a pair's base currency"
            )
        else:
            shared = sorted({step for a in group for step in steps[a.name]})
            found |= {a.name: shared for a in group}
            continue
        unstepped |= {a.quoted_name: reason for a in wanting}
    return found, unstepped
