"""where(x < c, f, g) is min(f, g) or max(f, g), if f − g is a constant times x − c.

That is how tent maps are usually written, and a minimum is one instruction where a test and a
choice are two. NumPy's minimum must also pass on a NaN in either argument. Where one argument is
proved never to be NaN, the processor's own instruction (`at_most`, `at_least`) does the same.
"""

from collections.abc import Sequence

import numpy as np

from .._expr.analysis.bounds import all_bounds, magnitude
from .._expr.evaluate import evaluate
from .._expr.node import Node, build, fold, ordered, rebuild, using
from .._expr.terms import ONE, Terms, expand_terms
from .context import Scope
from .division import SAFE_DIVISORS

_ONE_SIDED = {"minimum": "at_most", "maximum": "at_least"}  # which ignore a NaN in the second place
_NAN_FREE = {"add", "subtract", "multiply", "negative", "absolute", "minimum", "maximum"}
_ROUNDING = 2.0**-50


def rewrite(roots: Sequence[Node], scope: Scope) -> list[Node]:
    nodes = ordered(roots)
    if not any(node.op == "where" or node.op in _ONE_SIDED for node in nodes):
        return list(roots)
    found, moving = all_bounds(roots, scope.ranges, nan_matters=False), using(roots, {"variable"})

    def is_never_nan(node: Node, args: list[bool]) -> bool:
        """Even in float32."""
        if node not in found or not all(args) or node.is_boolean:
            return False
        if node.op == "divide" and node.args[1] not in moving:
            is_plain = magnitude(found[node.args[1]])[0] > SAFE_DIVISORS[0]
        else:
            is_plain = not args or node.op in _NAN_FREE
        return is_plain and magnitude(found[node])[1] < SAFE_DIVISORS[1]

    never_nan = dict(zip(nodes, fold(nodes, is_never_nan), strict=True))

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "where" and node in moving and not scope.is_exact:
            has_no_nan = never_nan[node.args[1]] and never_nan[node.args[2]]
            return (has_no_nan and _as_extreme(*args)) or rebuild(node, args)
        for side in (1, 0) if node.op in _ONE_SIDED and node in moving else ():
            if never_nan[node.args[side]]:
                return build(_ONE_SIDED[node.op], args[1 - side], args[side])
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
