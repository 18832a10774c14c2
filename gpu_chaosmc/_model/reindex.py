"""Count each term of the summand once, at the step where it is cheapest.

A term g(F(x)) at one step is the very number g(x) at the next. So between two anchors

    Σ [f(xₙ) + g(F(xₙ))]  =  Σ [f(xₙ) + g(xₙ)]  +  g(last x) − g(first x),

and terms that f and g have in common can be collected. The same points are computed and the same
values enter the sum, in another order. Sums of basis functions, such as the paper's observables,
are full of such terms.
"""

import math
import operator
from collections.abc import Callable, Collection, Mapping

from .._graph.node import Node, build, fold, literal, ordered, rebuild, variable
from .model import instructions

# A linear combination: each term with its coefficient, which is a number node.
Terms = dict[Node, Node]

_ZERO, _ONE, _MINUS_ONE = literal(0), literal(1), literal(-1)
_SUM = variable(-1)
_MOST_SHIFTS = 16


def reindex(summand: Node, images: Mapping[int, Node], anchor_rate: float) -> tuple[Node, Node]:
    """(collected, boundary) with summand = collected + boundary∘F − boundary, if that is cheaper.

    F takes variable i to `images[i]`, and there are `anchor_rate` anchors a step. Every term must
    be finite, or collecting could hide a NaN.
    """
    origins = {image: variable(i) for i, image in images.items()}
    terms, boundary = _terms(summand, origins), Terms()
    for _ in range(_MOST_SHIFTS):
        shifted = _a_step_earlier(list(terms), origins)
        if not shifted:
            break
        moved = [(earlier, terms.pop(term)) for term, earlier in shifted.items()]
        for earlier, coefficient in moved:
            _collect(terms, earlier, coefficient)
            _collect(boundary, earlier, coefficient)
    if not boundary or not all(math.isfinite(c.attr) for c in (terms | boundary).values()):
        return summand, _ZERO

    def cost(each_step: Node, each_anchor: Node) -> float:
        step = instructions([*images.values(), build("add", _SUM, each_step)])
        return step + 2 * anchor_rate * instructions([build("add", _SUM, each_anchor)])

    return min((summand, _ZERO), (_total(terms), _total(boundary)), key=lambda pair: cost(*pair))


def _terms(root: Node, whole: Collection[Node]) -> Terms:
    """The root as a linear combination. The nodes in `whole` are not taken apart."""

    def split(node: Node, args: list[tuple[Node, Node]]) -> tuple[Node, Node]:
        if node.is_number:
            return node, _ONE
        if node.op == "negative" and node not in whole:
            return _combine(operator.mul, _MINUS_ONE, args[0][0]), args[0][1]
        if node.op == "multiply" and node not in whole:
            (a, left), (b, right) = args
            return _combine(operator.mul, a, b), build("multiply", left, right)
        return _ONE, node

    nodes = ordered([root])
    factored = dict(zip(nodes, fold(nodes, split), strict=True))
    terms = Terms()

    def enter(node: Node, weight: Node) -> None:
        coefficient, term = factored[node]
        _collect(terms, term, _combine(operator.mul, weight, coefficient))

    enter(root, _ONE)
    for node in reversed(nodes):  # readers first, so that a shared sum is opened only once
        if node in terms and node.op in ("add", "subtract") and node not in whole:
            weight, sign = terms.pop(node), _ONE if node.op == "add" else _MINUS_ONE
            enter(node.args[0], weight)
            enter(node.args[1], _combine(operator.mul, sign, weight))
    return terms


def _a_step_earlier(terms: list[Node], origins: Mapping[Node, Node]) -> dict[Node, Node]:
    """g, for each of the terms that is g∘F and not constant."""

    def visit(node: Node, args: list[Node | None]) -> Node | None:
        if node in origins:
            return origins[node]
        known = [arg for arg in args if arg is not None]
        return None if node.op == "variable" or len(known) < len(args) else rebuild(node, known)

    pairs = zip(terms, fold(terms, visit), strict=True)
    return {term: earlier for term, earlier in pairs if earlier and not term.is_number}


def _combine(operation: Callable[[float, float], float], a: Node, b: Node) -> Node:
    """What depends on a parameter stays one, so that its value never shapes the kernel."""
    return Node(a.op if a.op == b.op else "parameter", attr=operation(a.attr, b.attr))


def _collect(terms: Terms, term: Node, coefficient: Node) -> None:
    terms[term] = _combine(operator.add, terms.get(term, _ZERO), coefficient)
    if terms[term].is_literal(0):
        del terms[term]


def _total(terms: Terms) -> Node:
    total = _ZERO
    for term, coefficient in terms.items():
        if coefficient.is_literal(-1):
            total = build("negative", term) if total is _ZERO else build("subtract", total, term)
        else:
            total = build("add", total, build("multiply", coefficient, term))
    return total
