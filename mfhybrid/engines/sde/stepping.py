"""The kernel that steps a block of paths."""

import math
from typing import NamedTuple

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.elementary import single_of

FLAT, LOCAL, HESTON, REVERTING = range(4)


class Steps(NamedTuple):
    """A model as arrays. Rows of noise and of state: assets, each rate's (x, I), Heston variances.

    An asset's state is ln(S/F), or its Ornstein-Uhlenbeck driver. The first axis is the pair of steps.
    """

    lengths: Singles  # of one step
    roots: Singles  # loadings of a step's noise on its normals
    rests: Singles  # and of the integrals on each date's own, which come after all the steps'
    shifts: Singles  # its mean, on each step of the pair
    quantos: Singles  # and what each asset's vol takes from that mean
    kept: Singles  # share of each state that a step keeps
    accrued: Singles  # what each x adds to its I
    kinds: Integers
    vols: Singles
    carries: Singles  # sign with which each asset earns each rate
    drifts: Singles  # of each asset on each step, to fit the curves
    table_of: Integers
    tables: Integers  # a node's local vol and its rise to the next, as two singles in one load
    spans: Singles  # each table's start, and nodes per unit
    heston: Array  # each asset's variance row, v0, κ, θ, ξ, ρ
    places: Integers  # the pair and the state of each output row


def dimensions(m: Steps) -> int:
    """The normals that a path takes."""
    return int(2 * len(m.lengths) * m.roots.shape[2] + m.rests.shape[0] * m.rests.shape[1])


@kernel
def _look_up(
    lines: Integers, span: Singles, x: Singles, out: Singles, cells: Integers, found: Integers
) -> None:
    """In three passes, so that only the loads are scalar. `cells` and `found` are scratch."""
    start, scale, top = span[0], span[1], np.float32(len(lines) - 1.001)
    for p in range(len(x)):
        position = (x[p] - start) * scale
        position = position if position > np.float32(0) else np.float32(0)
        position = position if position < top else top
        cells[p] = cell = np.int32(position)
        out[p] = position - np.float32(cell)
    for p in range(len(x)):
        found[p] = lines[cells[p]]
    for p in range(len(x)):
        out[p] = single_of(np.int32(found[p])) + out[p] * single_of(np.int32(found[p] >> 32))


@kernel
def _heston_step(terms: Array, dt: float, x: Singles, v: Singles, dw: Singles, dz: Singles) -> None:
    """Andersen's quadratic-exponential scheme."""
    kappa, theta, xi, rho = terms[2], terms[3], terms[4], terms[5]
    kept = math.exp(-kappa * dt)
    for p in range(len(x)):
        mean = theta + (v[p] - theta) * kept
        psi = xi * xi * (1 - kept) / kappa * (v[p] * kept + theta * (1 - kept) / 2) / (mean * mean)
        z = dz[p] / math.sqrt(dt)
        if psi < 1.5:
            b2 = 2 / psi - 1 + math.sqrt(2 / psi * (2 / psi - 1))
            new = mean / (1 + b2) * (math.sqrt(b2) + z) ** 2
        else:
            alive = 2 / (psi + 1)
            new = max(mean / alive * math.log(alive / (0.5 * math.erfc(z / math.sqrt(2.0)))), 0.0)
        average = (v[p] + new) / 2
        own = rho / xi * (new - mean) * (1 + kappa * dt / 2)
        x[p] += own - average * dt / 2 + math.sqrt(average) * (dw[p] - rho * dz[p])
        v[p] = new


def step_paths(m: Steps, z: Singles, stride: int, runge_kutta: bool, out: Singles) -> None:
    """Fill `out` with the states at `m.places`, moving the assets every `stride` (1 or 2) steps."""
    step_pairs(m, z, stride, runge_kutta, 0, len(m.lengths), first_state(m, z.shape[1]), out)


def first_state(m: Steps, paths: int) -> Singles:
    state = np.zeros((m.roots.shape[1], paths), np.float32)
    for k in np.flatnonzero(m.kinds == HESTON):
        state[int(m.heston[k, 0])] = m.heston[k, 1]
    return state


def part_of(m: Steps, start: int, stop: int, dates: list[int], places: Integers) -> Steps:
    """The pairs from `start` up to `stop`, which hold these of its `dates`."""
    by_pair = (
        "lengths",
        "roots",
        "shifts",
        "quantos",
        "kept",
        "accrued",
        "vols",
        "drifts",
        "table_of",
    )
    return m._replace(
        **{key: getattr(m, key)[start:stop] for key in by_pair}, rests=m.rests[dates], places=places
    )


