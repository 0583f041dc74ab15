"""Martingale dynamics: an asset's level on each date, from the last one by a Bass step.

Each step is taken in the forward measure of its end date, in the asset's own currency. It starts
from the forward for that date, and its noise is the driver's innovation, made standard normal in
that measure.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mfhybrid.engines.copula.assets.maps import smiles_on
from mfhybrid.engines.copula.bass.first_date import first_joint, first_map, in_logs
from mfhybrid.engines.copula.bass.links import link_of
from mfhybrid.engines.copula.bass.moves import BassPath, Link, Move
from mfhybrid.engines.copula.bass.setting import Setting
from mfhybrid.engines.copula.bass.steps import BassStep, bass_steps, new_grid
from mfhybrid.engines.copula.bass.variance_paths import heston_of, with_variance
from mfhybrid.errors import NoModelError
from mfhybrid.market.assets import Asset
from mfhybrid.numerics.arrays import Array, unmoved
from mfhybrid.numerics.tables.table import Table

MIDDLE = slice(112, 145)  # scores within ±1
_NO_VOL = 1e-7  # range of a law's logs; narrower, and rounding would decide its inverse
_AT_ONCE = 256  # steps that share an array
_MOST_JOINTS = 32  # that a path keeps; each takes about 200 kB


def bass_paths(
    setting: Setting, steps: dict[str, list[int]], before: Mapping[str, BassPath], tiny: bool
) -> dict[str, BassPath]:
    """Each asset's path over its `steps`. It takes over what has not moved from its path `before`,
    and after a `tiny` bump its grids too."""
    return {
        name: _path(setting, asset, steps[name], before.get(name), tiny)
        for name, asset in setting.claim.assets.items()
        if name in steps
    }


def _path(
    setting: Setting, asset: Asset, steps: list[int], before: BassPath | None, tiny: bool
) -> BassPath:
    smiles = in_logs(smiles_on(setting.claim, asset, setting.drivers, steps))
    links = [
        link_of(setting, asset, *ends, smiles[ends[1]].table) for ends in itertools.pairwise(steps)
    ]
    start = first_map(setting, asset, steps[0], smiles[steps[0]])
    check = partial(_check_reached, setting, asset)
    if model := heston_of(setting.claim, asset):
        path = BassPath(smiles, {steps[0]: start}, {}, {}, False)
        with np.errstate(all="ignore"):  # what is not finite is not reached
            return with_variance(path, links, setting, asset, model, before, check)
    joint, smooth = first_joint(setting, asset, steps[0], smiles[steps[0]])
    path = BassPath(smiles, {steps[0]: start}, {}, {steps[0]: joint}, smooth)
    if not (before and before.joints and (before.steps, before.smooth) == (path.steps, smooth)):
        return _stepped(path, links, {}, False, check)
    return _stepped(
        _resumed(path, links, before) if joint else path, links, before.moves, tiny, check
    )


def _resumed(path: BassPath, links: list[Link], before: BassPath) -> BassPath:
    """With the first moves of `before` and its joint law, for as long as they were given the same."""
    first = path.steps[0]
    ours, theirs = path.joints[first], before.joints.get(first)
    if len(before.starts) > 1 or not (ours and ours.is_like(theirs)):
        return path
    if not unmoved(path.smiles[first].table.values, before.smiles[first].table.values):
        return path
    same = list(itertools.takewhile(lambda own: own.is_like(before.moves[own.late].link), links))
    last = max([first, *(own.late for own in same if own.late in before.joints)])
    moves = {own.late: before.moves[own.late].over(own) for own in same if own.late <= last}
    return replace(path, moves=moves, joints={**path.joints, last: before.joints[last]})


def _stepped(
    path: BassPath,
    links: list[Link],
    before: Mapping[int, Move],
    tiny: bool,
    check: Callable[[list[BassStep], list[Link]], None],
) -> BassPath:
    """With a move for each link that has none yet.

    Grow the level to its forward, find the maps that reach the smile, and carry the rates along.
    Without rates, many links are taken at once, and one that starts as it did `before` keeps its move.
    """
    starts, moves, joints = dict(path.starts), dict(path.moves), dict(path.joints)
    last, stride, at = max(joints), 1 + len(links) // _MOST_JOINTS, len(moves)
    law, joint = moves[last].step.law if moves else path.smiles[last].table, joints[last]

    def is_known(link: Link) -> bool:
        return not joint and link.late in before and link.is_like(before[link.late].link)

    def is_new(link: Link) -> bool:
        return not (joint or is_known(link) or _range(link.smile) < _NO_VOL)

    while at < len(links):
        run = [link := links[at]]
        if min(_range(law), _range(link.smile)) < _NO_VOL:
            starts[link.late] = law = link.smile
        elif is_known(link) and unmoved(law.values, before[link.late].before.values):
            moves[link.late] = before[link.late].over(link)
            law = before[link.late].step.law
        else:
            run += itertools.takewhile(is_new, links[at + 1 : at + _AT_ONCE])
            forward = joint and joint.carried(link.legs)
            law = forward.levels if forward else law
            check(steps := _steps(law, run, path.smooth, before if tiny else {}), run)
            for own, step in zip(run, steps, strict=True):
                moves[own.late], law = Move(own, step, law), step.law
            joint = forward.stepped(step, link.legs) if forward and link is not links[-1] else None
            if forward and (not joint or at % stride == 0):
                joints[link.late] = joint
        at += len(run)
    return replace(path, starts=starts, moves=moves, joints=joints)


def _steps(law: Table, links: list[Link], smooth: bool, held: Mapping[int, Move]) -> list[BassStep]:
    grids = [
        held[own.late].step.grid if own.late in held else new_grid(own.deviation, smooth)
        for own in links
    ]
    return bass_steps(
        law, [own.smile for own in links], [own.deviation for own in links], grids, smooth
    )


def _range(law: Table) -> float:
    return float(law.values[-1] - law.values[0])


def gaps_of(steps: Sequence[BassStep], links: Sequence[Link], scores: slice) -> Array:
    """How far each step's law stands from its smile on these scores, as a share of its range there."""
    if not links:
        return np.zeros(0)
    wanted = np.array([link.smile.values[scores] for link in links])
    misses = np.abs(np.array([step.law.values[scores] for step in steps]) - wanted)
    return np.asarray(misses.max(axis=1) / (wanted[:, -1] - wanted[:, 0]))


