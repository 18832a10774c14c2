"""A map in the units in which its step is shortest.

With u = −a·x and v = −a·y/b, Hénon's map is (u² + b·v − a, u): two multiply-adds and a copy. The
constants are combined as exact fractions, so those that cancel do so exactly.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from .node import Node, build, fold, ordered, parameter, rebuild, variables_of
from .polish import polish
from .terms import MINUS_ONE, ONE, ZERO, is_moderate, total

# Each term with its coefficient. The constant's term is ONE.
_Sum = dict[Node, Fraction]

_SHORT_STEP = 24  # instructions; a longer one would gain too little
_LARGEST_SCALE = 2**20
_ROUNDING = Fraction(1, 2**51)  # of a scale that is a root, and so of a leading coefficient


def in_best_units(
    step: Sequence[Node], cost: Callable[[Sequence[Node]], int]
) -> tuple[list[float], list[Node]]:
    """Scales, and the step of u = scale·x. They are 1 unless that saves a multiplication."""

    def effort(roots: Sequence[Node]) -> tuple[int, int]:
        polished = polish(roots, fusing=True)
        return cost(polished), sum(node.op == "multiply" for node in ordered(polished))

    if cost(step) <= _SHORT_STEP and set(scales := _leading_scales(step)) != {1}:
        scaled = list(map(_joined, _sums(step, scales), map(Fraction, scales)))
        if effort(scaled) < effort(step):
            return scales, scaled
    return [1.0] * len(step), list(step)


def of_scaled(functions: Sequence[Node], scales: Sequence[float]) -> list[Node]:
    """The same functions of u = scale·x, each with its leading coefficient outside."""
    halves = map(_split, _sums(functions, scales))
    return [build("multiply", _number(outside), inside) for outside, inside in halves]


def scaled_side(side: tuple[float, float], scale: float) -> tuple[float, float]:
    """Such that u times 1/scale stays on the side, although both are rounded."""
    edges = [scale * edge for edge in side]
    for i in 0, 1:
        while not side[0] <= 1 / scale * edges[i] <= side[1]:
            edges[i] = math.nextafter(edges[i], edges[1 - i])
    return min(edges), max(edges)


def _leading_scales(step: Sequence[Node]) -> list[float]:
    """For each coordinate, a factor that turns the leading coefficient of its step into ±1."""
    scales = [1.0] * len(step)

    def leading(i: int, scale: float) -> Fraction:
        (found,) = _sums([step[i]], [*scales[:i], scale, *scales[i + 1 :]])
        # Among equals its own term leads, so that coupled copies of a map get the same scale.
        own_first = sorted(found, key=lambda term: i not in variables_of([term]))
        return found[max(own_first, key=_length)] * Fraction(scale)

    for i in range(len(step)):
        coefficient = leading(i, 1)
        # The coefficient falls as this power of the scale.
        if power := round(math.log2(abs(coefficient / leading(i, 2)))):
            size = float(abs(coefficient)) ** (1 / power)
            if 1 / _LARGEST_SCALE < size < _LARGEST_SCALE and size != 1:
                scales[i] = math.copysign(size, coefficient if power % 2 else 1)
    return scales


def _sums(roots: Sequence[Node], scales: Sequence[float]) -> list[_Sum]:
    def visit(node: Node, args: list[_Sum]) -> _Sum:
        if node.op == "variable":
            return {node: 1 / Fraction(scales[node.attr])}
        if node.is_number and is_moderate(node.attr):
            return {ONE: Fraction(node.attr)}
        if node.op == "negative":
            return _negated(args[0])
        # Like terms stay apart, since their difference may be taken on purpose.
        if node.op in ("add", "subtract") and not args[0].keys() & args[1].keys():
            return args[0] | (args[1] if node.op == "add" else _negated(args[1]))
        if node.op in ("multiply", "absolute"):
            factors, rests = zip(*map(_split, args), strict=True)
            factor = factors[0] * factors[1] if node.op == "multiply" else abs(factors[0])
            if is_moderate(factor):
                return {build(node.op, *rests): factor}
        if node.op == "divide":
            factor, top = _split(args[0])
            return {build("divide", top, _joined(args[1])): factor}
        return {rebuild(node, list(map(_joined, args))): Fraction(1)}

    return fold(roots, visit)


def _negated(terms: _Sum) -> _Sum:
    return {term: -coefficient for term, coefficient in terms.items()}


def _split(terms: _Sum) -> tuple[Fraction, Node]:
    """The coefficient of the longest term, and what it multiplies."""
    if list(terms) == [ONE]:
        return terms[ONE], ONE
    coefficient = terms[max(terms, key=_length)]
    return coefficient, _joined(terms, 1 / coefficient)


def _length(term: Node) -> int:
    return 0 if term is ONE else len(ordered([term]))


def _joined(terms: _Sum, factor: Fraction = Fraction(1)) -> Node:
    """The constant comes first, so that the next term is a multiply-add."""
    constant = parameter(float(terms[ONE] * factor)) if ONE in terms else ZERO
    return total({t: _number(c * factor) for t, c in terms.items() if t is not ONE}, constant)


def _number(coefficient: Fraction) -> Node:
    if abs(abs(coefficient) - 1) <= _ROUNDING:
        return ONE if coefficient > 0 else MINUS_ONE
    return parameter(float(coefficient))
