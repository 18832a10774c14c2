"""What surrounds the kernel: start-up, threads, checkpoints, memory and scaling."""

import os
import random
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from report import print_table, timed
from workloads import APART, WORKLOADS, Workload

import gpu_chaosmc as cmc

_SIXTY = np.unique(np.geomspace(1, 1e4, 69).round())
_TABLES = 30
_CHEAPEST = (
    "x³ + x, Chebyshev 2",
    "exp x, Chebyshev 2",
    "x², logistic family",
    "x², Hénon",
    "T1 − T2, Chebyshev 2",
)
_FRESH = """
import resource, sys, time
started = time.perf_counter()
import gpu_chaosmc as cmc
imported = time.perf_counter()
cmc.simulate(cmc.maps.Chebyshev(2), observable=lambda x: x - (2 * x**2 - 1), backend="cpu", {})
ended, peak = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
if sys.platform == "linux":  # where that figure is inherited from the parent
    peak = open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]
print(imported - started, ended - imported, peak)
"""


def in_fresh_process(size: str, **environment: str) -> tuple[float, float, float]:
    """Seconds to import, seconds to run, and the peak memory in MB."""
    command = [sys.executable, "-c", _FRESH.format(size)]
    imported, ran, peak = subprocess.check_output(command, env=os.environ | environment).split()
    return float(imported), float(ran), float(peak) / (1e6 if sys.platform == "darwin" else 1e3)


def seconds(system: Any = APART[0].system, **options: Any) -> float:
    usual = {"n_trajectories": 2**19, "checkpoints": [10**4], "backend": "cpu"} | APART[0].function
    return timed(lambda: cmc.simulate(system, rng=0, progress=False, **usual | options))[0]


def median(measure: Callable[[], float], rounds: int = 7) -> float:
    return statistics.median(measure() for _ in range(rounds))


def first_call() -> float:
    with tempfile.TemporaryDirectory() as empty:
        return in_fresh_process("n_trajectories=2, n_steps=2", CHAOSMC_CACHE_DIR=empty)[1]


def with_a_new_constant(**size: Any) -> float:
    """Nothing is compiled, but the function has to be lowered again."""
    a = 2 + random.random()
    return seconds(observable=lambda x: x - (a * x**2 - 1), **size)


def with_a_new_map(**size: Any) -> float:
    rule = cmc.maps.Henon(1.3 + random.random() / 10)
    return seconds(rule, observable=lambda x, y: x * x, **size)


def with_checkpoints(workload: Workload) -> str:
    """Where a table lies in memory changes its speed by some percent, and each M gets a new one."""

    def ratio(count: int) -> float:
        run = partial(workload.run, count, 10**4, backend="cpu")
        one, many = run, partial(run, checkpoints=_SIXTY)
        one(), many()
        return median(lambda: timed(many)[0] / timed(one)[0], 5)

    ratios = [ratio(2**17 - 64 * i) for i in range(_TABLES)]
    return f"{statistics.mean(ratios):.3f} ± {statistics.stdev(ratios) / _TABLES**0.5:.3f}"


def main() -> None:
    seconds()
    small = {"n_trajectories": 1000, "n_steps": 100, "checkpoints": None}
    figures = {
        "import gpu_chaosmc, s": lambda: in_fresh_process("n_trajectories=2, n_steps=2")[0],
        "first call with an empty cache, s": first_call,
        "warm call with M = 1,000 and N = 100, ms": lambda: 1e3 * seconds(**small),
        "the same with a new constant, ms": lambda: 1e3 * with_a_new_constant(**small),
        "the same on Hénon's map with a new a, ms": lambda: 1e3 * with_a_new_map(**small),
        "speed of two threads / one": lambda: seconds(workers=1) / seconds(workers=2),
    }
    print_table(["T1 − T2 on cpu", "median"], [[k, f"{median(f):.2f}"] for k, f in figures.items()])

    rows = []
    for workload in WORKLOADS + APART:
        if workload.name in _CHEAPEST:
            rows.append([workload.name, with_checkpoints(workload)])
    print_table(["N = 10⁴", f"time with {len(_SIXTY)} checkpoints / one"], rows)

    rows = []
    for size in (
        "n_trajectories=1e6, n_steps=1e4",
        "n_trajectories=1e7, n_steps=1e4",
        "n_trajectories=1e5, checkpoints=range(1, 10_001)",
    ):
        _, ran, peak = in_fresh_process(size)
        rows.append([f"`{size}`", f"{ran:.1f}", f"{peak:.0f}"])
    print_table(["run", "seconds", "peak memory, MB"], rows)


if __name__ == "__main__":
    main()
