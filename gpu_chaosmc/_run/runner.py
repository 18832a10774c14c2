"""From a problem to a finished record, carrying on from a file or an interrupted call."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._base.errors import BackendError
from .._graph.node import Node
from .._graph.rescale import split_affine
from .._model.job import Job
from .._model.noise import plan_kicks
from .._model.scaling import choose_scaling
from .._model.starts import is_uniform
from . import archive
from .drive import drive
from .pools import make_pool
from .problem import Problem
from .record import Record, current_versions
from .scheduler import Scheduler


@dataclass(frozen=True)
class Resources:
    """How to run, as opposed to what. None of it changes the orbits."""

    backend: str
    workers: int | None = None
    executor: Any = None
    progress: bool | None = None


# What the last unfinished call had done, by backend, so that a notebook cell can be run again.
_interrupted: dict[str, Record] = {}


def run(
    problem: Problem, resources: Resources, path: Path | None, *, any_seed: bool
) -> tuple[Record, float | None]:
    """The finished record, and what float32 would have gained. The caller holds the path's lock.

    With `any_seed`, an earlier run's seed is adopted.
    """
    stored = archive.read(path) if path and path.exists() and path.stat().st_size else None
    record = stored and _continued(stored, problem, any_seed, f"{path} holds")
    remembered = _interrupted.pop(resources.backend, None)
    if remembered is not None:
        with contextlib.suppress(ValueError):
            kept = _continued(
                remembered, record.problem if record else problem, any_seed and not record, ""
            )
            if record is None or kept.steps_taken > record.steps_taken:
                record, stored = kept, None
    if stored and record and record.complete:
        return record, None

    if record is None:
        observable = problem.system.observable(problem.kind, problem.function)
        core, scaling = choose_scaling(problem.system, observable, problem.dtype)
        record = Record(problem, scaling, plan_kicks(problem.system, problem.dtype))
    else:
        core = _core_of(record)
    return _finish(record, core, resources, path)


def _continued(earlier: Record, problem: Problem, any_seed: bool, holder: str) -> Record:
    if any_seed:
        problem = replace(problem, seed=earlier.problem.seed)
    differences = problem.differences(earlier.problem)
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
    if problem.n_trajectories > earlier.problem.n_trajectories:
        ledger.reopen_end(earlier.problem.n_trajectories)
    return replace(earlier, problem=problem, ledger=ledger)


def _core_of(record: Record) -> Node:
    """The function whose sums the record holds."""
    problem, scaling = record.problem, record.scaling
    observable = problem.system.observable(problem.kind, problem.function)
    offset, gain, core = split_affine(observable)
    return core if (offset, gain) == (scaling.offset, scaling.gain) else observable


def _finish(
    record: Record, core: Node, resources: Resources, path: Path | None
) -> tuple[Record, float | None]:
    problem = record.problem
    job = Job(
        problem.system,
        core,
        record.kicks,
        problem.seed,
        problem.checkpoints,
        dtype=problem.dtype,
        sampler=problem.sampler,
        uniform_starts=is_uniform(problem.initial),
        burn_in=problem.burn_in,
        drop=problem.on_nonfinite == "drop",
        centre=record.scaling.centre,
        unit=record.scaling.unit,
    )
    if any(chunk.step % job.model.period for chunk in record.ledger.under_way.values()):
        raise ValueError(f"{path} is damaged: a chunk stops in the middle of a period")
    pool = make_pool(job, resources.backend, resources.workers, resources.executor)
    scheduler = Scheduler(job, problem.n_trajectories, problem.starts, pool, record.ledger)

    def current() -> Record:
        backends = record.backends | scheduler.backends
        return replace(
            record, ledger=scheduler.snapshot(), backends=backends, versions=current_versions()
        )

    def save() -> None:
        # A run that failed at once leaves no file in the way of the corrected one.
        if path and (record.ledger.finished or record.ledger.under_way):
            archive.write(path, current())

    def keep() -> None:
        with contextlib.suppress(BackendError):  # a device that has failed cannot be read
            _interrupted[resources.backend] = current()

    try:
        drive(scheduler, resources.progress, save=save if path else None, keep=keep)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(
            f"Interrupted at {record.share_done:.1%}. The same call carries on from there."
        )
        raise
    return current(), pool.float32_gain
