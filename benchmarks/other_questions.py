"""Sweeps, several observables, tapers and the other statistics, each beside its yardstick.

Words after the command choose rows.
"""

import ctypes
import re
import statistics
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from c_peer import build, on_all_cores
from report import print_table, timed

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

Task = Callable[[], Any]
Row = tuple[str, str, Task, list[Task]]  # the job, its yardstick, and the tasks for each

ROUNDS, N_STEPS = 9, 10_000
RUN = {"rng": 0, "backend": "cpu", "progress": False}
FAMILY = maps.LogisticFamily(3.9)


def means(system: Any, observable: Any, count: float, n: int = N_STEPS, **options: Any) -> Task:
    size = {"n_trajectories": count, "checkpoints": [n]}
    return partial(cmc.simulate, system, observable=observable, **size | RUN | options)


def sweeps() -> Iterator[Row]:
    def square(x: Any) -> Any:
        return x * x

    for values, count, n in (10**6, 1, N_STEPS), (10**6, 1, 4 * N_STEPS), (10, 10**6, 1000):
        swept = maps.LogisticFamily(np.linspace(3.6, 3.99, values))
        task = means(swept, square, count, n, reference=0)
        one = means(FAMILY, square, values * count, n, reference=0)
        yield f"a sweep of {values:,} values × {count:,}, N = {n:,}", "one large run", task, [one]

    r = np.linspace(2.8, 4, 10_000)

    def in_numpy() -> Any:
        x, total = np.full(len(r), 0.3), np.zeros(len(r))
        for _ in range(N_STEPS):
            total += np.log(abs(r - 2 * r * x))
            x = r * x * (1 - x)
        return total / N_STEPS

    size = {"n_trajectories": 1, "n_steps": N_STEPS, "burn_in": 0}
    exponents = partial(cmc.lyapunov, maps.LogisticFamily(r), **size | RUN)
    yield "λ(r) at 10,000 values", "NumPy, vectorised over r", exponents, [in_numpy]


def several_observables() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    each = [partial(np.polyval, rng.normal(size=degree + 1)) for degree in range(1, 9)]
    for name, rule in ("Chebyshev 3", maps.Chebyshev(3)), ("logistic family", FAMILY):
        together = means(rule, lambda x: [f(x) for f in each], 2**16)
        singly = [means(rule, f, 2**16) for f in each]
        yield f"eight polynomials, {name}", "eight runs", together, [partial(in_turn, singly)]


def in_turn(tasks: list[Task]) -> None:
    for task in tasks:
        task()


def tapers() -> Iterator[Row]:
    for name, rule, observable in (
        ("exp x, Chebyshev 3", maps.Chebyshev(3), np.exp),
        ("x³ + x, Chebyshev 2", maps.Chebyshev(2), lambda x: x**3 + x),
        ("x², Hénon", maps.Henon(), lambda x, y: x * x),
        ("x², logistic family", FAMILY, lambda x: x * x),
        ("exp x, Chebyshev 2", maps.Chebyshev(2), np.exp),
    ):
        tapered, flat = (means(rule, observable, 2**17, taper=t) for t in ("hann", None))
        yield f"a Hann taper on {name}", "a flat mean", tapered, [flat]


def other_statistics() -> Iterator[Row]:
    from numba_loops import LOOPS

    source = Path(__file__).with_name("loops.c").read_text()
    library = build(source)

    def in_c(name: str) -> Any:
        loop = getattr(library, name)
        loop.argtypes = [ctypes.c_void_p, ctypes.c_long, ctypes.c_long, ctypes.c_void_p]
        return lambda starts, n, out: loop(starts.ctypes.data, len(starts), n, out.ctypes.data)

    def run(loop: Any, starts: Any) -> Any:
        def share(first: int, count: int) -> Any:
            out = np.zeros(N_STEPS + 1)
            loop(starts[first : first + count], N_STEPS, out)
            return out

        return sum(on_all_cores(len(starts), share))

    for name, function, count, options in (
        ("1,000 bins", cmc.histogram, 2**16, {"bins": 1000, "range": (0, 1)}),
        ("32 lags", cmc.correlation, 2**16, {"observable": lambda x: x, "max_lag": 32}),
        ("a hole of 0.002", cmc.survival, 2**21, {"hole": lambda x: abs(x - 0.3) < 0.001}),
    ):
        job, starts = function.__name__, np.random.default_rng(0).random(count)
        ours = partial(function, FAMILY, n_trajectories=count, n_steps=N_STEPS, **options | RUN)
        written = map(in_c, re.findall(rf"\b{job}_\w+", source))
        for language, loops in ("C", written), ("Numba", LOOPS[job]):
            forms: list[Task] = [partial(run, loop, starts) for loop in loops]
            yield f"{job}, {name}", f"the best loop in {language}", ours, forms


def main() -> None:
    rows = []
    for group in sweeps, several_observables, tapers, other_statistics:
        for name, yardstick, ours, forms in group():
            if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
                continue
            ours()
            best = min(forms, key=lambda form: min(timed(form)[0] for _ in range(2)))
            pairs = [(timed(ours)[0], timed(best)[0]) for _ in range(ROUNDS)]
            seconds, theirs = map(statistics.median, zip(*pairs, strict=True))
            ratio = statistics.median(b / a for a, b in pairs)
            rows.append([name, yardstick, f"{seconds:.3g}", f"{theirs:.3g}", f"{ratio:.2f}"])
            print(*rows[-1], sep="  ", file=sys.stderr)
    print_table(["job", "yardstick", "our seconds", "its seconds", "our speed / its"], rows)


if __name__ == "__main__":
    main()
