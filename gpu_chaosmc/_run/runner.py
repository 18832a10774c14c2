"""From a problem to a finished record, carrying on from a file or an interrupted call."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .._backends.select import with_fallback
from .._base import limits
from .._base.errors import warn
from .._compile.job import Job
from .._compile.statistic import statistic_of
from .._noise.kicks import plan_kicks, whole_coordinates
from .._problem.problem import Problem
from .._problem.resources import Resources
from . import archive, stored_problem
from .drive import drive
from .files import PathLike, sole_writer
from .ledger import Ledger
from .pools import Pool, make_pool
from .record import Record, current_versions
from .scheduler import Scheduler

_MOST_REPEATS = 4


# What the last unfinished call had done, so that a notebook cell can be run again. A call with
# another backend or `optimize` starts afresh, since it may be meant as a check.
_interrupted: dict[tuple[str, bool], Record] = {}


def _key(resources: Resources) -> tuple[str, bool]:
    return resources.backend, resources.optimize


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
    """Run a job as it is, for following the very orbits of another run."""
    return _finish(Record(job), resources, None, only_whole=False)


def _run(problem: Problem, resources: Resources, path: Path | None, any_seed: bool) -> Record:
    stored = archive.read(path) if path and path.exists() and path.stat().st_size else None
    record = stored and _continued(stored, problem, any_seed, f"{path} holds")
    # An extended run that has to start afresh is saved only when whole, or the file would lose
    # work.
    only_whole = bool(stored and record and record.steps_taken == 0 < stored.steps_taken)
    interrupted = _interrupted.pop(_key(resources), None)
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
        calibration = statistic_of(problem).calibrate(problem, resources.for_side_runs())
        record = Record(Job(problem, plan_kicks(problem.system, problem.starts), calibration))
    record.job.kicks.warn_of_flat_maps()
    if stored and record.complete:
        return _recalibrated(record, resources, path, only_whole=True)
    record = _finish(record, resources, path, only_whole=only_whole)
    return _recalibrated(record, resources, path, only_whole=False)


def _recalibrated(
    record: Record, resources: Resources, path: Path | None, *, only_whole: bool
) -> Record:
    """Follow the same orbits again, for as long as a guessed centre, unit or range proves poor."""
    for _ in range(_MOST_REPEATS):
        better = record.job.statistic.recalibrate(record, resources.for_side_runs())
        if better is None:
            return record
        again = Record(replace(record.job, calibration=better))
        record = _finish(again, resources, path, only_whole=only_whole)
    if record.job.statistic.recalibrate(record, resources.for_side_runs()) is not None:
        warn("no one centre, unit or range suits all these values, so the result may lack digits")
    return record


def _continued(earlier: Record, problem: Problem, any_seed: bool, holder: str) -> Record:
    """The earlier record, set up to carry on as `problem`. Raises if that is another problem;
    `holder` begins the message."""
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
    record = replace(record, job=replace(record.job, optimize=resources.optimize))

    def keep(unfinished: Record) -> None:
        nonlocal record
        record = _interrupted[_key(resources)] = unfinished

    def attempt(backend: str) -> Record:
        """After a GPU has failed, a second attempt carries on from what the first has kept."""
        pool = make_pool(record.job, backend, resources.workers, resources.executor)
        return _work_through(record, pool, resources, path, keep, only_whole=only_whole)

    finished = with_fallback(resources.backend, attempt)
    if _interrupted.get(_key(resources)) is record:
        del _interrupted[_key(resources)]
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
    return replace(current(), float32_gain=pool.float32_gain, side_runs=resources.for_side_runs())
