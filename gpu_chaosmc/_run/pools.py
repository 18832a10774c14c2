"""Where chunks are worked on: this machine's threads and devices, or somebody's executor."""

import itertools
import math
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import Any, NamedTuple

from .._backends.kernel import Batching, Kernel
from .._backends.select import available_cores, make_kernels, one_device, with_fallback
from .._base.errors import DeviceOutOfMemory, warn
from .._base.threads import Thread, done_at_once
from .._base.types import Array
from .._compile.job import Job
from .chunk import Chunk, on_host, work_on
from .ledger import Ledger

_BATCHES_PER_TASK = 16  # at most; a task of one short batch would not repay sending it
_THREAD_SECONDS = 0.002  # a run this short is done in the calling thread


class Outcome(NamedTuple):
    chunk: Chunk
    seconds: float  # that it was worked on
    backend: str
    warnings: tuple[str, ...] = ()  # from a remote worker, where nobody would see them


class Pool(ABC):
    """Numbered workers, each holding one task at a time."""

    batching: Batching
    float32_gain: float | None = None

    @property
    @abstractmethod
    def task_seconds(self) -> float: ...

    @abstractmethod
    def n_workers(self) -> int: ...

    @abstractmethod
    def submit(self, worker: int, chunk: Chunk, starts: Array | None) -> Future[Outcome]: ...

    def to_host(self, worker: int, chunk: Chunk) -> Chunk:
        return chunk


def make_pool(job: Job, backend: str, workers: int | None, executor: Any) -> Pool:
    return (
        LocalPool(job, backend, workers)
        if executor is None
        else RemotePool(job, backend, workers, executor)
    )


def _common_batching(kernels: list[Kernel]) -> Batching:
    return min((kernel.batching() for kernel in kernels), key=lambda batching: batching.capacity)


class LocalPool(Pool):
    def __init__(self, job: Job, backend: str, workers: int | None) -> None:
        self._kernels = make_kernels(job, backend, workers)
        self.batching = _common_batching(self._kernels)
        self.float32_gain = self._kernels[0].float32_gain()
        seconds = job.problem.n_columns * job.problem.total_steps / self.batching.rate
        self._is_brief = self._kernels[0].name == "cpu" and seconds < _THREAD_SECONDS
        self._threads: defaultdict[int, Thread] = defaultdict(Thread)

    @property
    def task_seconds(self) -> float:
        return self._kernels[0].launch_seconds()

    def n_workers(self) -> int:
        return len(self._kernels)

    def submit(self, worker: int, chunk: Chunk, starts: Array | None) -> Future[Outcome]:
        def task() -> Outcome:
            kernel, started = self._kernels[worker], time.perf_counter()
            advanced = work_on(kernel, chunk, starts, self.task_seconds / 2)
            return Outcome(advanced, time.perf_counter() - started, kernel.name)

        return done_at_once(task) if self._is_brief else self._threads[worker].submit(task)

    def to_host(self, worker: int, chunk: Chunk) -> Chunk:
        return on_host(self._kernels[worker], chunk)


def _remote_batching(job: Job, backend: str) -> tuple[Batching, int]:
    """On a worker: the batches that suit it, and how many devices it is to use."""

    def unsaid(warning: str) -> None:
        """Each task reports the same warning."""

    def attempt(name: str) -> tuple[Batching, int]:
        kernels = make_kernels(job, name, 1, unsaid)
        return _common_batching(kernels), len(kernels)

    return with_fallback(backend, attempt, unsaid)


def _remote_task(
    job: Job,
    backend: str,
    widest: int,
    seconds: float,
    turn: int,
    chunk: Chunk,
    starts: Array | None,
) -> Outcome:
    warnings: list[str] = []

    def attempt(name: str) -> Outcome:
        (kernel,) = make_kernels(job, one_device(name, turn), 1, warnings.append)
        capacity, started = max(min(kernel.capacity(), widest), kernel.tile), time.perf_counter()
        try:
            if chunk.state is None and chunk.count > capacity:
                advanced = _in_batches(kernel, chunk, starts, capacity)
            else:
                advanced = on_host(kernel, work_on(kernel, chunk, starts, seconds))
        except DeviceOutOfMemory as error:
            if chunk.count <= kernel.tile:
                raise
            raise MemoryError(*error.args) from None  # smaller chunks may yet suit this GPU
        return Outcome(advanced, time.perf_counter() - started, kernel.name, tuple(warnings))

    return with_fallback(backend, attempt, warnings.append)


def _in_batches(kernel: Kernel, chunk: Chunk, starts: Array | None, size: int) -> Chunk:
    """Finish a chunk that is too large to hold at once. It was sized to take one task's time."""
    ledger = Ledger()
    for offset in range(0, chunk.count, size):
        batch = Chunk(chunk.first + offset, min(size, chunk.count - offset))
        starts_of_map = None if starts is None else starts[offset : offset + size]
        ledger.enter(work_on(kernel, batch, starts_of_map, math.inf))
    return replace(chunk, step=kernel.job.problem.total_steps, summary=ledger.total())


class RemotePool(Pool):
    """Each worker compiles the job for its own hardware. Dask reruns the tasks of one that dies."""

    task_seconds = 1.0
    _RECOUNT_SECONDS = 5.0

    def __init__(self, job: Job, backend: str, workers: int | None, executor: Any) -> None:
        self._job, self._backend, self._workers = job, backend, workers
        self._client = executor if hasattr(executor, "get_executor") else None
        self._executor = self._client.get_executor(pure=False) if self._client else executor
        if not isinstance(self._executor, Executor):
            raise TypeError(
                "executor must be a dask.distributed.Client or a concurrent.futures.Executor, "
                f"got a {type(executor).__name__}"
            )
        self._counted = (-self._RECOUNT_SECONDS, 0)
        self._turns = itertools.count()
        batching, n_devices = self._executor.submit(_remote_batching, job, backend).result()
        self._widest_batch = batching.capacity
        self.batching = replace(batching, capacity=batching.capacity * _BATCHES_PER_TASK)
        if (at_once := self.n_workers() // 2) < n_devices:
            warn(
                f"each task uses one GPU and the executor runs {at_once} at a time, so not all "
                f"{n_devices} GPUs can be busy; give it a worker for each, or leave executor out"
            )

    def n_workers(self) -> int:
        """Two for each worker, so that none waits for its next task. Clusters may grow."""
        if self._workers or not self._client:
            threads: int = getattr(self._executor, "_max_workers", available_cores())
            return 2 * (self._workers or threads)
        if time.monotonic() - self._counted[0] >= self._RECOUNT_SECONDS:
            self._counted = time.monotonic(), sum(self._client.nthreads().values())
        return 2 * max(self._counted[1], 1)

    def submit(self, worker: int, chunk: Chunk, starts: Array | None) -> Future[Outcome]:
        settings = self._job, self._backend, self._widest_batch, self.task_seconds
        return self._executor.submit(_remote_task, *settings, next(self._turns), chunk, starts)