def _check_reached(
    setting: Setting, asset: Asset, steps: list[BassStep], links: list[Link]
) -> None:
    if not (reached := gaps_of(steps, links, MIDDLE) < 0.5).all():
        claim, link = setting.claim, links[int(reached.argmin())]
        time, wanted = setting.drivers.chain.times[link.late], link.smile.values[MIDDLE]
        rates = [c for c in (asset.currency, asset.base) if c in claim.random_rates]
        cause = (
            f"Either that is a calendar arbitrage, or {' and '.join(rates)} rates alone add more"
            " variance than the smile has. Lower their vol"
            if rates
            else "Remove that calendar arbitrage"
        )
        if asset.name in claim.variances:
            low, high = (asset.forward(time) * np.exp(wanted[[0, -1]])).tolist()
            raise NoModelError(
                f"{claim.market.source}: {asset.kind}.{asset.quoted_name}.stochastic_vol: at time"
                f" {time:.4g} no leverage comes near the smile from strike {low:.5g} to {high:.5g}."
                " Lower mixing, and look for a calendar arbitrage there."
            )
        raise NoModelError(
            f"{claim.market.source}: {asset.kind}.{asset.quoted_name}.smile: at time {time:.4g} it"
            " is far narrower than the law of the last date's forward, so no martingale comes near"
            f' it. {cause}, or use dynamics = "corrected".'
        )
