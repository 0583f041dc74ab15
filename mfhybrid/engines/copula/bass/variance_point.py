"""A Bass step over Heston's noise.

The level is f(ξ + ε) as before, but the law of ε depends on the variance, so today's forward is g(ξ, v).
That is a martingale given the variance too. The fixed point is that of `fixed_point.py`, with each
smoothing a product in Fourier space, and a row for each variance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mfhybrid.engines.copula.bass.forward_law import Leg
from mfhybrid.engines.copula.bass.steps import BassStep, Grid
from mfhybrid.engines.copula.bass.variance_inverse import inverses_of
from mfhybrid.engines.copula.bass.variance_law import VarianceLaw, centred, masses_between
from mfhybrid.engines.copula.bass.variance_noise import Noise, product
from mfhybrid.engines.copula.bass.variance_steps import Transition, VarianceStep
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.quadrature.normal import density
from mfhybrid.numerics.tables.table import SCORES, Table, gradient

_NODES, _COARSEST = (
    384,
    0.2,
)  # and the most scores from one to the next, beyond which there are more
_LOST = 5.4  # the score beyond which mass is dropped, or what wraps round would pile up
_TRUSTED = 4.2  # the score beyond which the transforms' ripples would show, and f is straight
_FADING = 0.6  # scores before that, over which the misses count for less and less
_LEAST_LOG = -4.0  # and the ln(level / forward) below which it is, since no option holds it there
_RUINED = (
    -1.5
)  # below this one, the local vol is soon at least its mean, or ξ would outrun the grid
_ENDS = np.array([-_TRUSTED, -3.0, 3.0, _TRUSTED])
_MOST_ROUNDS, _MOST_GRIDS = 30, 4
_TOLERANCE = 6e-5  # of a vanilla's vol, relative
_LEAST_SLOPE = 0.08  # of f, over its mean slope: a floor on the leverage


@dataclass(frozen=True, eq=False)
class Solved:
    """ξ is a polynomial in v / (v + `scale`), whose terms are the step's inverse and `inverses`."""

    step: BassStep
    inverses: list[Table]
    scale: float
    before: Table
    after: VarianceLaw
    drift: float  # that the polynomial leaves given the variance, in mean size


class _Round(NamedTuple):
    f: Array
    g: Array
    masses: Array
    scores: Array
    rounds: int


def variance_step(
    law: VarianceLaw | None,
    before: Table,
    smile: Table,
    step: VarianceStep,
    legs: list[Leg],
    links: Array,
) -> Solved:
    """From `law`, or if that is None from today, where the level's is `before`.

    `links` has the covariance of each rate factor's noise with the asset's normal, on each node of `law`.
    """
    roots = law.roots if law else np.array([step.model.v0**0.5])
    way, margin = (
        step.transition(roots),
        4 * step.length**0.5 * step.range_at(step.start + step.length, 2)[1],
    )
    ends = np.interp(_ENDS, law.scores, law.logs.grid) if law else _ENDS * margin / 6
    guess = law.logs if law else None
    places = law.logs.inverted(law.logs.start, law.logs.stop) if law else None
    sharpest = np.diff(law.scores).max() * law.logs.scale * np.ptp(law.logs.grid) if law else 0.0
    count = _NODES * min(int(sharpest / (_NODES * _COARSEST)) + 1, 4)
    for _ in range(_MOST_GRIDS):
        grid = np.linspace(2 * ends[0] - ends[1] - margin, 2 * ends[3] - ends[2] + margin, count)
        noise = Noise.of(
            step,
            roots,
            way,
            grid,
            float(np.diff(guess(grid[[0, -1]]))[0] / np.ptp(grid)) if guess else 1.0,
        )
        found = _solve(law, places, smile, noise, grid, guess)
        guess, ends = Table(found.f, grid[0], grid[-1]), np.interp(_ENDS, found.scores, grid)
        if grid[0] < 1.6 * ends[0] - 0.6 * ends[1] and grid[-1] > 1.6 * ends[3] - 0.6 * ends[2]:
            break
    assert guess is not None
    masses = found.masses[None]
    if legs:
        masses = _with_rates(law, places, found, grid, step, legs, links)
    kept = ((_LOST - np.abs(found.scores)) / _FADING).clip(0, 1)
    kept[[0, 1, 2, -3, -2, -1]] = 0
    after = VarianceLaw(
        way.roots,
        centred(kept * _moved(masses, legs, step, roots, way, noise)),
        guess,
        found.scores,
    )
    chances, scores = found.masses.sum(1), Table(found.scores, grid[0], grid[-1])
    mean = Table(np.maximum.accumulate(chances @ found.g), grid[0], grid[-1])
    reached = Table(guess(scores.inverse(SCORES)))
    first, last = np.searchsorted(grid, ends[[0, 3]]).tolist()
    own = Table(
        found.f[max(first - 3, 0) : last + 3],
        grid[max(first - 3, 0)],
        grid[min(last + 2, count - 1)],
    )
    scale = 4 * float(chances @ roots**2)
    inverses, drift = inverses_of(
        found.g, found.masses, grid, own, roots**2 / (roots**2 + scale), before, step.length
    )
    early = Table(mean(own.grid), own.start, own.stop)
    laid = Grid(1 / own.scale, rounds=found.rounds)
    return Solved(
        BassStep(own, early, inverses[0], found.scores, scores, reached, laid),
        inverses[1:],
        scale,
        before,
        after,
        drift,
    )


