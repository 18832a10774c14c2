"""The `cuda` backend: CuPy RawKernels, with one thread for each trajectory."""

import contextlib
import dataclasses
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base.errors import BackendError
from ..._base.types import Array
from ..._codegen.source import Source, all_nodes, join_source, library_calls
from ..._model.job import Job
from ..._model.model import Model
from ..compiled import CompiledKernel
from ..kernel import CHECKPOINTS_PER_LAUNCH, Kernel, State
from ..moments import N_FIELDS
from .probe import import_cupy
from .self_check import check_against_numpy

ENTRY_POINTS = ("start", "advance", "merge_tiles")
OPTIONS = ("--fmad=false",)  # see kernels/README.md

_LARGEST_BATCH = 2**22
_MEMORY_SHARE = 0.5
_STATE_COPIES = 3  # a launch's input and output, and the one kept for saving
_SLOW_FP64_RATIO = 16
_MOST_INLINED = 16  # calls of one library function

# Compiled entry points that have passed the check, by device and source.
_trusted: dict[tuple[int, str], dict[str, Any]] = {}
_compiling = threading.Lock()


def device_source(model: Model) -> Source:
    calls = sorted(library_calls(all_nodes(model)).items())
    shared = [f"SHARED_FUNCTION_{arity}({name})" for (name, arity), n in calls if n > _MOST_INLINED]
    prelude = f"#define LIBRARY_FUNCTIONS {' '.join(shared)}\n"
    return join_source(model, "device.h", [], "device_entry.cu", prelude)


class CudaKernel(CompiledKernel):
    name = "cuda"
    tile = 128
    _operations_per_second = 1e10  # half the FP64 rate of a small laptop GPU

    def __init__(self, job: Job, device: int) -> None:
        self._cupy, self._device = import_cupy(), device
        source = device_source(job.model)
        super().__init__(job, source)
        with self._on_device():
            self._attributes = self._cupy.cuda.Device(device).attributes
        with _compiling:
            self._entry_points = _trusted.get((device, source.text)) or self._compile(source.text)
            if (device, source.text) not in _trusted:
                check_against_numpy(self, f"cuda:{device}")
                _trusted[device, source.text] = self._entry_points

    @contextlib.contextmanager
    def _on_device(self) -> Iterator[None]:
        """Kernels run on the current device, wherever their arrays are."""
        cuda = self._cupy.cuda
        try:
            with cuda.Device(self._device):
                yield
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            if error.status == 2:  # out of memory, in both of CUDA's interfaces
                raise MemoryError(f"cuda:{self._device} ran out of memory") from error
            raise BackendError(f"cuda:{self._device} failed: {error}") from error

    def _compile(self, text: str) -> dict[str, Any]:
        kernels = {name: self._cupy.RawKernel(text, name, options=OPTIONS) for name in ENTRY_POINTS}
        with self._on_device():
            try:
                for kernel in kernels.values():
                    kernel.compile()
            except self._cupy.cuda.compiler.CompileException as error:
                raise BackendError(
                    f"NVRTC cannot compile for cuda:{self._device}: {error}"
                ) from error
        return kernels

    def for_job(self, job: Job) -> Kernel:
        return CudaKernel(job, self._device)

    def _batch_sizes(self) -> tuple[int, int]:
        with self._on_device():
            free = self._cupy.cuda.runtime.memGetInfo()[0]
            free += self._cupy.get_default_memory_pool().free_bytes()
        reports = min(len(self.job.checkpoints) + 1, 2 * CHECKPOINTS_PER_LAUNCH) * self.model.n_sums
        each = 8 * (_STATE_COPIES * self.model.n_rows + reports * N_FIELDS / self.tile)
        resident = (
            self._attributes["MultiProcessorCount"]
            * self._attributes["MaxThreadsPerMultiProcessor"]
        )
        return resident, min(_LARGEST_BATCH, int(_MEMORY_SHARE * free / each))

    def _allocate(self, shape: tuple[int, ...], dtype: Any, *, zeroed: bool = False) -> Any:
        with self._on_device():
            return self._cupy.zeros(shape, dtype) if zeroed else self._cupy.empty(shape, dtype)

    def _launch(self, name: str, n_blocks: int, *arguments: Any) -> None:
        with self._on_device():
            self._entry_points[name]((n_blocks,), (self.tile,), arguments)
            # Nothing stays queued, so timings are true and Ctrl-C has nothing to wait for.
            self._cupy.cuda.get_current_stream().synchronize()

    def upload(self, array: Array) -> State:
        with self._on_device():
            return self._cupy.asarray(np.ascontiguousarray(array))

    def download(self, state: State) -> Array:
        with self._on_device():
            return self._cupy.asnumpy(state)

    def copy_lost(self, source: State, target: State) -> None:
        with self._on_device():
            target.data.copy_from_device(source.data, 8 * source.shape[1])

    def float32_gain(self) -> float | None:
        ratio = self._attributes.get("SingleToDoublePrecisionPerfRatio", 0)
        if self.job.dtype == "float32" or ratio < _SLOW_FP64_RATIO or self.model.frees:
            return None
        single = dataclasses.replace(self.job, dtype="float32").model
        return ratio * self.model.cost / single.cost
