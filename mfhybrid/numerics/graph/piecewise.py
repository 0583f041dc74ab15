"""Recognising expressions that are piecewise linear in their one leaf."""

from typing import NamedTuple

import numpy as np

from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.graph.expression import Expr, walk


class Piecewise(NamedTuple):
    """lines[0, i] + lines[1, i] x between knots i - 1 and i."""

    knots: Array
    lines: Array

    def on(self, knots: Array) -> Array:
        return self.lines[:, np.searchsorted(self.knots, _inside(knots))]


def _inside(knots: Array) -> Array:
    if not len(knots):
        return np.zeros(1)
    return np.concatenate(
        [
            [knots[0] - 1 - abs(knots[0])],
            (knots[1:] + knots[:-1]) / 2,
            [knots[-1] + 1 + abs(knots[-1])],
        ]
    )


def piecewise_linear(root: Expr) -> Piecewise | None:
    found: dict[int, Piecewise] = {}
    for node in walk([root]):
        if not node.args:
            line = [[0.0], [1.0]] if node.op == "leaf" else [[node.data], [0.0]]
            found[id(node)] = Piecewise(np.zeros(0), np.array(line))
        elif (piece := _combine(node.op, [found[id(arg)] for arg in node.args])) is None:
            return None
        else:
            found[id(node)] = piece
    return found[id(root)]


def _combine(op: str, args: list[Piecewise]) -> Piecewise | None:
    knots = np.unique(np.concatenate([arg.knots for arg in args]))
    if op in ("max", "min", "lt", "le", "abs"):
        gap = args[0].on(knots) - (0 if op == "abs" else args[1].on(knots))
        with np.errstate(all="ignore"):
            roots = -gap[0] / gap[1]
        knots = np.union1d(
            knots, roots[(roots > np.append(-np.inf, knots)) & (roots < np.append(knots, np.inf))]
        )
    a, b = args[0].on(knots), args[-1].on(knots)
    x, y = (line[0] + line[1] * _inside(knots) for line in (a, b))
    match op:
        case "add" | "sub":
            lines = a + b if op == "add" else a - b
        case "mul" if not (a[1] * b[1]).any():
            lines = np.array([a[0] * b[0], a[0] * b[1] + a[1] * b[0]])
        case "div" if not b[1].any() and b[0].all():
            lines = a / b[0]
        case "max" | "min":
            lines = np.where((x > y) == (op == "max"), a, b)
        case "lt" | "le":
            lines = np.array([x < y if op == "lt" else x <= y, 0 * x])
        case "abs":
            lines = a * np.sign(x)
        case "where":
            lines = np.where((a != 0).any(axis=0), args[1].on(knots), b)
        case _:
            return None
    return Piecewise(knots, lines)
