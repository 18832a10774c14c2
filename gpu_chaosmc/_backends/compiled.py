"""What `cpu` and `cuda` share: the arguments of the entry points `start` and `advance`."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._compile.cpp import TILE, KernelSource
from .kernel import Advanced, Kernel, State
from .moments import N_FIELDS
from .starts import start_state


class Outputs(NamedTuple):
    """Where a launch puts its answers, in the backend's own kind of array. kernels/common/moments.h
    explains the heads and the tails."""

    state: Any
    readings: Any
    recorded: Any
    heads: Any
    tails: Any


class CompiledKernel(Kernel):
    tile = TILE

    def _load(self, source: KernelSource) -> None:
        # The extra entries keep the arrays from being empty.
        with np.errstate(over="ignore"):
            self._constants = self.upload(np.array([*source.constants, 0], self.model.dtype))
        self._start_constants = self.upload(np.array([*source.start_constants, 0], np.float64))
        self._parameters = self.upload(np.append(self.model.parameters, 0.0))
        self._source_table = self.upload(self.job.source_table)
        self._streams = self.upload(self.job.streams)

    @abstractmethod
    def _launch(self, name: str, n_threads: int, *arguments: Any) -> None:
        """Call an entry point. Numbers must be NumPy scalars, since nothing checks their types."""

    @abstractmethod
    def _allocate(self, shape: tuple[int, ...], dtype: Any, *, zeroed: bool = False) -> Any: ...

    @abstractmethod
    def _readings_width(self, count: int) -> int: ...

    def _n_tails(self, count: int) -> int:
        return self.n_tiles(count)

    @abstractmethod
    def _run(self, inputs: list[Any], out: Outputs, batch: list[Any], extent: list[Any]) -> Any:
        """Advance and reduce. Gives the (values, tallies) counts."""

    def _batch(self, first: int, count: int) -> list[Any]:
        return list(map(np.uint64, (first, count, self.job.problem.n_trajectories)))

    def start(self, first: int, count: int) -> State:
        if self.model.starts and not self.model.starts_in_kernel:
            return self.upload(start_state(self.job, self.model, first, count))
        state = self._allocate((self.model.n_rows, count), np.uint64, zeroed=True)
        self._launch(
            "start", count, state, self._start_constants, self._streams, *self._batch(first, count)
        )
        return state

    def advance(self, state: State, first: int, begin: int, end: int, reports: Array) -> Advanced:
        # Made first, so that an error in a user's taper is not blamed on a device.
        return self._advance(state, first, begin, end, reports, self.step_table(begin, end))

    def _advance(
        self, state: State, first: int, begin: int, end: int, reports: Array, step_table: Array
    ) -> Advanced:
        problem, layout, count = self.job.problem, self.model.layout, state.shape[1]
        rows, (start, stop) = (len(reports), layout.n_readings), self.counted(begin, end)
        out = Outputs(
            state=self._allocate(state.shape, np.uint64),
            readings=self._allocate((*rows, self._readings_width(count)), np.float64),
            recorded=self._allocate((count, stop - start, layout.n_recorded), self.model.dtype),
            heads=self._allocate(
                (len(self.value_starts(first, count)), N_FIELDS, *rows), np.float64
            ),
            tails=self._allocate((self._n_tails(count), N_FIELDS, *rows), np.float64),
        )
        inputs = [
            *(state, out.state, self._constants, self._parameters),
            *(self.upload(step_table), self._source_table, self._streams),
            *(self.upload(reports.astype(np.uint64)), self.upload(1 / (reports - problem.burn_in))),
        ]
        steps = begin, end, problem.burn_in, problem.total_steps, self.model.substeps
        extent = len(reports), *steps, problem.grid.size
        tallies = self._run(inputs, out, self._batch(first, count), list(map(np.uint64, extent)))
        if layout.keeps_readings:
            records = self.download(out.readings).transpose(2, 0, 1)
        else:
            with np.errstate(over="ignore"):  # `cpu` follows an escape past the range of float32
                records = self.download(out.recorded).astype(problem.dtype, copy=False)
        moments = self.download(out.heads).transpose(0, 2, 3, 1)
        return Advanced(out.state, moments, self.download(tallies), records)
