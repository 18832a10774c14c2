"""Forward derivatives of a graph, as graphs."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.types import Function, Value
from .node import Node, fold, literal
from .polynomials import sine_ratio
from .symbol import Symbol, as_node

# The partial derivatives of each operation, given its value f and its arguments.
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


def directional(roots: Sequence[Node], direction: Sequence[Node]) -> list[Node]:
    """The Jacobian of `roots` times the vector `direction`."""
    zero = literal(0)

    def visit(node: Node, changes: list[Node]) -> Node:
        if node.op == "variable":
            return direction[node.attr]
        if node.is_boolean or all(change is zero for change in changes):
            return zero
        args = [Symbol(arg) for arg in node.args]
        if node.op == "where":  # the branch not taken may have an infinite slope
            return as_node(np.where(args[0], Symbol(changes[1]), Symbol(changes[2])))
        if node.op == "chebyshev":
            partials = (node.attr * sine_ratio(node.attr, 2 * args[0]),)
        else:
            partials = _PARTIALS[node.op](Symbol(node), *args)
        total: Value = 0
        for partial, change in zip(partials, changes, strict=True):
            if change is not zero and as_node(partial) is not zero:
                total = total + Symbol(change) * partial
        return as_node(total)

    return fold(roots, visit)
