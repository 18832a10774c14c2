"""Horner's rule: a·x³ + b·x² + c·x = ((a·x + b)·x + c)·x, in any number of variables.

A function of solvable coordinates is multiplied out first. With a custom map, only what is written
as a sum of distinct monomials is nested, since a difference such as x − y may be small and exact.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from .._expr.monomials import Polynomial, as_polynomial, monomial, power_of
from .._expr.node import Node, build, fold, ordered, rebuild, variable
from .._expr.terms import ONE, ZERO, Terms, collect, combine, factored, total
from .context import Scope, Summand, SumScope


def rewrite(roots: Sequence[Node], scope: Scope) -> list[Node]:
    return list(roots) if scope.is_exact else _nested_as_written(roots, scope.costs.of)


def summands(function: Node, sums: SumScope) -> Iterator[Summand]:
    if sums.has_several_functions or not sums.scope.is_long_run:
        return
    if sums.has_custom_maps:
        yield Summand({_nested_as_written([function], sums.scope.costs.of)[0]: ONE}, {})
    elif sums.is_smooth:
        yield Summand(_nested(sums.terms_of(function), sums.scope.dtype), {})


def _nested(terms: Terms, dtype: str) -> Terms:
    """With those that are polynomials joined by Horner's rule, in any number of variables."""
    polynomial, others = Polynomial(), Terms()
    for (term, weight), found in zip(terms.items(), fold(list(terms), as_polynomial), strict=True):
        if found is None:
            others[term] = weight
        for variables, coefficient in (found or {}).items():
            collect(polynomial, variables, combine("multiply", weight, coefficient))
    if () in polynomial:
        others[ONE] = polynomial.pop(())
    # With the leading coefficient taken out, the innermost step is an addition.
    leading = polynomial[max(polynomial, key=len)] if polynomial else ONE
    outside, inside = factored(polynomial, leading, dtype)
    return {t: combine("multiply", outside, c) for t, c in _horner(inside).items()} | others


def _nested_as_written(roots: Sequence[Node], cost: Callable[[Sequence[Node]], int]) -> list[Node]:
    """Each sum of distinct monomials nested, where that is cheaper."""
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


def _as_written(node: Node, args: list[Polynomial | None]) -> Polynomial | None:
    """For `fold`: the polynomial, but only if it is written as a sum of distinct monomials."""
    polynomial = as_polynomial(node, args)
    if polynomial is None or list(polynomial) == [()]:
        return polynomial
    n_written = sum(len(arg or ()) for arg in args) if node.op in ("add", "subtract") else 1
    return polynomial if len(polynomial) == n_written else None


def _joined(terms: Terms) -> Node:
    """The sum, with the constant first, so that adding the next term is a multiply-add."""
    return total({t: c for t, c in terms.items() if t is not ONE}, terms.get(ONE, ZERO))


def _horner(polynomial: Polynomial) -> Terms:
    """Takes out the variable that most monomials share, to the highest power that they do."""
    rest, groups = dict(polynomial), Terms()
    while counts := Counter(index for variables in rest for index in sorted(set(variables))):
        ((index, count),) = counts.most_common(1)
        if count == 1:
            break
        sharing = [variables for variables in rest if index in variables]
        k = min(variables.count(index) for variables in sharing)
        quotient = _horner({_divided(v, index, k): rest.pop(v) for v in sharing})
        groups[build("multiply", power_of(variable(index), k), _joined(quotient))] = ONE
    return {monomial(variables): c for variables, c in rest.items()} | groups


def _divided(variables: tuple[int, ...], index: int, k: int) -> tuple[int, ...]:
    first = variables.index(index)
    return variables[:first] + variables[first + k :]
