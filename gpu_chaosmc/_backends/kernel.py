"""What a backend must do."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._base.types import Array
from .._model.job import Job
from . import stream

# A (rows, count) array of 64-bit words, on the host or on a device. It is never changed in place,
# so a run can be saved while launches are under way.
State = Any

LAUNCH_SECONDS = 0.08
CHECKPOINTS_PER_LAUNCH = 256  # for a large batch
_TILE_REPORTS_PER_LAUNCH = 2**16
_FASTEST_GROWTH = 32


class Advanced(NamedTuple):
    state: State
    moments: Array  # (checkpoints, sums, 6)
    recorded: Array  # (count, steps, recorded values)


@dataclass(frozen=True)
class Appetite:
    """The batches that suit a kernel. The sizes are powers of two."""

    name: str
    tile: int  # smaller batches would change how moments round
    width: int  # smaller batches leave the hardware idle
    capacity: int
    rate: float  # steps per second: a low guess


def power_of_two_below(value: float) -> int:
    return 1 << max(int(value).bit_length() - 1, 0)


class Kernel(ABC):
    """A job made ready for one backend. One thread uses it at a time."""

    name: ClassVar[str]
    tile: ClassVar[int]
    _operations_per_second: ClassVar[float]  # on slow hardware

    def __init__(self, job: Job) -> None:
        self.job, self.model = job, job.model
        self._last_launch: tuple[int, float] | None = None  # its batch size and seconds per step

    @abstractmethod
    def start(self, first: int, count: int) -> State:
        """The state of trajectories whose starts are drawn."""

    @abstractmethod
    def advance(
        self, state: State, first: int, begin: int, end: int, checkpoints: Array
    ) -> Advanced:
        """Take steps `begin` to `end`, with `begin` a multiple of the model's period."""

    @abstractmethod
    def _batch_sizes(self) -> tuple[int, int]:
        """How many trajectories keep the hardware busy, and how many fit."""

    def n_tiles(self, count: int) -> int:
        return -(-count // self.tile)

    def for_job(self, job: Job) -> "Kernel":
        """A kernel for another job on the same hardware."""
        return type(self)(job)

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
        return self.upload(stream.start_state(self.job, first, count, starts))

    def appetite(self) -> Appetite:
        busy, fits = self._batch_sizes()
        rate = self._operations_per_second / self.model.cost
        capacity = max(power_of_two_below(fits), self.tile)
        # Even the shortest launch, one period, has to end in time.
        in_time = power_of_two_below(rate * LAUNCH_SECONDS / self.model.period)
        width = max(min(power_of_two_below(2 * busy - 1), in_time, capacity), self.tile)
        return Appetite(self.name, self.tile, width, capacity, rate)

    def steps_per_launch(self, count: int) -> int:
        """The whole periods that fit in a launch, assuming that a smaller batch is no quicker."""
        if self._last_launch is None:
            busy = self._batch_sizes()[0]
            self._last_launch = busy, busy * self.model.cost / self._operations_per_second
        timed, seconds_per_step = self._last_launch
        steps = LAUNCH_SECONDS / (seconds_per_step * max(1, count / timed))
        return max(int(steps / self.model.period), 1) * self.model.period

    def checkpoints_per_launch(self, count: int) -> int:
        return max(CHECKPOINTS_PER_LAUNCH, _TILE_REPORTS_PER_LAUNCH // self.n_tiles(count))

    def timed_advance(
        self, state: State, first: int, begin: int, end: int, checkpoints: Array
    ) -> Advanced:
        """`advance`, whose duration then sizes the next launch."""
        started = time.perf_counter()
        advanced = self.advance(state, first, begin, end, checkpoints)
        seconds_per_step = (time.perf_counter() - started) / (end - begin)
        floor = self._last_launch[1] / _FASTEST_GROWTH if self._last_launch else 0.0
        self._last_launch = state.shape[1], max(seconds_per_step, floor, 1e-12)
        return advanced
