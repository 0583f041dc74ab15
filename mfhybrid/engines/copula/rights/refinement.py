"""Which grid a claim takes, and how fine it must be."""

import itertools
from collections.abc import Callable

import numpy as np

from mfhybrid.engines import thresholds
from mfhybrid.engines.claim.claim import Claim
from mfhybrid.engines.copula.integration import TABLE_ERROR
from mfhybrid.engines.copula.model import CopulaModel
from mfhybrid.engines.copula.rights.grid import Grid, grid_claim
from mfhybrid.engines.copula.rights.notes import Memory, NoteGrid
from mfhybrid.engines.result import Valuation
from mfhybrid.engines.sampled import check_finite
from mfhybrid.errors import UnsupportedError

_FINENESSES = (0.75, 1.0, 1.5, 2.25)
# By dimension, the share of the value between two grids. The finer is several times closer.
_TOLERANCES = {1: 1e-5, 2: 1e-4, 3: 3e-4}
_UNSEEN = {1: 2e-7, 2: 3e-6, 3: 2e-5}  # of a note's flows; what two grids can miss alike
_MOST_NODES = 3_000_000  # on all dates, beyond which the grid is made no finer
_QUICKER = (
    150_000  # nodes for each date and state; so many give a smaller error than paths in their time
)
_DAILY, _SHEARED = 100, 50  # on so many dates, a Bass step beside a rate costs so much more a node
_LARGEST = 200_000_000  # nodes that a grid takes if it is asked for
_KEPT = 40_000_000  # and with rights, whose dates are all kept


def grid_for(
    claim: Claim, model_of: Callable[[Claim], CopulaModel], asked: bool
) -> Grid | NoteGrid:
    """Refuses a claim that no grid holds or, unless `asked`, that is quicker to sample."""
    if claim.is_diffusion:
        raise UnsupportedError("a grid takes no stochastic vol and no local correlation")
    if claim.rights:
        try:
            own, terms = grid_claim(claim)
            return Grid(model_of(own), terms)
        except UnsupportedError:
            if claim.rights.american:
                raise
    memory = Memory.of(claim)
    grid = NoteGrid(model_of(memory.observed(claim)), memory)
    quicker = _QUICKER * len(memory.times) * len(grid.states) * (8 if claim.rights else 1)
    if grid.model.paths and claim.random_rates and len(memory.times) > _DAILY and not claim.rights:
        quicker //= _SHEARED
    if grid.work(1.0) > min(_KEPT if claim.rights else _LARGEST, _LARGEST if asked else quicker):
        raise UnsupportedError("its grid would be too large")
    return grid


def on_a_grid(
    grid: Grid | NoteGrid, model_of: Callable[[Claim], CopulaModel], tolerance: float | None
) -> Valuation:
    """The valuation, with its gap to a coarser grid as the error."""
    note, wanted = isinstance(grid, NoteGrid), tolerance or _TOLERANCES[len(grid.states)]
    last = grid.value(_FINENESSES[0])
    start = float(last.values.sum())
    for coarser, fineness in itertools.pairwise(_FINENESSES):  # noqa: B007
        valuation, total = grid.value(fineness), last.values.sum()
        check_finite(valuation.values)
        gap, size = abs(valuation.values.sum() - total), thresholds.size_of(last.values)
        last = valuation
        if gap <= wanted * size or grid.nodes > _MOST_NODES:
            break
    if gap > max(thresholds.GRID, wanted) * size:
        valuation.warnings.append(
            "the grid did not converge. Compare the price with that of copula-mc."
        )
    unseen = _UNSEEN[len(grid.states)] / fineness**4 if note else 0.0
    valuation.error = float(gap + (TABLE_ERROR + unseen) * np.abs(valuation.values).sum())
    valuation.details = lambda: {"grid": {"states": grid.states, "nodes": grid.nodes}}

    def on_same_grid(claim: Claim) -> Valuation:
        found = (at := grid.bumped(claim, model_of))(fineness)
        found.error = TABLE_ERROR * float(np.abs(found.values).sum())
        found.rough = float(at(coarser).values.sum()) if note else None
        return found

    def rough_change(claim: Claim) -> float:
        return float(grid.bumped(claim, model_of)(_FINENESSES[0]).values.sum()) - start

    valuation.rough_change = rough_change
    # Two axes can turn under a bump, and an asset's maps can take other nodes.
    valuation.smooth = not (note or grid.model.claim.assets) and len(grid.states) == 1
    valuation.on_same_grid, valuation.rough = on_same_grid, float(total) if note else None
    return valuation
