"""A function as offset + gain·inner, so that its large constants can be applied once at the end."""

import math

from .node import Node, build, fold, literal, ordered
from .terms import is_movable


def split_affine(root: Node) -> tuple[float, float, Node]:
    """(offset, gain, inner) with root = offset + gain·inner.

    Files store the offset and the gain and compare them on resuming, so the answer must not change.
    """

    def visit(node: Node, args: list[tuple[float, float, Node]]) -> tuple[float, float, Node]:
        if node.op == "parameter" and math.isfinite(node.attr):
            return node.attr, 1.0, literal(0)
        if node.op == "negative":
            return -args[0][0], -args[0][1], args[0][2]
        if node.op in ("add", "subtract"):
            sign = 1 if node.op == "add" else -1
            (a, s, left), (b, t, right) = args
            if left.is_literal(0):
                return a + sign * b, sign * t, right
            if right.is_literal(0):
                return a + sign * b, s, left
            if a or b:
                left, right = (_gained(gain, inner) for gain, inner in ((s, left), (t, right)))
                return a + sign * b, 1.0, build(node.op, left, right)
        if node.op in ("multiply", "divide"):
            position = 0 if node.op == "multiply" else 1
            number, (offset, gain, inner) = node.args[position], args[1 - position]
            if number.is_number and 0 < abs(number.attr) < math.inf:
                factor = number.attr if node.op == "multiply" else 1 / number.attr
                return offset * factor, gain * factor, inner
            if node.op == "multiply" and not args[0][0] and not args[1][0]:
                return 0.0, args[0][1] * args[1][1], build("multiply", args[0][2], args[1][2])
        return 0.0, 1.0, node

    return fold([root], visit)[0]


def moves_only_moderate_factors(root: Node, inner: Node) -> bool:
    """Whether the `inner` that `split_affine` left surely fits a float wherever the root does."""
    opened = set(ordered([root])).difference(ordered([inner]))
    scalings = (node for node in opened if node.op in ("multiply", "divide"))
    return all(is_movable(arg) for node in scalings for arg in node.args if arg.is_number)


def _gained(gain: float, inner: Node) -> Node:
    return build(
        "multiply",
        literal(gain) if abs(gain) in (1, 2, 4, 8) else Node("parameter", attr=gain),
        inner,
    )
