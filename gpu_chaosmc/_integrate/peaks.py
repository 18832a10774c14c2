"""Whether the function that is sampled has a singularity too strong for error bars.

Its largest values are rare, so a run that has missed them looks healthy, and is wrong. So we climb
from the largest of some samples until the box around it is tiny. There a singularity outweighs all
else, and its strength can be read from the tail of the values.
"""

from collections.abc import Callable

import numpy as np

from .._base.types import Array

_BUDGET_SHARE, _MOST_EVALUATIONS, _FEWEST_EVALUATIONS = 0.05, 4096, 480
_LEVELS, _TAIL_SHARE = 20, 1 / 16


def affordable_evaluations(budget: int) -> int:
    size = min(max(int(_BUDGET_SHARE * budget), _FEWEST_EVALUATIONS), _MOST_EVALUATIONS)
    return size // (4 * _LEVELS) * 4 * _LEVELS if 4 * size <= budget else 0


def strength(
    function: Callable[[Array], Array], dimension: int, evaluations: int, rng: np.random.Generator
) -> tuple[float, Array]:
    """(a, where) for a function that exceeds b on a share b^(−1/a) of the unit cube near there.

    So |x − c|^(−a) has strength a. The variance is infinite from ½, and the mean from 1.
    """

    def sample(centre: Array, side: float, count: int) -> tuple[Array, Array]:
        low, high = (np.clip(centre + sign * side / 2, 0, 1)[:, None] for sign in (-1, 1))
        # One point in each slice of each axis, which steadies the tail.
        slices = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1)
        points = low + (high - low) * (slices + rng.uniform(0.25, 0.75, slices.shape)) / count
        return points, np.nan_to_num(abs(function(points)), nan=0, posinf=0)

    quarter = evaluations // 4
    points, values = sample(np.full(dimension, 0.5), 1, quarter)
    best, highest = points[:, values.argmax()], values.max()
    side = min(4 * quarter ** (-1 / dimension), 1)
    for _ in range(_LEVELS):
        points, values = sample(best, side, quarter // _LEVELS)
        if values.max() > highest:
            best, highest = points[:, values.argmax()], values.max()
        side /= 2
    tail = np.sort(sample(best, 8 * side, 2 * quarter)[1])[-int(_TAIL_SHARE * 2 * quarter) - 1 :]
    return (float(np.log(tail[1:] / tail[0]).mean()) if tail[0] > 0 else 0.0), best
