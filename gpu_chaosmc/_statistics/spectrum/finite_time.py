"""The finite-time exponent, from the largest singular value of the Jacobian of N steps."""

import numpy as np

from ..._backends.numpy.batch import Common
from ..._backends.numpy.hooks import NumpyHooks
from ..._base import limits
from ..._base.types import Array
from ..._compile.builder import StepBuilder
from ..._compile.model import Layout, StatisticCode
from ..._expr.node import Node
from ..._expr.routine import Routine
from ..._problem.problem import Calibration, Problem
from .in_numpy import push_through_substep
from .statistic import OfSlopes
from .tangents import points_for_pushing, pushed_together, pushing_routines, sums_of_slopes


class FiniteTime(OfSlopes):
    name = "finite-time exponent"
    is_finite_time = True

    def check(self, problem: Problem) -> None:
        if (dimension := problem.system.dimension) > limits.TANGENT_VECTORS:
            raise ValueError(
                f"finite_time needs the whole Jacobian, so it is limited to "
                f"{limits.TANGENT_VECTORS} coordinates, got {dimension}; n_exponents=1 gives the "
                "growth of one tangent vector"
            )
        self.check_size(problem, 1)

    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        return Layout(
            1 + problem.system.dimension**2, 2, keeps_readings=self.options["per_trajectory"]
        )

    def suspects(self, problem: Problem, functions: list[Node]) -> list[Node]:
        return sums_of_slopes(problem, problem.system.parts)

    def lower(self, builder: StepBuilder) -> StatisticCode:
        parts, n = builder.system.parts, builder.system.dimension
        points, together = points_for_pushing(builder, parts), pushed_together(n, n)
        routines = pushing_routines(builder, parts, together)
        of_step, of_substep = (builder.costs.of(routine.roots) for routine in routines.values())
        return StatisticCode(
            "FiniteTime",
            ("statistics/finite_time.h",),
            _InNumpy,
            Routine({}, builder.finished(points)),
            routines=routines,
            numbers={"kHasMaps": bool(points), "kVectorsPerPush": together},
            cost=n * (of_step + n),
            substep_cost=n * (of_substep / together + n),
            keeps_arrays=True,
        )


class _InNumpy(NumpyHooks):
    def __init__(self, common: Common) -> None:
        super().__init__(common)
        n = common.model.dimension
        # (axis whose image it is, component, trajectory)
        self._log_scale, self._matrix = common.rows[0], common.rows[1:].reshape(n, n, -1)
        if common.step == 0:
            self.clear()

    def clear(self) -> None:
        self._log_scale[:], self._matrix[:] = 0, np.eye(len(self._matrix))[..., None]

    def after_step(self, values: list[Array]) -> None:
        if values:
            for image in self._matrix:
                image[:] = self.common.run("push_forward", [*values, *image])
            self._rescale()

    def before_substep(self) -> None:
        push_through_substep(self.common, self._matrix)
        self._rescale()

    def read(self) -> Array:
        matrices = np.moveaxis(self._matrix, -1, 0)
        is_finite = np.isfinite(matrices).all(axis=(1, 2))
        largest = np.full(self.common.count, np.nan)
        largest[is_finite] = np.linalg.norm(matrices[is_finite], 2, axis=(1, 2))
        vanished = largest == 0
        exponents = (self._log_scale + np.log(largest + vanished)) / self.common.n_counted
        return np.array([exponents, vanished])

    def _rescale(self) -> None:
        exponents = np.frexp(abs(self._matrix).max(axis=(0, 1)))[1]
        np.ldexp(self._matrix, -exponents, out=self._matrix)
        self._log_scale += exponents * np.log(2)
