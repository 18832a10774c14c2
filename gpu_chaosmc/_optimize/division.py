"""a / c = a·(1/c), and a mod c needs no division either, where c is constant.

The reciprocal is worked out once. A remainder is one subtraction if a lies between 0 and 2c, and a
rounded product if a/c is moderate; `wrap_once` and `wrap` in kernels/common/operations.h do those.
"""

import math
from collections.abc import Sequence

from .._expr.analysis.bounds import all_bounds, magnitude
from .._expr.node import Node, build, fold, literal, ordered, rebuild, using
from .context import Scope

SAFE_DIVISORS = 2.0**-100, 2.0**100  # whose reciprocals fit in any dtype
_LARGEST_QUOTIENT = 2.0**20  # that a reciprocal gives to within a half, in any dtype


def rewrite(roots: Sequence[Node], scope: Scope) -> list[Node]:
    nodes = ordered(roots)
    if not any(map(_is_candidate, nodes)):
        return list(roots)
    found, moving = all_bounds(roots, scope.ranges, nan_matters=False), using(roots, {"variable"})
    varies = dict(zip(nodes, fold(nodes, _varies_everywhere), strict=True))

    def visit(node: Node, args: list[Node]) -> Node:
        if not (_is_candidate(node) and node in moving and node in found):
            return rebuild(node, args)
        dividend, divisor = node.args
        least, most = magnitude(found[divisor])
        if divisor in moving or not SAFE_DIVISORS[0] < least <= most < SAFE_DIVISORS[1]:
            return rebuild(node, args)
        reciprocal = build("divide", literal(1), args[1])
        if node.op == "divide" and varies[dividend] and not scope.is_exact:
            return build("multiply", reciprocal, args[0])
        if node.op == "remainder" and found[divisor][0] > 0:
            if found[dividend][0] >= 0 and found[dividend][1] <= 2 * least and not scope.is_exact:
                return build("wrap_once", *args)
            if magnitude(found[dividend])[1] < _LARGEST_QUOTIENT * least:
                return build("wrap", *args, reciprocal)
        return rebuild(node, args)

    return fold(roots, visit)


def _is_candidate(node: Node) -> bool:
    if node.op == "divide" and node.args[1].op == "literal":
        return abs(math.frexp(node.args[1].attr)[0]) != 0.5  # powers of two have their own pass
    return node.op in ("divide", "remainder")


def _varies_everywhere(node: Node, args: list[bool]) -> bool:
    """For `fold`. False if the node may be piecewise constant, such as a floor:
    49·(1/49) is not 1."""
    if node.op == "floor" or node.is_boolean:
        return False
    if node.op in ("where", "minimum", "maximum", "clamp"):
        return all(args[node.op == "where" :])
    return node.op == "variable" or any(args)
