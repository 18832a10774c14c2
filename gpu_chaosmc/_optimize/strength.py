"""Cheaper forms of operations, where a constant operand or the bounds allow them."""

import math
from collections.abc import Sequence

import numpy as np

from .._expr.analysis.bounds import Intervals, all_bounds, magnitude
from .._expr.evaluate import evaluate
from .._expr.node import Node, build, fold, literal, ordered, rebuild
from .._expr.terms import ONE, Terms, expand_terms

_CANDIDATES = {"divide", "remainder", "minimum", "maximum", "where"}
_NAN_FREE = {"add", "subtract", "multiply", "negative", "absolute", "minimum", "maximum"}
_SAFE_DIVISORS = 2.0**-100, 2.0**100  # whose reciprocals fit in any dtype
_LARGEST_QUOTIENT = 2.0**20  # that a reciprocal gives to within a half, in any dtype
_ROUNDING = 2.0**-50


def reduce_strength(roots: Sequence[Node], box: Intervals, *, exact: bool = False) -> list[Node]:
    """The same values; unless `exact`, last places may differ."""
    nodes = ordered(roots)
    if not any(map(_is_candidate, nodes)):
        return list(roots)
    found = all_bounds(roots, box, nan_matters=False)
    fixed = {node for node, is_fixed in zip(nodes, fold(nodes, _is_fixed), strict=True) if is_fixed}
    varying = dict(zip(nodes, fold(nodes, _varies_everywhere), strict=True))

    def is_safe(node: Node) -> bool:
        least, most = magnitude(found[node])
        return node in fixed and _SAFE_DIVISORS[0] < least <= most < _SAFE_DIVISORS[1]

    def is_never_nan(node: Node, args: list[bool]) -> bool:
        """Even in float32."""
        if node not in found or not all(args) or node.is_boolean:
            return False
        plain = not args or node.op in _NAN_FREE or (node.op == "divide" and is_safe(node.args[1]))
        return plain and magnitude(found[node])[1] < _SAFE_DIVISORS[1]

    never_nan = dict(zip(nodes, fold(nodes, is_never_nan), strict=True))

    def visit(node: Node, args: list[Node]) -> Node:
        if not _is_candidate(node) or node in fixed or node not in found:
            return rebuild(node, args)
        if node.op == "where":
            plain = never_nan[node.args[1]] and never_nan[node.args[2]] and not exact
            return (plain and _as_extreme(*args)) or rebuild(node, args)
        first, second = node.args
        if node.op == "divide" and is_safe(second) and varying[first] and not exact:
            return build("multiply", build("divide", literal(1), args[1]), args[0])
        if node.op == "remainder" and is_safe(second) and found[second][0] > 0:
            if found[first][0] >= 0 and found[first][1] <= 2 * found[second][0] and not exact:
                return build("wrap_once", *args)
            if magnitude(found[first])[1] < _LARGEST_QUOTIENT * found[second][0]:
                return build("wrap", *args, build("divide", literal(1), args[1]))
        if node.op in ("minimum", "maximum"):
            for side in 1, 0:  # these ignore a NaN in their second argument
                if never_nan[node.args[side]]:
                    op = "at_most" if node.op == "minimum" else "at_least"
                    return build(op, args[1 - side], args[side])
        return rebuild(node, args)

    return fold(roots, visit)


def _as_extreme(condition: Node, a: Node, b: Node) -> Node | None:
    """The smaller or the larger of two branches that cross where the condition changes."""
    if condition.op not in ("less", "less_equal"):
        return None
    tested, gap = _difference(*condition.args), _difference(a, b)
    if not gap or gap.keys() != tested.keys():
        return None
    ratios = np.array(evaluate([build("divide", gap[term], tested[term]) for term in gap], []))
    if not np.all(abs(ratios - ratios[0]) < _ROUNDING * abs(ratios[0])):
        return None
    if np.all(ratios > 0):
        return build("at_most", a, b)
    return build("at_least", a, b) if np.all(ratios < 0) else None


def _difference(a: Node, b: Node) -> Terms:
    terms = expand_terms({build("subtract", a, b): ONE})
    return {term: c for term, c in terms.items() if not (c.is_number and c.attr == 0)}


def _is_candidate(node: Node) -> bool:
    if node.op == "divide" and node.args[1].op == "literal":
        return abs(math.frexp(node.args[1].attr)[0]) != 0.5  # rescale.py takes powers of two out
    return node.op in _CANDIDATES


def _is_fixed(node: Node, args: list[bool]) -> bool:
    return node.op != "variable" and all(args)


def _varies_everywhere(node: Node, args: list[bool]) -> bool:
    """False where it may be a whole number, whose quotient by a divisor has to come out whole."""
    if node.op == "floor" or node.is_boolean:
        return False
    if node.op in ("where", "minimum", "maximum", "clamp"):
        return all(args[node.op == "where" :])
    return node.op == "variable" or any(args)
