"""What gpu.py checks and measures. A trial gives the cells of one row, or raises."""

import math
import statistics
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from cuda_peer import KICKS, RACES, Race
from jobs import job_of
from report import timed

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cuda import backend as cuda_backend
from gpu_chaosmc._backends.cuda.probe import import_cupy
from gpu_chaosmc._cli.comparisons import COMPARISONS, compare
from gpu_chaosmc._cli.conformance import CASES, check, t1_minus_t2
from gpu_chaosmc._problem.resources import Resources
from gpu_chaosmc._run.record import current_versions
from gpu_chaosmc._run.runner import run_job

DTYPES = "float32", "float64"
RUN: dict[str, Any] = {"rng": 0, "backend": "cuda", "progress": False}

_TWO = maps.Chebyshev(2)
_STANDARD_ERRORS = 4.5
_LOOKED_UP = (
    "x³ + x, Chebyshev 2",
    "exp x, Chebyshev 2",
    "log(2 + x), Chebyshev 5",
    "∫x³, generalized 3",
)


@dataclass(frozen=True)
class Size:
    n_trajectories: int  # of the runs that are not sized by the clock
    n_steps: int  # long enough for strides
    timed_steps: int
    seconds: float  # that a timed call lasts at least
    rounds: int


FULL = Size(10**6, 10**4, 10**4, 0.12, 3)
TINY = Size(500, 2000, 32, 0, 1)


@dataclass(frozen=True)
class Section:
    title: str
    method: str
    header: list[str]
    trials: dict[str, Callable[[], list[str]]]


class WrongAnswer(Exception):
    pass


def describe_machine() -> list[str]:
    cupy = import_cupy()
    runtime = cupy.cuda.runtime
    device, driver = cupy.cuda.Device(runtime.getDevice()), runtime.driverGetVersion()
    name = runtime.getDeviceProperties(runtime.getDevice())["name"].decode()
    sizes, nvrtc = device.attributes, ".".join(map(str, cupy.cuda.nvrtc.getVersion()))
    versions = current_versions() | {"CuPy": cupy.__version__, "NVRTC": nvrtc}
    return [
        f"{name}: sm_{device.compute_capability}, {sizes['MultiProcessorCount']} multiprocessors, "
        f"FP64 at 1/{sizes['SingleToDoublePrecisionPerfRatio']} of FP32, "
        f"{sizes['L2CacheSize'] / 2**20:g} MiB of L2, "
        f"{runtime.memGetInfo()[0] / 2**30:.1f} GiB free.",
        ", ".join(f"{package} {version}" for package, version in versions.items())
        + f", a driver for CUDA {driver // 1000}.{driver % 1000 // 10}.",
    ]


@contextmanager
def timing_launches() -> Iterator[list[float]]:
    """Gives the seconds of each of our launches, with its reduction and transfers."""
    seconds, advance = [], cuda_backend.CudaKernel._advance

    def timed_advance(*arguments: Any) -> Any:
        taken, advanced = timed(partial(advance, *arguments))
        seconds.append(taken)
        return advanced

    with mock.patch.object(cuda_backend.CudaKernel, "_advance", timed_advance):
        yield seconds


def main_job(observable: Any, dtype: str, size: Size) -> list[str]:
    options = {"n_trajectories": size.n_trajectories, "n_steps": size.n_steps, "dtype": dtype}
    run = partial(cmc.simulate, _TWO, observable=observable, **options | RUN)
    (first, _), (again, result) = timed(run), timed(run)
    v, error = result.v[-1], result.v_stderr[-1]
    sigma = float(cmc.theory(_TWO, observable=observable).sigma(result.n[-1]))
    if not abs(v - sigma) <= _STANDARD_ERRORS * error:
        raise WrongAnswer(f"V is {v:.4e} ± {error:.1e}, and should be {sigma:.4e}")
    return [f"{v / sigma:.4f} ± {error / sigma:.4f}", f"{first:.2f}", f"{again:.3f}"]


def conforms(find_problem: Callable[[str], str]) -> list[str]:
    if problem := find_problem("cuda"):
        raise WrongAnswer(problem)
    return ["passes"]


