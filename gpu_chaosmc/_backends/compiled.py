"""What `cpu` and `cuda` share: the same three entry points, with the same arguments."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .._base.types import Array
from .._codegen.source import Source
from .._model.job import Job
from .kernel import Advanced, Kernel, State
from .moments import N_FIELDS


class CompiledKernel(Kernel):
    def __init__(self, job: Job, source: Source) -> None:
        super().__init__(job)
        # The extra entry keeps the arrays from being empty.
        with np.errstate(over="ignore"):
            self._constants = self.upload(np.array([*source.constants, 0], job.dtype))
        self._start_constants = self.upload(np.array([*source.start_constants, 0], np.float64))

    @abstractmethod
    def _launch(self, name: str, n_blocks: int, *arguments: Any) -> None:
        """Call an entry point. Numbers must be NumPy scalars, since nothing checks their types."""

    @abstractmethod
    def _allocate(self, shape: tuple[int, ...], dtype: Any, *, zeroed: bool = False) -> Any: ...

    def _scratch(self, size: int) -> Any:
        """Doubles that are needed for one launch only."""
        return self._allocate((size,), np.float64)

    def start(self, first: int, count: int) -> State:
        state = self._allocate((self.model.n_rows, count), np.uint64, zeroed=True)
        numbers = map(np.uint64, (self.job.key, first, count))
        self._launch("start", self.n_tiles(count), state, self._start_constants, *numbers)
        return state

    def advance(
        self, state: State, first: int, begin: int, end: int, checkpoints: Array
    ) -> Advanced:
        job, model, count = self.job, self.model, state.shape[1]
        n_tiles, n_reports = self.n_tiles(count), len(checkpoints) * model.n_sums
        advanced = self._allocate(state.shape, np.uint64)
        tiles = self._scratch(n_reports * n_tiles * N_FIELDS)
        merged = self._allocate((len(checkpoints), model.n_sums, N_FIELDS), np.float64)
        recorded = self._allocate((count, end - begin, len(model.recorded)), job.dtype)
        self._launch(
            "advance",
            n_tiles,
            *(state, advanced, self._constants, self.upload(checkpoints.astype(np.uint64))),
            *(recorded, tiles, np.int32(len(checkpoints))),
            *map(np.uint64, (job.key, first, count, begin, end, job.burn_in)),
            *map(np.float64, (model.sum_factor, job.centre, job.unit)),
        )
        if n_reports:
            self._launch(
                "merge_tiles", n_reports, tiles, merged, np.uint64(n_reports), np.uint64(n_tiles)
            )
        return Advanced(advanced, self.download(merged), self.download(recorded))
