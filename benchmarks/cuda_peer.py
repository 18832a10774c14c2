"""The GPU's races: each is one of our calls, and a plain RawKernel that does the same job."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from driven_workloads import DRIVEN, SETTLING_INTERVAL, Driven
from step_writer import Writer
from workloads import APART, WORKLOADS, StepMaker, Workload

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

BLOCK_THREADS = 256
N_STARTS, N_BINS, N_COPIES = 2**14, 1000, 128
KICKS = np.linspace(0, 5, 2048)  # the standard map's K

_LARGEST_LAUNCH = 2**22
_FAMILY = maps.LogisticFamily(3.9)


def _function(name: str, make_step: StepMaker, real: str, n_state: int) -> str:
    writer = Writer(real)
    point, value = make_step(writer)(tuple(writer.value(f"x[{i}]") for i in range(n_state)))
    body = [*writer.lines, *(f"x[{i}] = {x};" for i, x in enumerate(point)), f"return {value};"]
    return "\n  ".join([f"__device__ inline Real {name}(Real* x) {{", *body]) + "\n}"


@dataclass(frozen=True)
class Race:
    name: str
    ours: Callable[..., Any]  # given the trajectories in all, N, and options
    kernel: str  # of plain.cu
    make_step: StepMaker
    starts: Callable[[int], Any]  # (state, count)
    burn_in: int = 0  # of ours; the peer's starts have had theirs
    n_tangent: int = 0
    fewest: int = 2  # trajectories
    driven: Driven | None = None

    def source(self, dtype: str) -> str:
        real, n_state = {"float32": "float", "float64": "double"}[dtype], len(self.starts(2))
        lines = [
            f"#define {self.kernel}\nusing Real = {real};",
            f"constexpr int kState = {n_state}, kTangent = {self.n_tangent};",
            f"constexpr int kStarts = {N_STARTS}, kBins = {N_BINS}, kCopies = {N_COPIES};",
            _function("step", self.make_step, real, n_state),
        ]
        if self.driven:
            lines += [
                f"constexpr int kSettlingInterval = {SETTLING_INTERVAL};",
                f"constexpr bool kIsNoisy = {int(self.driven.is_noisy)};",
                _function("settle", self.driven.make_settle, real, n_state),
            ]
        return "\n".join([*lines, Path(__file__).with_name("plain.cu").read_text(encoding="ascii")])

    def plain(self, dtype: str) -> Callable[[int, int], Any]:
        """Given M and N, it runs them, and gives the last launch's output, still on the GPU."""
        import cupy

        kernel = cupy.RawKernel(self.source(dtype), "run")
        starts = cupy.asarray(np.ascontiguousarray(self.starts(N_STARTS), dtype))

        def run(count: int, n_steps: int) -> Any:
            if self.kernel == "HISTOGRAM":
                out = cupy.zeros((N_COPIES, N_BINS), np.uint64)
            else:
                out = cupy.empty((min(count, _LARGEST_LAUNCH),), dtype)
            for first in range(0, count, _LARGEST_LAUNCH):
                width = min(count - first, _LARGEST_LAUNCH)
                arguments = starts, out, np.int32(width), np.int32(n_steps)
                kernel((-(-width // BLOCK_THREADS),), (BLOCK_THREADS,), arguments)
            cupy.cuda.get_current_stream().synchronize()
            return out

        return run


def _family_tangent(m: Any) -> Any:
    def step(point: Any) -> Any:
        x, u = point
        return (3.9 * x * (1 - x), (3.9 - 7.8 * x) * u), 0

    return step


def _henon_tangent(m: Any) -> Any:
    def step(point: Any) -> Any:
        x, y, u, v = point
        return (1 + y - 1.4 * (x * x), 0.3 * x, v - 2.8 * x * u, 0.3 * u), 0

    return step


def _standard_tangent(m: Any) -> Any:
    def wrapped(angle: Any) -> Any:
        return angle - math.tau * m.floor(angle * (1 / math.tau))

    def step(point: Any) -> Any:
        angle, momentum, k, u, v = point
        momentum, v = wrapped(momentum + k * m.sin(angle)), v + k * m.cos(angle) * u
        return (wrapped(angle + momentum), momentum, k, u + v, v), 0

    return step


def _of_workload(workload: Workload) -> Race:
    name, run, burn_in = workload.name, workload.run, workload.burn_in
    if workload.function:
        return Race(name, run, "MEANS", workload.make_step, workload.starts, burn_in)
    # A logarithm at every step, as the CPU's peers take, would be a straw man here.
    if workload.tangent:
        return Race(name, run, "EXPONENT", _henon_tangent, workload.starts, burn_in, n_tangent=2)

    def starts(count: int) -> Any:
        return np.vstack([workload.starts(count), np.ones(count)])

    return Race(name, run, "EXPONENT", _family_tangent, starts, burn_in, n_tangent=1)


def _of_driven(workload: Driven) -> Race:
    def run(count: int, n_steps: int, **options: Any) -> Any:
        return workload.run(workload.points(count), n_steps, **options)

    return Race(workload.name, run, "DRIVEN", workload.make_step, workload.starts, driven=workload)


def _histogram(count: int, n_steps: int, **options: Any) -> Any:
    size = {"n_trajectories": count, "n_steps": n_steps, "burn_in": 100, "rng": 0}
    return cmc.histogram(_FAMILY, bins=N_BINS, range=(0, 1), progress=False, **size | options)


def _sweep_of_exponents(count: int, n_steps: int, **options: Any) -> Any:
    size = {"n_trajectories": count // len(KICKS), "n_steps": n_steps, "burn_in": 0, "rng": 0}
    return cmc.lyapunov(maps.Standard(KICKS), progress=False, **size | options)


def _sweep_starts(count: int) -> Any:
    """As in our sweep, each K has the same few."""
    few = cmc.orbits(
        maps.Standard(1), n_trajectories=N_STARTS // len(KICKS), n_steps=1, rng=0, backend="numpy"
    )
    points = np.resize(few, (count, 2)).T
    kicks = KICKS[np.arange(count) * len(KICKS) // count]
    return np.vstack([points, kicks, np.ones(count), np.zeros(count)])


_SQUARES = next(workload for workload in WORKLOADS if workload.name == "x², logistic family")

RACES = [
    *map(_of_workload, WORKLOADS + APART),
    Race(
        "1,000 bins, logistic family",
        _histogram,
        "HISTOGRAM",
        lambda m: lambda point: ((3.9 * point[0] * (1 - point[0]),), point[0]),
        _SQUARES.starts,
        burn_in=100,
    ),
    Race(
        "λ(K), standard map",
        _sweep_of_exponents,
        "EXPONENT",
        _standard_tangent,
        _sweep_starts,
        n_tangent=2,
        fewest=len(KICKS),
    ),
    *map(_of_driven, DRIVEN),
]
