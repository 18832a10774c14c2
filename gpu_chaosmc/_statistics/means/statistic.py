"""The statistic of running means."""

import math
from typing import Any

import numpy as np

from ..._backends.numpy.batch import Core
from ..._backends.numpy.hooks import Totals, Twin
from ..._base import checks, limits
from ..._base.types import Array
from ..._compile.builder import Site
from ..._compile.job import Job
from ..._compile.statistic import Calibration, Layout, Statistic, Tracker
from ..._expr.node import Node
from ..._optimize.strides.plan import track_strides
from ..._problem.problem import Problem
from ..._problem.recent import key_of_problem, remembered
from ..._run.record import Record
from ..report import check_per_trajectory
from .ensemble import Ensemble
from .rescaling import mended_for_means
from .result import Result
from .scaling import Scaling, choose_scaling
from .summation import Summation


class OfObservables(Statistic):
    """A statistic of observables or integrands, whose graphs come first. Its options have their
    `kind` and `shape`."""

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

    def calibrate(self, problem: Problem, backend: str) -> Calibration:
        key = "scaling", key_of_problem(problem)
        return vars(remembered(key, lambda: choose_scaling(problem, self.observables(problem))))

    def check_scaling(self, problem: Problem, calibration: Calibration) -> None:
        Scaling.of(calibration).check(problem.grid.size, self.n_observables)

    def functions(self, job: Job) -> list[Node]:
        return Scaling.of(job.calibration).cores(self.observables(job.problem))


class Means(OfObservables):
    name = "means"

    def check(self, problem: Problem) -> None:
        super().check(problem)
        width = self.n_observables * len(problem.checkpoints)
        problem.check_entries(
            width, f"{self.n_observables} observable(s) × {len(problem.checkpoints):,} checkpoints"
        )
        if checks.flag("per_trajectory", self.options["per_trajectory"]):
            check_per_trajectory(problem, width)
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

    def calibrate(self, problem: Problem, backend: str) -> Calibration:
        chosen = super().calibrate(problem, backend)
        if problem.system.custom or problem.starts is not None:
            # Only samples of the invariant density give a centre that is sure to do no harm.
            return {**chosen, "centre": np.zeros_like(chosen["centre"])}
        return chosen

    def recalibrate(self, record: Record, backend: str) -> Calibration | None:
        moments = self.by_checkpoint(np.moveaxis(record.total.moments, -1, 0))
        scaling = Scaling.of(record.job.calibration)
        mended = mended_for_means(Ensemble(moments, scaling, record.problem.checkpoints))
        return vars(mended) if mended else None

    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        self.check_scaling(problem, calibration)
        n = self.n_observables
        return Layout(2 * n, n, keeps_readings=self.options["per_trajectory"])

    def lower(self, site: Site, job: Job) -> Tracker:
        stepping = track_means(site, job, self.parameters(job))
        return track_strides(site, job, stepping) or stepping

    def parameters(self, job: Job) -> Array:
        return Scaling.of(job.calibration).parameters()

    def by_checkpoint(self, readings: Array) -> Array:
        """From axes (reports, readings) at the end to (observables, checkpoints)."""
        return readings.swapaxes(-1, -2)

    def result(self, record: Record) -> Any:
        return Result(record)


def track_means(site: Site, job: Job, parameters: Array) -> Tracker:
    """`parameters` has each function's centre and unit."""
    summation = Summation(site, job.functions)
    numbers: dict[str, Any] = {
        "kSums": len(job.functions),
        "kProducts": len(summation.step.outputs),
        "kHasBoundary": summation.has_boundary,
        # Custom maps may flush twice a period to look for collapsed orbits, which sums do not need.
        "kSumsLastAPeriod": (
            site.dtype == "float64" and not site.solvable and not summation.has_products
        ),
    }
    return Tracker(
        "Means",
        ("means.h",),
        MeansTwin,
        summation.step,
        summation.routines,
        numbers,
        parameters,
        only_in_slots=not summation.step.outputs,
    )


class MeansTwin(Twin):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        n = len(core.model.routines["totals"].outputs)
        self._totals = Totals(core.rows)
        self._has_boundary = core.model.tracker.numbers["kHasBoundary"]
        self._centre, self._unit = (core.parameters(slice(i, 2 * n, 2)) for i in (0, 1))
        self._seams = np.zeros((n, core.count if self._has_boundary else 1))
        self._restart()

    def clear(self) -> None:
        self._totals.clear()
        self._restart()

    def close_leg(self) -> None:
        self._seams = self._mended()

    def open_leg(self) -> None:
        self._seams = self._mended()

    def flush(self) -> None:
        self._totals.add(self._unflushed(self._seams))
        self._restart()

    def read(self) -> Array:
        n, leg_is_open = self.core.n_counted, self.core.step != self._flushed
        part = self._unflushed(self._mended() if leg_is_open else self._seams)
        return self._totals.centred(part, n, self._centre, self._unit)

    def _restart(self) -> None:
        self.core.run("reset")
        self._seams[:], self._flushed = 0, self.core.step

    def _unflushed(self, seams: Array) -> Array:
        return np.array(self.core.run("totals", [self.core.step - self._flushed, *seams]))

    def _mended(self) -> Array:
        """As `mend` in means.h."""
        seams = self._seams
        return np.array(self.core.run("mend", list(seams))) if self._has_boundary else seams