@kernel
def step_pairs(
    m: Steps,
    z: Singles,
    stride: int,
    runge_kutta: bool,
    start: int,
    stop: int,
    state: Singles,
    out: Singles,
) -> None:
    """Move `state` over the pairs from `start` up to `stop`."""
    lengths, roots, rests, shifts, quantos, kept, accrued = m[:7]
    kinds, vols, carries, drifts, table_of, tables, spans, heston, places = m[7:]
    rows, assets, rates, n = roots.shape[1], len(kinds), accrued.shape[1], z.shape[1]
    noise = np.zeros((rows, n), np.float32)
    vol, earned = np.zeros((assets, n), np.float32), np.zeros((assets, n), np.float32)
    support, other = np.zeros(n, np.float32), np.zeros(n, np.float32)
    cells, found = np.zeros(n, np.uint32), np.zeros(n, np.int64)
    half, factors, place, date = np.float32(0.5), roots.shape[2], 0, 0
    while place < len(places) and places[place, 0] < start:
        date += place == 0 or places[place, 0] != places[place - 1, 0]
        place += 1
    for step in range(2 * start, 2 * stop):
        pair, fresh, due = step // 2, step % stride == 0, (step + 1) % stride == 0
        for k in range(assets if fresh else 0):
            if kinds[k] == LOCAL:
                _look_up(
                    tables[table_of[pair, k]],
                    spans[table_of[pair, k]],
                    state[k],
                    vol[k],
                    cells,
                    found,
                )
            elif kinds[k] == HESTON:
                row = int(heston[k, 0])
                for p in range(n):
                    vol[k, p] = np.sqrt(state[row, p])
            else:
                flat = vols[pair, k]
                for p in range(n):
                    vol[k, p] = flat
        for row in range(rows):
            # The noise of an asset or a variance adds up until it is due.
            exact = assets <= row < assets + 2 * rates or (row < assets and kinds[row] == REVERTING)
            old = np.float32(0.0 if fresh or exact else 1.0)
            shift, root, first = shifts[pair, step % 2, row], roots[pair, row, 0], step * factors
            for p in range(n):
                noise[row, p] = old * noise[row, p] + shift + root * z[first, p]
            for i in range(1, factors):
                root = roots[pair, row, i]
                for p in range(n if root != 0 else 0):
                    noise[row, p] += root * z[first + i, p]
            for k in range(assets):
                quanto = quantos[pair, row, k]
                for p in range(n if quanto != 0 else 0):
                    noise[row, p] -= quanto * vol[k, p]
        for k in range(assets):
            old, drift = np.float32(0.0 if fresh else 1.0), drifts[pair, k]
            for p in range(n):
                earned[k, p] = old * earned[k, p] + drift
        for c in range(rates):
            x = assets + 2 * c
            keep, accrue = kept[pair, x], accrued[pair, c]
            for p in range(n):
                other[p] = accrue * state[x, p] + noise[x + 1, p]
                state[x, p] = keep * state[x, p] + noise[x, p]
            for p in range(n):
                state[x + 1, p] += other[p]
            for k in range(assets):
                sign = carries[k, c]
                for p in range(n if sign != 0 else 0):
                    earned[k, p] += sign * other[p]
        dt = lengths[pair] * np.float32(stride)
        for k in range(assets):
            if kinds[k] == REVERTING:
                keep = kept[pair, k]
                for p in range(n):
                    state[k, p] = keep * state[k, p] + vol[k, p] * noise[k, p]
            elif due and kinds[k] == HESTON:
                row = int(heston[k, 0])
                _heston_step(heston[k], np.float64(dt), state[k], state[row], noise[k], noise[row])
                for p in range(n):
                    state[k, p] += earned[k, p]
            elif due:
                if runge_kutta and kinds[k] == LOCAL:  # Milstein's term, from a second look-up
                    root = np.sqrt(dt)
                    for p in range(n):
                        support[p] = (
                            state[k, p] + earned[k, p] + vol[k, p] * (root - half * vol[k, p] * dt)
                        )
                    _look_up(
                        tables[table_of[pair, k]],
                        spans[table_of[pair, k]],
                        support,
                        other,
                        cells,
                        found,
                    )
                    for p in range(n):
                        earned[k, p] += (
                            half * (other[p] - vol[k, p]) * (noise[k, p] * noise[k, p] - dt) / root
                        )
                for p in range(n):
                    state[k, p] += earned[k, p] + vol[k, p] * (noise[k, p] - half * vol[k, p] * dt)
        if step % 2 and place < len(places) and places[place, 0] == pair:
            for c in range(rates):
                for i in range(c + 1):
                    root, source = rests[date, c, i], 2 * len(lengths) * factors + date * rates + i
                    for k in range(-1, assets):
                        row, share = (
                            (assets + 2 * c + 1, root) if k < 0 else (k, root * carries[k, c])
                        )
                        for p in range(n):
                            state[row, p] += share * z[source, p]
            date += 1
        while step % 2 and place < len(places) and places[place, 0] == pair:
            row = places[place, 1]
            for p in range(n):
                out[place, p] = state[row, p]
            place += 1
