"""Derivatives of a graph, and bounds on its rounding, as graphs."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._base.types import Function, Value
from .node import Node, fold, literal
from .polynomials import sine_ratio
from .symbol import Symbol, as_node

_ZERO = literal(0)
_EXACT = {
    *("negative", "absolute", "minimum", "maximum", "where", "known"),
    *("remainder", "wrap", "wrap_once", "clamp", "at_least", "at_most"),
}

# Operations that give one of their last two arguments, and when it is the first of those.
_CHOICES: dict[str, Function] = {
    "where": lambda condition, a, b: condition,
    "at_least": lambda x, low: x >= low,
    "at_most": lambda x, high: x <= high,
}
# The partial derivatives of each other operation, given its value f and its arguments.
_PARTIALS: dict[str, Function] = {
    "add": lambda f, a, b: (1, 1),
    "subtract": lambda f, a, b: (1, -1),
    "multiply": lambda f, a, b: (b, a),
    "divide": lambda f, a, b: (1 / b, -f / b),
    "negative": lambda f, x: (-1,),
    "absolute": lambda f, x: (np.where(x < 0, -1, 1),),
    "sqrt": lambda f, x: (1 / (2 * f),),
    "minimum": lambda f, a, b: (a <= b, a > b),
    "maximum": lambda f, a, b: (a >= b, a < b),
    "clamp": lambda f, x, low, high: (1, 0, 0),  # it only undoes rounding
    "wrap": lambda f, a, b, reciprocal: (1, 0, 0),
    "wrap_once": lambda f, a, b: (1, 0),
    "floor": lambda f, x: (0,),
    "remainder": lambda f, a, b: (1, -np.floor(a / b)),
    "known": lambda f, value, coordinate: (1, 0),
    "power": lambda f, a, b: (b * a ** (b - 1), f * np.log(a)),
    "hypot": lambda f, a, b: (a / f, b / f),
    "arctan2": lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "erf": lambda f, x: (2 / math.sqrt(math.pi) * np.exp(-x * x),),
    "erfc": lambda f, x: (-2 / math.sqrt(math.pi) * np.exp(-x * x),),
    "exp": lambda f, x: (f,),
    "exp2": lambda f, x: (f * math.log(2),),
    "expm1": lambda f, x: (f + 1,),
    "log": lambda f, x: (1 / x,),
    "log2": lambda f, x: (1 / (x * math.log(2)),),
    "log10": lambda f, x: (1 / (x * math.log(10)),),
    "log1p": lambda f, x: (1 / (1 + x),),
    "cbrt": lambda f, x: (1 / (3 * f * f),),
    "sin": lambda f, x: (np.cos(x),),
    "cos": lambda f, x: (-np.sin(x),),
    "tan": lambda f, x: (1 + f * f,),
    "arcsin": lambda f, x: (1 / np.sqrt(1 - x * x),),
    "arccos": lambda f, x: (-1 / np.sqrt(1 - x * x),),
    "arctan": lambda f, x: (1 / (1 + x * x),),
    "sinh": lambda f, x: (np.cosh(x),),
    "cosh": lambda f, x: (np.sinh(x),),
    "tanh": lambda f, x: (1 - f * f,),
    "arcsinh": lambda f, x: (1 / np.sqrt(x * x + 1),),
    "arccosh": lambda f, x: (1 / np.sqrt(x * x - 1),),
    "arctanh": lambda f, x: (1 / (1 - x * x),),
}


def directional(
    roots: Sequence[Node], direction: Sequence[Node] | Mapping[int, Node]
) -> list[Node]:
    """The Jacobian of `roots` times the vector `direction`."""

    def visit(node: Node, changes: list[Node]) -> Node:
        if node.op == "variable":
            return direction[node.attr]
        return _chain_rule(node, changes, lambda partial: partial)

    return fold(roots, visit)


def rounding_errors(
    roots: Sequence[Node], inherited: Mapping[int, Node], size: Function
) -> list[Node]:
    """First-order bounds on the roots' errors, in units of the machine epsilon.

    Each value that is rounded adds its own magnitude, times its influence on the root. Variable i
    comes with the error `inherited[i]`, and `size` takes a symbol's magnitude.
    """

    def visit(node: Node, errors: list[Node]) -> Node:
        if node.op == "variable":
            return inherited[node.attr]
        passed = _chain_rule(node, errors, size)
        if passed is _ZERO or _is_exact(node):
            return passed
        return as_node(Symbol(passed) + size(Symbol(node)))

    return fold(roots, visit)


def _is_exact(node: Node) -> bool:
    if node.op == "multiply":
        return node.args[0].is_number and abs(math.frexp(node.args[0].attr)[0]) == 0.5
    return node.op in _EXACT or (node.op == "subtract" and node.args[1].op == "floor")


def _chain_rule(node: Node, changes: list[Node], weigh: Function) -> Node:
    if node.is_boolean or all(change is _ZERO for change in changes):
        return _ZERO
    args = [Symbol(arg) for arg in node.args]
    if node.op in _CHOICES:  # the branch not taken may have an infinite slope
        a, b = changes[-2:]
        return a if a is b else as_node(np.where(_CHOICES[node.op](*args), Symbol(a), Symbol(b)))
    if node.op == "chebyshev":
        partials = (node.attr * sine_ratio(node.attr, 2 * args[0]),)
    elif node.op == "multiply" and node.args[0] is node.args[1]:
        partials, changes = (2 * args[0],), changes[:1]
    else:
        partials = _PARTIALS[node.op](Symbol(node), *args)
    total: Value = 0
    for partial, change in zip(partials, changes, strict=True):
        if change is not _ZERO and as_node(partial) is not _ZERO:
            total = total + Symbol(change) * weigh(Symbol(as_node(partial)))
    return as_node(total)
