"""Recognise a polynomial in a graph, and list its monomials."""

from functools import reduce
from itertools import groupby

from .node import Node, build, variable
from .terms import MINUS_ONE, ONE, combine

# Coefficients by their monomial, given as its sorted variables: x₀²x₃ is (0, 0, 3).
Polynomial = dict[tuple[int, ...], Node]

_HIGHEST_DEGREE = 32


def as_polynomial(node: Node, args: list[Polynomial | None]) -> Polynomial | None:
    """For `fold`. None if it is no polynomial, or if it multiplies two sums: multiplied out, their
    parts could cancel far more than they do as written."""
    known = [arg for arg in args if arg is not None]
    if node.op == "variable":
        return {(node.attr,): ONE}
    if node.is_boolean or len(known) < len(args):
        return None
    if all(list(arg) == [()] for arg in known):
        return {(): node}
    if node.op in ("subtract", "negative"):
        known[-1] = {key: combine("multiply", MINUS_ONE, c) for key, c in known[-1].items()}
    if node.op in ("add", "subtract", "negative"):
        both = known[0].keys() & known[-1].keys() if known[1:] else set()
        return known[0] | known[-1] | {k: combine("add", known[0][k], known[1][k]) for k in both}
    if node.op != "multiply" or min(map(len, known)) > 1:
        return None
    product = {
        tuple(sorted(left + right)): combine("multiply", a, b)
        for left, a in known[0].items()
        for right, b in known[1].items()
    }
    return product if max(map(len, product)) <= _HIGHEST_DEGREE else None


def monomial(variables: tuple[int, ...]) -> Node:
    powers = [power_of(variable(index), len(list(same))) for index, same in groupby(variables)]
    return reduce(lambda a, b: build("multiply", a, b), powers, ONE)


def power_of(x: Node, k: int) -> Node:
    return x if k == 1 else build("multiply", power_of(x, k // 2), power_of(x, k - k // 2))
