"""From a problem to a finished record, carrying on from a file or an interrupted call."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._backends.select import HOST, check_backend, with_fallback
from .._base import limits
from .._base.errors import warn
from .._compile.job import Job
from .._noise.kicks import plan_kicks, whole_coordinates
from .._problem.problem import Problem
from . import archive, stored_problem
from .drive import drive
from .files import PathLike, sole_writer
from .ledger import Ledger
from .pools import Pool, make_pool
from .record import Record, current_versions
from .scheduler import Scheduler

_MOST_REPEATS = 4


@dataclass(frozen=True)
class Resources:
    """How to run, as opposed to what. None of it changes the orbits."""

    backend: str
    workers: int | None = None
    executor: Any = None
    progress: bool | None = None

    @property
    def local_backend(self) -> str:
        """For side work in this process. Beside an executor it may lack the workers' hardware,
        and a CUDA context here would break any worker that is forked later."""
        return self.backend if self.executor is None or self.backend == "numpy" else HOST

    @classmethod
    def checked(
        cls, backend: Any, workers: Any = None, executor: Any = None, progress: bool | None = None
    ) -> "Resources":
        return cls(*check_backend(backend, workers), executor, progress)


# What the last unfinished call had done, by backend, so that a notebook cell can be run again.
_interrupted: dict[str, Record] = {}


def run(
    problem: Problem, resources: Resources, path: PathLike | None = None, *, any_seed: bool = False
) -> Record:
    """The finished record. With `any_seed`, an earlier run's seed is adopted."""
    if path is None:
        return _run(problem, resources, None, any_seed)
    if problem.starts is not None and problem.starts.nbytes > limits.FILE_BYTES / 2:
        raise ValueError(
            f"initial is too large to save: the limit is {limits.FILE_BYTES // 2**31} GiB"
        )
    with sole_writer(path) as locked:
        return _run(problem, resources, locked, any_seed)


def finished_but_unsaved() -> list[Record]:
    return [record for record in _interrupted.values() if record.complete]


def run_job(job: Job, resources: Resources) -> Record:
    """For a job whose choices have been made."""
    return _finish(Record(job), resources, None, only_whole=False)


def _run(problem: Problem, resources: Resources, path: Path | None, any_seed: bool) -> Record:
    stored = archive.read(path) if path and path.exists() and path.stat().st_size else None
    record = stored and _continued(stored, problem, any_seed, f"{path} holds")
    # An extended run that starts afresh must not replace the file with less than it holds.
    only_whole = bool(stored and record and record.steps_taken == 0 < stored.steps_taken)
    interrupted = _interrupted.pop(resources.backend, None)
    if stored and not stored_problem.is_surely_the_same_function(problem, stored.problem):
        warn(
            f"{path} holds a run of a function that could not be traced. This one agrees with it "
            "at a few points, so the run is carried on; if the function has changed, the result "
            "is wrong and needs another path"
        )
    if interrupted and stored_problem.is_surely_the_same_function(problem, interrupted.problem):
        with contextlib.suppress(ValueError):
            kept = _continued(
                interrupted, record.problem if record else problem, any_seed and not record, ""
            )
            if record is None or kept.steps_taken > record.steps_taken:
                record, stored = kept, None
    if record is None:
        calibration = problem.statistic.calibrate(problem, resources.local_backend)
        record = Record(Job(problem, plan_kicks(problem.system, problem.starts), calibration))
    record.job.kicks.warn_of_flat_maps()
    if stored and record.complete:
        return _recalibrated(record, resources, path, only_whole=True)
    record = _finish(record, resources, path, only_whole=only_whole)
    return _recalibrated(record, resources, path, only_whole=False)


def _recalibrated(
    record: Record, resources: Resources, path: Path | None, *, only_whole: bool
) -> Record:
    """Follow the same orbits again while a guessed centre, unit or range proves poor."""
    for _ in range(_MOST_REPEATS):
        better = record.problem.statistic.recalibrate(record, resources.local_backend)
        if better is None:
            return record
        again = Record(replace(record.job, calibration=better))
        record = _finish(again, resources, path, only_whole=only_whole)
    if record.problem.statistic.recalibrate(record, resources.local_backend) is not None:
        warn("no one centre, unit or range suits all these values, so the result may lack digits")
    return record


def _continued(earlier: Record, problem: Problem, any_seed: bool, holder: str) -> Record:
    if any_seed:
        problem = replace(problem, seed=earlier.problem.seed)
    differences = stored_problem.differences(problem, earlier.problem)
    if differences == ["n_trajectories"]:
        raise ValueError(
            f"{holder} a run of {earlier.problem.n_trajectories:,} trajectories, which can be "
            "extended but not shrunk; it is untouched"
        )
    if differences:
        raise ValueError(
            f"{holder} a different problem (it differs in {', '.join(differences)}) and is "
            "untouched; choose another path"
        )
    ledger = earlier.ledger.copy()
    kicks = replace(earlier.job.kicks, whole=whole_coordinates(problem.system, problem.starts))
    if problem.n_trajectories > earlier.problem.n_trajectories:
        # A sweep's trajectories are numbered value by value, so more of them renumber them all.
        # The first whole start in a coordinate changes the kernel, and so all orbits.
        ledger = Ledger() if problem.grid.nodes or kicks != earlier.job.kicks else ledger
        ledger.reopen_end(earlier.problem.n_trajectories)
    return replace(earlier, job=replace(earlier.job, problem=problem, kicks=kicks), ledger=ledger)


def _finish(record: Record, resources: Resources, path: Path | None, *, only_whole: bool) -> Record:
    def keep(unfinished: Record) -> None:
        nonlocal record
        record = _interrupted[resources.backend] = unfinished

    def attempt(backend: str) -> Record:
        """A second one carries on from what the first has kept."""
        pool = make_pool(record.job, backend, resources.workers, resources.executor)
        return _work_through(record, pool, resources, path, keep, only_whole=only_whole)

    finished = with_fallback(resources.backend, attempt)
    if _interrupted.get(resources.backend) is record:
        del _interrupted[resources.backend]
    return finished


def _work_through(
    record: Record,
    pool: Pool,
    resources: Resources,
    path: Path | None,
    keep: Callable[[Record], None],
    *,
    only_whole: bool,
) -> Record:
    scheduler = Scheduler(record.problem, pool, record.ledger)

    def current() -> Record:
        backends = record.backends | scheduler.backends
        return replace(
            record, ledger=scheduler.snapshot(), backends=backends, versions=current_versions()
        )

    def save() -> None:
        # A run that failed at once leaves no file in the way of the corrected one.
        begun = record.ledger.finished or record.ledger.under_way
        if path and (record.complete if only_whole else begun):
            archive.write(path, current())

    try:
        drive(
            scheduler, resources.progress, save=save if path else None, keep=lambda: keep(current())
        )
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(
            f"Interrupted at {record.share_done:.1%}. The same call carries on from there."
        )
        raise
    except OSError as error:
        if current().complete:
            error.add_note(
                "The run is finished and kept; the same call with another path gives it."
            )
        raise
    return replace(current(), float32_gain=pool.float32_gain, local_backend=resources.local_backend)
