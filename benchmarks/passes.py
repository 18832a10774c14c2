"""What each optimisation gains: the host's kernel on one thread, without it and with it."""

import statistics
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from jobs import job_for, job_of
from report import print_table, timed
from workloads import APART, WORKLOADS

from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu.backend import CpuKernel
from gpu_chaosmc._backends.cpu.source import host_source
from gpu_chaosmc._compile.job import Job
from gpu_chaosmc._optimize.pipeline import PASSES

ROUNDS, N_TRAJECTORIES, N_STEPS = 9, 2048, 10_000
PLANE = [maps.Chebyshev(2), maps.Chebyshev(3)]
FAMILY = maps.LogisticFamily(3.9)

# Kinds of work that the race against the peers leaves out.
OTHERS = {
    "six polynomials, logistic family": (
        FAMILY,
        lambda x: [np.polyval(np.cos(k * np.arange(6)), x) for k in range(1, 7)],
    ),
    "0.3x⁴ − 1.7x² + x, logistic family": (FAMILY, lambda x: 0.3 * x**4 - 1.7 * x**2 + x),
    "exp x + sin y, 2-D": (PLANE, lambda x, y: np.exp(x) + np.sin(y)),
    "a quintic, 2-D": (PLANE, lambda x, y: 0.3 * x**3 * y**2 + 0.7 * x**2 * y**3 - x * y**2),
    "log abs(x), Hénon": (maps.Henon(), lambda x, y: np.log(abs(x))),
    "x, 3.9x(1 − x/7.3)": (maps.Custom(lambda x: 3.9 * x * (1 - x / 7.3), [(0, 7.3)]), lambda x: x),
}


def jobs() -> Iterator[tuple[str, Job]]:
    for workload in WORKLOADS + APART:
        yield workload.name, job_of(partial(workload.run, N_TRAJECTORIES, N_STEPS))
    for name, (system, observable) in OTHERS.items():
        yield name, job_for(system, observable=observable, n_steps=N_STEPS)


def seconds(kernel: CpuKernel) -> float:
    state = kernel.start(0, N_TRAJECTORIES)
    return timed(lambda: kernel.advance(state, 0, 0, N_STEPS, np.array([N_STEPS])))[0]


def main() -> None:
    variants = {f"`{each.name}`": {"without": (each.name,)} for each in PASSES}
    variants["all of them"] = {"optimize": False}
    gains = defaultdict(list)
    for name, job in jobs():
        optimised = CpuKernel(job)
        for variant, change in variants.items():
            plainer = CpuKernel(replace(job, **change))
            if host_source(plainer.model)[0].text != host_source(optimised.model)[0].text:
                ratios = [seconds(plainer) / seconds(optimised) for _ in range(ROUNDS)]
                gains[variant].append((statistics.median(ratios), name))
    rows = []
    for variant in variants:
        largest, where = max(gains[variant])
        mean = statistics.geometric_mean(gain for gain, _ in gains[variant])
        rows.append([variant, len(gains[variant]), f"{mean:.2f}", f"{largest:.2f}", where])
    print_table(["pass", "workloads", "mean gain", "largest", "on"], rows)


if __name__ == "__main__":
    main()
