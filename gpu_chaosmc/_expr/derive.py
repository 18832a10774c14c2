"""Derivatives of a graph, as graphs."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._base.types import Function, Value
from .node import Node, fold, literal, using
from .ops import OVERFLOWING
from .polynomials import sine_ratio
from .symbol import Symbol, apply, as_node

_ZERO = literal(0)
_DIGAMMA_STEPS, _DIGAMMA_SERIES = (
    12,
    (-691 / 32760, 1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12, 0),
)
# Finite functions whose slope is infinite at some point.
_VERTICAL = {"sqrt", "cbrt", "power", "hypot", "arctan2", "arcsin", "arccos", "arccosh"}

# Operations that give one of their last two arguments, and when it is the first of those.
_CHOICES: dict[str, Function] = {
    "where": lambda condition, a, b: condition,
    "minimum": lambda a, b: a <= b,
    "maximum": lambda a, b: a >= b,
    "at_least": lambda x, low: x >= low,
    "at_most": lambda x, high: x <= high,
}
# The partial derivatives of each other operation, given its value f and its arguments. None is
# written as a difference that cancels, or with a square that overflows before the slope does.
_PARTIALS: dict[str, Function] = {
    "add": lambda f, a, b: (1, 1),
    "subtract": lambda f, a, b: (1, -1),
    "multiply": lambda f, a, b: (b, a),
    "divide": lambda f, a, b: (1, -f),  # chain_rule divides both by b
    "negative": lambda f, x: (-1,),
    "absolute": lambda f, x: (np.where(x < 0, -1, 1),),
    "sqrt": lambda f, x: (1 / (2 * f),),
    # a clamp only undoes rounding, so it has no flat part
    "clamp": lambda f, x, low, high: (1, 0, 0),
    "wrap": lambda f, a, b, reciprocal: (1, 0, 0),
    "wrap_once": lambda f, a, b: (1, 0),
    "floor": lambda f, x: (0,),
    "remainder": lambda f, a, b: (1, -np.floor(a / b)),
    "known": lambda f, value, coordinate: (1, 0),
    "power": lambda f, a, b: (b * a ** (b - 1), np.where(f == 0, 0, f * np.log(a))),
    "hypot": lambda f, a, b: (a / f, b / f),
    "arctan2": lambda f, a, b: (b / (r := np.hypot(a, b)) / r, -a / r / r),
    "erf": lambda f, x: (2 / math.sqrt(math.pi) * np.exp(-x * x),),
    "erfc": lambda f, x: (-2 / math.sqrt(math.pi) * np.exp(-x * x),),
    "erfinv": lambda f, x: (math.sqrt(math.pi) / 2 * np.exp(f * f),),
    "ndtri": lambda f, x: (math.sqrt(math.tau) * np.exp(f * f / 2),),
    "gamma": lambda f, x: (f * _digamma(x),),
    "gammaln": lambda f, x: (_digamma(x),),
    "j0": lambda f, x: (-apply("j1", x),),
    "j1": lambda f, x: (np.where(x == 0, 0.5, apply("j0", x) - f / x),),
    "exp": lambda f, x: (f,),
    "exp2": lambda f, x: (f * math.log(2),),
    "expm1": lambda f, x: (np.exp(x),),
    "log": lambda f, x: (1 / x,),
    "log2": lambda f, x: (1 / (x * math.log(2)),),
    "log10": lambda f, x: (1 / (x * math.log(10)),),
    "log1p": lambda f, x: (1 / (1 + x),),
    "cbrt": lambda f, x: (1 / (3 * f * f),),
    "sin": lambda f, x: (np.cos(x),),
    "cos": lambda f, x: (-np.sin(x),),
    "tan": lambda f, x: (1 + f * f,),
    "arcsin": lambda f, x: (1 / np.sqrt((1 - x) * (1 + x)),),
    "arccos": lambda f, x: (-1 / np.sqrt((1 - x) * (1 + x)),),
    "arctan": lambda f, x: (1 / (1 + x * x),),
    "sinh": lambda f, x: (np.cosh(x),),
    "cosh": lambda f, x: (np.sinh(x),),
    "tanh": lambda f, x: (4 * (e := np.exp(-2 * abs(x))) / (1 + e) ** 2,),
    "arcsinh": lambda f, x: (1 / np.hypot(x, 1),),
    "arccosh": lambda f, x: (1 / (np.sqrt(x - 1) * np.sqrt(x + 1)),),
    "arctanh": lambda f, x: (1 / ((1 - x) * (1 + x)),),
}


def _digamma(x: Value) -> Value:
    """Γ′/Γ. It is reflected to the right of ½, and moved on to where its asymptotic series is
    accurate to rounding."""
    right = np.maximum(x, 1 - x)
    far = right + _DIGAMMA_STEPS
    series = np.polyval(_DIGAMMA_SERIES, 1 / (far * far))
    value = np.log(far) - 0.5 / far - series - sum(1 / (right + k) for k in range(_DIGAMMA_STEPS))
    return np.where(x < 0.5, value - math.pi / np.tan(math.pi * x), value)


def directional(
    roots: Sequence[Node], direction: Sequence[Node] | Mapping[int, Node]
) -> list[Node]:
    """The Jacobian of `roots` times the vector `direction`."""
    may_be_flat, may_overflow = using(roots, {*_CHOICES, "floor"}), using(roots, OVERFLOWING)

    def visit(node: Node, changes: list[Node]) -> Node:
        if node.op == "variable":
            return direction[node.attr]
        change = chain_rule(node, changes, lambda partial: partial)
        if change is _ZERO:
            return change
        if node.op in _VERTICAL and node in may_be_flat:
            # On a flat piece, as in sqrt(maximum(x, 0)), the slope is 0 and not 0·∞.
            still = np.logical_and(Symbol(changes[0]) == 0, Symbol(changes[-1]) == 0)
            return as_node(np.where(still, 0, Symbol(change)))
        if node.op == "divide" and node.args[1] in may_overflow:
            # Likewise far out on a sigmoid, 1/(1 + exp(−x)).
            return as_node(np.where(np.isinf(Symbol(node.args[1])), 0, Symbol(change)))
        return change

    return fold(roots, visit)


def chain_rule(node: Node, changes: list[Node], weigh: Function) -> Node:
    """The node's change, given its arguments'. Each partial derivative passes through `weigh`."""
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
    # Dividing last, since f/b may underflow where the slope does not.
    return as_node(total * weigh(1 / args[1]) if node.op == "divide" else total)
