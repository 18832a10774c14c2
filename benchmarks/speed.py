"""Steps per second, ours beside the peers', on the same cores.

`--quick` takes about five minutes, with C as the only peer. Words after it choose workloads.
"""

import argparse
import math
import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from c_peer import c_forms
from report import print_table, timed
from workloads import APART, WORKLOADS, Workload

import gpu_chaosmc as cmc
from gpu_chaosmc._backends.cuda.probe import import_cupy
from gpu_chaosmc._base.errors import BackendUnavailable

N_STEPS, LONG_STEPS, TRIAL_STEPS = 10_000, 1_000_000, 1000
BLOCK, NUMPY_BATCH = 2**14, 2**17  # the second gives each of two threads a full batch
SECONDS, CAP = 0.4, 4.0
ROUNDS, QUICK_ROUNDS = 9, 3
SELDOM_RACED = ("cpu, float32", "numpy", "NumPy", "JAX")  # they seldom decide a ratio
OURS = ("cuda", "cpu", "cpu, float32", "numpy")
ON_GPU = ("CuPy", "JAX")


@dataclass
class Entrant:
    run: Callable[[int, int], Any]  # given M and N
    batch: int
    n_steps: int = N_STEPS
    form: str = ""
    burn_in: int = 0  # steps that it takes besides
    rates: list[float] = field(default_factory=list)

    def measure(self) -> None:
        seconds = [timed(partial(self.run, self.batch, self.n_steps))[0]]
        while sum(seconds) < SECONDS:
            seconds.append(timed(partial(self.run, self.batch, self.n_steps))[0])
        steps = self.batch * (self.burn_in + self.n_steps)
        self.rates.append(steps / statistics.mean(seconds) / 1e9)

    @property
    def median(self) -> float:
        return statistics.median(self.rates)


def ours(workload: Workload, name: str) -> Entrant:
    backend, _, dtype = name.partition(", ")
    run = partial(workload.run, backend=backend, dtype=dtype or "float64")
    if backend == "numpy":
        return Entrant(run, NUMPY_BATCH, TRIAL_STEPS, burn_in=workload.burn_in)
    run(64, N_STEPS)
    count = BLOCK
    while timed(partial(run, count, N_STEPS))[0] < SECONDS:
        count *= 2
    return Entrant(run, count, burn_in=workload.burn_in)


def best_of(workload: Workload, forms: Any, batch: int, n_steps: int) -> Entrant:
    """A peer in its fastest form. Drawing its starts is not timed."""
    starts = workload.starts(batch)

    def run(form: Any, count: int, n_steps: int) -> Any:
        with np.errstate(all="ignore"):
            return form(starts, n_steps)

    entrants = [Entrant(partial(run, form), batch, n_steps, name) for name, form in forms]
    trials = [[timed(partial(e.run, batch, n_steps // 5))[0] for e in entrants] for _ in range(4)]
    best = entrants[int(np.min(trials, axis=0).argmin())]
    best.run(batch, n_steps)  # JAX compiles for each N
    # Waking threads would be much of a short call.
    while timed(partial(best.run, best.batch, n_steps))[0] < SECONDS / 4 and n_steps == N_STEPS:
        starts, best.batch = np.tile(starts, 2), 2 * best.batch
    return best


def race(
    workload: Workload, names: list[str], peers: dict[str, Any], rounds: int
) -> dict[str, Entrant]:
    """The entrants take turns, so that a busy moment does not fall on one alone."""
    entrants = {name: ours(workload, name) for name in names}
    for name, forms in peers.items():
        batch = 2**22 if "cuda" in names and name in ON_GPU else BLOCK
        entrants[name] = best_of(
            workload, forms(workload), batch, TRIAL_STEPS if name in ("NumPy", "JAX") else N_STEPS
        )
    for turn in range(rounds):
        for name, entrant in entrants.items():
            if turn < QUICK_ROUNDS or name not in SELDOM_RACED:
                entrant.measure()
    return entrants


def lead(ours: Entrant, peer: Entrant) -> float:
    """The median over the rounds, whose two runs met much the same machine."""
    return statistics.median(a / b for a, b in zip(ours.rates, peer.rates, strict=False))


def has_gpu() -> bool:
    try:
        return bool(import_cupy())
    except BackendUnavailable:
        return False


def long_runs() -> None:
    """V / σ at a million steps, where plain iteration has collapsed."""
    workload = next(each for each in WORKLOADS if each.name.endswith("logistic 2"))
    sigma = cmc.theory(workload.system, **workload.function).sigma(LONG_STEPS)
    result = workload.run(BLOCK, LONG_STEPS, backend="cpu")
    means = next(c_forms(workload))[1](workload.starts(BLOCK), LONG_STEPS)
    squares = (means - means.mean()) ** 2
    found = {
        "cpu": (result.v[0], result.v_stderr[0]),
        "C": (squares.mean(), squares.std() / math.sqrt(BLOCK)),
    }
    rows = [[name, f"{v / sigma:.3f} ± {error / sigma:.3f}"] for name, (v, error) in found.items()]
    print_table([workload.name, "V / σ at N = 10⁶"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--without", action="append", default=[], help="a column to leave out")
    parser.add_argument("words", nargs="*")
    arguments, with_gpu = parser.parse_args(), has_gpu()
    names = [
        name
        for name in OURS
        if (with_gpu or name != "cuda") and not (arguments.quick and name == "numpy")
    ]
    peers = {"C": c_forms}
    if not arguments.quick:
        from peers import installed_peers

        peers |= installed_peers(with_gpu)
    names = [name for name in names if name not in arguments.without]
    peers = {name: forms for name, forms in peers.items() if name not in arguments.without}
    rivals = [name for name in peers if not (with_gpu and name in ON_GPU)]

    for group in WORKLOADS, APART:
        rows, capped = [], []
        for workload in group:
            if arguments.words and not any(word in workload.name for word in arguments.words):
                continue
            entrants = race(workload, names, peers, QUICK_ROUNDS if arguments.quick else ROUNDS)
            speeds = {name: entrant.median for name, entrant in entrants.items()}
            ratio = min(lead(entrants["cpu"], entrants[name]) for name in rivals)
            rows.append(
                [workload.name, *(f"{speed:.3g}" for speed in speeds.values()), f"{ratio:.2f}"]
            )
            capped.append(min(ratio, CAP))
            print(*rows[-1], sep="  ", file=sys.stderr)
        if rows:
            print_table(["10⁹ steps/s", *names, *peers, "cpu / fastest peer"], rows)
        if capped and group is WORKLOADS:
            print(
                f"Geometric mean, each ratio capped at {CAP:g}: "
                f"{statistics.geometric_mean(capped):.2f}\n"
            )
    if not (arguments.quick or arguments.words):
        long_runs()


if __name__ == "__main__":
    main()
