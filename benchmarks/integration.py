"""`integrate` beside SciPy, vegas and QMCPy: errors at one budget, and times to a tolerance.

The word "errors" or "times" after the command runs only that part.
"""

import math
import os
import statistics
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable

import numpy as np
from integral_peers import BY_BUDGET, TO_TOLERANCE, qmc_quad
from integrals import Problem, applied_problems, genz_problems
from report import print_table, timed

import gpu_chaosmc as cmc

N_POINTS, SEEDS, CAP = 2**20, 5, 1000
ROUNDING = 1e-15


def one_real_value(problem: Problem) -> Problem:
    """The real part of its first value, since not all peers take more."""
    f, _, _, truth = problem
    if not isinstance(truth, complex | np.ndarray):
        return problem
    first = (0,) * np.ndim(truth)
    return problem._replace(
        f=lambda x: np.real(f(x)[first] if first else f(x)),
        truth=np.real(truth)[first] if first else truth.real,
    )


def ours(problem: Problem, n: int, seed: int) -> float:
    return cmc.integrate(*problem[:3], n_points=n, rng=seed, backend="numpy").integral


def error_of(method: Callable[..., float], problem: Problem, seeds: int) -> float:
    errors = [method(problem, N_POINTS, seed) / problem.truth - 1 for seed in range(seeds)]
    return float(np.maximum(np.sqrt(np.mean(np.square(errors))), ROUNDING))


def capped_mean(ratios: Iterable[float]) -> str:
    return f"{statistics.geometric_mean(np.clip(list(ratios), 1 / CAP, CAP)):.3g}"


def compare_errors(groups: dict[str, dict[str, Problem]]) -> None:
    methods, errors = {"integrate": ours} | BY_BUDGET, {}
    for problems in groups.values():
        for name, problem in problems.items():
            errors[name] = {
                peer: error_of(method, problem, 1 if peer == "cubature" else SEEDS)
                for peer, method in methods.items()
            }
    print(f"Relative RMS errors over {SEEDS} seeds, at {N_POINTS:,} evaluations\n")
    rows = [[name, *(f"{x:.0e}" for x in row.values())] for name, row in errors.items()]
    print_table(["integral", *methods], rows)

    summary = []
    for peer in BY_BUDGET:
        gains = {name: row[peer] / row["integrate"] for name, row in errors.items()}
        gains = {name: gain for name, gain in gains.items() if not math.isnan(gain)}
        means = [
            capped_mean(gains[n] for n in names if n in gains)
            for names in (*groups.values(), gains)
        ]
        worst = min(gains, key=gains.__getitem__)
        summary.append([peer, len(gains), *means, f"{gains[worst]:.2g} ({worst})"])
    print_table(["its error / ours", "integrals", *groups, "all", "least"], summary)


def _if_right(seconds: float, value: float, problem: Problem, rtol: float) -> float:
    return seconds if abs(value / problem.truth - 1) <= 2 * rtol else math.inf


def compare_times(problems: dict[str, Problem]) -> None:
    """A run counts only if it claims the tolerance, and is within twice that of the truth."""
    rows, gains = [], {}
    for name, problem in problems.items():
        rtol = max(10.0 ** math.floor(math.log10(error_of(qmc_quad, problem, 3))), 1e-9)

        def run(problem: Problem = problem, rtol: float = rtol, backend: str = "auto") -> float:
            seconds, found = timed(
                lambda: cmc.integrate(*problem[:3], rtol=rtol, rng=0, backend=backend)
            )
            return (
                _if_right(seconds, found.integral, problem, rtol) if found.converged else math.inf
            )

        own = [run(), run(), run(backend="cpu"), run(backend="cpu")]
        seconds, best = min(
            [(math.inf, "none")]
            + [
                (_if_right(*claim, problem, rtol), peer)
                for peer, method in TO_TOLERANCE.items()
                for claim in method(problem, rtol)
            ],
            key=lambda pair: pair[0],
        )
        if math.isfinite(seconds):
            gains[name] = [seconds / t for t in own]
        rows.append([name, f"{rtol:.0e}", *(f"{t:.2g}" for t in (*own, seconds)), best])
    ways = ["auto, first call", "auto, again", "cpu, first call", "cpu, again"]
    print_table(["integral", "rtol", *ways, "best peer", "which"], rows)
    summary = []
    for i, way in enumerate(ways):
        worst = min(gains, key=lambda name, i=i: gains[name][i])
        summary.append(
            [way, capped_mean(g[i] for g in gains.values()), f"{gains[worst][i]:.2g} ({worst})"]
        )
    print(f"A peer finished {len(gains)} of {len(problems)}. On those:\n")
    print_table(["best peer's time / ours", "mean", "least"], summary)


def main() -> None:
    warnings.simplefilter("ignore")
    applied = {name: one_real_value(problem) for name, problem in applied_problems().items()}
    if "times" not in sys.argv:
        compare_errors({"Genz": genz_problems(), "applied": applied})
    if "errors" not in sys.argv:
        with tempfile.TemporaryDirectory() as os.environ["CHAOSMC_CACHE_DIR"]:
            problems = genz_problems((3, 8, 20)) | applied
            compare_times({name: p for name, p in problems.items() if len(p.a) >= 3})


if __name__ == "__main__":
    main()
