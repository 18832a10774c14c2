"""`orbits`: the points themselves."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._backends.numpy.hooks import NumpyHooks
from .._backends.summary import paste
from .._base import limits
from .._base.errors import warn
from .._base.types import Array
from .._compile.builder import StepBuilder
from .._compile.model import Layout, StatisticCode
from .._compile.statistic import Statistic
from .._expr.node import Node
from .._expr.routine import Routine
from .._problem.problem import Calibration, Problem
from .._problem.surprises import warn_of_surprises
from .._problem.system import System, SystemLike
from .._run.record import Record
from .._run.runner import run
from .call import Call

_STORE_COST = 16  # of one value


class Points(Statistic):
    """Records the first `n_functions` of its graphs, and the point, at each step."""

    name = "points"
    escapes_are_losses = False

    @property
    def separate_streams(self) -> bool:
        return bool(self.options.get("separate_streams"))

    def check(self, problem: Problem) -> None:
        size = problem.n_columns * problem.n_steps * problem.system.dimension
        size *= np.dtype(problem.dtype).itemsize
        if size > limits.ORBIT_BYTES:
            raise ValueError(
                f"these orbits would take {size / 2**30:,.0f} GiB, over the limit of "
                f"{limits.ORBIT_BYTES // 2**30} GiB; simulate and histogram do not store them"
            )

    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        return Layout(n_recorded=self.options.get("n_functions", 0) + problem.system.dimension)

    def functions(self, problem: Problem, calibration: Calibration) -> list[Node]:
        return self.roots[: self.options.get("n_functions", 0)]

    def lower(self, builder: StepBuilder) -> StatisticCode:
        inside, points = builder.inside(), builder.points(builder.problem.dtype)
        shown = points if inside is True else [np.where(inside, x, np.nan) for x in points]
        outputs = builder.finished([*builder.at_points(builder.functions), *shown])
        numbers: dict[str, Any] = {"kBlanked": len(points)}
        step = Routine({}, outputs)
        return StatisticCode(
            "Points",
            ("statistics/points.h",),
            _InNumpy,
            step,
            numbers=numbers,
            cost=_STORE_COST * len(outputs),
        )

    def recorded(self, record: Record) -> Array:
        """(trajectories, steps, values). It takes them out of the record, so that they are not held
        twice."""
        problem = record.problem
        patches: list[Any] = []
        while record.ledger.finished:
            patches += record.ledger.finished.popitem()[1][1].patches
        shape = problem.n_columns, problem.n_steps, record.job.layout.n_recorded
        return paste((patches.pop() for _ in range(len(patches))), np.empty(shape, problem.dtype))

    def result(self, record: Record) -> Array:
        problem, points = record.problem, self.recorded(record)
        if problem.system.custom:
            _blank_after_escape(points)
        return points.reshape(*problem.grid.shape, problem.n_trajectories, *points.shape[1:])


class _InNumpy(NumpyHooks):
    def after_step(self, values: list[Array]) -> None:
        if self.common.n_counted >= 0:
            recorded = np.array(values)
            recorded[-self.common.model.dimension :] += self.common.lost * 0
            self.common.recorded.append(recorded)


def _blank_after_escape(points: Array) -> None:
    escaped = np.logical_or.accumulate(~np.isfinite(points).all(axis=2), axis=1)
    if escaped.any():
        points[escaped] = np.nan
        warn(
            f"{escaped[:, -1].sum():,} of {len(points):,} orbits escaped, and are NaN from there on"
        )


def orbits(
    system: SystemLike,
    *,
    n_trajectories: float | None = None,
    n_steps: float,
    initial: ArrayLike = "invariant",
    burn_in: float = 0,
    rng: Any = None,
    backend: str = "auto",
    dtype: DTypeLike = "float64",
    optimize: bool = True,
) -> Array:
    """The (M, N, s) points that `simulate` averages for the same arguments.

    A `Sweep` adds its axes in front. An orbit that escapes is NaN from there on, with a warning.
    A custom map's default starts are not invariant, so give it a `burn_in`.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> orbits(maps.Logistic(2), initial=[0.1], n_steps=3, rng=0).ravel().round(6).tolist()
    [0.1, 0.36, 0.9216]
    """
    call = Call(locals())
    problem = call.problem(System(system), Points())
    warn_of_surprises(problem)
    return run(problem, call.resources).result()
