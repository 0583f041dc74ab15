"""The Bass steps of an asset with stochastic vol, or with a local correlation to its rates."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.bass.moves import BassPath, Link, Move, VarianceMove
from mfhybrid.engines.copula.bass.setting import Setting
from mfhybrid.engines.copula.bass.steps import BassStep
from mfhybrid.engines.copula.bass.variance_law import VarianceLaw
from mfhybrid.engines.copula.bass.variance_point import variance_step
from mfhybrid.engines.copula.bass.variance_steps import VarianceStep
from mfhybrid.market.assets import Asset
from mfhybrid.market.smiles.heston import Heston
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.quadrature.normal import MASSES, POINTS

_STILL = Heston(0.04, 5.0, 0.04, 1e-3, 0.0)


def heston_of(claim: Claim, asset: Asset) -> Heston | None:
    """Only this joint law takes a varying link to the rates, so that needs a variance, a still one."""
    return claim.variances.get(asset.name, _STILL if asset.name in claim.tied_to_rates else None)


def with_variance(
    path: BassPath,
    links: list[Link],
    setting: Setting,
    asset: Asset,
    model: Heston,
    before: BassPath | None,
    check: Callable[[list[BassStep], list[Link]], None],
) -> BassPath:
    """Its first date is so near that the variance starts there. Equal inputs keep the old moves."""
    times, moves = setting.drivers.chain.times.tolist(), dict[int, Move]()
    if (
        before
        and before.steps == path.steps
        and all(_holds(before.moves[k.late], k, model) for k in links)
    ):
        return replace(
            path, moves={link.late: before.moves[link.late].over(link) for link in links}
        )
    law: VarianceLaw | None = None
    last = path.smiles[path.steps[0]].table
    for link in links:
        rows = [k for leg in link.legs for k in setting.drivers.rate_rows[leg.currency]]
        if law and rows:
            law = law.carried(
                link.legs, setting.drivers.chain.covariances[link.early][np.ix_(rows, rows)]
            )
        step = VarianceStep(
            model, times[link.early] * bool(law), times[link.late] - times[link.early] * bool(law)
        )
        found = variance_step(
            law, last, link.smile, step, link.legs, _links(setting, asset, link, rows, law)
        )
        check([found.step], [link])
        extra = VarianceMove(step, found.inverses, found.scale, found.drift)
        moves[link.late] = Move(link, found.step, last, extra)
        law, last = found.after, found.step.law
    return replace(path, moves=moves)


def _holds(move: Move, link: Link, model: Heston) -> bool:
    same = move.variance and repr(move.variance.step.model) == repr(model)
    return bool(same and not link.legs and link.is_like(move.link))


def _links(
    setting: Setting, asset: Asset, link: Link, rows: list[int], law: VarianceLaw | None
) -> Array:
    """By factor and node. The other assets of a state are taken as jointly normal with this one."""
    claim, drivers = setting.claim, setting.drivers
    logs, scores = (law.logs.values, law.scores.clip(-6, 6)) if law else np.zeros((2, 1))
    found = link.noise.covariances[rows][:, None] + 0 * logs
    start, end = drivers.chain.times[[link.early, link.late]].tolist()
    for own in claim.dependences if rows else ():
        slopes = own.slopes([asset.name, *(drivers.names[k] for k in rows)])[0, 1:]
        if not slopes.any():
            continue
        names, shares = [claim.name_of(name) for name in own.on], own.shares(start)
        states, spread = 1 - shares.sum() + 0 * logs, np.zeros((len(names), len(logs)))
        picks = [drivers.score(name, link.early) for name, _ in (*names, (asset.name, 1))]
        matrix = drivers.chain.covariance(picks)
        for at, ((name, power), share) in enumerate(zip(names, shares.tolist(), strict=True)):
            vol, rho = float(drivers.deviations[link.early, drivers.index[name]]), matrix[at, -1]
            mean = logs if name == asset.name else vol * rho * (scores - vol * rho / 2)
            spread[at] = power * vol * (level := share * np.exp(power * mean))
            states = states + level
        rest = matrix[:-1, :-1] - np.outer(matrix[:-1, -1], matrix[:-1, -1])
        deviation = np.sqrt(np.maximum(np.sum(spread * (rest @ spread), 0), 0)) / states
        low, high, amounts = own.amounts(start, end)
        states = states[:, None] * np.exp(deviation[:, None] * (POINTS - deviation[:, None] / 2))
        mean = np.interp(states, np.linspace(low, high, len(amounts)), amounts) @ MASSES
        found += (slopes * np.sqrt(link.noise.noises.diagonal()[rows]))[:, None] * mean
    return found
