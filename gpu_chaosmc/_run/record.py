"""A run as it stands: enough to summarise it, save it and carry it on."""

import platform
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._backends.moments import COUNT, N_FIELDS
from .._backends.summary import Span, Summary, paste
from .._base.types import Array
from .._compile.job import Job
from .._problem.problem import Problem
from .._problem.resources import Resources
from .._version import __version__
from .ledger import Ledger


def current_versions() -> dict[str, str]:
    return {
        "gpu_chaosmc": __version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }


@dataclass(frozen=True, eq=False)
class Record:
    job: Job
    ledger: Ledger = field(default_factory=Ledger)
    backends: frozenset[str] = frozenset()
    versions: dict[str, str] = field(default_factory=current_versions)
    # These two are not stored in a file.
    float32_gain: float | None = None
    side_runs: Resources = field(default_factory=Resources)

    @property
    def problem(self) -> Problem:
        return self.job.problem

    def result(self) -> Any:
        """What the user gets."""
        return self.job.statistic.result(self)

    @property
    def complete(self) -> bool:
        return self.ledger.n_finished == self.problem.n_columns

    @property
    def steps_taken(self) -> int:
        return self.ledger.steps_taken(self.problem.total_steps)

    @property
    def share_done(self) -> float:
        return self.steps_taken / (self.problem.n_columns * self.problem.total_steps)

    @cached_property
    def summary(self) -> Summary:
        """The answers of the trajectories that have finished."""
        layout = self.job.layout
        moments = np.zeros((1, len(self.job.reports), layout.n_readings, N_FIELDS))
        return self.ledger.total() or Summary(
            (Span(0, moments, np.zeros((1, layout.n_tallies), np.uint64)),)
        )

    @cached_property
    def total(self) -> Span:
        return self.summary.joined(0, self.problem.grid.size)

    @cached_property
    def n_finished(self) -> Array:
        """How many trajectories have finished, for each value of the sweep."""
        per_value = self.problem.n_trajectories
        if self.complete:
            return np.full(self.problem.grid.size, per_value)
        firsts = np.arange(self.problem.grid.size) * per_value
        finished = np.zeros(len(firsts), int)
        for first, (count, _) in self.ledger.finished.items():
            finished += np.clip(first + count - firsts, 0, per_value) - np.clip(
                first - firsts, 0, per_value
            )
        return finished

    @property
    def n_kept(self) -> Array:
        """How many of those were not dropped."""
        return self.total.moments[:, -1, 0, COUNT].astype(int)

    def readings(self) -> Array:
        """(values, trajectories, reports, readings), with NaN for those unfinished or dropped."""
        shape = len(self.job.reports), self.job.layout.n_readings
        every = paste(self.summary.patches, np.full((self.problem.n_columns, *shape), np.nan))
        return every.reshape(self.problem.grid.size, -1, *shape)
