"""Interval arithmetic: what a graph can be proved to stay within.

The bounds hold whether or not products are fused with sums. Bounds that are too wide only cost
speed.
"""

import itertools
import math
import sys
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

from ..._base import limits
from ..._base.types import Value
from ..node import Node, is_fractional_part, ordered
from ..ops import ARITHMETIC, OPS

# The two ends. They may be arrays, to bound many boxes at once.
Interval: TypeAlias = tuple[Value, Value]
Intervals: TypeAlias = Sequence[Interval] | Mapping[int, Interval]  # by variable

ANYTHING: Interval = (-math.inf, math.inf)  # NaN included
FINITE: Interval = (-sys.float_info.max, sys.float_info.max)

_EPSILON = sys.float_info.epsilon
_MONOTONE = {
    *("negative", "sqrt", "floor", "erf", "erfc", "exp", "exp2", "expm1", "cbrt"),
    *("log", "log2", "log10", "log1p", "arcsin", "arccos", "arctan", "erfinv", "ndtri"),
    *("sinh", "tanh", "arcsinh", "arccosh", "arctanh", "tan"),
    *("add", "subtract", "multiply", "divide", "power"),
    *("minimum", "maximum", "clamp", "at_least", "at_most"),
}
_EVEN = {"absolute", "cosh", "hypot"}
_DRAWN = {"normal": (-7.6, 7.6), "uniform": (0.0, 1.0)}  # kernels/common/draws.h gives no others


def is_finite(interval: Interval) -> bool:
    return math.isfinite(interval[0]) and math.isfinite(interval[1])


def is_continuous(root: Node) -> bool:
    return all(
        OPS[node.op].continuous and node.op != "arctan2"
        for node in ordered([root], stop_at="known")
        if node.op in OPS
    )


def magnitude(interval: Interval) -> Interval:
    """The range of |x|."""
    low, high = interval
    if isinstance(low, float) and isinstance(high, float) and low <= high:
        return np.float64(max(0.0, low, -high)), np.float64(max(high, -low))
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def widened(interval: Interval, slack: float) -> Interval:
    low, high = interval
    margin = slack * (high - low) if slack and np.all(_finite(interval)) else 0.0
    return low - margin, high + margin


def bounds(root: Node, box: Intervals, slack: float = 0.0) -> Interval:
    """The range of `root` over `box`, where finite sides and cosines are widened by `slack`."""
    return all_bounds([root], box, slack)[root]


def all_bounds(
    roots: Sequence[Node], box: Intervals, slack: float = 0.0, *, nan_matters: bool = True
) -> dict[Node, Interval]:
    """The range of every node. Unless `nan_matters`, it covers only the values that are not NaN."""
    found: dict[Node, Interval] = {}
    with np.errstate(all="ignore"):
        for node in ordered(roots, stop_at="known"):
            if node.op == "variable":
                found[node] = widened(box[node.attr], slack)
            elif node.op == "known":
                # A finite chart's weight is bounded; the number itself is never used.
                coordinate = node.args[1]
                bounded = coordinate.op == "variable" and (
                    node.attr.startswith("cosine") or np.all(_finite(box[coordinate.attr]))
                )
                found[node] = (-1 - slack, 1 + slack) if bounded else ANYTHING
            else:
                is_sum = node.op in ("add", "subtract")
                args = [_unrounded(arg, found) if is_sum else found[arg] for arg in node.args]
                found[node] = _bound(node, args, nan_matters)
    return found


def _unrounded(term: Node, found: Mapping[Node, Interval]) -> Interval:
    """A term's range as a sum sees it. A multiply-add does not round its product, so 1 − c·x may be
    negative where the rounded c·x is 1."""
    low, high = found[term]
    if term.op != "multiply":
        return low, high
    a, b = term.args
    factors = [magnitude(found[a])] * 2 if a is b else [found[a], found[b]]
    below = above = False
    for x, y in itertools.product(*factors):
        if (rounded := _has_digits(x) & _has_digits(y)) is not False:
            below, above = below | (rounded & (x * y == low)), above | (rounded & (x * y == high))
    if below is False:
        return low, high
    down, up = _EPSILON * below * np.sign(low), _EPSILON * above * np.sign(high)
    return low * (1 - down), high * (1 + up)


