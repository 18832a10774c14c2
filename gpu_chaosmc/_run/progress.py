"""A progress bar for long runs: shown in a terminal or a notebook, and silent in a pipe."""

import sys
import time
import warnings
from typing import Any

_QUIET_SECONDS = 1.0


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    def __init__(self, total_steps: int, shown: bool | None) -> None:
        self._total = total_steps
        self._wanted = _is_watched() if shown is None else shown
        self._due = time.monotonic() + (0 if shown else _QUIET_SECONDS)
        self._bar: Any = None

    def show(self, steps: int) -> None:
        if self._bar is not None:
            self._bar.update(steps - self._bar.n)
        elif self._wanted and time.monotonic() >= self._due:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # without ipywidgets it warns, and draws text
                from tqdm.auto import tqdm

            self._bar = tqdm(
                total=self._total, initial=steps, unit=" steps", unit_scale=True, leave=False
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
