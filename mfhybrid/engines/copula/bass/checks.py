"""How well Bass steps meet the smiles, and where they had to be repaired."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mfhybrid.engines.copula.bass.moves import BassPath, Move
from mfhybrid.engines.copula.bass.paths import MIDDLE, gaps_of
from mfhybrid.engines.copula.bass.steps import MOST_INVERSE_CELLS
from mfhybrid.market.marginal import Marginal
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.quadrature.normal import MASSES, POINTS, density, partial_means
from mfhybrid.numerics.tables.table import SCORES
from mfhybrid.numerics.thinning import some_pairs, spread_over

_CHECKED = slice(80, 177)  # scores within ±3
_SKEWED = 1e-3  # change of the noise's variance, beyond which its third moment starts to show
_OUT_OF_REACH = 2e-4  # of the middle of a law
_CONVERGED = 5e-5  # of a law's range; the fixed point itself leaves less


def _vol_miss(path: BassPath, step: int, time: float) -> float:
    smile = path.smiles[step]
    return (
        smile.vol_miss(replace(smile, table=path.moves[step].step.law), time)
        if step in path.moves
        else 0.0
    )


def _too_narrow(move: Move, smile: Marginal) -> Array:
    """The strikes at which the smile's options are worth less than those on the last forward."""
    z = SCORES[_CHECKED]
    if move.variance:  # wherever the leverage has fallen short, on either side
        gaps = np.abs(move.step.law(z) - smile.table(z)) * density(z)
        return smile.levels(z[gaps > _OUT_OF_REACH * (smile.table(1.0) - smile.table(-1.0))])
    below, above = partial_means(lambda x: np.exp(smile.table(x)) - np.exp(move.before(x)), z)
    return smile.levels(z[np.where(z < 0, -below, above) < 0])


class Repair(NamedTuple):
    """On how many `dates` the smile was out of reach, and the worst vanilla's `miss` in vol bp.

    `places` has times from the `first` on, each with its lowest and highest strike at fault.
    """

    dates: int
    miss: float
    first: float
    places: list[tuple[float, float, float]]


def repair_of(path: BassPath, times: Array) -> Repair | None:
    moves = path.moves.values()
    found = gaps_of([move.step for move in moves], [move.link for move in moves], _CHECKED).tolist()
    if not (gaps := {s: gap for s, gap in zip(path.moves, found, strict=True) if gap > _CONVERGED}):
        return None
    steps = sorted({*spread_over(list(gaps), 12), max(gaps, key=gaps.__getitem__)})
    miss = max(_vol_miss(path, step, float(times[step])) for step in steps)
    places = [
        (times[step], strikes[0], strikes[-1])
        for step in steps
        if len(strikes := _too_narrow(path.moves[step], path.smiles[step]))
    ]
    return Repair(len(gaps), miss, times[steps[0]], places)


def _drift(move: Move) -> float:
    """ln of the mean ratio of the level to its last forward, from the tables that paths use."""
    if move.variance:
        return move.variance.drift
    z, masses = SCORES[48:209:2], MASSES[::6] / MASSES[::6].sum()
    before = move.before(z)[:, None]
    ratios = np.exp(move.step.late(move.step.inverse(before) + POINTS[::6]) - before) @ masses
    return float(np.log(np.average(ratios, weights=density(z))))


def drift_of(path: BassPath) -> float:
    """How far from a martingale the steps are. Only laws that are wide for their tables drift."""
    wide = [
        move
        for move in path.moves.values()
        if move.variance
        or move.step.late.values[0] < -15
        or len(move.step.inverse.values) > MOST_INVERSE_CELLS
    ]
    return abs(sum(map(_drift, spread_over(wide, 16)))) * max(len(wide) / 16, 1)


def diagnose_path(path: BassPath, times: Array) -> dict[str, Any]:
    steps, dates = list(path.smiles), []
    for step in spread_over(steps):
        move = path.moves.get(step)
        law = move.step.law if move else path.smiles[step].table
        dates.append({
            "time": float(times[step]),
            "forward_miss": float(np.exp(law(POINTS)) @ MASSES - 1),
            "vol_miss_bp": _vol_miss(path, step, float(times[step])),
            "rounds": move.step.grid.rounds if move else 0,
        })  # fmt: skip
    drifts = np.cumsum([_drift(path.moves[step]) if step in path.moves else 0.0 for step in steps])
    ratios = [
        {
            "from": float(times[steps[i]]),
            "to": float(times[steps[j]]),
            "adjacent": j == i + 1,
            "miss": float(np.expm1(drifts[j] - drifts[i])),
        }
        for i, j in some_pairs(range(len(steps)))
    ]
    return {"dates": dates, "martingale": ratios}


def skewed_steps(path: BassPath) -> list[int]:
    """Those whose noise is not quite normal."""
    return [
        step
        for step, move in path.moves.items()
        if any(
            leg.link**2 * np.abs(leg.rate.bends.values[MIDDLE]).max() > _SKEWED
            for leg in move.link.legs
        )
    ]
