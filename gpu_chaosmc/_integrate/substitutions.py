"""Changes of variables from the unit cube to the region.

A point of the cube is given as its distances u and v = 1 − u from the two faces of each axis, so
that it can come very close to either. In a graph, they are variables 0 to s − 1 and s to 2s − 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.boxes import open_interval
from .._base.types import Array, Value
from .._expr.node import Node, parameter, substitute
from .._expr.symbol import Symbol, apply, as_node, symbols
from .laws import RATIONAL, Law
from .region import Region, Side

# The least u or v on an infinite side. Its square, times a chart's slope, must not underflow.
_LEAST_SHARE = {"float64": 1e-100, "float32": 1e-15}


@dataclass(frozen=True, eq=False)
class Substitution(ABC):
    region: Region
    dtype: str

    @abstractmethod
    def _place(self, u: Sequence[Value], v: Sequence[Value]) -> tuple[list[Value], Value]:
        """The point, strictly inside the region, and the Jacobian."""

    @abstractmethod
    def log_density(self, x: Array) -> Array:
        """Of the points that it makes in a box, at the (coordinates, points) x."""

    @abstractmethod
    def resolution(self, axis: int, face: int) -> float:
        """How small u (face 0) or v (face 1) can be, before x stops following it."""

    @cached_property
    def _graphs(self) -> tuple[list[Node], Value]:
        s = self.region.dimension
        point, jacobian = self._place(symbols(s), symbols(s, s))
        return list(map(as_node, point)), jacobian

    @property
    def point(self) -> list[Node]:
        return self._graphs[0]

    def at(self, u: Array) -> Array:
        """In a box, the points for (coordinates, points) u."""
        with np.errstate(all="ignore"):
            return np.array(self._place(list(u), list(1 - u))[0])

    def on_unit_cube(self, roots: Sequence[Node], *, strict: bool = False) -> list[Node]:
        """The functions whose integrals over the cube are those of `roots` over the region.

        Rounding can make a limit such as √(1 − x²) NaN at the very edge. Unless `strict`, the side
        is then taken to be empty.
        """
        jacobian = self._graphs[1]
        values = [Symbol(root) for root in substitute(roots, self.point)]
        found = [value * jacobian for value in values]
        if not self.region.is_bounded:  # far out, the Jacobian may overflow where f has vanished
            found = [np.where(f == 0, 0, g) for f, g in zip(values, found, strict=True)]
        if not self.region.is_box:
            has_room = jacobian != 0 if strict else abs(jacobian) > 0
            found = [np.where(has_room, g, 0) for g in found]
        return list(map(as_node, found))

    def _off_zero(self, share: Value) -> Value:
        return np.maximum(share, _LEAST_SHARE[self.dtype])

    def _inside(self, x: Value, side: Side) -> Value:
        if side.infinite_ends == 2:
            return x
        with np.errstate(over="ignore"):
            return apply("clamp", x, *open_interval(side.low.attr, side.high.attr, self.dtype))

    def _spacing(self, edge: float, width: float) -> float:
        """Of floats at an edge, as a share of a width."""
        real = np.finfo(self.dtype)
        return max(abs(edge) * float(real.eps) / 2, float(real.smallest_normal) ** 0.5) / width


@dataclass(frozen=True, eq=False)
class Direct(Substitution):
    """Each side by itself: evenly if it is finite, and otherwise with tails that fall as 1/x².

    Floats are densest near 0, so u = 0 goes to the end that is nearer to it.
    """

    scales: Sequence[float] = ()  # of the infinite sides; 1 unless given

    def _scale(self, axis: int) -> float:
        return self.scales[axis] if len(self.scales) else 1

    @staticmethod
    def _ends(side: Side) -> tuple[Node, Node]:
        low, high = (abs(end.attr) if end.is_number else 1e300 for end in (side.low, side.high))
        swapped = (side.is_fixed or side.infinite_ends) and high < low
        return (side.high, side.low) if swapped else (side.low, side.high)

    def _place(self, u: Sequence[Value], v: Sequence[Value]) -> tuple[list[Value], Value]:
        point: list[Value] = []
        constant, varying = 1.0, list[Value]()
        for c, side in enumerate(self.region.sides):
            ends, scale = self._ends(side), self._scale(c)
            near, far = (
                end.attr
                if side.is_fixed
                else Symbol(substitute([end], list(map(as_node, point)))[0])
                for end in ends
            )
            if side.infinite_ends == 2:
                y, stretch, _ = RATIONAL.quantile(self._off_zero(u[c]), self._off_zero(v[c]))
                x, stretch = scale * y, scale * stretch
            elif side.infinite_ends:
                inverse = 1 / self._off_zero(v[c])
                x = near + math.copysign(scale, ends[1].attr) * u[c] * inverse
                stretch = scale * inverse * inverse
            elif side.is_fixed:
                x, stretch = near + (far - near) * u[c], 1
                constant *= side.high.attr - side.low.attr
            else:
                share = apply("clamp", u[c], self.resolution(c, 0), 1 - self.resolution(c, 1))
                x, stretch = near + (far - near) * share, far - near
            point.append(self._inside(x, side) if side.is_fixed else x)
            varying.append(stretch)
        return point, constant * math.prod(varying)

    def log_density(self, x: Array) -> Array:
        total = np.zeros(x.shape[1])
        for c, side in enumerate(self.region.sides):
            scale = self._scale(c)
            if side.infinite_ends == 2:
                total += RATIONAL.log_density(x[c] / scale) - math.log(scale)
            elif side.infinite_ends:
                total -= 2 * np.log1p(abs(x[c] - self._ends(side)[0].attr) / scale) + math.log(
                    scale
                )
            else:
                total -= math.log(side.high.attr - side.low.attr)
        return total

    def resolution(self, axis: int, face: int) -> float:
        side, epsilon = self.region.sides[axis], float(np.finfo(self.dtype).eps)
        end = self._ends(side)[face]
        if end.is_number and math.isinf(end.attr):
            return _LEAST_SHARE[self.dtype]
        if not side.is_fixed:
            return _LEAST_SHARE[self.dtype] if end.is_literal(0) and not face else 4 * epsilon
        width = self._scale(axis) if side.infinite_ends else side.high.attr - side.low.attr
        return max(self._spacing(end.attr, width), face * epsilon / 2)


@dataclass(frozen=True, eq=False)
class AboutPeak(Substitution):
    """x = centre + shape·y in a box, where `shape` is lower triangular and each y follows the law.

    Each y in turn is drawn from the part of the law that keeps x in the box, as in Genz's method
    for normal probabilities. So the box's sides cause no jumps.
    """

    law: Law
    centre: Array
    shape: Array

    def _tails(self, axis: int, middle: Value) -> list[Value]:
        """The shares of the law that fall below the side, and above it."""
        return [
            self.law.below(sign * (end - middle) / self.shape[axis, axis])
            if math.isfinite(end)
            else 0
            for sign, end in zip((1, -1), self.region.box[axis], strict=True)
        ]

    def _middle(self, axis: int, y: Sequence[Value]) -> Value:
        row = self.shape[axis, :axis]
        return float(self.centre[axis]) + sum(
            float(row[j]) * y[j] for j in np.flatnonzero(row).tolist()
        )

    def _place(self, u: Sequence[Value], v: Sequence[Value]) -> tuple[list[Value], Value]:
        point, y, jacobian, exponent = list[Value](), list[Value](), 1, 0
        for c in range(self.region.dimension):
            middle, width = self._middle(c, y), float(self.shape[c, c])
            with np.errstate(all="ignore"):
                below, above = self._tails(c, middle)
            within = np.maximum(1 - below - above, 0)
            shares = (
                self._off_zero(tail + within * t) for tail, t in ((below, u[c]), (above, v[c]))
            )
            drawn, factor, power = self.law.quantile(*shares)
            y.append(drawn)
            # A sum that rounds onto an edge at 0 must not be taken for a point far closer to it.
            low, high = self.region.box[c]
            gaps = [width * self.resolution(c, face) for face in (0, 1)]
            inner = Side(parameter(low + gaps[0]), parameter(high - gaps[1]))
            point.append(self._inside(middle + width * drawn, inner))
            jacobian, exponent = jacobian * (width * within * factor), exponent + power
        return point, jacobian * np.exp(exponent)

    def log_density(self, x: Array) -> Array:
        total, y = np.zeros(x.shape[1]), list[Array]()
        with np.errstate(all="ignore"):
            for c, width in enumerate(self.shape.diagonal()):
                middle = self._middle(c, y)
                y.append((x[c] - middle) / width)
                within = np.maximum(1 - sum(self._tails(c, middle)), 1e-16)
                total += self.law.log_density(y[c]) - np.log(width * within)
        return total

    def resolution(self, axis: int, face: int) -> float:
        edge = self.region.box[axis][face]
        if math.isinf(edge):
            return _LEAST_SHARE[self.dtype]
        width = float(self.shape[axis, axis])
        return self._spacing(max(abs(edge), abs(float(self.centre[axis])), width), width)
