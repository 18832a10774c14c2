"""How often `integrate`'s 95% interval holds the truth."""

import math
import warnings
from typing import Any

import numpy as np
from genz import DIFFICULTY, genz
from report import print_table

import gpu_chaosmc as cmc

DIMENSIONS, SEEDS, HARD_SEEDS, N_POINTS = (1, 3, 8), 200, 25, 100_000


def coverage(family: str, dimension: int) -> float:
    f, truth = genz(family, dimension)
    box = [0] * dimension, [1] * dimension
    first = SEEDS * (10 * dimension + list(DIFFICULTY).index(family))  # no two cells share a seed
    runs = [cmc.integrate(f, *box, n_points=N_POINTS, rng=first + i) for i in range(SEEDS)]
    return (
        sum(low <= truth <= high for low, high in (r.confidence_interval() for r in runs)) / SEEDS
    )


def _power(a: float) -> tuple[Any, ...]:
    return lambda x: abs(x - 0.3) ** -a, 0, 1, (0.3 ** (1 - a) + 0.7 ** (1 - a)) / (1 - a)


def _tail(a: float) -> tuple[Any, ...]:
    return lambda x: x**-a, 1, math.inf, 1 / (a - 1)


def _diagonal(a: float) -> tuple[Any, ...]:
    return lambda x, y: abs(x - y) ** -a, [0, 0], [1, 1], 2 / ((1 - a) * (2 - a))


# The function, its corners, and its integral.
HARD = {
    **{f"abs(x − 0.3)^−{a}": _power(a) for a in (0.25, 0.4, 0.5, 0.6, 0.8)},
    "ln abs(x − ½)": (lambda x: np.log(abs(x - 0.5)), 0, 1, -1 - math.log(2)),
    **{f"abs(x − y)^−{a}": _diagonal(a) for a in (0.3, 0.7)},
    **{f"x^−{a} from 1 to ∞": _tail(a) for a in (1.5, 1.1, 1.02)},
    "1/(x ln²x) from 2 to ∞": (lambda x: 1 / (x * np.log(x) ** 2), 2, math.inf, 1 / math.log(2)),
    "1/(x ln⁴x) from 3 to ∞": (
        lambda x: 1 / (x * np.log(x) ** 4),
        3,
        math.inf,
        math.log(3) ** -3 / 3,
    ),
}


def hard_cases() -> None:
    """A run that does not claim to have converged makes no promise."""
    rows, all_held = [], []
    for first, (name, (f, a, b, truth)) in enumerate(HARD.items(), 1000):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            size = {"n_points": N_POINTS, "backend": "numpy"}
            runs = [
                cmc.integrate(f, a, b, rng=SEEDS * first + i, **size) for i in range(HARD_SEEDS)
            ]
        intervals = [run.confidence_interval() for run in runs if run.converged]
        held = [low <= truth <= high for low, high in intervals]
        rows.append([name, len(held), f"{np.mean(held):.1%}" if held else ""])
        all_held += held
    rows.append(["all", len(all_held), f"{np.mean(all_held):.1%}"])
    print_table(["integrand", f"converged, of {HARD_SEEDS}", "of those, holding the truth"], rows)


if __name__ == "__main__":
    hard_cases()
    rows = [[name, *(f"{coverage(name, d):.1%}" for d in DIMENSIONS)] for name in DIFFICULTY]
    print_table(["family", *(f"{d}-D" for d in DIMENSIONS)], rows)