def _places(law: VarianceLaw, inverse: Table, g: Array) -> Array:
    return (inverse(g) - law.logs.start) * law.logs.scale


def _solve(
    law: VarianceLaw | None,
    inverse: Table | None,
    smile: Table,
    noise: Noise,
    grid: Array,
    guess: Table | None,
) -> _Round:
    spacing, nodes = grid[1] - grid[0], np.arange(len(grid))
    f, below = guess(grid) if guess else grid, law.masses[0].cumsum(1) if law else None
    misses, damping, best = np.zeros(len(grid)), 1.0, np.inf
    least = float(np.clip(smile.inverse(_LEAST_LOG), -_TRUSTED, -2.5))
    for count in range(1, _MOST_ROUNDS + 1):
        levels = np.exp(f.clip(-300, 300))
        g = noise.smoothed(f)
        if law and inverse and below is not None:
            masses = masses_between(below, _places(law, inverse, g))
            spectrum = np.fft.rfft(masses) * noise.whole
        else:
            spectrum = noise.from_today * noise.whole
            masses = np.exp(-((grid / spacing) ** 2) / 8)[None] / (8 * np.pi) ** 0.5
        after, moving = np.fft.irfft([spectrum.sum(0), noise.variances @ spectrum], len(grid))
        scores, trusted = _scores(after.cumsum())
        trusted = slice(
            max(trusted.start, min(int(scores.searchsorted(least)), trusted.stop - 8)), trusted.stop
        )
        wanted, weights = _straight(smile(scores), trusted), density(scores) * gradient(scores)
        wanted -= np.log(np.exp(wanted) @ weights / weights.sum())
        if law is None:
            f = wanted
            if count > 1:
                break
            continue
        gaps = (np.exp(wanted) - levels * (weights.sum() / (levels @ weights))) * weights
        gaps *= (heeded := (np.minimum(_TRUSTED - scores, scores - least) / _FADING).clip(0, 1))
        gaps -= gaps.sum() * (worth := heeded * weights * levels) / worth.sum()
        last, misses = misses, gaps / 2 - gaps.cumsum()
        sizes = density(scores.clip(-2.5, 2.5)) * float(smile(1.0) - smile(-1.0)) / 2
        miss = float(np.abs(misses / sizes).max())
        if min(miss, np.abs((misses - last) / sizes).max()) < _TOLERANCE or count == _MOST_ROUNDS:
            break
        damping, best = max(damping * (0.7 if miss > best else 1.0), 0.3), min(miss, best)
        slopes, share = (
            gradient(wanted) / spacing,
            moving.sum() / (weights @ grid**2 - (weights @ grid) ** 2),
        )
        local = np.maximum(moving, weights * moving.sum() / 100) / spacing
        stretch = heeded * damping * max(1 - share, 0) * misses / (local * levels * slopes + 1e-300)
        vols = np.sqrt(np.maximum(moving, 1e-300) / np.maximum(after, 1e-300))[trusted]
        vols = np.pad(vols, (trusted.start, len(grid) - trusted.stop), "edge")
        ruined = np.minimum(_RUINED - wanted, -1.5 - scores).clip(0, 1)
        floor = np.maximum(
            _LEAST_SLOPE * slopes @ weights, ruined * (slopes * vols @ weights) / vols
        )
        floor = floor / np.maximum(slopes, 1e-300) - 1
        stretch = np.maximum(stretch.clip(-0.3, 0.4), floor.clip(max=0.4))
        moved = np.cumsum(stretch) - stretch / 2
        f = Table(wanted, 0, len(grid) - 1)(nodes + moved - moved @ weights)
    return _Round(f, g, masses, scores, count)


