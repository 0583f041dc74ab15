"""Payoffs back into the text of the payoff language."""

import math
from collections import Counter

from mfhybrid.errors import InputError
from mfhybrid.numerics.graph.expression import Expr, walk

_INFIX = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "div": "/",
    "pow": "**",
    "lt": "<",
    "le": "<=",
    "eq": "==",
}
_MAX_DEPTH = 20


def as_text(amounts: list[Expr]) -> tuple[dict[str, str], list[str]]:
    """Named parts, in order of need, and each amount. Shared or deep parts get a name."""
    nodes = walk(amounts)
    uses = Counter([id(arg) for node in nodes for arg in node.args] + [id(a) for a in amounts])
    let: dict[str, str] = {}
    texts: dict[int, tuple[str, int]] = {}

    def operand(node: Expr) -> str:
        text, depth = texts[id(node)]
        return f"({text})" if (depth and node.op in _INFIX) or text[0] == "-" else text

    for node in nodes:
        if node.op == "const" and not math.isfinite(node.data):
            raise InputError(f"the payoff holds the constant {node.data}, which is not finite.")
        if not node.args:
            texts[id(node)] = repr(node.data).removesuffix(".0"), 0
            continue
        if node.op in _INFIX:
            text = f" {_INFIX[node.op]} ".join(operand(arg) for arg in node.args)
        else:
            text = f"{node.op}({', '.join(texts[id(arg)][0] for arg in node.args)})"
        depth = 1 + max(texts[id(arg)][1] for arg in node.args)
        if uses[id(node)] > 1 or depth > _MAX_DEPTH or len(text) > 4000:
            let[name := f"part{len(let) + 1}"] = text
            text, depth = name, 0
        texts[id(node)] = text, depth
    return let, [texts[id(amount)][0] for amount in amounts]
