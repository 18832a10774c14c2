"""What a backend must do."""

import copy
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._base.types import Array
from .._model.job import Job
from .._model.lower import lower
from .._model.model import Model
from .._model.target import Target
from . import stream
from .moments import N_FIELDS, value_starts

# A (rows, count) array of 64-bit words, on the host or on a device. It is never changed in place,
# so a run can be saved while launches are under way.
State = Any

LAUNCH_SECONDS = 0.08
REPORTS_PER_LAUNCH = 256  # for a large batch
_TILE_READINGS_PER_LAUNCH = 2**16
_VALUES_PER_LAUNCH = 2**22  # recorded, or read from the statistic's table
_STEPS_PER_TALLY = 16  # at least, in a batch; each batch has to clear and add up its own
_FASTEST_GROWTH = 32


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
    capacity: int
    rate: float  # steps per second, on the low side


def power_of_two_below(value: float) -> int:
    return 1 << max(int(value).bit_length() - 1, 0)


class Kernel(ABC):
    """A job made ready for one backend. One thread uses it at a time."""

    name: ClassVar[str]
    target: Target
    tile: ClassVar[int]
    _operations_per_second: ClassVar[float]  # on slow hardware

    def __init__(self, job: Job) -> None:
        self.job, self.model = job, lower(job, self.target)
        self._last_launch: tuple[int, float] | None = None  # its batch size and seconds per step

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
        return value_starts(
            first, count, self.job.problem.n_trajectories if self.model.swept else None
        )

    def for_job(self, job: Job) -> "Kernel":
        """A kernel for another job on the same hardware."""
        return type(self)(job)

    def for_variant(self, job: Job, model: Model) -> "Kernel":
        """This very kernel, for a job and a model that need no other code."""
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
        if starts is None:
            return self.start(first, count)
        return self.upload(stream.start_state(self.job, self.model, first, count, starts))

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
        return max(power_of_two_below(self._batch_sizes()[1]), self.tile)

    def batching(self) -> Batching:
        rate, capacity = self._operations_per_second / self.model.cost, self.capacity()
        # Even the shortest launch, one period, has to end in time.
        in_time = power_of_two_below(rate * self.launch_seconds() / self.model.period)
        return Batching(
            self.tile, max(min(self._full_width(), in_time, capacity), self.tile), capacity, rate
        )

    def _full_width(self) -> int:
        repaying = _STEPS_PER_TALLY * self.model.layout.n_own_tallies / self.job.problem.total_steps
        return power_of_two_below(2 * max(self._batch_sizes()[0], repaying) - 1)

    def launch_seconds(self) -> float:
        return LAUNCH_SECONDS

    def steps_per_launch(self, count: int) -> int:
        """The whole periods that fit in a launch, assuming that a smaller batch is no quicker."""
        if self._last_launch is None:
            busy = self._batch_sizes()[0]
            self._last_launch = busy, busy * self.model.cost / self._operations_per_second
        timed, seconds_per_step = self._last_launch
        steps = self.launch_seconds() / (seconds_per_step * max(1, count / timed))
        if values := count * self.model.layout.n_recorded + self.model.tracker.table_width:
            steps = min(steps, _VALUES_PER_LAUNCH / values)
        return max(int(steps / self.model.period), 1) * self.model.period

    def reports_per_launch(self, count: int) -> int:
        readings = self.n_tiles(count) * self.model.layout.n_readings
        return max(REPORTS_PER_LAUNCH, _TILE_READINGS_PER_LAUNCH // readings)

    def timed_advance(
        self, state: State, first: int, begin: int, end: int, reports: Array
    ) -> Advanced:
        """`advance`, whose duration then sizes the next launch."""
        started = time.perf_counter()
        advanced = self.advance(state, first, begin, end, reports)
        seconds_per_step = (time.perf_counter() - started) / (end - begin)
        floor = self._last_launch[1] / _FASTEST_GROWTH if self._last_launch else 0.0
        self._last_launch = state.shape[1], max(seconds_per_step, floor, 1e-12)
        return advanced

    def counted(self, begin: int, end: int) -> tuple[int, int]:
        """The range of these steps past the burn-in, counted from its end."""
        burn_in = self.job.problem.burn_in
        return max(begin - burn_in, 0), max(end - burn_in, 0)

    def step_table(self, begin: int, end: int) -> Array:
        table = self.model.tracker.step_table
        rows = table(begin, end, self.job.problem.burn_in) if table else np.empty((0, 0))
        return rows.astype(self.model.dtype, copy=False)
