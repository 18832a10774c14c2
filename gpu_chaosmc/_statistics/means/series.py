"""An analytic function of one solvable coordinate as a short polynomial, however it was written.

Let z = 2 cos θ. If |B| ≤ K on the strip |Im θ| ≤ h, then its coefficients in cos kθ are at most
2K·exp(−kh). discs.py proves such a K, so what a grid of samples can miss is bounded for certain,
and is far below rounding. The error is then the sum of the coefficients that are left out.

Under a map of order p, cos(f·pʲ·θ) is cos fθ some steps later. So a sum over an orbit needs only
the frequencies that p does not divide, and a boundary term as in reindex.py.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from ..._base.types import Array
from ..._graph.discs import ANALYTIC, Disc, largest_on
from ..._graph.evaluate import evaluate
from ..._graph.node import Node, build, ordered, parameter
from ..._graph.sweep import Grid, Sweep
from ..._graph.symbol import Symbol, as_node
from ..._graph.terms import ONE, Terms

_POINTS, _STRIP, _CELLS = 256, 0.2, (128, 4)
_LARGEST_ON_STRIP = 1e6  # of the function's spread; times exp(−256 × 0.2) it is still nothing
_LEFT_OUT = 2e-13  # of the spread; a point's own error moves the function a thousand times as far
_HIGHEST_DEGREE, _MOST_SWEPT_VALUES = 48, 256
_MOST_CANCELLATION = 64  # among the powers, beside the function's size
_POLYNOMIAL_OPS = {
    "variable",
    "literal",
    "parameter",
    "swept",
    "add",
    "subtract",
    "multiply",
    "negative",
}


@dataclass(frozen=True, eq=False)
class Series:
    coefficients: Array  # of cos kθ, by k and then by the axes of any sweeps
    negligible: Array  # a coefficient below this may go
    size: Array
    is_polynomial: bool  # as written, so that its degree depends on no constant

    def folded(self, p: int) -> tuple["Series", "Series"]:
        """(G, H) with B = G + H∘F − H."""
        kept, boundary = self.coefficients.copy(), np.zeros_like(self.coefficients)
        for k in range((len(kept) - 1) // p, 0, -1):
            boundary[k] = kept[k * p]
            kept[k] += boundary[k]
            kept[k * p] = 0
        first, second = (
            Series(c, self.negligible, self.size, self.is_polynomial) for c in (kept, boundary)
        )
        return first, second


@lru_cache(maxsize=64)
def fit(function: Node, radius: float) -> Series | None:
    """For a function of one variable, `radius`·cos θ. None if no short series is proved."""
    nodes, grid = ordered([function]), Grid([function])
    if any(node.op not in ANALYTIC for node in nodes) or grid.size > _MOST_SWEPT_VALUES:
        return None
    (index,) = (node.attr for node in nodes if node.op == "variable")
    angles, transform = _grid()
    column = (-1,) + (1,) * len(grid.shape)
    (values,) = evaluate([function], {index: radius * np.cos(angles).reshape(column)})
    if not np.all(abs(values) < 1e150):
        return None
    mean = values.mean(axis=0)
    coefficients = np.tensordot(transform, values - mean, 1)
    coefficients[0] = mean + coefficients[0] / 2
    spread = abs(values - mean).max(axis=0)
    tails = np.cumsum(abs(coefficients[::-1]), axis=0)[::-1]
    needed = (tails > _LEFT_OUT * spread).reshape(_POINTS, -1).any(axis=1)
    length = max(int(needed.sum()), 1)
    is_polynomial = all(node.op in _POLYNOMIAL_OPS for node in nodes)
    if length > _HIGHEST_DEGREE:
        return None
    centres, reach = _strip()
    largest = largest_on(function, Disc(radius * centres.reshape(column), radius * reach))
    if not np.all(largest <= _LARGEST_ON_STRIP * np.where(spread > 0, spread, abs(mean))):
        return None
    return Series(coefficients[:length], _LEFT_OUT / 16 * spread, abs(mean) + spread, is_polynomial)


@cache
def _grid() -> tuple[Array, Array]:
    odd = 2 * np.arange(_POINTS) + 1
    # Whole multiples are reduced first, so that the cosines are accurate.
    turns = np.outer(np.arange(_POINTS), odd) % (4 * _POINTS) / (4 * _POINTS)
    return odd * (np.pi / (2 * _POINTS)), np.cos(2 * np.pi * turns) * (2 / _POINTS)


@cache
def _strip() -> tuple[Array, float]:
    """Discs that cover cos θ on the strip's upper half; the lower half is its mirror image."""
    sides = np.pi / _CELLS[0], _STRIP / _CELLS[1]
    real, imaginary = ((np.arange(n) + 0.5) * side for n, side in zip(_CELLS, sides, strict=True))
    radius = math.hypot(*sides) / 2 * math.cosh(_STRIP)
    return np.cos(np.add.outer(real, 1j * imaginary)).ravel(), radius


@cache
def _to_powers(shift: float) -> tuple[Array, Array]:
    """E and O with cos kθ = Σ E[j, k]·yʲ + z·Σ O[j, k]·yʲ, where y = z² − shift."""
    even, odd = np.zeros((2, _HIGHEST_DEGREE + 1, _HIGHEST_DEGREE // 2 + 1))
    even[0, 0], odd[1, 0] = 1, 0.5
    for k in range(2, _HIGHEST_DEGREE + 1):
        even[k] = np.roll(odd[k - 1], 1) + shift * odd[k - 1] - even[k - 2]
        odd[k] = even[k - 1] - odd[k - 2]
    return even.T, odd.T


@dataclass(frozen=True)
class Powers:
    """Writes series in a slot u = radius·cos θ, and in y = u² − shift·radius²/4.

    With the right shift, y is a value that the map computes anyway.
    """

    slot: Node
    radius: float
    shift: float
    finish: Callable[[list[Symbol]], list[Node]]

    def terms(self, series: Series, *, separate: bool = False) -> Terms | None:
        """In Horner's form, or with a term for each power. None if too much would cancel."""
        coefficients = np.where(
            abs(series.coefficients) > series.negligible, series.coefficients, 0
        )
        coefficients[0] = series.coefficients[0]
        u, scale = Symbol(self.slot), 2 / self.radius
        (y,) = self.finish([u * u - self.shift / scale**2])
        parts, gross = [], 0
        for matrix, reach in zip(_to_powers(self.shift), (1, 2), strict=True):
            powers = (coefficients.T @ matrix[:, : len(coefficients)].T).T
            used = np.flatnonzero(powers.reshape(len(powers), -1).any(axis=1))
            powers = powers[: used.max(initial=-1) + 1]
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


def _number(value: Array) -> Node:
    return Sweep(value).node if value.ndim else parameter(float(value))


def _power(factor: Node, y: Node, j: int) -> Node:
    return as_node(Symbol(y) ** (j + 1) if factor is y else Symbol(factor) * Symbol(y) ** j)


def _horner(numbers: list[Node], y: Node, fixed_degree: bool) -> Node:
    """Σ numbers[j]·yʲ"""
    if not fixed_degree and numbers[0].is_number:
        return Node("horner", (y,), tuple(number.attr for number in numbers[::-1]))
    value = numbers[-1]
    for number in numbers[-2::-1]:
        value = build("add", build("multiply", value, y), number)
    return value
