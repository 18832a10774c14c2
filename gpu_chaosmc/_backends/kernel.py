"""What a backend must do, and how large and long its launches may be."""

import copy
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._base.types import Array
from .._compile.job import Job
from .._compile.lower import lower
from .._compile.model import Model
from .._compile.target import Target
from .moments import N_FIELDS, value_starts
from .pacing import Launch, Pace, Pacer
from .starts import start_state

# A batch's state: a (rows, trajectories) array of 64-bit words, on the host or on a device. It is
# never changed in place, so a run can be saved while launches are under way.
State = Any

LAUNCH_SECONDS = 0.08
REPORTS_PER_LAUNCH = 256  # allowed in a launch, however large its batch
VALUES_PER_LAUNCH = 2**22  # recorded, reported, or read from the statistic's table
_STEPS_PER_TALLY = 16  # steps in a batch for each tally, to repay clearing and adding them
_READING_COST = 50  # rough instructions, to take one and to reduce it


class Advanced(NamedTuple):
    state: State
    moments: Array  # (values, reports, readings, fields)
    tallies: Array  # (values, tallies)
    records: Array  # (count, reports or counted steps, width)


@dataclass(frozen=True)
class Batching:
    """The batches that suit a kernel. The sizes are powers of two."""

    tile: int  # smaller batches would change how moments round
    width: int  # smaller batches waste the hardware
    capacity: int  # larger ones would not fit in memory, or in a launch's time
    rate: float  # steps per second, on the low side


def power_of_two_below(value: float) -> int:
    return 1 << max(int(value).bit_length() - 1, 0)


class Kernel(ABC):
    """A job made ready for one backend. One thread uses it at a time."""

    name: ClassVar[str]
    target: Target
    tile: ClassVar[int]
    _operations_per_second: ClassVar[float]  # on slow hardware
    _values_per_launch = VALUES_PER_LAUNCH  # unless one period or REPORTS_PER_LAUNCH need more

    def __init__(self, job: Job) -> None:
        self.job, self.model = job, lower(job, self.target)

    @abstractmethod
    def start(self, first: int, count: int) -> State:
        """The state of trajectories whose starts are drawn."""

    @abstractmethod
    def advance(self, state: State, first: int, begin: int, end: int, reports: Array) -> Advanced:
        """Take steps `begin` to `end`, with `begin` a multiple of the model's period."""

    @abstractmethod
    def _batch_sizes(self) -> tuple[int, float]:
        """How many trajectories keep the hardware busy, and how many fit."""

    def n_tiles(self, count: int) -> int:
        return -(-count // self.tile)

    def value_starts(self, first: int, count: int) -> Array:
        """The columns of a batch at which the values of the sweep begin."""
        return value_starts(
            first, count, self.job.problem.n_trajectories if self.model.swept else None
        )

    def for_job(self, job: Job) -> "Kernel":
        """A kernel for another job on the same hardware."""
        return type(self)(job)

    def for_variant(self, job: Job, model: Model) -> "Kernel":
        """This very kernel, for a job and a model that differ only in their data."""
        variant = copy.copy(self)
        variant.job, variant.model = job, model
        return variant

    def upload(self, array: Array) -> State:
        return np.ascontiguousarray(array)

    def download(self, state: State) -> Array:
        return state

    def copy_lost(self, source: State, target: State) -> None:
        """Mark in a fresh state the trajectories that `source` has lost."""
        target[0] = source[0]

    def float32_gain(self) -> float | None:
        """An estimate of how many times faster float32 would be, where that is a lot."""
        return None

    def begin(self, first: int, count: int, starts: Array | None) -> State:
        """The state at step 0, from drawn or from given starts."""
        if starts is None:
            return self.start(first, count)
        return self.upload(start_state(self.job, self.model, first, count, starts))

    def answer_words(self) -> float:
        """The 64-bit words that one launch gives back for each trajectory."""
        layout = self.model.layout
        n_reports = min(len(self.job.reports) + 1, 2 * REPORTS_PER_LAUNCH)
        moments = n_reports * layout.n_readings * N_FIELDS
        own = (
            n_reports * layout.n_readings * layout.keeps_readings
            + layout.n_recorded * self.model.period
        )
        shared = self.model.swept * (moments + layout.n_tallies) / self.job.problem.n_trajectories
        return moments / self.tile + own + shared

    def capacity(self) -> int:
        """The largest batch that fits in memory."""
        return max(power_of_two_below(self._batch_sizes()[1]), self.tile)

    def batching(self) -> Batching:
        return self._batching_at(self._operations_per_second / self.model.cost)

    def _batching_at(self, rate: float) -> Batching:
        # Even the shortest launch has to end in time.
        shortest = min(self.model.period, self.job.problem.total_steps)
        in_time = power_of_two_below(rate * self.launch_seconds() / shortest)
        capacity = max(min(self.capacity(), in_time), self.tile)
        return Batching(
            self.tile, max(min(self._full_width(), capacity), self.tile), capacity, rate
        )

    def _full_width(self) -> int:
        """The smallest batch that keeps the hardware busy."""
        repaying = (
            _STEPS_PER_TALLY * self.model.layout.n_statistic_tallies / self.job.problem.total_steps
        )
        return power_of_two_below(2 * max(self._batch_sizes()[0], repaying) - 1)

    def launch_seconds(self) -> float:
        return LAUNCH_SECONDS

    @cached_property
    def _pacer(self) -> Pacer:
        """Made at the first launch, so that each thread's copy of a kernel has its own."""
        busy = self._batch_sizes()[0]
        costs = self.model.cost, _READING_COST * self.model.layout.n_readings
        guess = Pace(busy, *(busy * cost / self._operations_per_second for cost in costs))
        return Pacer(self.job.problem, guess, self.launch_seconds())

    def steps_per_launch(self, launch: Launch) -> int:
        """As many whole periods as fit in its time and its memory, and at least one."""
        steps = self._pacer.most_steps(launch)
        if values := launch.count * self.model.layout.n_recorded + self.model.code.table_width:
            steps = min(steps, self._values_per_launch / values)
        return max(int(steps / self.model.period), 1) * self.model.period

    def reports_per_launch(self, launch: Launch) -> int:
        readings = self.n_tiles(launch.count) * self.tile * self.model.layout.n_readings
        fit = max(REPORTS_PER_LAUNCH, self._values_per_launch // readings)
        return max(int(min(fit, self._pacer.most_reports(launch))), 1)

    def timed_advance(
        self, state: State, first: int, begin: int, end: int, reports: Array
    ) -> Advanced:
        """`advance`, whose duration then sizes later launches."""
        started = time.perf_counter()
        advanced = self.advance(state, first, begin, end, reports)
        seconds = time.perf_counter() - started
        self._pacer.record(Launch(first, state.shape[1], begin), end, len(reports), seconds)
        return advanced

    def counted(self, begin: int, end: int) -> tuple[int, int]:
        """The range of these steps past the burn-in, counted from its end."""
        burn_in = self.job.problem.burn_in
        return max(begin - burn_in, 0), max(end - burn_in, 0)

    def step_table(self, begin: int, end: int) -> Array:
        table = self.model.code.step_table
        rows = table(begin, end, self.job.problem.burn_in) if table else np.empty((0, 0))
        return rows.astype(self.model.dtype, copy=False)
