"""The `cuda` backend: CuPy RawKernels, with one thread for each trajectory."""

import dataclasses
import functools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from ..._base.errors import DeviceError, DeviceOutOfMemory, DeviceUnusable
from ..._base.threads import Thread
from ..._base.types import Array
from ..._compile.cpp import KernelSource
from ..._compile.job import Job
from ..._compile.lower import lower
from ..compiled import CompiledKernel, Outputs
from ..kernel import Advanced, Batching, Kernel, State
from .memory import divide_memory
from .probe import CACHE_ADVICE, check_device, import_cupy, one_line
from .self_check import check_against_numpy
from .source import BLOCK_THREADS, device_source
from .subnormals import refuse_if_flushing_matters
from .target import FAST_FP64, SLOW_FP64
from .trial import trial_steps

P = ParamSpec("P")
T = TypeVar("T")

ENTRY_POINTS = ("start", "advance", "reduce_tiles", "merge_tiles", "add_copies")
OPTIONS = ("--fmad=false",)  # see kernels/README.md

_STEPS_BEFORE_A_STOP = 32  # kLongestRun, in a statistic that stops early
_SLOW_FP64_RATIO = 16

# The compiled entry points, by device and source; and those that have passed the check of
# self_check.py, with whether it ran for a whole period.
_compiled: dict[tuple[int, str], dict[str, Any]] = {}
_trusted: set[tuple[int, str, bool]] = set()
_compiling = threading.Lock()


def _on_device(
    method: Callable[Concatenate["CudaKernel", P], T],
) -> Callable[Concatenate["CudaKernel", P], T]:
    """Run a method on the kernel's own device, wait for it, and turn failures into `DeviceError`.

    CuPy launches on the calling thread's current device. Switching that and back would open a
    context on the user's device, so another thread is used if they differ. Waiting keeps timings
    true, and leaves nothing queued on a stream that another thread would not see.
    """

    @functools.wraps(method)
    def on_device(self: "CudaKernel", /, *args: P.args, **options: P.kwargs) -> T:
        cuda = self._cupy.cuda

        def here() -> T:
            outcome = method(self, *args, **options)
            cuda.get_current_stream().synchronize()
            return outcome

        def elsewhere() -> T:
            cuda.Device(self._device).use()
            return here()

        try:
            if cuda.runtime.getDevice() == self._device:
                return here()
            return Thread().submit(elsewhere).result()
        except (DeviceError, AssertionError):  # explained already, or a mistake of ours
            raise
        except Exception as error:
            # Status 2 means out of memory in both of CUDA's interfaces.
            if isinstance(error, MemoryError) or getattr(error, "status", None) == 2:
                raise DeviceOutOfMemory(
                    f"cuda:{self._device} ran out of memory ({one_line(error)})"
                ) from error
            raise DeviceError(f"cuda:{self._device} failed: {one_line(error)}") from error

    return on_device


@contextmanager
def _unusable_on_failure() -> Iterator[None]:
    try:
        yield
    except DeviceUnusable:
        raise
    except DeviceError as error:
        raise DeviceUnusable(
            f"{error}; see with nvidia-smi whether "
            "another program holds the device, and whether its driver is up to date"
        ) from error


