"""Arithmetic on discs of the complex plane, which proves a function analytic and bounds it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..._base.types import Function, Value
from ..node import Node, fold
from ..ops import OPS


@dataclass(frozen=True)
class Disc:
    """Arrays of centres and radii. A radius that is not finite means that nothing is proved."""

    centre: Value
    radius: Value = 0.0

    @property
    def size(self) -> Value:
        return abs(self.centre) + self.radius

    def __add__(self, other: Disc) -> Disc:
        return Disc(self.centre + other.centre, self.radius + other.radius)

    def __neg__(self) -> Disc:
        return Disc(-self.centre, self.radius)

    def __mul__(self, other: Disc) -> Disc:
        radius = abs(self.centre) * other.radius + self.radius * other.size
        return Disc(self.centre * other.centre, radius)

    def __truediv__(self, other: Disc) -> Disc:
        return self * other.through(np.reciprocal, _clearance(other) ** -2.0)

    def through(self, function: Function, steepest: Value) -> Disc:
        """The image under a function whose derivative is at most `steepest` on the disc."""
        return Disc(function(self.centre + 0j), self.radius * steepest)


_ONE = Disc(1.0)


def _clearance(z: Disc) -> Value:
    """The distance from 0, or NaN."""
    gap = abs(z.centre) - z.radius
    return np.where(gap > 0, gap, np.nan)


def _right_of_zero(z: Disc) -> Value:
    """The distance from 0, or NaN unless the disc is clear of a cut along the negative axis."""
    return np.where(np.real(z.centre) > z.radius, _clearance(z), np.nan)


def _exp(z: Disc) -> Disc:
    return z.through(np.exp, np.exp(np.real(z.centre) + z.radius))


def _log(z: Disc) -> Disc:
    return z.through(np.log, 1 / _right_of_zero(z))


def _wave(name: str, part: Function) -> Callable[[Disc], Disc]:
    return lambda z: z.through(OPS[name].numpy, np.cosh(abs(part(z.centre)) + z.radius))


def _error_function(name: str) -> Callable[[Disc], Disc]:
    return lambda z: z.through(OPS[name].numpy, 2 / math.sqrt(math.pi) * _exp(-(z * z)).size)


def _inverse(name: str, sign: float, power: float) -> Callable[[Disc], Disc]:
    """Its derivative is ±(1 + sign·z²)^(−power), and its cuts lie where that base is negative."""
    return lambda z: z.through(OPS[name].numpy, _right_of_zero(_ONE + Disc(sign) * z * z) ** -power)


_sin, _cos = _wave("sin", np.imag), _wave("cos", np.imag)
_sinh, _cosh = _wave("sinh", np.real), _wave("cosh", np.real)

_RULES: dict[str, Callable[..., Disc]] = {
    "add": Disc.__add__,
    "subtract": lambda a, b: a + -b,
    "multiply": Disc.__mul__,
    "divide": Disc.__truediv__,
    "negative": Disc.__neg__,
    "exp": _exp,
    "exp2": lambda z: _exp(z * Disc(math.log(2))),
    "expm1": lambda z: _exp(z) + -_ONE,
    "log": _log,
    "log2": lambda z: _log(z) * Disc(1 / math.log(2)),
    "log10": lambda z: _log(z) * Disc(1 / math.log(10)),
    "log1p": lambda z: _log(z + _ONE),
    "sqrt": lambda z: _exp(_log(z) * Disc(1 / 2)),
    "cbrt": lambda z: _exp(_log(z) * Disc(1 / 3)),
    "power": lambda a, b: _exp(_log(a) * b),
    **{"sin": _sin, "cos": _cos, "tan": lambda z: _sin(z) / _cos(z)},
    **{"sinh": _sinh, "cosh": _cosh, "tanh": lambda z: _sinh(z) / _cosh(z)},
    **{name: _error_function(name) for name in ("erf", "erfc")},
    **{"arctan": _inverse("arctan", 1, 1), "arcsinh": _inverse("arcsinh", 1, 0.5)},
    **{"arctanh": _inverse("arctanh", -1, 1)},
    **{name: _inverse(name, -1, 0.5) for name in ("arcsin", "arccos")},
}

ANALYTIC = frozenset({*_RULES, "variable", "literal", "parameter", "swept"})


def largest_on(root: Node, discs: Mapping[int, Disc]) -> Value:
    """A bound on a function over its variables' discs; infinite unless it is analytic there.

    All its operations must be in `ANALYTIC`. The discs lie along the first axis, and sweeps along
    the rest.
    """

    def visit(node: Node, args: list[Disc]) -> Disc:
        if node.op == "variable":
            return discs[node.attr]
        if node.op == "swept":
            return Disc(node.attr.array)
        return Disc(np.float64(node.attr)) if node.is_number else _RULES[node.op](*args)

    with np.errstate(all="ignore"):
        return np.nan_to_num(np.max(fold([root], visit)[0].size, axis=0), nan=math.inf)
