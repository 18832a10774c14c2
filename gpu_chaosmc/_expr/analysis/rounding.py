"""How far rounding moves a formula's value: a bound on it, and a way to measure it."""

import math
import random
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..._base.types import Function
from ..derive import chain_rule
from ..node import Node, build, fold, rebuild
from ..symbol import Symbol, apply, as_node
from ..terms import ZERO

_EXACT = {
    *("negative", "absolute", "minimum", "maximum", "where", "known", "floor"),
    *("remainder", "wrap", "wrap_once", "clamp", "at_least", "at_most"),
}
_LIKE_A_SQUARE_ROOT = {"sqrt", "arcsin", "arccos", "arccosh"}  # where their slope is infinite


def rounding_errors(
    roots: Sequence[Node], inherited: Mapping[int, Node], size: Function, dtype: str = "float64"
) -> list[Node]:
    """First-order bounds on the roots' errors, in units of the machine epsilon.

    Each value that is rounded adds its own magnitude, times its influence on the root. Variable i
    comes with the error `inherited[i]`, and `size` takes a symbol's magnitude. Errors never cancel
    in such a bound, so for a long formula it may be far too large.
    """
    epsilon = float(np.finfo(dtype).eps)

    def visit(node: Node, errors: list[Node]) -> Node:
        if node.op == "variable":
            return inherited.get(node.attr, ZERO)
        passed = chain_rule(node, errors, size)
        if passed is ZERO or _is_exact(node):
            return passed
        error = Symbol(passed)
        if node.op in _LIKE_A_SQUARE_ROOT:
            error = apply("capped", error, np.sqrt(Symbol(errors[0])) * math.sqrt(2 / epsilon))
        return as_node(error + size(Symbol(node)))

    return fold(roots, visit)


def perturbed_roundings(
    roots: Sequence[Node], factors: Sequence[Node], also: Collection[str] = ()
) -> list[Node]:
    """With each value that is rounded multiplied or divided by one of the factors.

    If those are random numbers near 1, the roots move as they do under rounding. `also` names
    exact operations to treat in the same way.
    """
    draw = random.Random(0)

    def visit(node: Node, args: list[Node]) -> Node:
        rebuilt = rebuild(node, args)
        is_exact = _is_exact(node) and node.op not in also
        if node.op != "variable" and (rebuilt is node or node.is_boolean or is_exact):
            return rebuilt
        return build(draw.choice(("multiply", "divide")), rebuilt, draw.choice(factors))

    return fold(roots, visit)


def _is_exact(node: Node) -> bool:
    if node.op == "multiply":
        return node.args[0].is_number and abs(math.frexp(node.args[0].attr)[0]) == 0.5
    return node.op in _EXACT or (node.op == "subtract" and node.args[1].op == "floor")
