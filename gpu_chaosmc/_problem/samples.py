"""A few typical points of a system, in NumPy, from which choices are made before a run."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.boxes import is_bounded
from .._base.types import Array, Value
from .._expr.analysis.bounds import FINITE
from .._expr.evaluate import Evaluator, broadcast, evaluate
from .._expr.forcing import forcing_of, with_leaves
from .._expr.node import Node, variable
from .._expr.sweep import Grid
from ..maps._rule import CustomRule
from .system import System, scatter, spread_over

_STARTS_CONSULTED = 64  # so that extending a run changes no choice
_SCATTER = 1e-2  # samples scatter around given starts by this share, as those may be special
_NUDGE = 1e-10  # at each step, so that no orbit collapses


class Samples:
    """Points for some values of a sweep, in arrays of shape (per_value, values).

    A flow's samples move on by one substep where a map's take a step, so that they stay cheap.
    """

    def __init__(
        self, system: System, grid: Grid, starts: Array | None, per_value: int, values: Array
    ) -> None:
        self.system, self.grid, self.shape = system, grid, (per_value, len(values))
        self.values, self._swept = values, grid.inputs(values)
        self.points = [x[:, None] for x in system.samples(per_value)]
        for first, rule in system.custom.items():
            if starts is not None:
                self.points[first : first + rule.dimension] = _around(
                    starts, rule, first, per_value
                )
        self.begun = list(self.points)
        self._forcing: dict[Node, Node] = {}  # the variable that stands for each time and draw
        self._n_steps = 0

    def at_other(self, points: Array) -> "Samples":
        """The same values of the sweep, with these (coordinates, per_value, values) points."""
        other = copy.copy(self)
        other.shape, other.points = points.shape[1:], list(points)
        return other

    def prepared(self, roots: Sequence[Node]) -> list[Node]:
        """The roots with variables in place of the sweeps and the forcing, ready for `at`."""
        if leaves := forcing_of(roots):
            for leaf in leaves:
                self._forcing.setdefault(leaf, variable(-1 - len(self._swept) - len(self._forcing)))
            roots = with_leaves(roots, self._forcing)
        return self.grid.as_variables(roots, -len(self._swept)) if self._swept else list(roots)

    def at(
        self, prepared: Sequence[Node], points: Sequence[Array], extra: Sequence[Any] = ()
    ) -> list[Array]:
        """The values of prepared roots. `extra` gives the variables that follow the coordinates.

        Each sample is given another time, so that all phases of a periodic forcing are seen.
        """
        inputs = dict(enumerate([*self._swept, *points, *extra], -len(self._swept)))
        times = self._n_steps + np.arange(float(self.shape[0]))[:, None]
        return evaluate(prepared, inputs | self._forced(times, self._n_steps))

    def _forced(self, times: Value, step: int) -> dict[int, Value]:
        """The variables that stand for the forcing. A step's draws are always the same."""
        values: dict[int, Value] = {}
        for leaf, stand_in in self._forcing.items():
            if leaf.op == "time":
                unit = 1 if leaf.attr is None else leaf.attr / max(self.system.substeps, 1)
                values[stand_in.attr] = unit * times
            else:
                random = np.random.Generator(np.random.Philox([leaf.attr.number, step]))
                values[stand_in.attr] = getattr(random, leaf.attr.law)(size=(self.shape[0], 1))
        return values

    def values_of(self, roots: Sequence[Node]) -> Array:
        """(roots, per_value, values), at the present points."""
        found = self.at(self.prepared(roots), self.points)
        return np.array([broadcast(values, self.shape) for values in found], dtype=float)

    def advance(self, n_steps: int, keep: int = 1) -> list[Array]:
        """Move the custom maps on, with NaN for escapes. Gives each coordinate's last `keep`
        points."""
        history = np.empty((len(self.points), keep, *self.shape))
        for past, x in zip(history, self.points, strict=True):
            past[:] = x
        for first, rule in self.system.custom.items() if n_steps else ():
            own = history[first : first + rule.dimension]
            self._follow(rule, first, own, n_steps)
            self.points[first : first + len(own)] = own[:, -1].copy()
        self._n_steps += n_steps
        return list(history)

    def _follow(self, rule: CustomRule, first: int, history: Array, n_steps: int) -> None:
        step, now = Evaluator(self.prepared(rule.step)), history[:, 0].copy()
        # These have the points' whole shape, since NumPy is slow to broadcast small arrays.
        low, high = np.transpose(rule.domain).clip(*FINITE)[..., None, None] + np.zeros_like(now)
        width = np.diff(rule.domain)[..., None] + np.zeros_like(now)
        nudge = _NUDGE * (scatter(self.shape[0], first)[:, None] - 0.5) + np.zeros_like(now)
        image, swept = np.empty_like(now), dict(enumerate(self._swept, -len(self._swept)))
        with np.errstate(all="ignore"):
            for left in range(n_steps, 0, -1):
                taken = self._n_steps + n_steps - left
                inputs = dict(enumerate(now)) | swept | self._forced(np.float64(taken), taken)
                for i, x in enumerate(step(inputs)):
                    image[i] = x
                inside = ((low <= image) & (image <= high)).all(axis=0)
                image += nudge * np.minimum(abs(image), width)
                now = np.where(inside, np.minimum(np.maximum(image, low), high), np.nan)
                if left <= history.shape[1]:
                    history[:, -left] = now


def consulted_starts(starts: Array | None) -> Array | None:
    """The given starts that samples are taken around. No choice depends on the others."""
    return None if starts is None else starts[:_STARTS_CONSULTED]


def quantile(values: Array, share: float) -> float:
    """Of the finite values, or 0 if there are none."""
    finite = values[np.isfinite(values)]
    index = int(share * len(finite))
    return float(np.partition(finite, index)[index]) if len(finite) else 0.0


def typical_size(values: Array) -> float:
    return quantile(abs(values), 0.9) or 1.0


def evenly_spread(count: int, most: int) -> Array:
    """Some of the numbers below `count`."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _around(starts: Array, rule: CustomRule, first: int, count: int) -> list[Array]:
    given = np.resize(starts[:_STARTS_CONSULTED], (count, starts.shape[1]))
    points = []
    for c, (low, high) in enumerate(rule.domain, first):
        reach = np.where(given[:, c] == 0, 1, abs(given[:, c]))
        reach = np.minimum(reach, high - low) if is_bounded([(low, high)]) else reach
        moved = given[:, c] + _SCATTER * reach * spread_over([(-1, 1)], count, c)[0]
        moved = np.where((low < moved) & (moved < high), moved, 2 * given[:, c] - moved)
        points.append(moved.clip(low, high)[:, None])
    return points
