"""Interval arithmetic: what a graph can be proved to stay within. Pessimism only costs speed."""

import math
from collections.abc import Sequence

import numpy as np

from .node import Node, ordered
from .ops import OPS

Interval = tuple[float, float]

ANYTHING: Interval = (-math.inf, math.inf)  # NaN included

_MONOTONE = {
    *("negative", "sqrt", "floor", "erf", "erfc", "exp", "exp2", "expm1", "cbrt"),
    *("log", "log2", "log10", "log1p", "arcsin", "arccos", "arctan"),
    *("sinh", "tanh", "arcsinh", "arccosh", "arctanh"),
    *("add", "subtract", "multiply", "divide", "minimum", "maximum", "clamp", "power"),
}
_EVEN = {"absolute", "cosh", "hypot"}


def is_finite(interval: Interval) -> bool:
    return math.isfinite(interval[0]) and math.isfinite(interval[1])


def is_continuous(root: Node) -> bool:
    return all(
        OPS[node.op].continuous and node.op != "arctan2"
        for node in ordered([root], stop_at="known")
        if node.op in OPS
    )


def bounds(root: Node, box: Sequence[Interval], slack: float = 0.0) -> Interval:
    """The range of `root` over `box`, where finite sides and cosines are widened by `slack`."""
    found: dict[Node, Interval] = {}
    for node in ordered([root], stop_at="known"):
        if node.op == "variable":
            low, high = box[node.attr]
            margin = slack * (high - low) if is_finite((low, high)) else 0.0
            found[node] = (low - margin, high + margin)
        elif node.op == "known":
            # A finite chart's weight is bounded; the number itself is never used.
            coordinate = node.args[1]
            own = coordinate.op == "variable"
            bounded = own and (node.attr.startswith("cosine") or is_finite(box[coordinate.attr]))
            found[node] = (-1 - slack, 1 + slack) if bounded else ANYTHING
        else:
            with np.errstate(all="ignore"):
                low, high = _bound(node, [found[arg] for arg in node.args])
            found[node] = (low, high) if low <= high else ANYTHING
    return found[root]


def _magnitude(interval: Interval) -> Interval:
    low, high = interval
    return max(low, -high, 0.0), max(-low, high)


def _bound(node: Node, args: list[Interval]) -> Interval:
    op = node.op
    if node.is_number:
        return node.attr, node.attr
    if node.is_boolean:
        return 0.0, 1.0
    if op == "where":
        return min(args[1][0], args[2][0]), max(args[1][1], args[2][1])
    if op in ("sin", "cos", "arctan2") and all(map(is_finite, args)):
        return (-math.pi, math.pi) if op == "arctan2" else (-1.0, 1.0)
    if op == "chebyshev":
        largest = float(np.cosh(node.attr * np.arccosh(max(_magnitude(args[0])[1], 1.0))))
        return -largest, largest
    if op == "remainder" and is_finite(args[0]) and args[1][0] > 0:
        return 0.0, args[1][1]
    if op == "subtract" and node.args[1] is Node("floor", node.args[:1]) and is_finite(args[0]):
        return 0.0, 1.0
    if op in _EVEN or (op == "multiply" and node.args[0] is node.args[1]):
        args = [_magnitude(arg) for arg in args]
    elif (
        (op not in _MONOTONE and not (op == "tan" and _magnitude(args[0])[1] < math.pi / 2))
        or (op == "divide" and _magnitude(args[1])[0] == 0)
        or (op == "power" and args[0][0] < 0)
    ):
        return ANYTHING
    corners = [np.reshape(arg, (2,) + (1,) * axis) for axis, arg in enumerate(args)]
    values = OPS[op].numpy(*corners)
    return float(values.min()), float(values.max())
