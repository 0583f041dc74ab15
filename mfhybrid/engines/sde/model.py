"""The SDE model of one claim: Hull-White rates, and Black, local vol or Heston for each asset."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.claim.observables import Growth
from mfhybrid.engines.sde.grid import pair_edges
from mfhybrid.engines.sde.local_vol import LocalVol, local_vol
from mfhybrid.engines.sde.noise import Noise
from mfhybrid.engines.sde.stepping import FLAT, HESTON, LOCAL, REVERTING
from mfhybrid.errors import InputError, UnsupportedError, located, suggestion
from mfhybrid.market.assets import Asset
from mfhybrid.market.correlation import least_eigenvalue
from mfhybrid.market.smiles.flat import Black, Normal
from mfhybrid.market.smiles.heston import Heston
from mfhybrid.market.smiles.hull_white import HullWhite
from mfhybrid.numerics.arrays import Array

KINDS = {"black": FLAT, "local-vol": LOCAL, "heston": HESTON}


@dataclass(eq=False)
class Process:
    """One asset. `carry` is its loading on the rates' (x, I).

    Unless it has a `local` vol or is Heston's, it has `vols` on each pair of steps, and at each
    edge its own noise has a `variance` and a `cross` covariance with (x, I).
    """

    asset: Asset
    kind: int
    carry: Array
    vols: Array
    variance: Array
    cross: Array
    local: LocalVol | None = None


@dataclass(eq=False)
class SDEModel:
    claim: Claim
    noise: Noise
    processes: list[Process] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def edge(self, time: float) -> int:
        return int(np.searchsorted(self.noise.edges, time))

    def rate_row(self, currency: str) -> int:
        """Where the currency's x stands among the rates' (x, I)."""
        return 2 * self.claim.random_rates.index(currency)


def build(claim: Claim, models: Mapping[str, str], steps_per_year: int | None) -> SDEModel:
    market, assets = claim.market, list(claim.assets.values())
    for name in models:
        if name not in market.assets:
            raise InputError(
                f'models: "{name}" is not in the market. {suggestion(name, market.assets)}'
            )
    kinds = [
        _kind(asset, models.get(asset.name) or models.get(asset.quoted_name)) for asset in assets
    ]
    starts = {o.start for o in claim.observables if isinstance(o, Growth)}
    dates = np.array(sorted(({o.time for o in claim.observables} | starts) - {0.0}))
    vols, notes = [], list[str]()
    for currency in claim.random_rates:
        vols.append(claim.rate_vol(currency, float(dates[-1])))
        notes += [f"{currency}: {note}" for note in vols[-1].notes]
        if not isinstance(market.rates[currency].smile, HullWhite):
            notes.append(
                f"{currency}: Hull-White has no rate smile. It is fitted to at-the-money caplets"
                " only."
            )
    knots = np.concatenate(
        [*(vol.ends for vol in vols), *(a.smile.knots(float(dates[-1])) for a in assets)]
    )
    edges = pair_edges(dates, knots, steps_per_year, LOCAL in kinds or HESTON in kinds)
    reversions = [market.rates[currency].mean_reversion for currency in claim.random_rates]
    correlation = _correlation(claim, kinds, notes)
    model = SDEModel(
        claim,
        Noise(edges, [a.mean_reversion for a in assets], reversions, vols, correlation),
        notes=notes,
    )
    with located(f"{market.source}: "):
        model.processes = [_process(model, row, kind, dates) for row, kind in enumerate(kinds)]
    if market.correlation.kind != "instantaneous":
        model.warnings.append(
            f'the market\'s "{market.correlation.kind}" correlations are taken as those of the'
            " Brownian motions."
        )
    return model


def coarsened(model: SDEModel) -> SDEModel:
    """The model for steps twice as long: each local vol table holds for twice the time."""
    processes = [
        replace(p, local=local_vol(p.asset, model.noise, row, p.carry, p.local.dates, stride=2))
        if p.local
        else p
        for row, p in enumerate(model.processes)
    ]
    return replace(model, processes=processes)


def _kind(asset: Asset, chosen: str | None) -> int:
    if not asset.storable or isinstance(asset.smile, Normal):
        if chosen:
            raise InputError(
                f"models: {asset.name} has a Gaussian driver, so its model cannot be chosen."
            )
        return REVERTING
    if chosen == "heston" and (not isinstance(asset.smile, Heston) or asset.inverted):
        raise UnsupportedError(
            f'Heston dynamics for {asset.quoted_name} need a smile with model = "heston"; an FX'
            " pair must be priced in its second currency."
        )
    return KINDS[chosen] if chosen else FLAT if isinstance(asset.smile, Black) else LOCAL


def _correlation(claim: Claim, kinds: list[int], notes: list[str]) -> Array:
    """A Heston variance is correlated with its own asset alone, if a valid matrix allows that."""
    matrix = claim.market.correlations([*claim.assets, *claim.random_rates])
    for row, asset in enumerate(claim.assets.values()):
        if kinds[row] == HESTON and isinstance(asset.smile, Heston):
            for through in (np.eye(len(matrix))[row], matrix[row]):
                link = asset.smile.rho * through
                wider = np.block([[matrix, link[:, None]], [link, np.ones(1)]])
                if least_eigenvalue(wider) > -1e-12:
                    break
                notes.append(
                    f"{asset.name}: its variance must be correlated with the other underlyings, and"
                    " is so through the asset."
                )
            matrix = wider
    return matrix


def _process(model: SDEModel, row: int, kind: int, dates: Array) -> Process:
    claim, noise = model.claim, model.noise
    asset = list(claim.assets.values())[row]
    carry = np.zeros(2 * len(claim.random_rates))
    for currency, sign in ((asset.currency, 1.0), (asset.base, -1.0)):
        if kind != REVERTING and currency and currency in claim.random_rates:
            carry[model.rate_row(currency) + 1] = sign
    process = Process(asset, kind, carry, np.zeros(len(noise.edges) - 1), np.zeros(0), np.zeros(0))
    name = asset.quoted_name
    if kind == LOCAL:
        process.local = local_vol(asset, noise, row, carry, dates)
        if floored := process.local.floored:
            times, lows, highs = zip(*floored, strict=True)
            model.notes.append(
                f"{name}: the local variance is floored in {len(times)} of"
                f" {len(process.local.tables)} periods, from time {times[0]:.3g} to"
                f" {times[-1]:.3g}, between {min(lows):.3g} and {max(highs):.3g} times the forward."
            )
            if any(low < 1 < high for _, low, high in floored) and carry.any():
                model.warnings.append(
                    f"{name}: rates alone add more variance than the smile allows, so its vanillas"
                    " come out too dear."
                )
    elif kind == HESTON:
        if carry.any():
            model.notes.append(
                f"{name}: stochastic rates add to Heston's variance, so vanillas differ from the"
                " smile."
            )
    else:
        target = np.interp(noise.edges, *asset.atm_variances(float(noise.edges[-1])))
        process.vols, process.variance, process.cross = noise.flat_vols(row, carry, target)
        total = process.variance + 2 * process.cross @ carry + noise.rate_moments @ carry @ carry
        if kind == FLAT and (excess := total > target * (1 + 1e-6) + 1e-14).any():
            model.warnings.append(
                f"{name}: from time {noise.edges[excess][0]:.3g} rates alone add more variance than"
                " the smile allows, so its vanillas come out too dear."
            )
        if kind == FLAT and not isinstance(asset.smile, Black):
            model.notes.append(f"{name}: Black dynamics keep only the smile's at-the-money vols.")
    return process
