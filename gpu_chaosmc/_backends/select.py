"""From the name of a backend to kernels, one for each thread or device."""

import copy
import os
import re
from typing import Any

from .._base import checks, limits
from .._base.errors import BackendUnavailable, DeviceUnusable, warn
from .._graph.node import ordered
from .._model.job import Job
from .cpu.backend import CpuKernel
from .cuda.backend import CudaKernel
from .cuda.probe import choose_devices
from .kernel import Kernel
from .numpy.backend import NumpyKernel
from .numpy.sobol import SobolKernel

_NAME = re.compile(r"auto|cpu|numpy|cuda(:all|:[0-9]{1,3}(,[0-9]{1,3})*)?")


def check_backend(backend: Any, workers: Any = None) -> tuple[str, int | None]:
    if not (isinstance(backend, str) and _NAME.fullmatch(backend)):
        checks.choice(
            "backend", backend, ("auto", "cuda", "cuda:1", "cuda:0,1", "cuda:all", "cpu", "numpy")
        )
    return backend, None if workers is None else checks.count(
        "workers", workers, most=limits.WORKERS
    )


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def make_kernels(job: Job, backend: str, workers: int | None = None) -> list[Kernel]:
    """A backend named explicitly never falls back."""
    family, _, devices = backend.partition(":")
    untraced = next((node.attr for node in ordered(job.functions) if node.op == "opaque"), None)

    def on_threads(kernel: Kernel, default: int) -> list[Kernel]:
        return [copy.copy(kernel) for _ in range(workers or default)]

    if job.problem.sampler == "sobol":
        if family == "cuda":
            raise ValueError(
                "sampler='sobol' takes its points from SciPy, so it cannot run on cuda"
            )
        return on_threads(SobolKernel(job), 1)
    reasons = []
    if untraced and family != "numpy":
        reason = f"{untraced.name} cannot be traced: {untraced.reason}"
        if family != "auto":
            raise TypeError(f"backend={backend!r} compiles the function, but {reason}")
        reasons.append(reason)
    for candidate in ("cuda", "cpu"):
        if family in ("auto", candidate) and not untraced:
            try:
                if candidate == "cuda":
                    return [CudaKernel(job, device) for device in choose_devices(devices)]
                return on_threads(CpuKernel(job), available_cores())
            except BackendUnavailable as error:
                if family != "auto":
                    raise BackendUnavailable(f"backend {backend!r} cannot run: {error}") from None
                if isinstance(error, DeviceUnusable):
                    warn(f"running on the CPU, because {error}")
                reasons.append(f"{candidate}: {error}")
    if reasons:
        warn("running on numpy, which is much slower, because " + "; ".join(reasons))
    # Threads compete for the GIL between calls, and untraced Python may not be safe in two.
    return on_threads(NumpyKernel(job), 1 if untraced else min(available_cores(), 2))
