"""The part that a custom map plays in one step."""

import math
import operator
from functools import reduce

import numpy as np

from .._base.types import Value
from .._graph.bounds import bounds
from .._graph.evaluate import call
from .._graph.symbol import Symbol, apply
from ..maps._custom import Custom, is_bounded
from ..maps._solvable import open_interval

_ROUNDING_ULPS = 16  # how far outside a step may land without having escaped


class CustomPart:
    def __init__(self, rule: Custom, state: list[Symbol], dtype: str) -> None:
        self.rule, self.state, self.dtype = rule, state, dtype
        self.sides = rule.domain
        # The coordinates that could cross a finite side.
        self.watched = [
            i
            for i, (step, (low, high)) in enumerate(zip(rule._step, self.sides, strict=True))
            if (reach := bounds(step, self.sides))[0] < low or reach[1] > high
        ]
        self.points = [
            apply("clamp", x, *self.sides[i]) if i in self.watched else x
            for i, x in enumerate(state)
        ]
        self.image = call(rule._step, self.points)

    def inner_points(self) -> list[Value]:
        return [
            x if side == (-math.inf, math.inf) else apply("clamp", x, *self._open(side))
            for x, side in zip(self.state, self.sides, strict=True)
        ]

    def step(self) -> list[Value]:
        """An escape becomes a NaN, which stays until the time loop looks for it."""
        image = list(self.image)
        if self.watched:
            image[self.watched[0]] = np.where(self._all_inside(), image[self.watched[0]], np.nan)
        return image

    def escaped(self) -> Value:
        """0, or NaN."""
        not_finite = sum(0 * x for x in self.state)
        return np.where(self._all_inside(), not_finite, np.nan) if self.watched else not_finite

    def frozen(self) -> Value:
        """Whether a coordinate that is meant to move stands still."""
        moving = zip(self.image, self.points, strict=True)
        still = [after == now for after, now in moving if after.node is not now.node]
        return reduce(operator.or_, still, False)

    def kicked(self, noise: list[Symbol], relative_size: float | None) -> list[Value]:
        """The state with noise added, reflected at the domain's sides."""
        kicked = []
        for i, (x, (low, high)) in enumerate(zip(self.state, self.sides, strict=True)):
            if relative_size is None:
                moved = x + self.rule._noise * noise[i]
            elif is_bounded([(low, high)]):
                moved = x + relative_size * 2.0 ** math.ceil(math.log2(self._size(i))) * noise[i]
            else:
                moved = x + relative_size * x * noise[i]
            if math.isfinite(low):
                moved = np.where(moved < low, low + (low - moved), moved)
            if math.isfinite(high):
                moved = np.where(moved > high, high + (high - moved), moved)
            # Reflection must not bring back an orbit that has escaped.
            kicked.append(np.where(self._inside(i), moved, x) if i in self.watched else moved)
        return kicked

    def _size(self, i: int) -> float:
        return max([abs(edge) for edge in self.sides[i] if math.isfinite(edge)], default=0.0)

    def _inside(self, i: int) -> Value:
        margin = _ROUNDING_ULPS * float(np.finfo(self.dtype).eps) * self._size(i)
        low, high = self.sides[i]
        return (self.state[i] >= low - margin) & (self.state[i] <= high + margin)

    def _all_inside(self) -> Value:
        return reduce(operator.and_, map(self._inside, self.watched))

    def _open(self, side: tuple[float, float]) -> tuple[float, float]:
        low, high = open_interval(*side, self.dtype)
        return (
            low if math.isfinite(side[0]) else side[0],
            high if math.isfinite(side[1]) else side[1],
        )
