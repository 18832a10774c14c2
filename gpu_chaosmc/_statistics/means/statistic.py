"""The statistic of running means."""

import math
from typing import Any

import numpy as np

from ..._backends.numpy.batch import Common
from ..._backends.numpy.hooks import NumpyHooks, Totals
from ..._base import checks, limits
from ..._base.types import Array
from ..._compile.builder import StepBuilder
from ..._compile.model import Layout, StatisticCode
from ..._expr.node import Node
from ..._optimize.summation import Summation
from ..._problem.problem import Calibration, Problem
from ..._problem.recent import key_of_problem, memoized
from ..._problem.resources import Resources
from ..._run.record import Record
from ..report import ReportedStatistic
from .ensemble import Ensemble
from .rescaling import better_scaling_for_means
from .result import Result
from .scaling import Scaling, choose_scaling
from .strides import strides_code


class OfObservables(ReportedStatistic):
    """A statistic of observables or integrands. They are its first graphs, and its options `kind`
    and `shape` say which of the two they are and how they were nested."""

    @property
    def n_observables(self) -> int:
        return math.prod(self.options["shape"])

    @property
    def given_functions(self) -> list[Node]:
        return self.roots[: self.n_observables]

    def observables(self, problem: Problem) -> list[Node]:
        return [problem.system.observable(self.options["kind"], f) for f in self.given_functions]

    def check(self, problem: Problem) -> None:
        checks.choice("kind", self.options["kind"], ("observable", "integrand"))
        for length in self.options["shape"]:
            checks.count("the number of observables", length, most=limits.OBSERVABLES)
        if type(self.n_observables) is not int or self.n_observables > len(self.roots):
            raise ValueError("an observable is missing")

    def calibrate(self, problem: Problem, resources: Resources) -> Calibration:
        key = "scaling", key_of_problem(problem)
        return vars(memoized(key, lambda: choose_scaling(problem, self.observables(problem))))

    def check_scaling(self, problem: Problem, calibration: Calibration) -> None:
        Scaling.of(calibration).check(problem.grid.size, self.n_observables)

    def functions(self, problem: Problem, calibration: Calibration) -> list[Node]:
        return Scaling.of(calibration).inner_functions(self.observables(problem))


class Means(OfObservables):
    name = "means"

    def check(self, problem: Problem) -> None:
        super().check(problem)
        width = self.n_observables * len(problem.checkpoints)
        problem.check_entries(
            width, f"{self.n_observables} observable(s) × {len(problem.checkpoints):,} checkpoints"
        )
        if checks.flag("per_trajectory", self.options["per_trajectory"]):
            problem.check_per_trajectory(width)
        if (reference := self.arrays.get("reference")) is not None:
            shape = (*problem.grid.shape, *self.options["shape"])
            try:
                np.broadcast_to(reference, shape)
            except ValueError:
                raise ValueError(
                    f"reference has shape {reference.shape}, which does not broadcast to {shape}: "
                    "the sweep's axes, and then the observables'"
                ) from None

    def reports(self, problem: Problem) -> Array:
        return problem.checkpoints

    def calibrate(self, problem: Problem, resources: Resources) -> Calibration:
        chosen = super().calibrate(problem, resources)
        if not problem.is_stationary or problem.starts is not None:
            # Only samples of the invariant density give a centre that is sure to do no harm.
            return {**chosen, "centre": np.zeros_like(chosen["centre"])}
        return chosen

    def recalibrate(self, record: Record, resources: Resources) -> Calibration | None:
        moments = self.by_checkpoint(np.moveaxis(record.total.moments, -1, 0))
        scaling = Scaling.of(record.job.calibration)
        better = better_scaling_for_means(Ensemble(moments, scaling, record.problem.checkpoints))
        return vars(better) if better else None

    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        self.check_scaling(problem, calibration)
        n = self.n_observables
        return Layout(2 * n, n, keeps_readings=self.options["per_trajectory"])

    def lower(self, builder: StepBuilder) -> StatisticCode:
        summation, parameters = builder.summation(), Scaling.of(builder.calibration).parameters()
        if tables := builder.tables_in_place_of(summation):
            return strides_code(tables, parameters)
        return means_code(summation, builder, parameters)

    def by_checkpoint(self, readings: Array) -> Array:
        """From axes (reports, readings) at the end to (observables, checkpoints)."""
        return readings.swapaxes(-1, -2)

    def result(self, record: Record) -> Any:
        return Result(record)


def means_code(summation: Summation, builder: StepBuilder, parameters: Array) -> StatisticCode:
    """`parameters` has each function's centre and unit."""
    numbers: dict[str, Any] = {
        "kSums": len(builder.functions),
        "kProducts": len(summation.step.outputs),
        "kHasBoundary": summation.has_boundary,
        # Custom maps may flush twice in a period, to find trapped orbits. Sums need only one.
        "kSumsLastAPeriod": (
            builder.dtype == "float64" and not builder.solvable and not summation.has_products
        ),
    }
    return StatisticCode(
        "Means",
        ("statistics/means.h",),
        MeansInNumpy,
        summation.step,
        summation.slots,
        summation.routines,
        numbers,
        parameters,
        only_in_slots=not summation.step.outputs,
    )


class MeansInNumpy(NumpyHooks):
    def __init__(self, common: Common) -> None:
        super().__init__(common)
        n = len(common.model.routines["totals"].outputs)
        self._totals = Totals(common.rows)
        self._has_boundary = common.model.code.numbers["kHasBoundary"]
        self._centre, self._unit = common.centres_and_units(n)
        self._boundary = np.zeros((n, common.count if self._has_boundary else 1))
        self._restart()

    def clear(self) -> None:
        self._totals.clear()
        self._restart()

    def end_segment(self) -> None:
        self._boundary = self._flipped_boundary()

    def begin_segment(self) -> None:
        self._boundary = self._flipped_boundary()

    def flush(self) -> None:
        self._totals.add(self._unflushed(self._boundary))
        self._restart()

    def read(self) -> Array:
        n, in_segment = self.common.n_counted, self.common.step != self._flushed
        part = self._unflushed(self._flipped_boundary() if in_segment else self._boundary)
        return self._totals.centred(part, n, self._centre, self._unit)

    def _restart(self) -> None:
        self.common.run("reset")
        self._boundary[:], self._flushed = 0, self.common.step

    def _unflushed(self, boundary: Array) -> Array:
        return np.array(self.common.run("totals", [self.common.step - self._flushed, *boundary]))

    def _flipped_boundary(self) -> Array:
        """As `flip_boundary` in kernels/statistics/means.h."""
        boundary = self._boundary
        return (
            np.array(self.common.run("flip_boundary", list(boundary)))
            if self._has_boundary
            else boundary
        )
