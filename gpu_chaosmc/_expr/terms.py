"""A function as a linear combination of terms."""

import math
from collections.abc import Collection
from typing import SupportsFloat, TypeAlias, TypeVar

from .evaluate import evaluate
from .node import Node, build, fold, literal, ordered
from .ops import on_numbers

# Each term with its coefficient, which reads no variable. The constant's term is ONE.
Terms: TypeAlias = dict[Node, Node]
T = TypeVar("T")

ZERO, ONE, MINUS_ONE = literal(0), literal(1), literal(-1)
_MODERATE_NUMBER = 2.0**100
LARGEST_MOVED = 2.0**40
_MOST_FACTORS = 64


def combine(op: str, a: Node, b: Node) -> Node:
    """`build` for coefficients. What depends on a parameter stays a parameter, even if it comes out
    as 0 or 1, so that other constants need no new kernel."""
    if not (a.is_number and b.is_number):
        return build(op, a, b)
    value = on_numbers(op, a.attr, b.attr)
    return Node(a.op if a.op == b.op and op != "divide" else "parameter", attr=value)


def collect(terms: dict[T, Node], term: T, coefficient: Node) -> None:
    terms[term] = combine("add", terms[term], coefficient) if term in terms else coefficient


def without_zeros(terms: Terms) -> Terms:
    """The terms must be finite: dropping 0·NaN would hide the NaN."""
    return {term: coefficient for term, coefficient in terms.items() if coefficient is not ZERO}


def expand_terms(terms: Terms, whole: Collection[Node] = ()) -> Terms:
    """With sums taken apart and constant factors taken out, except for the nodes in `whole`."""

    def split(node: Node, args: list[tuple[Node, Node]]) -> tuple[Node, Node]:
        if node.op != "variable" and not node.is_boolean and all(term is ONE for _, term in args):
            return node, ONE
        if node.op == "negative" and node not in whole:
            return combine("multiply", MINUS_ONE, args[0][0]), args[0][1]
        if node.op == "multiply" and node not in whole:
            (a, left), (b, right) = args
            coefficient = combine("multiply", a, b)
            if all(map(is_movable, (a, b, coefficient))):
                return coefficient, build("multiply", left, right)
        return ONE, node

    nodes = ordered(terms)
    factored = dict(zip(nodes, fold(nodes, split), strict=True))
    opened: Terms = {}

    def enter(node: Node, weight: Node) -> None:
        coefficient, term = factored[node]
        collect(opened, term, combine("multiply", weight, coefficient))

    for term, coefficient in terms.items():
        enter(term, coefficient)
    for node in reversed(nodes):  # readers first, so that a shared sum is opened only once
        if node in opened and node.op in ("add", "subtract") and node not in whole:
            weight, sign = opened.pop(node), ONE if node.op == "add" else MINUS_ONE
            enter(node.args[0], weight)
            enter(node.args[1], combine("multiply", sign, weight))
    return opened


def is_movable(factor: Node) -> bool:
    """Whether a constant factor is so moderate that it can be moved without risk of overflow."""
    if factor.is_number:
        return factor.attr == 0 or 1 / LARGEST_MOVED < abs(factor.attr) < LARGEST_MOVED
    sizes = abs(evaluate([factor], [])[0])
    return bool(((sizes == 0) | ((sizes > 1 / LARGEST_MOVED) & (sizes < LARGEST_MOVED))).all())


def is_moderate(number: SupportsFloat) -> bool:
    """Whether it is safe to divide by."""
    return 1 / _MODERATE_NUMBER < math.fabs(number) < _MODERATE_NUMBER


def factored(terms: dict[T, Node], outside: Node, dtype: str) -> tuple[Node, dict[T, Node]]:
    """(factor, terms / factor). The factor is `outside` if it is safe to divide by, else 1."""
    moderate = outside.is_number and is_moderate(outside.attr)
    if outside is ONE or not moderate or dtype != "float64":
        return ONE, terms
    rest = {t: ONE if c is outside else combine("divide", c, outside) for t, c in terms.items()}
    return outside, rest


def total(terms: Terms, start: Node = ZERO) -> Node:
    """The sum as a graph. Terms are added one after another, so that each can be a multiply-add."""
    for term, coefficient in terms.items():
        if coefficient is MINUS_ONE:
            start = build("negative", term) if start is ZERO else build("subtract", start, term)
        else:
            start = build("add", start, build("multiply", coefficient, term))
    return start


def factors(term: Node, whole: Collection[Node] = ()) -> list[Node]:
    """Those of a product. Nodes in `whole` are not taken apart."""
    found, waiting = [], [term]
    while waiting:
        node = waiting.pop()
        # A square stays whole, or a high power would come apart into a great many factors.
        if node.op == "multiply" and node not in whole and node.args[0] is not node.args[1]:
            waiting += node.args[::-1]
        else:
            found.append(node)
        if len(found) + len(waiting) > _MOST_FACTORS:
            return [term]
    return found


def product(nodes: Collection[Node]) -> Node:
    result = ONE
    for node in nodes:
        result = build("multiply", result, node)
    return result
