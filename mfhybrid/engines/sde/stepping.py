"""The kernel that steps a block of paths."""

import math
from typing import NamedTuple

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.compiled import kernel

FLAT, LOCAL, HESTON, REVERTING = range(4)


class Steps(NamedTuple):
    """A model as arrays. Rows of noise and of state: assets, each rate's (x, I), Heston variances.

    An asset's state is ln(S/F), or its Ornstein-Uhlenbeck driver. The first axis is the pair of steps.
    """

    lengths: Singles  # of one step
    roots: Singles  # Cholesky factors of a step's noise
    shifts: Singles  # its mean, on each step of the pair
    quantos: Singles  # and what each asset's vol takes from that mean
    kept: Singles  # share of each state that a step keeps
    accrued: Singles  # what each x adds to its I
    kinds: Integers
    vols: Singles
    carries: Singles  # sign with which each asset earns each rate
    drifts: Singles  # of each asset on each step, to fit the curves
    table_of: Integers
    tables: Singles
    spans: Singles  # each table's start, and nodes per unit
    heston: Array  # each asset's variance row, v0, κ, θ, ξ, ρ
    places: Integers  # the pair and the state of each output row


@kernel
def _look_up(table: Singles, span: Singles, x: Singles, out: Singles) -> None:
    start, scale, top = span[0], span[1], np.float32(len(table) - 1.001)
    for p in range(len(x)):
        position = (x[p] - start) * scale
        position = position if position > np.float32(0) else np.float32(0)
        position = position if position < top else top
        cell = np.int32(position)
        low = table[np.uint32(cell)]
        out[p] = low + (position - np.float32(cell)) * (table[np.uint32(cell + 1)] - low)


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
    state = np.zeros((m.roots.shape[1], z.shape[1]), np.float32)
    for k in np.flatnonzero(m.kinds == HESTON):
        state[int(m.heston[k, 0])] = m.heston[k, 1]
    step_pairs(m, z, stride, runge_kutta, 0, len(m.lengths), state, out)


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
    lengths, roots, shifts, quantos, kept, accrued = m[:6]
    kinds, vols, carries, drifts, table_of, tables, spans, heston, places = m[6:]
    rows, assets, rates, n = roots.shape[1], len(kinds), accrued.shape[1], z.shape[1]
    noise = np.zeros((rows, n), np.float32)
    vol, earned = np.zeros((assets, n), np.float32), np.zeros((assets, n), np.float32)
    support, other = np.zeros(n, np.float32), np.zeros(n, np.float32)
    half, place = np.float32(0.5), 0
    while place < len(places) and places[place, 0] < start:
        place += 1
    for step in range(2 * start, 2 * stop):
        pair, fresh, due = step // 2, step % stride == 0, (step + 1) % stride == 0
        for k in range(assets if fresh else 0):
            if kinds[k] == LOCAL:
                _look_up(tables[table_of[pair, k]], spans[table_of[pair, k]], state[k], vol[k])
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
            shift, root, first = shifts[pair, step % 2, row], roots[pair, row, 0], step * rows
            for p in range(n):
                noise[row, p] = old * noise[row, p] + shift + root * z[first, p]
            for i in range(1, row + 1):
                root = roots[pair, row, i]
                for p in range(n):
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
                    _look_up(tables[table_of[pair, k]], spans[table_of[pair, k]], support, other)
                    for p in range(n):
                        earned[k, p] += (
                            half * (other[p] - vol[k, p]) * (noise[k, p] * noise[k, p] - dt) / root
                        )
                for p in range(n):
                    state[k, p] += earned[k, p] + vol[k, p] * (noise[k, p] - half * vol[k, p] * dt)
        while step % 2 and place < len(places) and places[place, 0] == pair:
            row = places[place, 1]
            for p in range(n):
                out[place, p] = state[row, p]
            place += 1
