"""Bounds on expressions, by interval arithmetic."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mfhybrid.numerics.graph.expression import Expr, walk

Interval = tuple[float, float]
ANYTHING: Interval = (-math.inf, math.inf)


def bounds(roots: list[Expr], range_of: Callable[[Any], Interval]) -> list[Interval]:
    """An interval that surely holds each root, given one for each leaf."""
    found: dict[int, Interval] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots):
            args = [found[id(arg)] for arg in node.args]
            found[id(node)] = range_of(node.data) if node.op == "leaf" else _bound(node, args)
    return [found[id(root)] for root in roots]


def _bound(node: Expr, args: list[Interval]) -> Interval:
    if node.op == "const":
        return node.data, node.data
    (a, b), (c, d) = args[0], args[-1]
    if node.op == "div" and c >= 0 and d > 0:
        c, d = 1 / d, 1 / c if c else math.inf
    elif node.op == "div":
        return ANYTHING
    match node.op:
        case "add":
            return a + c, b + d
        case "sub":
            return a - d, b - c
        case "mul" | "div":
            corners = [x * y if x and y else 0.0 for x in (a, b) for y in (c, d)]
            return min(corners), max(corners)
        case "max":
            return max(a, c), max(b, d)
        case "min":
            return min(a, c), min(b, d)
        case "lt" | "le" | "eq":
            return 0.0, 1.0
        case "where":
            return min(args[1][0], c), max(args[1][1], d)
        case "abs":
            return max(a, -b, 0.0), max(-a, b)
        case "exp":
            return float(np.exp(a)), float(np.exp(b))
        case "sqrt" | "pow" if a >= 0:
            return 0.0, math.inf
    return ANYTHING
