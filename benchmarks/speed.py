"""Steps per second and V(N), ours beside the peers', in float64 on the same cores."""

import math
import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from arithmetic import operations_per_step, peak_operations_per_second
from peers import Forms, installed_peers
from report import print_table, timed
from workloads import CONTROL, WORKLOADS, Workload

import gpu_chaosmc as cmc
from gpu_chaosmc._backends.cuda.probe import import_cupy
from gpu_chaosmc._base.errors import BackendUnavailable

N_STEPS, LONG_STEPS, TRIAL_STEPS = 10_000, 1_000_000, 400
ROUNDS, SECONDS = 7, 1.0
BLOCK, NUMPY_BATCH = 2**14, 2**17  # the second gives each of two threads a full block
UNROLLED = "Numba unrolled"
SLOW = ("numpy", "NumPy", "pynamicalsys")


@dataclass
class Entrant:
    run: Callable[[int, int], tuple[float, float, float]]  # M, N → seconds, V, its error
    batch: int
    form: str = ""
    rates: list[float] = field(default_factory=list)

    @property
    def median(self) -> float:
        return statistics.median(self.rates)


def burn_in(workload: Workload) -> int:
    return 100 if isinstance(workload.system[0], cmc.maps.Custom) else 0


def ours(workload: Workload, backend: str) -> Entrant:
    def run(count: int, n_steps: int) -> tuple[float, float, float]:
        size = {"n_trajectories": count, "checkpoints": [n_steps], "burn_in": burn_in(workload)}
        options = size | workload.function | {"rng": 0, "backend": backend, "progress": False}
        seconds, result = timed(lambda: cmc.simulate(workload.system, **options))
        return seconds, result.v[0], result.v_stderr[0]

    run(BLOCK, TRIAL_STEPS)
    count = NUMPY_BATCH if backend == "numpy" else BLOCK
    while (seconds := run(count, N_STEPS)[0]) < SECONDS / 2:
        count *= 2 if seconds > SECONDS / 8 else 8
    return Entrant(run, count)


def best_of(workload: Workload, forms: Forms, batches: list[int]) -> Entrant:
    """A peer in its fastest form, at its fastest batch size."""
    size = {"n_trajectories": max(batches), "n_steps": 1, "burn_in": burn_in(workload)}
    starts = cmc.orbits(workload.system, rng=0, **size)[:, 0].T

    def run(form: Any, count: int, n_steps: int) -> tuple[float, float, float]:
        batch = np.ascontiguousarray(starts[:, :count])
        with np.errstate(all="ignore"):
            seconds, means = timed(lambda: form(batch, n_steps))
            squares = (means - means.mean()) ** 2
            return seconds, squares.mean(), squares.std() / math.sqrt(count)

    def rate(entrant: Entrant) -> float:
        return entrant.batch / min(entrant.run(entrant.batch, TRIAL_STEPS)[0] for _ in range(4))

    entrants = [Entrant(partial(run, form), n, name) for name, form in forms for n in batches]
    best = max(entrants, key=rate)
    best.run(best.batch, N_STEPS)  # JAX compiles for each N
    return best


def race(workload: Workload, with_gpu: bool) -> tuple[dict[str, Entrant], dict[str, str]]:
    """The entrants take turns, so that a busy moment does not fall on one alone."""
    backends = ["cuda"] * with_gpu + ["cpu", "numpy"]
    entrants = {name: ours(workload, name) for name in backends}
    for name, forms in installed_peers(with_gpu).items():
        batches = {"NumPy": [BLOCK], "pynamicalsys": [1024]}.get(name, [4096, BLOCK, 4 * BLOCK])
        batches += [2**22] * (with_gpu and name in ("JAX", "CuPy"))
        entrants[name] = best_of(workload, forms(workload), batches)
    accuracy = {}
    for _ in range(ROUNDS):
        for name, entrant in entrants.items():
            runs = [entrant.run(entrant.batch, N_STEPS)]
            while sum(seconds for seconds, _, _ in runs) < SECONDS / 2:
                runs.append(entrant.run(entrant.batch, N_STEPS))
            seconds = statistics.mean(seconds for seconds, _, _ in runs)
            entrant.rates.append(entrant.batch * N_STEPS / seconds / 1e9)
            accuracy[name] = against_theory(workload, N_STEPS, *runs[0][1:])
    return entrants, accuracy


_theories: dict[str, Any] = {}


def against_theory(workload: Workload, n_steps: int, v: float, error: float) -> str:
    if burn_in(workload):
        return f"NV = {n_steps * v:.4f} ± {n_steps * error:.4f}"
    if workload.name not in _theories:
        _theories[workload.name] = cmc.theory(workload.system, **workload.function)
    sigma = _theories[workload.name].sigma(n_steps)
    return f"{v / sigma:,.3f} ± {error / sigma:,.3f}"


def has_gpu() -> bool:
    try:
        return bool(import_cupy())
    except BackendUnavailable:
        return False


def ratios(speeds: dict[str, float], with_gpu: bool) -> tuple[float, float, float]:
    on_gpu = {"cuda", "CuPy", "JAX"} if with_gpu else set()
    rivals = set(speeds) - {"cpu", "numpy"} - on_gpu
    return (
        speeds["cpu"] / max(speeds[name] for name in rivals),
        speeds["cpu"] / max(speeds[name] for name in rivals - {UNROLLED}),
        speeds["numpy"] / speeds["NumPy"],
    )


def main() -> None:
    with_gpu, rows, long_rows, arithmetic_rows, against = has_gpu(), [], [], [], {}
    for workload in [*WORKLOADS, CONTROL]:
        print(workload.name, file=sys.stderr)
        entrants, accuracy = race(workload, with_gpu)
        for name, e in entrants.items():
            speed = f"{e.median:.3g} ({min(e.rates):.3g} to {max(e.rates):.3g})"
            rows.append([workload.name, name, e.form, speed, accuracy[name]])
            if workload is WORKLOADS[1] and name not in SLOW:
                _, v, error = e.run(BLOCK, LONG_STEPS)
                long_rows.append([name, against_theory(workload, LONG_STEPS, v, error)])
        against[workload.name] = ratios({k: e.median for k, e in entrants.items()}, with_gpu)
        own, upkeep = operations_per_step(workload)
        share = entrants["cpu"].median * 1e9 * (own + upkeep) / peak_operations_per_second()
        arithmetic_rows.append([workload.name, own, f"{upkeep:.1f}", f"{share:.0%}"])

    control = against.pop(CONTROL.name)
    against["geometric mean"] = map(statistics.geometric_mean, zip(*against.values(), strict=True))
    against[f"control: {CONTROL.name}"] = control
    print_table(
        ["workload", "cpu / fastest peer", f"the same without {UNROLLED}", "numpy / NumPy"],
        [[name, *map("{:.2f}".format, row)] for name, row in against.items()],
    )
    print_table(["workload", "entrant", "best form", "10⁹ steps/s", "V / σ at N = 10⁴"], rows)
    print_table([WORKLOADS[1].name, "V / σ at N = 10⁶"], long_rows)
    print_table(
        ["workload", "map and function", "anchors and random bits", "share of the peak"],
        arithmetic_rows,
    )
    print(f"Peak: {peak_operations_per_second() / 1e9:.0f} billion operations a second")


if __name__ == "__main__":
    main()
