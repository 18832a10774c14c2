"""a·(1 − x) = a − a·x, which is one multiply-add; and −(a − b) = b − a, which needs no negation.

What a node becomes never depends on what reads it, so that every statistic follows the same orbit
of a custom map.
"""

import math
from collections.abc import Sequence

from .._expr.node import Node, build, fold, rebuild
from .context import Scope


def rewrite(roots: Sequence[Node], scope: Scope) -> list[Node]:
    may_fuse = scope.costs.has_multiply_add and not scope.is_exact

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "negative":
            return _negated(args[0]) or rebuild(node, args)
        if node.op == "multiply" and args[0].is_number and args[1].op == "negative":
            args = [Node(args[0].op, attr=-args[0].attr), *args[1].args]
        if node.op == "multiply" and may_fuse and args[0] is not args[1]:
            return _distributed(*args) or _distributed(*args[::-1]) or rebuild(node, args)
        return rebuild(node, args)

    return fold(roots, visit)


def _negated(node: Node, depth: int = 3) -> Node | None:
    """−node for no more instructions, if there is a way."""
    if node.is_number:
        return Node(node.op, attr=-node.attr)
    if node.op == "subtract":
        return build("subtract", *node.args[::-1])
    if node.op in ("add", "multiply", "divide") and depth:
        for i, arg in enumerate(node.args):
            if (negated := _negated(arg, depth - 1)) is not None:
                other = node.args[1 - i]
                if node.op == "add":
                    return build("subtract", negated, other)
                return build(node.op, *((other, negated) if i else (negated, other)))
    return None


def _distributed(factor: Node, total: Node) -> Node | None:
    """factor·(k ± x) as factor·k ± factor·x, where factor·k is exact and costs nothing. The one
    rounding of the multiply-add is then more accurate than the two were."""
    if total.op not in ("add", "subtract") or not total.args[0].is_number:
        return None
    k, x = total.args
    if x.op == "multiply" or k.op != "literal":  # k ± a·b is a multiply-add already
        return None
    if factor.is_number and abs(math.frexp(k.attr)[0]) == 0.5:
        return build(total.op, build("multiply", factor, k), build("multiply", factor, x))
    if k.attr == 1:
        return build(total.op, factor, build("multiply", factor, x))
    if k.attr == -1 and total.op == "add":
        return build("subtract", build("multiply", factor, x), factor)
    return None