def _scores(below: Array) -> tuple[Array, slice]:
    """And the nodes on which they can be trusted."""
    raw, middle = (
        ndtri((below / below[-1]).clip(1e-15, 1 - 1e-15)),
        int(np.argmax(below > below[-1] / 2)),
    )
    beyond = np.flatnonzero(np.abs(raw) > _TRUSTED)
    first, last = (
        max([0, *(beyond[beyond < middle][-1:] + 1)]),
        min([len(raw), *beyond[beyond > middle][:1]]),
    )
    trusted = slice(min(first, max(middle - 4, 0)), max(last, min(middle + 4, len(raw))))
    return np.maximum.accumulate(_straight(raw, trusted)) + 1e-12 * np.arange(len(raw)), trusted


def _straight(values: Array, trusted: slice) -> Array:
    """Beyond the trusted nodes, with the slope of the last tenth of them."""
    inner, nodes = values[trusted], np.arange(len(values)) - trusted.start
    span, within = max(len(inner) // 10, 1), nodes.clip(0, len(inner) - 1)
    rises = np.where(nodes < 0, inner[span] - inner[0], inner[-1] - inner[-1 - span])
    return np.asarray(inner[within] + (nodes - within) * rises / span)


def _with_rates(
    law: VarianceLaw | None,
    inverse: Table | None,
    found: _Round,
    grid: Array,
    step: VarianceStep,
    legs: list[Leg],
    links: Array,
) -> Array:
    """On the nodes of ξ: the masses, those times each factor as it will be expected, and times its link.

    A curve that the asset pays is in another measure, in which its noise has a quanto's drift.
    """
    kept = np.concatenate([leg.kept for leg in legs])[:, None, None]
    if not (law and inverse):
        return np.concatenate(
            [found.masses[None], 0 * kept * found.masses, links[:, :1, None] * found.masses]
        )
    layers = np.concatenate([law.masses[:1], kept * law.masses[1:], links[:, None] * law.masses[0]])
    below = layers.cumsum(2).reshape(-1, layers.shape[2])
    masses = masses_between(below, _places(law, inverse, found.g)).reshape(
        len(layers), len(law.roots), -1
    )
    pays = np.concatenate([[leg.sign < 0] * len(leg.kept) for leg in legs])[:, None, None]
    vols = np.gradient(found.g, grid[1] - grid[0], axis=1) * step.tilts[0](law.roots)[:, None]
    masses[1 : 1 + len(kept)] -= pays * vols * masses[1 + len(kept) :]
    return masses


def _moved(
    masses: Array,
    legs: list[Leg],
    step: VarianceStep,
    roots: Array,
    way: Transition,
    noise: Noise,
) -> Array:
    """After the step. A factor's noise has, given the asset's, the mean of its link times that normal."""
    waves, count = noise.waves, len(masses) // 2 + 1
    spectra = np.fft.rfft(masses) * noise.early
    if len(roots) == 1:  # from today's one point
        spectra = masses.sum(2, keepdims=True) * noise.from_today * noise.early
    found = product(way.chances.T, spectra[:count])
    if legs:
        deviations = np.sqrt(step.parts(roots, False)[1][:, None] + step.parts(way.roots, True)[1])
        rho, linked = step.model.rho, spectra[count:]
        found[1:] += rho * product((way.chances * way.normals).T, linked)
        found[1:] -= (
            1j * waves * (1 - rho**2) ** 0.5 * product((way.chances * deviations).T, linked)
        )
    return np.fft.irfft(found * noise.late, len(noise.grid))
