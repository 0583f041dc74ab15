"""The second-order BSDE: going backwards, regress the cross-gamma, and choose by its sign.

A path's sample of the cross-gamma is a mixed difference of its discounted payoff, under the choices
that the later policies make. That is far less noisy than weighting by the Brownian increments.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mfhybrid.engines.uncertain.paths import Block, ControlledPaths, Policy
from mfhybrid.engines.uncertain.regressors import Fitted
from mfhybrid.numerics import progress
from mfhybrid.numerics.arrays import Array, Mask, Singles
from mfhybrid.numerics.graph.expression import switches
from mfhybrid.numerics.graph.program import Program
from mfhybrid.numerics.thinning import spread_over
from mfhybrid.numerics.tolerances import SAME_TIME, TINY

_CONSTANT = 1e-7  # relative; a feature that varies less is single-precision noise
_LEAST_SPREAD = 1e-9  # of a state, which on the first date has none
_PATHS, _MOST_NORMALS = 2**13, 2**25
_COMPONENTS = 4
_STEP = 0.6  # of a difference, in the deviation that is left until the horizon


class Features:
    """The pair's state, and what else matters: other states, and the payoff's kinks if all stood
    still."""

    def __init__(self, paths: ControlledPaths) -> None:
        self._paths, rows = paths, {place: row for row, place in enumerate(paths.places)}
        self._kinks = Program(spread_over(switches(paths.amounts), 64), rows)
        self._edges, self._rows = np.transpose(
            [(edge, paths.rows.index(row)) for edge, row in paths.places]
        )
        integrals = range(
            paths.problem.model.noise.rate_rows.start + 1,
            paths.problem.model.noise.rate_rows.stop,
            2,
        )
        self._others = [
            at for at, row in enumerate(paths.rows) if row not in integrals and at not in paths.pair
        ]

    def __call__(self, period: int, block: Block) -> Array:
        still = np.where(
            (self._edges > self._paths.cuts[period])[:, None], block.state[self._rows], block.seen
        )
        return np.nan_to_num(
            np.vstack(
                [block.state[self._paths.pair], block.state[self._others], self._kinks(still)]
            ),
            posinf=0,
            neginf=0,
        )


@dataclass(frozen=True, eq=False)
class _Rule:
    mean: Array
    projection: Array
    fitted: Fitted

    def __call__(self, features: Array) -> Mask:
        return self.fitted(_reduced(features, self.mean, self.projection)) > 0


def _reduced(features: Array, mean: Array, projection: Array) -> Singles:
    return np.clip(projection @ (features - mean), -4, 4).astype(np.float32)


def _projection(features: Array) -> Array:
    """Onto the pair's states, and the main components of what they leave of the other features."""
    deviations = features.std(axis=1)
    scales = np.diag(
        np.where(
            deviations > _CONSTANT * np.abs(features).max(axis=1), 1 / (deviations + TINY), 0.0
        )
    )
    correlation = scales @ np.cov(features) @ scales
    rest = np.eye(len(scales))[2:]
    rest[:, :2] = -correlation[2:, :2] @ np.linalg.pinv(correlation[:2, :2])
    variances, vectors = np.linalg.eigh(rest @ correlation @ rest.T)
    leading = vectors.T[::-1][:_COMPONENTS] / np.sqrt(
        np.maximum(variances[::-1][:_COMPONENTS, None], 1.0)
    )
    return np.vstack([np.eye(len(scales))[:2], leading @ rest]) @ scales


def learn(
    paths: ControlledPaths,
    sign: float,
    regressor: Callable[[Singles, Array, int], Fitted],
    seed: int,
) -> Callable[[ControlledPaths], Policy]:
    """The policy that seeks the highest price (`sign` 1) or the lowest (-1), for paths on any steps."""
    count = int(np.clip(2 ** int(np.log2(_MOST_NORMALS / paths.dimensions)), 1024, _PATHS))
    normals, rng = paths.normals(count, seed), np.random.default_rng(seed)
    block, starts, features = paths.start(normals), [], Features(paths)
    periods, lean = len(paths.cuts) - 1, rng.random(count)
    for period in range(periods):  # each path leans to one end, so that together they cover both
        starts.append(block.copy())
        paths.advance(block, normals, period, rng.random(count) < lean)
    spreads = block.state[paths.pair].std(axis=1) + _LEAST_SPREAD
    rules: dict[int, _Rule] = {}
    for period in reversed(range(periods)):
        choices = dict[int, Mask]()

        def choose(later: int, now: Block, choices: dict[int, Mask] = choices) -> Mask:
            if later not in choices:
                choices[later] = (
                    rules[later](features(later, now)) if later in rules else lean < 0.5
                )
            return choices[later]

        paths.finish(starts[period].copy(), normals, period, choose)
        steps = _STEP * spreads * (1 - paths.times[period] / paths.times[-1]) ** 0.5
        gain = (
            sign
            * np.sign(paths.problem.high - paths.problem.low)
            * _gain(paths, starts[period], normals, period, choose, steps)
        )
        known = features(period, starts.pop())
        mean, projection = known.mean(axis=1, keepdims=True), _projection(known)
        rules[period] = _Rule(
            mean, projection, regressor(_reduced(known, mean, projection), gain, seed)
        )
        progress.report("learning the policy", 1 - period / periods)

    def policy_for(other: ControlledPaths) -> Policy:
        own, nearest = Features(other), np.searchsorted(paths.times, other.times + SAME_TIME) - 1
        return lambda period, now: rules[int(nearest[period])](own(period, now))

    return policy_for


def _gain(
    paths: ControlledPaths,
    start: Block,
    normals: Singles,
    period: int,
    policy: Policy,
    steps: Array,
) -> Array:
    """Samples of what a higher correlation adds: the cross-gamma, less the delta to a quanto drift."""
    claim, (first, second) = paths.problem.model.claim, paths.problem.pair

    def drifts_with(name: str, other: str) -> bool:
        currency = claim.assets[name].currency if name in claim.assets else name
        return other in [pair.name for pair in claim.market.conversion(currency, claim.currency)]

    total = np.zeros(start.state.shape[1])
    for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        block = start.copy()
        block.state[paths.pair] += (steps * [a, b]).astype(np.float32)[:, None]
        weight = (
            a * b
            - a * steps[1] * drifts_with(first, second)
            - b * steps[0] * drifts_with(second, first)
        )
        total += weight * paths.finish(block, normals, period, policy).sum(axis=0)
    return np.nan_to_num(total, posinf=0, neginf=0)
