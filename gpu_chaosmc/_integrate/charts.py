"""Charts, which turn an evenly spread t in (0, 1) into a point of the unit interval.

A lattice rule's error falls as fast as the Fourier coefficients of what it samples, so it needs a
function that is smooth where t wraps around. A steep chart gives that, and also tames a singular
edge. But its slope adds variance, which multiplies up over the coordinates.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Value
from .._expr.node import Node, substitute
from .._expr.symbol import Symbol, as_node, symbols

_FINEST_TURN = 2.0**-53


@dataclass(frozen=True)
class Chart(ABC):
    power: int  # the distance from an edge goes as t to this power

    @abstractmethod
    def place(self, t: Value) -> tuple[Value, Value, Value]:
        """The point's distances from 0 and from 1, and the weight that goes with it."""

    @property
    def closest(self) -> float:
        """To an edge."""
        return _FINEST_TURN**self.power

    def tames(self, exponent: float, moment: int = 4) -> bool:
        """Whether that moment is finite for an integrand that grows as distance^(−exponent)."""
        return moment * (self.power * (1 - exponent) - 1) > -1


@dataclass(frozen=True)
class Folded(Chart):
    """The tent: there and back, at an even pace."""

    def place(self, t: Value) -> tuple[Value, Value, Value]:
        return 2 * np.minimum(t, 1 - t), abs(1 - 2 * t), 1


@dataclass(frozen=True)
class Steep(Chart):
    """Korobov's polynomial, whose slope is in proportion to (t(1 − t))^(power − 1)."""

    def place(self, t: Value) -> tuple[Value, Value, Value]:
        if self.power == 1:
            return t, 1 - t, 1
        rest, p = 1 - t, self.power
        slope = p * math.comb(2 * p - 1, p) * _power(t * rest, p - 1)
        return self._rise(t, rest), self._rise(rest, t), slope

    def _rise(self, t: Value, rest: Value) -> Value:
        """All its terms are positive, so it keeps its digits near 0."""
        total: Value = 0
        for k in reversed(range(self.power)):
            total = total * rest + float(math.comb(self.power - 1 + k, k))
        return _power(t, self.power) * total

    @property
    def mean_square_slope(self) -> float:
        p = self.power
        return (p * math.comb(2 * p - 1, p)) ** 2 / ((2 * p - 1) * math.comb(4 * p - 3, 2 * p - 1))


def _power(x: Value, n: int) -> Value:
    """By multiplying, which is far quicker on arrays than `**`."""
    return x if n == 1 else _power(x * x, n // 2) * x if n % 2 else _power(x * x, n // 2)


TENT, STRAIGHT = Folded(1), Steep(1)
STEEP = tuple(map(Steep, (2, 3, 4, 6, 10, 16)))


def gentlest(exponent: float) -> Steep:
    """The most even chart under which error bars can be trusted at such an edge."""
    return next((chart for chart in (STRAIGHT, *STEEP) if chart.tames(exponent + 0.01)), STEEP[-1])


def placed(charts: Sequence[Chart], turns: Sequence[Value]) -> tuple[list[Value], Value]:
    """All the distances from 0, then all those from 1, and the weight."""
    u, v, slopes = zip(
        *(chart.place(t) for chart, t in zip(charts, turns, strict=True)), strict=True
    )
    return [*u, *v], math.prod(slopes)


def through(charts: Sequence[Chart], on_unit_cube: Sequence[Node]) -> list[Node]:
    """Functions on the unit cube, as functions of t with the same means."""
    shares, weight = placed(charts, symbols(len(charts)))
    moved = substitute(on_unit_cube, list(map(as_node, shares)))
    return [as_node(Symbol(root) * weight) for root in moved]
