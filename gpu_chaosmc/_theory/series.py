"""The full series of a function of a few coordinates, from one FFT."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._base.errors import NonFiniteError
from .._base.types import Array
from .._expr.evaluate import evaluate
from .._expr.node import Node, ordered
from .axis import Axis

CHECK_TURNS = (0.0731, 0.2138, 0.3467)  # angles that lie on no grid


def coordinates_of(function: Node) -> list[int]:
    return sorted(node.attr for node in ordered([function]) if node.op == "variable")


def values_at(function: Node, axes: Mapping[int, Axis], turns: list[Array]) -> Array:
    """The function at these turns of the coordinates in `axes`, which must be all that it reads."""
    points = {
        c: axis.rule.point_at(turn) for (c, axis), turn in zip(axes.items(), turns, strict=True)
    }
    (values,) = evaluate([function], [points.get(c, 0.0) for c in range(max(axes) + 1)])
    if not np.isfinite(values).all():
        bad = np.unravel_index(np.isfinite(values).argmin(), values.shape)
        point = {c: float(np.broadcast_to(x, values.shape)[bad]) for c, x in points.items()}
        where = ", ".join(f"x{c + 1} = {x}" for c, x in point.items())
        raise NonFiniteError(f"the function is {values[bad]} at {where}", list(point.values()))
    return values


@dataclass(frozen=True, eq=False)
class Series:
    axes: dict[int, Axis]  # by coordinate
    mean: float
    coefficients: Array  # with 0 in the constant's place

    @classmethod
    def of(cls, function: Node, axes: dict[int, Axis], n: int) -> "Series":
        """From a grid of n points along each axis."""
        grid = np.ix_(*(axis.turns(n) for axis in axes.values()))
        coefficients = values_at(function, axes, list(grid))
        for position, axis in enumerate(axes.values()):
            coefficients = axis.transform(coefficients, position)
        mean = float(coefficients.flat[0])
        coefficients.flat[0] = 0
        return cls(axes, mean, coefficients)

    def misfit(self, function: Node) -> float:
        """A typical error off the grid. It exposes aliasing, on which two grids might agree."""
        errors = []
        for shift in range(len(CHECK_TURNS)):
            turns = np.roll(CHECK_TURNS, shift)[: len(self.axes)]
            fitted = self.coefficients
            for axis, turn in zip(self.axes.values(), turns, strict=True):
                fitted = np.tensordot(axis.at_turn(len(fitted), turn), fitted, 1)
            errors.append(abs(self.mean + fitted - values_at(function, self.axes, list(turns))))
        return float(np.median(errors))

    def last_terms(self) -> float:
        """The size of the highest modes, and so of those just out of reach."""
        c = self.coefficients
        tails = (np.moveaxis(c, i, 0)[n // 2 :] for i, n in enumerate(c.shape))
        return max(float(abs(tail).max()) for tail in tails)

    def _modes(self) -> Iterator[tuple[Axis, Array]]:
        return zip(self.axes.values(), map(np.arange, self.coefficients.shape), strict=True)

    def _lags(self) -> Iterator[tuple[tuple[Array, ...], tuple[Array, ...]]]:
        """For lag 1, 2, …: the modes, and the modes they turn into, while any but 0 is left."""
        for lag in itertools.count(1):
            sources, images = zip(
                *(a.shifted(modes, lag) for a, modes in self._modes()), strict=True
            )
            if max(map(len, sources)) == 1:
                return
            yield np.ix_(*sources), np.ix_(*images)

    def correlations(self) -> Array:
        c = self.coefficients
        return np.array(
            [np.sum(c * c), *(np.sum(c[source] * c[image]) for source, image in self._lags())]
        )

    def chain_sums(self) -> tuple[Array, Array]:
        """For each mode k, the sum over k, kp, kp², …; and which modes begin such a chain."""
        sums = self.coefficients.copy()
        for source, image in self._lags():
            sums[source] += self.coefficients[image]
        indivisible = [axis.frequency(modes) % axis.rule.p > 0 for axis, modes in self._modes()]
        return sums, reduce(np.logical_or.outer, indivisible)
