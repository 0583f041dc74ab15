"""Choosing a few of many items."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")


def spread_over(items: Sequence[Item], most: int = 40) -> list[Item]:
    """At most `most` of the items, evenly spaced, with the first and the last."""
    return [
        items[i]
        for i in np.unique(
            np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
        )
    ]
