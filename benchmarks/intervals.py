"""How often `integrate`'s 95% interval holds the truth, over 200 seeds."""

from genz import DIFFICULTY, genz
from report import print_table

import gpu_chaosmc as cmc

DIMENSIONS, SEEDS, N_POINTS = (1, 3, 8), 200, 100_000


def coverage(family: str, dimension: int) -> float:
    f, truth = genz(family, dimension)
    box = [0] * dimension, [1] * dimension
    first = SEEDS * (10 * dimension + list(DIFFICULTY).index(family))  # no two cells share a seed
    runs = [cmc.integrate(f, *box, n_points=N_POINTS, rng=first + i) for i in range(SEEDS)]
    return (
        sum(low <= truth <= high for low, high in (r.confidence_interval() for r in runs)) / SEEDS
    )


if __name__ == "__main__":
    rows = [[name, *(f"{coverage(name, d):.1%}" for d in DIMENSIONS)] for name in DIFFICULTY]
    print_table(["family", *(f"{d}-D" for d in DIMENSIONS)], rows)
