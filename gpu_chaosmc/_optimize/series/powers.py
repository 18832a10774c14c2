"""A series in cos kθ as the few multiply-adds that compute it from z = 2 cos θ."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..._base.types import Array
from ..._expr.node import Node, build, parameter
from ..._expr.polynomials import by_horners_rule
from ..._expr.sweep import Sweep
from ..._expr.symbol import Symbol, as_node
from ..._expr.terms import ONE, Terms
from .fit import HIGHEST_DEGREE, Series

_MOST_CANCELLATION = 64  # the sum of the powers' sizes, over the function's size


@cache
def _to_powers(shift: float) -> tuple[Array, Array]:
    """E and O with cos kθ = Σ E[j, k]·yʲ + z·Σ O[j, k]·yʲ, where y = z² − shift."""
    even, odd = np.zeros((2, HIGHEST_DEGREE + 1, HIGHEST_DEGREE // 2 + 1))
    even[0, 0], odd[1, 0] = 1, 0.5
    for k in range(2, HIGHEST_DEGREE + 1):
        even[k] = np.roll(odd[k - 1], 1) + shift * odd[k - 1] - even[k - 2]
        odd[k] = even[k - 1] - odd[k - 2]
    return even.T, odd.T


@dataclass(frozen=True)
class Powers:
    """Writes series in the variable u = radius·cos θ, and in y = u² − shift·radius²/4.

    With the right shift, y is a value that the map computes anyway.
    """

    slot: Node
    radius: float
    shift: float

    def terms(self, series: Series, *, separate: bool = False) -> Terms | None:
        """In Horner's form, or if `separate`, with a term for each power. None if the powers would
        cancel too much."""
        coefficients = series.significant()
        u, scale = Symbol(self.slot), 2 / self.radius
        y = as_node(u * u + -self.shift / scale**2)  # a sum, as powers_of_two.py leaves the map's
        parts, gross = [], 0
        for matrix, reach in zip(_to_powers(self.shift), (1, 2), strict=True):
            powers = _transformed(matrix, coefficients)
            j = np.arange(len(powers))
            gross += reach * (abs(powers.T) @ self.shift**j).T
            parts.append(list(map(_number, (powers.T * scale ** (2 * j + reach - 1)).T)))
        if not np.all(gross <= _MOST_CANCELLATION * series.size):
            return None

        even, odd = parts
        terms: Terms = {ONE: even[0]} if even else {}
        polynomials = {y: even[1:], self.slot: odd}  # in y, by what multiplies them
        # With a leading coefficient outside, Horner's rule begins with an addition, which unlike a
        # multiply-add needs no copy of a register.
        longest = max(polynomials.values(), key=len)
        in_place = series.is_polynomial and len(longest) > 1 and longest[-1].is_number
        outside = longest[-1] if in_place else ONE
        for factor, numbers in polynomials.items():
            if separate or len(numbers) == 1:
                terms |= {_power(factor, y, j): number for j, number in enumerate(numbers)}
            elif numbers:
                inside = [ONE if n is outside else build("divide", n, outside) for n in numbers]
                terms[build("multiply", factor, _horner(inside, y, series.is_polynomial))] = outside
        return terms


def _transformed(matrix: Array, coefficients: Array) -> Array:
    """The coefficients of the powers, without trailing zeros."""
    powers = (coefficients.T @ matrix[:, : len(coefficients)].T).T
    used = np.flatnonzero(powers.reshape(len(powers), -1).any(axis=1))
    return powers[: used.max(initial=-1) + 1]


def _number(value: Array) -> Node:
    return Sweep(value).node if value.ndim else parameter(float(value))


def _power(factor: Node, y: Node, j: int) -> Node:
    return as_node(Symbol(y) ** (j + 1) if factor is y else Symbol(factor) * Symbol(y) ** j)


def _horner(numbers: list[Node], y: Node, fixed_degree: bool) -> Node:
    """Σ numbers[j]·yʲ. Unless the degree is fixed, it is a loop over a table, so that other
    constants in the function need no new kernel."""
    if not fixed_degree and len(numbers) > 1 and numbers[0].is_number:
        return Node("horner", (y,), tuple(number.attr for number in numbers[::-1]))
    return by_horners_rule(numbers, y)
