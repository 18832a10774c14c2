"""How many points account for a run's scatter. If they are few, its error cannot be trusted.

The run also sums q = ((value − centre)·unit)² and q². Then (Σq)²/Σq² counts those points.
"""

import numpy as np

from .._base.types import Array
from .._expr.node import Node
from .._expr.sweep import Grid
from .._expr.symbol import Symbol, as_node
from .._problem.samples import evenly_spread
from .estimate import FEWEST_CONTRIBUTORS
from .running import by_value

_MOST_WATCHED = 4  # roots of one kernel
_MANY = 100  # contributors
_LARGEST_SQUARE = {"float64": 1e100, "float32": 1e15}


class Contributors:
    """`centre` and `unit` are (values of the sweep, roots), and its answers are by entry."""

    def __init__(self, grid: Grid, centre: Array, unit: Array, dtype: str) -> None:
        self._grid, self._centre, self._unit, self._cap = grid, centre, unit, _LARGEST_SQUARE[dtype]
        self._sums, self._is_watched = np.zeros((2, *unit.shape)), np.zeros(unit.shape, bool)

    def _watched(self, group: slice) -> Array:
        own = np.arange(self._unit.shape[1])[group]
        return own[evenly_spread(len(own), _MOST_WATCHED)]

    def functions(self, roots: list[Node], group: slice) -> list[Node]:
        """To be summed beside this group of the roots."""
        squares = []
        for i in self._watched(group):
            centre, unit = (by_value(self._grid, x[:, i]) for x in (self._centre, self._unit))
            squares.append(np.minimum(((Symbol(roots[i]) - centre) * unit) ** 2, self._cap))
        return [as_node(q**power) for power in (1, 2) for q in squares]

    def add(self, group: slice, sums: Array) -> None:
        """The (values of the sweep, functions) sums of those."""
        self._sums[:, :, self._watched(group)] += np.split(sums, 2, axis=1)
        self._is_watched[:, self._watched(group)] = True

    @property
    def _count(self) -> Array:
        return ((self._sums[0] / np.sqrt(np.maximum(self._sums[1], 1e-300))) ** 2).ravel()

    def spread(self, n_points: int) -> Array:
        """The RMS distance of the values from their centre, or 0 where that was not watched."""
        return (np.sqrt(self._sums[0] / n_points) / self._unit).ravel()

    def are_enough(self, n_points: int, means: Array) -> Array:
        """`means` is (entries, randomisations). They decide where the sums cannot."""
        squares = self._sums[0].ravel()
        is_constant = (squares == 0) & (self._centre.ravel() != 0)
        by_count = (self._count > min(FEWEST_CONTRIBUTORS, n_points / 8)) | is_constant
        is_wild = (squares >= self._cap) & (np.ptp(means, axis=1) > abs(means).max(axis=1) / 2)
        return np.where(self._is_watched.ravel(), by_count & ~is_wild, means.all(axis=1))

    def least_error(self, n_points: int) -> Array:
        """With a heavy tail, a few more of the largest values could easily have come."""
        largest = (self._sums[1] ** 0.25 / self._unit).ravel()
        return np.where(self._count < min(_MANY, n_points / 30), 4 * largest / n_points, 0)