class CudaKernel(CompiledKernel):
    name = "cuda"
    _operations_per_second = 1e10  # half the FP64 rate of a small laptop GPU

    def __init__(self, job: Job, device: int) -> None:
        self._cupy, self._device = import_cupy(), device
        with _unusable_on_failure():
            self._inspect()
        self._fp64_ratio = self._attributes.get("SingleToDoublePrecisionPerfRatio", 0)
        slow = self._fp64_ratio >= _SLOW_FP64_RATIO
        self.target = SLOW_FP64 if slow else FAST_FP64
        super().__init__(job)
        source = device_source(self.model)
        key = device, source.text, trial_steps(self) == self.model.period
        with _compiling:
            with _unusable_on_failure():
                self._prepare(source)
                self._divide_memory()
            refuse_if_flushing_matters(self)
            if key not in _trusted:
                # If rounding made the comparison too loose to show a fault, check again for the
                # next constants.
                if check_against_numpy(self, f"cuda:{device}"):
                    _trusted.add(key)
                self._divide_memory()  # again, since the check has reserved the kernel's stack

    @_on_device
    def _inspect(self) -> None:
        check_device(self._device)
        self._attributes = self._cupy.cuda.Device(self._device).attributes

    @_on_device
    def _prepare(self, source: KernelSource) -> None:
        key = self._device, source.text
        if key not in _compiled:
            # NVRTC 12.0 to 12.4 leave their thread in the C locale, which would break the user's
            # own files.
            kernels = Thread().submit(lambda: self._compile(source.text)).result()
            self._check_stack(kernels["advance"].local_size_bytes)
            _compiled[key] = kernels
        self._entry_points = _compiled[key]
        self._load(source)

    @_on_device
    def _compile(self, text: str) -> dict[str, Any]:
        kernels = {name: self._cupy.RawKernel(text, name, options=OPTIONS) for name in ENTRY_POINTS}
        try:
            for kernel in kernels.values():
                kernel.compile()
        except self._cupy.cuda.compiler.CompileException as error:
            raise DeviceUnusable(
                f"NVRTC cannot compile for cuda:{self._device} ({one_line(error)}); "
                "try the other of this package's extras cuda12 and cuda13"
            ) from error
        except OSError as error:
            raise DeviceUnusable(
                f"CuPy cannot keep its compiled kernels ({one_line(error)}); {CACHE_ADVICE}"
            ) from error
        return kernels

    def _check_stack(self, bytes_per_thread: int) -> None:
        """The first launch reserves a stack for every thread that the card could hold."""
        needed = bytes_per_thread * self._resident_threads()
        if needed > self._free_bytes():
            raise DeviceUnusable(
                f"this kernel's stack takes {needed / 2**30:.1f} GiB on cuda:{self._device}, which "
                f"has {self._free_bytes() / 2**30:.1f} GiB free; use fewer coordinates or lags, "
                "dtype='float32', or backend='cpu'"
            )
        if needed > self._cupy.cuda.runtime.memGetInfo()[0]:
            self._cupy.get_default_memory_pool().free_all_blocks()

    def for_job(self, job: Job) -> Kernel:
        return CudaKernel(job, self._device)

    def _resident_threads(self) -> int:
        sizes = self._attributes
        return sizes["MultiProcessorCount"] * sizes["MaxThreadsPerMultiProcessor"]

    @_on_device
    def _free_bytes(self) -> int:
        pooled = self._cupy.get_default_memory_pool().free_bytes()
        return self._cupy.cuda.runtime.memGetInfo()[0] + pooled

    def _divide_memory(self) -> None:
        cache_bytes, where = self._attributes.get("L2CacheSize", 0), f"cuda:{self._device}"
        self._budget = divide_memory(self, self._free_bytes(), cache_bytes, where)
        self._values_per_launch = self._budget.values_per_launch

    def _batch_sizes(self) -> tuple[int, float]:
        return self._resident_threads(), self._budget.n_trajectories

    def batching(self) -> Batching:
        """The first guess at the speed is low, so trial launches widen the batch from there."""
        found, n_columns = super().batching(), self.job.problem.n_columns
        while found.capacity < min(n_columns, self.capacity()):
            wider = self._batching_at(self._trial_rate(found.width))
            if wider.capacity <= found.capacity:
                break
            found = wider
        return found

    def _trial_rate(self, count: int) -> float:
        """Steps per second in the run's most costly period, which is the first
        after the burn-in."""
        problem, period = self.job.problem, self.model.period
        total = problem.total_steps
        begin = max(min(-(-problem.burn_in // period), total // period - 1), 0) * period
        end = total if total - begin < 2 * period else begin + period
        state, started = self.start(0, count), time.perf_counter()
        self.advance(state, 0, begin, end, np.array([end]))
        surely_taken = _STEPS_BEFORE_A_STOP if self.job.statistic.stops_early else period
        return count * min(surely_taken, period, total) / (time.perf_counter() - started)

    @_on_device
    def start(self, first: int, count: int) -> State:
        return super().start(first, count)

    @_on_device
    def _advance(
        self, state: State, first: int, begin: int, end: int, reports: Array, step_table: Array
    ) -> Advanced:
        return super()._advance(state, first, begin, end, reports, step_table)

    def _readings_width(self, count: int) -> int:
        return count

    def _run(self, inputs: list[Any], out: Outputs, batch: list[Any], extent: list[Any]) -> Any:
        n_values, _, n_reports, n_readings = out.heads.shape
        count, n_tiles, n_rows = int(batch[1]), out.tails.shape[0], n_reports * n_readings
        layout = self.model.layout
        shape, size = (n_values, layout.n_tallies), n_values * layout.n_tallies
        n_copies = self._budget.n_tally_copies(size, count)
        tallies = self._allocate((n_copies * n_values, layout.n_tallies), np.uint64, zeroed=True)
        arguments = *inputs, out.readings, tallies, out.recorded, *batch, *extent
        self._launch("advance", count, *arguments, np.uint64(n_copies))

        pieces = out.heads, out.tails, np.uint64(n_rows), *batch
        self._launch("reduce_tiles", (n_values + n_tiles) * n_rows, out.readings, *pieces)
        for level in range((n_tiles - 1).bit_length()):
            n_nodes = -(-n_tiles >> level + 1)
            self._launch("merge_tiles", n_nodes * n_rows, *pieces, np.uint64(1 << level))
        if n_copies > 1:
            copies, tallies = tallies, self._allocate(shape, np.uint64)
            self._launch("add_copies", size, copies, tallies, np.uint64(size), np.uint64(n_copies))
        return tallies

    def _allocate(self, shape: tuple[int, ...], dtype: Any, *, zeroed: bool = False) -> Any:
        return self._cupy.zeros(shape, dtype) if zeroed else self._cupy.empty(shape, dtype)

    def _launch(self, name: str, n_threads: int, *arguments: Any) -> None:
        if n_threads:
            self._entry_points[name]((-(-n_threads // BLOCK_THREADS),), (BLOCK_THREADS,), arguments)

    @_on_device
    def upload(self, array: Array) -> State:
        return self._cupy.asarray(np.ascontiguousarray(array))

    @_on_device
    def download(self, state: State) -> Array:
        return self._cupy.asnumpy(state)

    @_on_device
    def copy_lost(self, source: State, target: State) -> None:
        target.data.copy_from_device_async(source.data, 8 * source.shape[1])

    def float32_gain(self) -> float | None:
        problem = self.job.problem
        if problem.dtype == "float32" or self.target is FAST_FP64 or self.model.floats:
            return None
        single = dataclasses.replace(
            self.job, problem=dataclasses.replace(problem, dtype="float32")
        )
        return self._fp64_ratio * self.model.cost / lower(single, self.target).cost
