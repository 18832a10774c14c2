"""Run a scheduler to its end under the user's eyes: progress, signals and regular saves."""

import time
from collections.abc import Callable

from .._base.errors import warn
from .._base.types import Array
from .._model.job import Job
from .interrupts import DeferredSignals
from .ledger import Ledger
from .pools import LocalPool
from .progress import Progress
from .scheduler import Scheduler

SAVE_SECONDS = 20.0
_FIRST_SAVE_SECONDS = 1.0


def drive(
    scheduler: Scheduler,
    progress: bool | None,
    *,
    save: Callable[[], None] | None = None,
    keep: Callable[[], None] | None = None,
) -> None:
    """`save` is called now and then and at the end, however it comes. If the run ends early or
    cannot be saved, `keep` is called too."""
    total_steps = scheduler.job.total_steps
    bar = Progress(scheduler.n_trajectories * total_steps, progress)
    interval = _FIRST_SAVE_SECONDS
    due = time.monotonic() + interval

    def carry_on() -> bool:
        nonlocal due, interval
        bar.show(scheduler.ledger.steps_taken(total_steps))
        if save is not None and time.monotonic() >= due:
            try:
                save()
            except OSError as error:
                warn(f"progress was not saved, and the run goes on: {error}")
            interval = min(2 * interval, SAVE_SECONDS)
            due = time.monotonic() + interval
        return signals.received is None

    with DeferredSignals(include_terminate=save is not None) as signals:
        safe = False
        try:
            try:
                scheduler.run(carry_on)
            finally:
                bar.close()
                if save is not None:
                    save()
            safe = signals.received is None
        finally:
            if not safe and keep is not None:
                keep()


def total_moments(
    job: Job, n_trajectories: int, starts: Array | None, backend: str
) -> tuple[Array, str]:
    """Run a job that is never saved. Gives its (checkpoints, sums, 6) moments and the backend."""
    pool = LocalPool(job, backend, None)
    scheduler = Scheduler(job, n_trajectories, starts, pool, Ledger())
    drive(scheduler, None)
    total = scheduler.ledger.total()
    assert total is not None
    return total, pool.appetite.name
