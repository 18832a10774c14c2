"""Run a scheduler to its end under the user's eyes: progress, signals and regular saves."""

import time
from collections.abc import Callable

from .._base.errors import warn
from .._base.interrupts import DeferredSignals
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
    total_steps = scheduler.problem.total_steps
    bar = Progress(scheduler.problem.n_columns * total_steps, progress)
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
