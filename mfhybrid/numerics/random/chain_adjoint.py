"""Derivatives by the parameters of a Gaussian chain, from those by its variables on each path."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.matrices import cholesky, dot
from mfhybrid.numerics.random.gaussian_chain import GaussianChain, Sampler, Variable

_REDUNDANT = 1e-9  # share of the variance below which a direction is only rounding


class ChainAdjoint(Protocol):
    """In the order of time, so that a bump moves no variable by what comes later. An exercise rule
    would otherwise seem to know it."""

    size: int

    def add(self, normals: Singles, variables: Singles, by_variable: Singles, sums: Array) -> None:
        """One block of paths, after it has been drawn."""

    def change(self, chain: GaussianChain, variables: Sequence[Variable]) -> Array | None:
        """What multiplies the sums, for another chain. None if its variables have another form."""


def chain_adjoint(
    chain: GaussianChain, variables: Sequence[Variable], sampler: Sampler
) -> ChainAdjoint:
    return (_BySteps if sampler.loadings is None else _ByPairs)(chain, variables)


class _ByPairs:
    """For few variables, which are the root of their covariance times normals."""

    def __init__(self, chain: GaussianChain, variables: Sequence[Variable]) -> None:
        self._order = np.argsort([max(variable)[0] for variable in variables], kind="stable")
        self._root, self.size = self._root_of(chain, variables), len(variables) ** 2
        self._chain, self._variables = chain, variables
        self._inverse = np.linalg.pinv(self._root, rcond=_REDUNDANT**0.5)

    def _root_of(self, chain: GaussianChain, variables: Sequence[Variable]) -> Array:
        return cholesky(chain.covariance([variables[at] for at in self._order]))

    def add(self, normals: Singles, variables: Singles, by_variable: Singles, sums: Array) -> None:
        sums += (by_variable @ variables[: len(by_variable)].T).ravel()

    def change(self, chain: GaussianChain, variables: Sequence[Variable]) -> Array:
        if variables == self._variables and chain.equals(self._chain):
            return np.zeros(self.size)
        change = np.empty_like(self._root)
        change[np.ix_(self._order, self._order)] = (
            self._root_of(chain, variables) - self._root
        ) @ self._inverse
        return change.ravel()


class _BySteps:
    """For many: backwards through the walk, in time and memory that are linear in its steps."""

    def __init__(self, chain: GaussianChain, variables: Sequence[Variable]) -> None:
        self._walk = chain.walk(variables)
        self._singles, self._parameters = self._walk.in_singles(), self._walk.parameters
        self._chain, self._variables, self.size = chain, variables, len(self._parameters)

    def add(self, normals: Singles, variables: Singles, by_variable: Singles, sums: Array) -> None:
        _walk_back(*self._singles, normals, by_variable, sums)

    def change(self, chain: GaussianChain, variables: Sequence[Variable]) -> Array | None:
        if variables == self._variables and chain.equals(self._chain):
            return np.zeros(self.size)
        walk = chain.walk(variables)
        if walk.moves.shape != self._walk.moves.shape:
            return None
        same = np.array_equal(walk.places, self._walk.places)
        return walk.parameters - self._parameters if same else None


@kernel
def _walk_back(
    moves: Singles, roots: Singles, places: Integers, coefficients: Singles, z: Singles,
    by_variable: Singles, sums: Array,
) -> None:  # fmt: skip
    """`sums` are by the moves, the roots and the coefficients, in that order."""
    steps, count, n = moves.shape[0], moves.shape[1], z.shape[1]
    states, bars = np.zeros((steps + 1, count, n), np.float32), np.zeros((2, count, n), np.float32)
    for step in range(steps):
        for k in range(count):
            for i in range(count):
                move, root, noise = moves[step, k, i], roots[step, k, i], z[step * count + i]
                for p in range(n):
                    states[step + 1, k, p] += move * states[step, i, p] + root * noise[p]
    term, each = len(places) - 1, steps * count * count
    for step in range(steps - 1, -1, -1):
        bar, earlier = bars[step % 2], bars[1 - step % 2]
        while term >= 0 and places[term, 0] == step:
            k, own, coefficient = places[term, 1], by_variable[places[term, 2]], coefficients[term]
            sums[2 * each + term] += dot(own, states[step + 1, k])
            for p in range(n):
                bar[k, p] += coefficient * own[p]
            term -= 1
        for i in range(count):
            for p in range(n):
                earlier[i, p] = 0
            for k in range(count):
                at, move = (step * count + k) * count + i, moves[step, k, i]
                sums[at] += dot(bar[k], states[step, i])
                sums[each + at] += dot(bar[k], z[step * count + i])
                for p in range(n):
                    earlier[i, p] += move * bar[k, p]
