"""Horner's rule, and multiple-angle formulas in z = 2 cos θ, where doubling is one multiply-add."""

from functools import cache
from typing import Any

import numpy as np

from .._base import checks, limits
from .._base.types import Array, Function, Value
from .node import Node, build
from .symbol import Symbol, as_node


def multiples(z: Value, *, shortest: bool = True) -> Function:
    """The function k → 2 cos kθ, given z = 2 cos θ. Each value takes about 2 log₂ k
    multiply-adds."""

    @cache
    def twice_cosine(k: int) -> Value:
        if k < 2:
            return z if k else 2 + 0 * z
        if k == 3:
            return (z * z - 3) * z
        if k == 5 and shortest:
            return ((z * z - 2.5) ** 2 - 1.25) * z
        lower, upper = twice_cosine(k // 2), twice_cosine(k - k // 2)
        return upper * lower - (z if k % 2 else 2)

    return twice_cosine


def sine_ratio(k: int, z: Value) -> Value:
    """sin kθ / sin θ from z = 2 cos θ, for k of at least 1."""
    twice_cosine = multiples(z, shortest=False)  # stored files hold the graphs of this form

    def ratio(j: int) -> Value:
        if j == 1:
            return 1
        product = ratio(j - j // 2) * twice_cosine(j // 2)
        return product - 1 if j % 2 else product

    return ratio(k)


def expand_chebyshev(k: int, x: Value) -> Value:
    return multiples(2 * x)(k) / 2


def chebyshev(k: Any, x: Value) -> Value:
    """T_k(x). In a graph it stays one node, so that theory can read its frequency."""
    k = checks.count("the order k", k, least=0, most=limits.BASIS_ORDER)
    if not isinstance(x, Symbol):
        return expand_chebyshev(k, x)
    if k < 2:
        return x if k else np.ones_like(x)
    return Symbol(Node("chebyshev", (as_node(x),), k))


def chebyshev_series(coefficients: Array, x: Value) -> Value:
    """Σ c_k T_k(x): by Horner while that is safe, then by Clenshaw, which costs twice as much."""
    if len(coefficients) > 5:
        later = latest = 0
        for coefficient in coefficients[:0:-1]:
            later, latest = latest, float(coefficient) + 2 * x * latest - later
        return float(coefficients[0]) + x * latest - later
    *lower, total = np.polynomial.chebyshev.cheb2poly(coefficients).tolist()
    for coefficient in lower[::-1]:
        total = total * x + coefficient
    return total


def by_horners_rule(coefficients: list[Node], x: Node) -> Node:
    """Σ coefficients[j]·xʲ, as a row of multiply-adds."""
    value = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = build("add", build("multiply", value, x), coefficient)
    return value
