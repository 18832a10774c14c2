"""From the name of a backend to kernels, one for each thread or device."""

import copy
import os
from collections.abc import Callable
from typing import TypeVar

from .._base.errors import BackendUnavailable, DeviceError, warn
from .._compile.job import Job
from .._expr.node import ordered
from .._problem.problem import Problem
from .._problem.resources import AUTO_WITHOUT_GPU
from .cpu.backend import CpuKernel
from .cuda.backend import CudaKernel
from .cuda.probe import choose_devices
from .kernel import Kernel
from .numpy.backend import NumpyKernel

T = TypeVar("T")
Tell = Callable[[str], None]  # gives the user a warning


# `auto` prefers a GPU from these sizes on. Fewer trajectories leave most of it idle, and fewer
# steps in all are done on a CPU before CUDA has started.
GPU_TRAJECTORIES, GPU_STEPS = 10**4, 10**9


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def with_fallback(backend: str, attempt: Callable[[str], T], tell: Tell = warn) -> T:
    """`attempt(backend)`. Under `auto`, whatever goes wrong with a GPU, the CPU takes over."""
    try:
        return attempt(backend)
    except DeviceError as error:
        if backend != "auto":
            raise
        tell(f"running on the CPU, because {error}")
    return attempt(AUTO_WITHOUT_GPU)


def one_device(backend: str, turn: int) -> str:
    """Of several GPUs that are named, the one whose turn it is."""
    if not (selection := backend.partition(":")[2]):
        return backend
    devices = choose_devices(selection)
    return f"cuda:{devices[turn % len(devices)]}"


def make_kernels(
    job: Job, backend: str, workers: int | None = None, tell: Tell = warn
) -> list[Kernel]:
    """A backend that is named never falls back. A faulty GPU raises even under `auto`, for
    `with_fallback` to catch."""
    family, _, devices = backend.partition(":")
    untraced = next((node.attr for node in ordered(job.functions) if node.op == "opaque"), None)

    def on_threads(kernel: Kernel, default: int) -> list[Kernel]:
        return [copy.copy(kernel) for _ in range(workers or default)]

    reasons, may_choose = [], family in ("auto", AUTO_WITHOUT_GPU)
    if untraced and family != "numpy":
        reason = f"{untraced.name} cannot be traced: {untraced.reason}"
        if not may_choose:
            raise TypeError(f"backend={backend!r} compiles the function, but {reason}")
        reasons.append(reason)
    for candidate in () if untraced else _compiled_backends(family, job.problem):
        try:
            if candidate == "cuda":
                return [CudaKernel(job, device) for device in choose_devices(devices)]
            return on_threads(CpuKernel(job), available_cores())
        except BackendUnavailable as error:
            if not may_choose:
                raise type(error)(f"backend {backend!r} cannot run: {error}") from None
            if isinstance(error, DeviceError):
                raise
            reasons.append(f"{candidate}: {error}")
    if reasons:
        tell("running on numpy, which is much slower, because " + "; ".join(reasons))
    # Threads compete for the GIL between calls, and untraced Python may not be safe in two.
    return on_threads(NumpyKernel(job), 1 if untraced else min(available_cores(), 2))


def _compiled_backends(family: str, problem: Problem) -> list[str]:
    """Those to try before `numpy`, in order."""
    if family != "auto":
        return {AUTO_WITHOUT_GPU: ["cpu"], "numpy": []}.get(family, [family])
    count = problem.n_columns
    is_large = count >= GPU_TRAJECTORIES and count * problem.total_steps >= GPU_STEPS
    return ["cuda", "cpu"] if is_large else ["cpu", "cuda"]
