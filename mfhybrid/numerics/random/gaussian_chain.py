"""A linear Gaussian Markov chain, and ways to sample linear functions of its states."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.kernels.compiling import kernel
from mfhybrid.numerics.kernels.matrices import cholesky, multiply, padded, principal_components
from mfhybrid.numerics.random.bridge import Bridge

MAX_PRINCIPAL_COMPONENTS = 100

Variable = tuple[tuple[int, int, float], ...]
"""A sum of terms (step, state, coefficient)."""


@dataclass(frozen=True, eq=False)
class Sampler:
    """`for_blocks(n)` makes a function from `dimensions` rows of n normals to the variables."""

    dimensions: int
    for_blocks: Callable[[int], Callable[[Singles], Singles]]
    method: str
    loadings: Array | None = None  # if the variables are their product with the normals


@dataclass(frozen=True, eq=False)
class GaussianChain:
    """state_j = transitions[j] @ state_(j-1) + noise with covariance noises[j], from zero."""

    times: Array
    transitions: Array
    noises: Array
    known: Array | None = None  # the covariances, if the noises came from them

    @cached_property
    def covariances(self) -> Array:
        """Of the state at each step."""
        if self.known is not None:
            return self.known
        out, covariance = np.empty_like(self.noises), np.zeros(self.noises.shape[1:])
        for j, move in enumerate(self.transitions):
            covariance = out[j] = move @ covariance @ move.T + self.noises[j]
        return out

    def equals(self, other: "GaussianChain") -> bool:
        same = np.array_equal(self.transitions, other.transitions)
        return same and np.array_equal(self.noises, other.noises)

    def covariance(self, variables: Sequence[Variable]) -> Array:
        terms, weights = _terms(variables)
        return np.asarray(weights @ self._between(terms) @ weights.T)

    def _between(self, terms: list[tuple[int, int]]) -> Array:
        between = np.zeros((len(terms), len(terms)))
        carried = np.zeros((self.noises.shape[1], len(terms)))  # Cov(state now, each term so far)
        now = terms[0][0]
        for row, (step, state) in enumerate(terms):
            for j in range(now + 1, step + 1):
                carried = self.transitions[j] @ carried
            now, carried[:, row] = step, self.covariances[step, state]
            between[row] = carried[state]
        return np.where(between != 0, between, between.T)

    def sampler(self, variables: Sequence[Variable], importance: Array) -> Sampler:
        """Principal components for few variables; for many, a bridge, whose cost is linear.

        The components are those of the states, each scaled to the deviation `importance[step, state]`.
        """
        if len(variables) <= MAX_PRINCIPAL_COMPONENTS:
            states, weights = _terms(variables)
            between = self._between(states)
            scales = importance[tuple(np.transpose(states))] / np.sqrt(between.diagonal())
            return linear_sampler(weights @ principal_components(between, scales))
        walk = self.walk(variables)
        steps, states = walk.moves.shape[:2]
        singles, bridge = walk.in_singles(), Bridge(self.times[:steps])

        def for_blocks(size: int) -> Callable[[Singles], Singles]:
            out = np.empty((len(variables), size), dtype=np.float32)

            def draw(normals: Singles) -> Singles:
                bridge(normals, states)
                _walk(*singles, normals, out)
                return out

            return draw

        return Sampler(steps * states, for_blocks, "Brownian bridge")

    def walk(self, variables: Sequence[Variable]) -> "Walk":
        terms = sorted(
            (s, k, row, c) for row, variable in enumerate(variables) for s, k, c in variable
        )
        steps, places = terms[-1][0] + 1, np.array([term[:3] for term in terms], dtype=np.int64)
        roots = np.array([cholesky(noise) for noise in self.noises[:steps]])
        return Walk(self.transitions[:steps], roots, places, np.array([term[3] for term in terms]))


class Walk(NamedTuple):
    """Variables in the order of time: state = moves @ state + roots @ normals, step by step.

    Each row of `places` is a step, a state and the variable that it adds to, by its coefficient.
    """

    moves: Array
    roots: Array
    places: Integers
    coefficients: Array

    def in_singles(self) -> tuple[Singles, Singles, Integers, Singles]:
        moves, roots, coefficients = (
            own.astype(np.float32) for own in (self.moves, self.roots, self.coefficients)
        )
        return moves, roots, self.places, coefficients

    @property
    def parameters(self) -> Array:
        return np.concatenate([self.moves.ravel(), self.roots.ravel(), self.coefficients])


def _terms(variables: Sequence[Variable]) -> tuple[list[tuple[int, int]], Array]:
    """The distinct (step, state) in order, and each variable's weights on them."""
    terms = sorted({(step, state) for variable in variables for step, state, _ in variable})
    column = {term: i for i, term in enumerate(terms)}
    weights = np.zeros((len(variables), len(terms)))
    for row, variable in enumerate(variables):
        for step, state, coefficient in variable:
            weights[row, column[step, state]] += coefficient
    return terms, weights


def linear_sampler(loadings: Array) -> Sampler:
    def for_blocks(size: int) -> Callable[[Singles], Singles]:
        matrix = padded(loadings)
        out = np.empty((len(matrix), size), dtype=np.float32)

        def draw(normals: Singles) -> Singles:
            multiply(matrix, normals, out)
            return out

        return draw

    return Sampler(loadings.shape[1], for_blocks, "principal components", loadings)


@kernel
def _walk(
    moves: Singles,
    roots: Singles,
    places: Integers,
    coefficients: Singles,
    z: Singles,
    out: Singles,
) -> None:
    states, n = moves.shape[1], z.shape[1]
    old, new = np.zeros((states, n), np.float32), np.zeros((states, n), np.float32)
    for row in range(len(out)):
        for p in range(n):
            out[row, p] = 0
    term = 0
    for step in range(len(moves)):
        for k in range(states):
            for p in range(n):
                new[k, p] = 0
            for i in range(states):
                move, root, noise = moves[step, k, i], roots[step, k, i], step * states + i
                if move != 0:
                    for p in range(n):
                        new[k, p] += move * old[i, p]
                if root != 0:
                    for p in range(n):
                        new[k, p] += root * z[noise, p]
        while term < len(places) and places[term, 0] == step:
            k, row, coefficient = places[term, 1], places[term, 2], coefficients[term]
            for p in range(n):
                out[row, p] += coefficient * new[k, p]
            term += 1
        old, new = new, old
