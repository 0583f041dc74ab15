"""Choosing a few of many items."""

import itertools
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")

_MOST_PAIRED = 8


def spread_over(items: Sequence[Item], most: int = 40) -> list[Item]:
    """At most `most` of the items, evenly spaced, with the first and the last."""
    return [
        items[i]
        for i in np.unique(
            np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
        )
    ]


def some_pairs(items: Sequence[int]) -> list[tuple[int, int]]:
    """A selection of the neighbours, and all pairs of a few items far apart, in order."""
    neighbours = spread_over(list(itertools.pairwise(items)))
    return sorted({*neighbours, *itertools.combinations(spread_over(items, _MOST_PAIRED), 2)})
