"""Polynomials by their monomials: several observables can then share one sum of each power, and
the terms of one function can share their factors."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import groupby

from .._expr.node import Node, build, fold, ordered, rebuild, variable
from .._expr.terms import MINUS_ONE, ONE, ZERO, Terms, collect, combine, factored, total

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


def nested(terms: Terms, dtype: str) -> Terms:
    """With those that are polynomials joined by Horner's rule, in any number of variables."""
    polynomial, others = _Polynomial(), Terms()
    for (term, weight), found in zip(terms.items(), fold(list(terms), _expand), strict=True):
        if found is None:
            others[term] = weight
        for variables, coefficient in (found or {}).items():
            collect(polynomial, variables, combine("multiply", weight, coefficient))
    if () in polynomial:
        others[ONE] = polynomial.pop(())
    # With the leading coefficient outside, the innermost product needs none.
    leading = polynomial[max(polynomial, key=len)] if polynomial else ONE
    outside, inside = factored(polynomial, leading, dtype)
    return {t: combine("multiply", outside, c) for t, c in _horner(inside).items()} | others


def nested_as_written(roots: Sequence[Node], cost: Callable[[Sequence[Node]], int]) -> list[Node]:
    """With Horner's rule where it is cheaper, but only on sums of distinct monomials.

    Nothing is multiplied out or collected, so a difference that was taken on purpose stays.
    """
    nodes = ordered(roots)
    written = dict(zip(nodes, fold(nodes, _as_written), strict=True))
    whole = {*roots, *(arg for node in nodes if not written[node] for arg in node.args)}

    def visit(node: Node, args: list[Node]) -> Node:
        polynomial = written[node] if node in whole else None
        if not polynomial or len(polynomial) == 1 or max(map(len, polynomial)) == 1:
            return rebuild(node, args)
        return min(node, _joined(_horner(polynomial)), key=lambda form: cost([form]))

    found = fold(roots, visit)
    return found if found == list(roots) else min(list(roots), found, key=cost)


def _as_written(node: Node, args: list[_Polynomial | None]) -> _Polynomial | None:
    """Only if it is a sum of distinct monomials already."""
    polynomial = _expand(node, args)
    if polynomial is None or list(polynomial) == [()]:
        return polynomial
    n_written = sum(len(arg or ()) for arg in args) if node.op in ("add", "subtract") else 1
    return polynomial if len(polynomial) == n_written else None


def _joined(terms: Terms) -> Node:
    """The constant comes first, so that the next term is a multiply-add."""
    return total({t: c for t, c in terms.items() if t is not ONE}, terms.get(ONE, ZERO))


def _horner(polynomial: _Polynomial) -> Terms:
    """Takes out the variable that most monomials share, to the highest power that they do."""
    rest, groups = dict(polynomial), Terms()
    while counts := Counter(index for variables in rest for index in sorted(set(variables))):
        ((index, count),) = counts.most_common(1)
        if count == 1:
            break
        sharing = [variables for variables in rest if index in variables]
        k = min(variables.count(index) for variables in sharing)
        quotient = _horner({_divided(v, index, k): rest.pop(v) for v in sharing})
        groups[build("multiply", _power(variable(index), k), _joined(quotient))] = ONE
    return {_monomial(variables): c for variables, c in rest.items()} | groups


def _divided(variables: tuple[int, ...], index: int, k: int) -> tuple[int, ...]:
    first = variables.index(index)
    return variables[:first] + variables[first + k :]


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
