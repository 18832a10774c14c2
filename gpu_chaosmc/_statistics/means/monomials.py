"""Polynomials multiplied out, so that several observables can share one sum of each power."""

from functools import reduce
from itertools import groupby

from ..._graph.node import Node, build, fold, variable
from .terms import MINUS_ONE, ONE, Terms, combine, total

# Coefficients, by the sorted variables of their monomial.
_Polynomial = dict[tuple[int, ...], Node]
_HIGHEST_DEGREE = 32


def multiplied_out(terms: Terms) -> Terms:
    """The same terms if they are no polynomial, or if that would multiply two sums, whose parts
    could cancel far more than they do as written."""
    (polynomial,) = fold([total(terms)], _expand)
    if polynomial is None:
        return terms
    return {_monomial(variables): coefficient for variables, coefficient in polynomial.items()}


def _expand(node: Node, args: list[_Polynomial | None]) -> _Polynomial | None:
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


def _monomial(variables: tuple[int, ...]) -> Node:
    powers = [_power(variable(index), len(list(same))) for index, same in groupby(variables)]
    return reduce(lambda a, b: build("multiply", a, b), powers, ONE)


def _power(x: Node, k: int) -> Node:
    return x if k == 1 else build("multiply", _power(x, k // 2), _power(x, k - k // 2))
