"""How well Bass steps meet the smiles, and where they had to be repaired."""

from typing import Any

import numpy as np

from mfhybrid.engines.copula.bass.fixed_point import MOST_INVERSE_CELLS
from mfhybrid.engines.copula.bass.paths import BassPath, Move
from mfhybrid.market.marginal import Marginal
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.quadrature.normal import MASSES, POINTS, density, partial_means
from mfhybrid.numerics.tables.table import SCORES
from mfhybrid.numerics.thinning import some_pairs, spread_over

_CHECKED = slice(80, 177)  # scores within ±3
_REPRICED = 1.0  # vol bp


def _vol_miss(path: BassPath, step: int, time: float) -> float:
    smile = path.smiles[step]
    return (
        smile.vol_miss(Marginal(smile.forward, path.moves[step].step.law), time)
        if step in path.moves
        else 0.0
    )


def _too_narrow(move: Move, smile: Marginal) -> Array:
    """The strikes at which the smile's options are worth less than those on the last forward."""
    z = SCORES[_CHECKED]
    below, above = partial_means(lambda x: np.exp(smile.table(x)) - np.exp(move.before(x)), z)
    return smile.levels(z[np.where(z < 0, -below, above) < 0])


def repairs(name: str, path: BassPath, times: Array) -> tuple[list[str], list[str]]:
    """A note, or a warning if vanillas moved, on the dates whose smile could not be reached."""
    gaps = {}
    for step, move in path.moves.items():
        wanted = path.smiles[step].table.values[_CHECKED]
        if (gap := np.abs(move.step.law.values[_CHECKED] - wanted).max() / np.ptp(wanted)) > 5e-5:
            gaps[step] = gap
    if not gaps:
        return [], []
    steps = sorted({*spread_over(list(gaps), 12), max(gaps, key=gaps.__getitem__)})
    miss = max(_vol_miss(path, step, float(times[step])) for step in steps)
    places = [
        f"time {times[step]:.4g} from strike {strikes[0]:.5g} to {strikes[-1]:.5g}"
        for step in steps
        if len(strikes := _too_narrow(path.moves[step], path.smiles[step]))
    ]
    if not places and miss < _REPRICED:
        return [], []
    where = "; ".join(spread_over(places, 4)) or f"time {times[steps[0]]:.4g}, by a narrow margin"
    remark = (
        f"{name}: the smile is not wider than the law of the last date's forward at {where}. The"
        f" step is widened there, on {len(gaps)} of {len(path.smiles)} dates. It stays a"
        f" martingale, and vanillas from 5 to 95 delta move by up to {miss:.2f} vol bp."
    )
    return ([remark], []) if miss < _REPRICED else ([], [remark])


def _drift(move: Move) -> float:
    """ln of the mean ratio of the level to its last forward, from the tables that paths use."""
    z, masses = SCORES[48:209:2], MASSES[::6] / MASSES[::6].sum()
    before = move.before(z)[:, None]
    ratios = np.exp(move.step.late(move.inverse(before) + POINTS[::6]) - before) @ masses
    return float(np.log(np.average(ratios, weights=density(z))))


def drifts(name: str, path: BassPath) -> list[str]:
    """A warning if a law is so wide that its tables no longer make a martingale."""
    wide = [
        move
        for move in path.moves.values()
        if move.step.late.values[0] < -15 or len(move.inverse.values) > MOST_INVERSE_CELLS
    ]
    drift = abs(sum(map(_drift, spread_over(wide, 16)))) * max(len(wide) / 16, 1)
    return (
        [f"{name}: its laws are so wide that it is a martingale only to {1e4 * drift:.0f} bp."]
        if drift > 3e-4
        else []
    )


def diagnose_path(path: BassPath, times: Array) -> dict[str, Any]:
    steps, dates = list(path.smiles), []
    for step in spread_over(steps):
        move = path.moves.get(step)
        law = move.step.law if move else path.smiles[step].table
        dates.append({
            "time": float(times[step]),
            "forward_miss": float(np.exp(law(POINTS)) @ MASSES - 1),
            "vol_miss_bp": _vol_miss(path, step, float(times[step])),
            "rounds": move.step.rounds if move else 0,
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