def _has_digits(x: Value) -> Value:
    """Whether a product with x may be rounded: it is neither 0 nor a power of two."""
    return abs((math.frexp(x) if isinstance(x, float) else np.frexp(x))[0]) > 0.5


def _only_if(valid: Value, interval: Interval) -> Interval:
    if isinstance(valid, np.ndarray):
        return np.where(valid, interval[0], -np.inf), np.where(valid, interval[1], np.inf)
    return interval if valid else ANYTHING


def _finite(interval: Interval) -> Value:
    return (interval[0] > -np.inf) & (interval[1] < np.inf)


def _bound(node: Node, args: list[Interval], nan_matters: bool) -> Interval:
    op = node.op
    if node.is_number:
        return _only_if(node.attr == node.attr, (node.attr, node.attr))
    if op == "swept":
        return node.attr.extremes
    if op == "time":
        return 0.0, 2.0 * limits.STEPS * (node.attr or 1)  # with a burn-in as long as the run
    if op == "draw":
        return _DRAWN[node.attr.law]
    if node.is_boolean:
        return _truth(op, args)
    if op == "where":
        (always, ever), (a_low, a_high), (b_low, b_high) = args
        return (
            np.minimum(np.where(ever, a_low, np.inf), np.where(always, np.inf, b_low)),
            np.maximum(np.where(ever, a_high, -np.inf), np.where(always, -np.inf, b_high)),
        )
    if op == "chebyshev":
        largest = np.cosh(node.attr * np.arccosh(np.maximum(magnitude(args[0])[1], 1.0)))
        return -largest, largest
    if (fixed := _fixed_range(node, args)) is not None:
        return _only_if(not nan_matters or reduce(np.logical_and, map(_finite, args)), fixed)

    if op in _EVEN or (op == "multiply" and node.args[0] is node.args[1]):
        args = [magnitude(arg) for arg in args]
    elif op not in _MONOTONE:
        return ANYTHING
    function = ARITHMETIC.get(op) or OPS[op].numpy
    corners = [function(*corner) for corner in itertools.product(*args)]
    if all(isinstance(corner, float) and corner == corner for corner in corners):
        low, high = np.float64(min(corners)), np.float64(max(corners))
    else:
        if op == "multiply" and not nan_matters:  # zero times a side that is open
            corners = [np.where(corner == corner, corner, 0.0) for corner in corners]
        low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
    valid = low <= high
    if op == "divide":
        valid &= magnitude(args[1])[0] > 0
    elif op == "power":
        valid &= args[0][0] >= 0
    elif op == "tan":
        valid &= magnitude(args[0])[1] < math.pi / 2
    return _only_if(valid, (low, high))


def _fixed_range(node: Node, args: list[Interval]) -> Interval | None:
    if node.op in ("sin", "cos", "j0", "j1", "arctan2"):
        return (-math.pi, math.pi) if node.op == "arctan2" else (-1.0, 1.0)
    if node.op in ("remainder", "wrap", "wrap_once"):
        return _only_if(args[1][0] > 0, (0.0, args[1][1]))
    if is_fractional_part(node):
        return 0.0, 1.0
    return None


def _truth(op: str, args: list[Interval]) -> Interval:
    """Whether a condition always holds, and whether it ever may."""
    if op == "logical_not":
        return np.logical_not(args[0][1]), np.logical_not(args[0][0])
    (a_low, a_high), (b_low, b_high) = args
    compare = OPS[op].numpy
    if op in ("logical_and", "logical_or"):
        return compare(a_low, b_low), compare(a_high, b_high)
    if op == "equal":
        return False, (a_low <= b_high) & (b_low <= a_high)
    return compare(a_high, b_low) & _finite(args[0]) & _finite(args[1]), compare(a_low, b_high)
