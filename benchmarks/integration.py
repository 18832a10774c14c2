"""`integrate` beside plain Monte Carlo, Sobol points and vegas, on Genz's families."""

import math
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
import vegas
from genz import DIFFICULTY, genz
from report import print_table, timed
from scipy import integrate, stats

import gpu_chaosmc as cmc

DIMENSIONS, SEEDS, TIMED_SEEDS = (1, 2, 3, 8), 20, 8
N_POINTS, SECONDS = 2**20, 0.25
Method = Callable[[Any, int, int, int], float]  # f, dimension, evaluations, seed


def ours(method: str) -> Method:
    def run(f: Any, dimension: int, n: int, seed: int) -> float:
        box = [0] * dimension, [1] * dimension
        return cmc.integrate(f, *box, n_points=n, method=method, rng=seed).integral

    return run


def sobol(f: Any, dimension: int, n: int, seed: int) -> float:
    box = np.zeros(dimension), np.ones(dimension)
    engine, each = stats.qmc.Sobol(dimension, rng=seed), 2 ** round(math.log2(n / 8))
    return integrate.qmc_quad(lambda x: f(*x), *box, n_points=each, qrng=engine).integral


def adaptive(f: Any, dimension: int, n: int, seed: int) -> float:
    random = np.random.default_rng(seed).random
    integrator = vegas.Integrator([[0, 1]] * dimension, ran_array_generator=random)
    batched = vegas.lbatchintegrand(lambda x: f(*x.T))
    integrator(batched, nitn=5, neval=n // 25)  # a fifth of the budget trains its grid
    return integrator(batched, nitn=2, neval=2 * n // 5).mean


METHODS = {"integrate": ours("auto"), "plain": ours("plain"), "qmc_quad": sobol, "vegas": adaptive}


def measure(method: Method, family: str, dimension: int, n: int, seeds: int) -> tuple[float, float]:
    """The root-mean-square error, and the median seconds."""
    f, truth = genz(family, dimension)
    runs = [timed(lambda seed=seed: method(f, dimension, n, seed)) for seed in range(seeds)]
    error = math.sqrt(statistics.mean((value - truth) ** 2 for _, value in runs))
    return error, statistics.median(seconds for seconds, _ in runs)


def budget_for_time(method: Method, family: str, dimension: int, seconds: float) -> int:
    f, n = genz(family, dimension)[0], N_POINTS
    for _ in range(2):
        n = int(n * SECONDS / seconds)
        seconds = min(timed(lambda n=n: method(f, dimension, n, 0))[0] for _ in range(2))
    return int(n * SECONDS / seconds)


def main() -> None:
    by_count, by_time = [], []
    for dimension in DIMENSIONS:
        for family in DIFFICULTY:
            counted, paced = [], []
            for method in METHODS.values():
                error, seconds = measure(method, family, dimension, N_POINTS, SEEDS)
                counted.append(error)
                n = budget_for_time(method, family, dimension, seconds)
                paced.append(measure(method, family, dimension, n, TIMED_SEEDS)[0])
            gain = f"{(counted[1] / counted[0]) ** 2:.2g}"
            by_count.append([family, dimension, *(f"{e:.0e}" for e in counted), gain])
            by_time.append([family, dimension, *(f"{e:.0e}" for e in paced)])
    print(f"Root-mean-square error over {SEEDS} seeds, at {N_POINTS:,} evaluations\n")
    print_table(["family", "dimension", *METHODS, "plain's MSE / ours"], by_count)
    print(f"The same over {TIMED_SEEDS} seeds, at {SECONDS} s\n")
    print_table(["family", "dimension", *METHODS], by_time)


if __name__ == "__main__":
    main()
