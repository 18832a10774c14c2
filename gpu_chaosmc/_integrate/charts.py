"""The ways to sample a side of the unit cube, from the most even to the most edge-heavy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .._base.types import Value
from .._expr.node import Node, substitute
from .._expr.symbol import Symbol, as_node, symbols
from .._problem.system import System
from ..maps._logistic import Logistic
from ..maps._tent import Tent


@dataclass(frozen=True)
class Chart:
    name: str
    family: type[Tent] | type[Logistic]
    warps: int  # how often t → t²(3 − 2t) is applied; each squares the distance to an edge
    closest: float  # to t = 0

    def warp(self, t: Value) -> tuple[Value, Value]:
        """The point of the unit interval for the map's point t, and the slope of that."""
        stretch = 1
        for _ in range(self.warps):
            t, stretch = t * t * (3 - 2 * t), stretch * 6 * t * (1 - t)
        return t, stretch

    def tames(self, exponent: float, moment: int = 4) -> bool:
        """Whether that moment is finite for an integrand that grows as t^(−exponent)."""
        power = (2 if self.family is Logistic else 1) * 2**self.warps
        return moment * (power * (1 - exponent) - 1) > -1


CHARTS = (
    Chart("uniform", Tent, 0, 1e-16),
    Chart("chebyshev", Logistic, 0, 1e-30),
    Chart("edge", Logistic, 2, 1e-120),
)


def system_of(charts: Sequence[Chart], order: int) -> System:
    return System([chart.family(order) for chart in charts])


def observable_of(unit_function: Node, charts: Sequence[Chart]) -> Node:
    points, stretches = zip(*map(Chart.warp, charts, symbols(len(charts))), strict=True)
    warped = Symbol(substitute([unit_function], [t.node for t in points])[0]) * math.prod(stretches)
    return system_of(charts, 2).observable("integrand", as_node(warped))
