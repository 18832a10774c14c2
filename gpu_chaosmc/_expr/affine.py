"""Rewrites that move constants outwards, where they cost nothing or can be applied once."""

import math
from collections.abc import Sequence

from .node import Node, build, fold, literal, ordered, rebuild, using
from .ops import OVERFLOWING
from .terms import is_movable

# A value as (factor, node).
Scaled = tuple[float, Node]

# How far values may be scaled without risking overflow.
_LARGEST_FACTOR = {"float64": 2.0**64, "float32": 4.0}
_LARGEST_GAIN = {"float64": 2.0**128, "float32": 4.0}  # which scales the last products only


def lift_powers_of_two(roots: Sequence[Node], dtype: str) -> list[Scaled]:
    """Pull powers of two out of the arithmetic, which changes no rounding.

    With x = z/2, a user's 2x² − 1 becomes (z² − 2)/2: the same node as the map's next z.
    """
    extreme = using(roots, OVERFLOWING | {"power"})  # with no room to spare, perhaps

    def visit(node: Node, args: list[Scaled]) -> Scaled:
        if node in extreme:
            return 1.0, rebuild(node, [applied(arg) for arg in args])
        lifted = _lift(node, args)
        return lifted if _is_within(lifted[0], _LARGEST_FACTOR[dtype]) else (1.0, applied(lifted))

    return fold(roots, visit)


def applied(scaled: Scaled) -> Node:
    factor, node = scaled
    if factor == 1:
        return node
    return build("negative", node) if factor == -1 else build("multiply", literal(factor), node)


def _is_within(factor: float, largest: float) -> bool:
    return 1 / largest <= abs(factor) <= largest


def _lift(node: Node, args: list[Scaled]) -> Scaled:
    if node.op == "negative":
        return -args[0][0], args[0][1]
    if node.op == "absolute":
        return abs(args[0][0]), build("absolute", args[0][1])
    if node.op in ("multiply", "divide"):
        (s, a), (t, b) = map(_split_literal, args)
        return (s * t if node.op == "multiply" else s / t), build(node.op, a, b)
    if node.op in ("add", "subtract"):
        (s, a), (t, b) = args
        return _sum((s, a), (t if node.op == "add" else -t, b))
    return 1.0, rebuild(node, [applied(arg) for arg in args])


def _split_literal(scaled: Scaled) -> Scaled:
    factor, node = scaled
    if node.op == "literal" and abs(math.frexp(node.attr)[0]) == 0.5:
        return factor * node.attr, literal(1)
    return scaled


def _sum(first: Scaled, second: Scaled) -> Scaled:
    # The leading term's factor goes outside. A product can absorb the other factor in a
    # multiply-add only if it is not itself scaled, so a product leads where there is one.
    def claim(term: Scaled) -> tuple[bool, ...]:
        return not term[1].is_number, term[1].op == "multiply", abs(term[0]) == 1

    if first[1].is_number or (abs(first[0]) != abs(second[0]) and claim(second) > claim(first)):
        first, second = second, first
    (s, a), (t, b) = first, second
    if b.is_number:
        return s, build("add", a, Node(b.op, attr=b.attr * t / s))
    if t == -s:
        return s, build("subtract", a, b)
    return s, build("add", a, applied((t / s, b)))


def split_affine(root: Node) -> tuple[float, float, Node]:
    """(offset, gain, core) with root = offset + gain·core, moving parameters only."""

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
    """Whether the core that `split_affine` left is surely in range wherever the root is."""
    opened = set(ordered([root])).difference(ordered([inner]))
    scalings = (node for node in opened if node.op in ("multiply", "divide"))
    return all(is_movable(arg) for node in scalings for arg in node.args if arg.is_number)


def lift_gain(scaled: Scaled, computed_anyway: Sequence[Node], dtype: str) -> Scaled:
    """Take a product's constants into the factor, if that leaves less to compute."""
    offset, gain, inner = split_affine(scaled[1])
    before, after = (len(ordered([*computed_anyway, root])) for root in (scaled[1], inner))
    fits = _is_within(gain, _LARGEST_GAIN[dtype]) and moves_only_moderate_factors(scaled[1], inner)
    if offset == 0 and after < before and fits:
        return scaled[0] * gain, inner
    return scaled


def _gained(gain: float, inner: Node) -> Node:
    return build(
        "multiply",
        literal(gain) if abs(gain) in (1, 2, 4, 8) else Node("parameter", attr=gain),
        inner,
    )
