"""The two statistics that count in bins."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..._backends.numpy.batch import Common
from ..._backends.numpy.hooks import NumpyHooks
from ..._base import checks, limits
from ..._base.types import Array
from ..._compile.builder import StepBuilder
from ..._compile.job import Job
from ..._compile.model import COMMON_TALLIES, Layout, StatisticCode
from ..._expr.analysis.bounds import bounds, is_finite
from ..._expr.analysis.regularity import Regularity
from ..._expr.node import Node
from ..._expr.routine import Routine, routine_inputs
from ..._expr.symbol import Symbol, as_node
from ..._problem.problem import Calibration, Problem
from ..._problem.resources import Resources
from ..._problem.samples import Samples, evenly_spread
from ..._run.record import Record
from ..._run.runner import run, run_job
from ..means.statistic import Means, MeansInNumpy, OfObservables, means_code
from ..points import Points
from .edges import check_edges, differ, even_edges, is_poor_range, place_in_bins, sensible_range
from .result import Histogram

_SAMPLES, _SAMPLED_VALUES, _SETTLING_STEPS, _SAMPLED_STEPS = 1024, 256, 256, 32
_PILOT_TRAJECTORIES, _PILOT_VALUES, _DEVIATIONS = 256, 2**20, 7
_TALLY_COST = 24


class _Binned(OfObservables):
    """Its option `bins` has their number along each axis. Edges that were given are its arrays."""

    n_deviations = 0.0

    def check(self, problem: Problem) -> None:
        super().check(problem)
        counts = [checks.count("bins", n, least=0, most=limits.BINS) for n in self.options["bins"]]
        if len(counts) != self.n_observables or len(counts) > 2:
            raise ValueError("a histogram has one or two axes")
        problem.check_entries(
            math.prod(counts), f"{' × '.join(map(str, counts))} bins", limits.BINS
        )
        for axis, n_bins in enumerate(counts):
            if f"edges_{axis}" in self.arrays:
                check_edges(self.arrays[f"edges_{axis}"], n_bins)

    def calibrate(self, problem: Problem, resources: Resources) -> Calibration:
        if len(self.arrays) == self.n_observables:
            return self.arrays
        return self._edges_for(problem, self._sample(problem, resources))

    def recalibrate(self, record: Record, resources: Resources) -> Calibration | None:
        """If many values missed the range, or they used little of it, real orbits choose again."""
        problem, chosen = record.problem, record.job.calibration
        is_typical = problem.is_stationary and problem.starts is None
        if is_typical or len(self.arrays) == self.n_observables or not record.n_kept.any():
            return None
        shape = [n + 2 for n in self.options["bins"]]
        counts = record.total.tallies[:, COMMON_TALLIES:].sum(axis=0).reshape(shape)
        poor = [
            f"edges_{axis}"
            for axis, n in enumerate(shape)
            if is_poor_range(np.moveaxis(counts, axis, 0).reshape(n, -1).sum(axis=1))
            and f"edges_{axis}" not in self.arrays
        ]
        samples = self._pilot(record.job, resources) if poor else []
        if not (samples and all(np.isfinite(sample).any() for sample in samples)):
            return None
        better = self._edges_for(problem, samples)
        changed = {name: better[name] for name in poor if differ(better[name], chosen[name])}
        return {**chosen, **changed} if changed else None

    def _edges_for(self, problem: Problem, samples: list[Array]) -> Calibration:
        chosen = {}
        for axis, (function, sample) in enumerate(
            zip(self.observables(problem), samples, strict=True)
        ):
            known = self.options["kind"] == "observable"
            possible = bounds(function, problem.system.domain) if known else (-math.inf, math.inf)
            side = sensible_range(sample, possible, n_deviations=self.n_deviations)
            chosen[f"edges_{axis}"] = even_edges(side, self.options["bins"][axis])
        return chosen | self.arrays

    @abstractmethod
    def _sample(self, problem: Problem, resources: Resources) -> list[Array]:
        """Some values for each axis, as cheaply as they can be had."""

    @abstractmethod
    def _pilot(self, job: Job, resources: Resources) -> list[Array]:
        """Values for each axis from a smaller run, with starts from all over the ensemble."""

    def edges(self, calibration: Calibration) -> list[Array]:
        return [
            check_edges(calibration[f"edges_{a}"], n) for a, n in enumerate(self.options["bins"])
        ]

    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        return Layout(
            n_statistic_tallies=math.prod(len(edges) + 1 for edges in self.edges(calibration))
        )

    def functions(self, problem: Problem, calibration: Calibration) -> list[Node]:
        return self.observables(problem)

    def _numbers(self) -> dict[str, Any]:
        counts = self.options["bins"]
        return {"kAxes": len(counts), "kRowLength": counts[-1] + 2 if counts[1:] else 1}

    def result(self, record: Record) -> Histogram:
        return Histogram(record)


class BinnedPoints(_Binned):
    name = "histogram of points"
    best_regularity = Regularity.BOUNDED  # so that no point strays past a range that is the domain

    def _sample(self, problem: Problem, resources: Resources) -> list[Array]:
        values = evenly_spread(problem.grid.size, _SAMPLED_VALUES)
        samples = Samples(
            problem.system, problem.grid, problem.starts, max(_SAMPLES // len(values), 16), values
        )
        samples.advance(min(problem.burn_in, _SETTLING_STEPS))
        first = samples.values_of(self.observables(problem))
        n_later = min(problem.n_steps - 1, _SAMPLED_STEPS) if not problem.is_stationary else 0
        points = samples.advance(n_later, keep=n_later or 1)
        later = samples.at(samples.prepared(self.observables(problem)), points)
        return [np.append(*pair) for pair in zip(first, later, strict=True)]

    def _pilot(self, job: Job, resources: Resources) -> list[Array]:
        problem, n = _thinned(job.problem), self.n_observables
        width = problem.n_columns * (n + problem.system.dimension)
        steps = min(problem.n_steps, max(_PILOT_VALUES // width, 1))
        recorder = Points([*job.functions, *problem.grid.nodes], n_functions=n)
        stretches = []
        for burn_in in sorted({problem.burn_in, problem.total_steps - steps}):
            own = replace(
                problem, statistic=recorder, burn_in=burn_in, checkpoints=np.array([steps])
            )
            record = run_job(Job(own, job.kicks, {}), resources)
            stretches.append(recorder.recorded(record))
        values = np.concatenate(stretches, axis=1)
        kept = values[np.isfinite(values).all(axis=(1, 2))]
        return [kept[..., axis].ravel().astype(float) for axis in range(n)]

    def lower(self, builder: StepBuilder) -> StatisticCode:
        values, nan_flag = (
            builder.finished(builder.at_points(builder.functions)),
            builder.new_slot(),
        )
        possible = [bounds(function, builder.system.domain) for function in builder.functions]
        doubtful = [
            Symbol(value)
            for value, function, side in zip(values, builder.functions, possible, strict=True)
            if function.op != "variable" and not is_finite(side)
        ]
        updates = (
            {nan_flag.attr: as_node(sum((0 * x for x in doubtful), Symbol(nan_flag)))}
            if doubtful
            else {}
        )
        highest = [side[1] for side in possible]
        step = Routine(
            updates, list(map(place_in_bins, values, self.edges(builder.calibration), highest))
        )
        headers = "statistics/bins.h", "statistics/binned_points.h"
        return StatisticCode(
            "BinnedPoints",
            headers,
            _PointsInNumpy,
            step,
            [nan_flag],
            numbers=self._numbers(),
            cost=_TALLY_COST,
        )


class BinnedMeans(_Binned):
    name = "histogram of means"
    n_deviations = _DEVIATIONS

    def _sample(self, problem: Problem, resources: Resources) -> list[Array]:
        options = {name: self.options[name] for name in ("kind", "shape")}
        count = max(_PILOT_TRAJECTORIES // problem.grid.size, 2)
        count = count if problem.starts is None else min(count, problem.n_trajectories)
        means = Means(self.roots, per_trajectory=True, **options)
        pilot = replace(problem, statistic=means, n_trajectories=count, on_nonfinite="drop")
        each = means.result(run(pilot, resources)).per_trajectory
        return list(each.reshape(problem.grid.size, self.n_observables, -1).swapaxes(0, 1))

    def _pilot(self, job: Job, resources: Resources) -> list[Array]:
        return self._sample(_thinned(job.problem), resources)

    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        n = self.n_observables
        return replace(super().layout(problem, calibration), n_rows=2 * n, n_readings=n)

    def lower(self, builder: StepBuilder) -> StatisticCode:
        n = self.n_observables
        means = means_code(builder.summation(), builder, np.tile([[0.0], [1.0]], (n, 1)))
        bins = [
            place_in_bins(x.node, edges)
            for x, edges in zip(routine_inputs(n), self.edges(builder.calibration), strict=True)
        ]
        return replace(
            means,
            struct="BinnedMeans",
            headers=(*means.headers, "statistics/bins.h", "statistics/binned_means.h"),
            in_numpy=_MeansInNumpy,
            routines=means.routines | {"bins": Routine({}, bins)},
            numbers=means.numbers | self._numbers(),
        )


def _thinned(problem: Problem) -> Problem:
    """The problem with only a few of its trajectories, evenly spread."""
    count = min(max(_PILOT_TRAJECTORIES // problem.grid.size, 2), problem.n_trajectories)
    some = evenly_spread(problem.n_trajectories, count)
    initial = problem.initial if isinstance(problem.initial, str) else problem.initial[..., some, :]
    return replace(problem, n_trajectories=len(some), initial=initial)


def _count(common: Common, places: list[Array], kept: Array) -> None:
    bins = (np.floor(np.maximum(place, -1, out=place), out=place) for place in places)
    cell, *others = (number.astype(np.intp) + 1 for number in bins)
    if others:
        cell = cell * common.model.code.numbers["kRowLength"] + others[0]
    common.tally(COMMON_TALLIES + cell, kept)


class _PointsInNumpy(NumpyHooks):
    def __init__(self, common: Common) -> None:
        super().__init__(common)
        self._kept = ~np.isnan(common.lost)

    def clear(self) -> None:
        self.common.slots[0] = 0

    def after_step(self, values: list[Array]) -> None:
        if self.common.n_counted >= 0:
            _count(self.common, values, self._kept)

    def read(self) -> Array:
        return self.common.slots[:1].astype(float)


class _MeansInNumpy(MeansInNumpy):
    def read(self) -> Array:
        common, means = self.common, super().read()
        if common.step == common.job.problem.total_steps:
            _count(
                common,
                common.run("bins", list(means)),
                np.isfinite(common.lost + means.sum(axis=0)),
            )
        return means
