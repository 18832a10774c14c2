"""How often `integrate`'s 95% interval holds the truth, in runs that say they have converged."""

import math
import warnings
from typing import Any

import numpy as np
from integrals import applied_problems, genz_problems
from report import print_table

import gpu_chaosmc as cmc

SEEDS = 20
RULES = {"10⁵ evaluations": {"n_points": 1e5}, "rtol=1e-4": {"rtol": 1e-4, "n_points": 1e6}}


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
JUMPS = {
    "a step": (lambda x: 1 + (x < 0.3123), 0, 1, 1.3123),
    "a step in one of two": (lambda x, y: 1 + (x < 0.3123) * y, [0, 0], 1, 1 + 0.3123 / 2),
    "a disc": (lambda x, y: x * x + y * y < 1, [-1, -1], 1, math.pi),
    "a triangle": (lambda x, y: x + y < 1, [0, 0], 1, 0.5),
}


def coverage(problems: dict[str, Any], options: dict[str, float]) -> str:
    held = []
    for first, (f, a, b, truth) in enumerate(problems.values()):
        for seed in range(SEEDS * first, SEEDS * (first + 1)):
            found = cmc.integrate(f, a, b, rng=seed, backend="numpy", **options)
            low, high = found.confidence_interval()
            if found.converged:
                is_inside = [
                    (part(low) <= part(truth)) & (part(truth) <= part(high))
                    for part in (np.real, np.imag)
                ]
                held.append(np.mean(is_inside[: 1 + np.iscomplexobj(truth)]))
    return f"{np.mean(held):.1%} of {len(held)}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    groups = {
        "Genz": genz_problems(),
        "applied": applied_problems(),
        "singular, or with slow tails": HARD,
        "with jumps": JUMPS,
    }
    rows = [
        [name, SEEDS * len(group), *(coverage(group, options) for options in RULES.values())]
        for name, group in groups.items()
    ]
    print_table(["integrals", "runs", *RULES], rows)