def cosine_error(function: Any, size: Size) -> list[str]:
    """Under the same seed, Bernoulli's map shows the very angles whose cosines Chebyshev's does."""
    options = {"n_trajectories": size.n_trajectories // 8, "n_steps": 32, "rng": 0}
    turns = cmc.orbits(maps.Bernoulli(2), backend="numpy", **options)
    points = cmc.orbits(_TWO, backend="cuda", dtype="float32", **options).astype(float)
    errors = function(points) - function(np.cos(2 * np.pi * turns))
    means = errors.mean(axis=1)
    return [
        f"{means.mean():.2e} ± {means.std() / math.sqrt(len(means)):.0e}",
        f"{np.sqrt(np.mean(errors**2)):.2e}",
        f"{abs(errors).max():.2e}",
    ]


def launch_lengths(run: Callable[..., Any]) -> list[str]:
    with timing_launches() as seconds:
        run(**RUN)
    return [str(len(seconds)), f"{statistics.median(seconds):.3f}", f"{max(seconds):.3f}"]


def uneven_runs(size: Size) -> dict[str, Callable[..., Any]]:
    """In each, the cost of a step changes a great deal."""
    count, n = size.n_trajectories, size.timed_steps
    sink = maps.Custom(lambda x, y: (x / 2 + 0.2, y / 2 + 0.2), [(0, 1)] * 2)
    return {
        "survival, until the last has escaped": partial(
            cmc.survival, maps.Bernoulli(2), lambda x: x < 1 / n, n_trajectories=count, n_steps=1e8
        ),
        "200 lags after a long burn-in": partial(
            cmc.correlation,
            _TWO,
            observable=np.exp,
            max_lag=200,
            n_trajectories=count // 8,
            n_steps=256 + n // 10,
            burn_in=10 * n,
        ),
        "a histogram whose points all meet in one bin": partial(
            cmc.histogram, sink, bins=500, range=[(0, 1)] * 2, n_trajectories=count, n_steps=n // 16
        ),
    }


def rates(runs: list[Callable[[int], Any]], size: Size, fewest: int = 2) -> list[float]:
    """Trajectories per second. Each run is given a number of them that takes long enough."""
    counts = []
    for run in runs:
        count = max(fewest, min(2**14, size.n_trajectories // 4))
        run(count)  # compiles
        while (seconds := timed(partial(run, count))[0]) < size.seconds:
            count *= min(2 ** math.ceil(math.log2(size.seconds / seconds)), 16)
        counts.append(count)
    rounds = [
        [count / timed(partial(run, count))[0] for run, count in zip(runs, counts, strict=True)]
        for _ in range(size.rounds)
    ]
    return np.median(rounds, axis=0).tolist()


def _compared(first: float, second: float) -> list[str]:
    """Two speeds in steps per second."""
    return [f"{first / 1e9:.4g}", f"{second / 1e9:.4g}", f"{first / second:.2f}"]


def beside_plain(race: Race, dtype: str, size: Size) -> list[str]:
    n = size.timed_steps
    ours = partial(race.ours, n_steps=n, backend="cuda", dtype=dtype)
    our_rate, its_rate = rates([ours, partial(race.plain(dtype), n_steps=n)], size, race.fewest)
    return _compared(our_rate * (race.burn_in + n), its_rate * n)


def strides_on_and_off(race: Race, size: Size) -> list[str]:
    job = job_of(partial(race.ours, 2, size.n_steps))

    def run(count: int, *, stepwise: bool) -> None:
        problem = replace(job.problem, n_trajectories=count)
        without = ("strides",) if stepwise else ()
        run_job(replace(job, problem=problem, without=without), Resources("cuda", progress=False))

    def looked_up(count: int) -> None:
        with mock.patch.object(cuda_backend, "_SLOW_FP64_RATIO", 0):  # so that any GPU does it
            run(count, stepwise=False)

    on, off = rates([looked_up, partial(run, stepwise=True)], size)
    return _compared(on * size.n_steps, off * size.n_steps)


def checkpoints_or_one(dtype: str, size: Size) -> list[str]:
    def run(count: int, **length: Any) -> None:
        cmc.simulate(
            _TWO, observable=t1_minus_t2, n_trajectories=count, dtype=dtype, **length | RUN
        )

    n = size.timed_steps
    many, one = rates([partial(run, n_steps=n), partial(run, checkpoints=[n])], size)
    return _compared(many * n, one * n)


def sections(size: Size) -> list[Section]:
    """What matters most comes first, in case time runs out."""
    functions = {"T1 − T2": t1_minus_t2, "exp x": np.exp}
    checks = {case.name: partial(check, case) for case in CASES}
    checks |= {name: partial(compare, name) for name in COMPARISONS}
    speeds = f"In 10⁹ steps a second, as the median of {size.rounds} round(s) taken in turn"
    return [
        Section(
            "The main job",
            f"Chebyshev 2, with M = {size.n_trajectories:,} and N = {size.n_steps:,}.",
            ["function", "V / σ", "first call, s", "second call, s"],
            {
                f"{name}, {dtype}": partial(main_job, function, dtype, size)
                for name, function in functions.items()
                for dtype in DTYPES
            },
        ),
        Section(
            "Conformance",
            "The cases of `chaosmc doctor`.",
            ["case", "verdict"],
            {name: partial(conforms, find_problem) for name, find_problem in checks.items()},
        ),
        Section(
            "The hardware cosine",
            "The error in a function of Chebyshev 2's float32 points, against the exact angles. "
            "The square of its mean is a floor under V.",
            ["function", "mean error", "RMS", "largest"],
            {
                name: partial(cosine_error, function, size)
                for name, function in ({"x": lambda x: x, "x²": np.square} | functions).items()
            },
        ),
        Section(
            "Launches",
            "The aim is 0.08 s. A GPU that drives a display kills a launch after about 2 s.",
            ["run", "launches", "median, s", "longest, s"],
            {name: partial(launch_lengths, run) for name, run in uneven_runs(size).items()},
        ),
        Section(
            "Strides",
            f"{speeds}, in float64 at N = {size.n_steps:,}. The `cuda` backend looks sums up only "
            "where FP64 is at 1/16 of FP32 or slower.",
            ["workload", "looked up", "step by step", "ratio"],
            {r.name: partial(strides_on_and_off, r, size) for r in RACES if r.name in _LOOKED_UP},
        ),
        Section(
            "Checkpoints",
            f"{speeds}, for T1 − T2 at N = {size.timed_steps:,}.",
            ["dtype", "the default ones", "one", "ratio"],
            {dtype: partial(checkpoints_or_one, dtype, size) for dtype in DTYPES},
        ),
        Section(
            "Beside plain kernels",
            f"{speeds}, at N = {size.timed_steps:,}. Ours is a whole call, and the plain kernel is "
            f"its launches alone. The sweep has {len(KICKS):,} values of K from 0 to 5, and we "
            "find both exponents where the plain kernel finds one.",
            ["workload", "ours", "plain", "ours / plain"],
            {
                f"{race.name}, {dtype}": partial(beside_plain, race, dtype, size)
                for race in RACES
                for dtype in DTYPES
            },
        ),
    ]
