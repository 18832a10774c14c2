"""(2ᵃx)·(2ᵇy) = 2ᵃ⁺ᵇ·xy and 2ᵃx + 2ᵃy = 2ᵃ(x + y), exactly, in floating point too.

Moving these factors outwards saves multiplications, and makes equal values one node. The kernel
keeps z = 2x for a Chebyshev map, so a user's 2x² − 1 becomes (z² − 2)/2, which holds the map's next
z.
"""

import math
from collections.abc import Sequence

from .._expr.caches import graph_cache
from .._expr.node import Node, build, fold, literal, rebuild, using
from .._expr.ops import OVERFLOWING
from .context import Scope

Scaled = tuple[float, Node]  # a factor, and the node that it multiplies

_LARGEST_FACTOR = {"float64": 2.0**64, "float32": 4.0}  # that surely brings no overflow


def rewrite(roots: Sequence[Node], scope: Scope) -> list[Node]:
    return list(map(applied, lift_powers_of_two(tuple(roots), scope.dtype)))


@graph_cache(32)
def lift_powers_of_two(roots: tuple[Node, ...], dtype: str) -> list[Scaled]:
    """Each root with its power of two taken out."""
    extreme = using(roots, OVERFLOWING | {"power"})  # with no room to spare, perhaps

    def visit(node: Node, args: list[Scaled]) -> Scaled:
        if node in extreme:
            return 1.0, rebuild(node, [applied(arg) for arg in args])
        lifted = _lift(node, args)
        return lifted if is_within(lifted[0], _LARGEST_FACTOR[dtype]) else (1.0, applied(lifted))

    return fold(roots, visit)


def applied(scaled: Scaled) -> Node:
    factor, node = scaled
    if factor == 1:
        return node
    return build("negative", node) if factor == -1 else build("multiply", literal(factor), node)


def is_within(factor: float, largest: float) -> bool:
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
    # One term's factor goes outside the sum, and the other term is scaled to match. A product is
    # best left unscaled, since it can then be part of a multiply-add.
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
