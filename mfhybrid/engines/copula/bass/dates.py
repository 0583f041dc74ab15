"""Which assets take Bass steps, and on which dates."""

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.market.assets import Asset
from mfhybrid.market.smiles.flat import Black, Normal
from mfhybrid.market.smiles.hull_white import HullWhite


def is_gaussian(claim: Claim, asset: Asset) -> bool:
    """Whether the plain copula is Hull-White and Black for this asset, and so a martingale."""
    legs = [asset, *claim.market.conversion(asset.currency, claim.currency)]
    currencies = {c for leg in legs for c in (leg.currency, leg.base) if c in claim.random_rates}
    return (
        all(isinstance(leg.smile, Black) for leg in legs)
        and all(isinstance(claim.market.rates[c].smile, HullWhite) for c in currencies if c)
        and (claim.market.correlation.kind == "instantaneous" or not currencies)
    )


def bass_dates(claim: Claim, steps: dict[str, list[int]]) -> tuple[dict[str, list[int]], list[str]]:
    """The steps of each asset that moves by Bass maps, and notes on those that should but cannot.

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
    found, notes = dict[str, list[int]](), []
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
        notes += [
            f"{a.quoted_name}: its dynamics are the corrected ones, not Bass maps: {reason}."
            for a in wanting
        ]
    return found, notes
