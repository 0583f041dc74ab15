"""Expressions on a uniform grid, with their kinks and jumps weighted for integration."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.graph.expression import FOLDS, Expr, walk
from mfhybrid.numerics.quadrature.lattice import positive_part


class OnGrid(NamedTuple):
    """The values at the nodes, and those that integrate well. A `condition` is 0 or 1."""

    sharp: Any
    soft: Any
    condition: bool = False


def on_grid(
    roots: list[Expr], leaf_at: Callable[[Any], Array], known: dict[int, OnGrid]
) -> list[OnGrid]:
    """`known` holds the nodes that are given, or were worked out before, by id. It is added to."""
    with np.errstate(all="ignore"):
        for node in walk(roots, known):
            if node.args:
                known[id(node)] = _applied(node, [known[id(arg)] for arg in node.args])
            else:
                value = leaf_at(node.data) if node.op == "leaf" else np.float64(node.data)
                known[id(node)] = OnGrid(value, value, node.op == "const" and value in (0, 1))
    return [known[id(root)] for root in roots]


def _applied(node: Expr, args: list[OnGrid]) -> OnGrid:
    a, b, op = args[0], args[-1], node.op
    if op == "where":
        sharp = np.where(a.sharp != 0, args[1].sharp, b.sharp)
        share = a.soft if a.condition else a.sharp != 0
        return OnGrid(
            sharp, _mixed(share, args[1].soft, b.soft, sharp), args[1].condition and b.condition
        )
    function = FOLDS.get(op, node.data)
    sharp = function(*[arg.sharp for arg in args])
    sharp = sharp * 1.0 if op in ("lt", "le", "eq") else sharp
    if op in ("max", "min") and a.condition and b.condition:
        return OnGrid(
            sharp, a.soft * b.soft if op == "min" else a.soft + b.soft - a.soft * b.soft, True
        )
    if op in ("max", "min", "lt", "le", "abs") and np.ndim(sharp):
        gap = (
            a.sharp
            if op == "abs"
            else b.sharp - a.sharp
            if op in ("min", "lt")
            else a.sharp - b.sharp
        )
        share = positive_part(gap)
        if op in ("lt", "le"):
            return OnGrid(
                sharp, np.where(np.isnan(gap), np.nan, share if op == "lt" else 1 - share), True
            )
        return OnGrid(sharp, _mixed(share, a.soft, -a.soft if op == "abs" else b.soft, sharp))
    if op not in ("add", "sub", "mul", "div") or (a.soft is a.sharp and b.soft is b.sharp):
        return OnGrid(sharp, sharp, op == "eq")
    soft = function(a.soft, b.sharp if op == "div" else b.soft)
    return OnGrid(
        sharp, soft, op in ("mul", "sub") and a.condition and b.condition and sharp.min() >= 0
    )


def _mixed(share: Array, yes: Array, no: Array, sharp: Array) -> Array:
    """The branch that is not taken may be undefined."""
    soft = no + share * (yes - no)
    return np.where(np.isfinite(soft), soft, sharp)
