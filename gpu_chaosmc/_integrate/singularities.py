"""Singularities and jumps of the function that is sampled, which its error bar has to allow for.

A singularity's largest values are rare, so a run that has missed them looks healthy, and is wrong.
So we climb from the largest of some samples until the box around it is tiny. There a singularity
outweighs all else, and its strength can be read from the tail of the values.
"""

from collections.abc import Callable

import numpy as np

from .._base.types import Array

_BUDGET_SHARE, _MOST_EVALUATIONS, _FEWEST_EVALUATIONS = 0.05, 4096, 480
_LEVELS, _TAIL_SHARE = 20, 1 / 16
_CHORDS, _CHORD_POINTS, _ZOOMS = 4, 17, 8
JUMP_EVALUATIONS = _CHORDS * _CHORD_POINTS * (_ZOOMS + 1)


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


def largest_jump(
    function: Callable[[Array], Array], dimension: int, rng: np.random.Generator
) -> float:
    """About 0 for a continuous function on the unit cube.

    It follows some chords of the cube, and closes in on the sharpest bend of each.
    """
    start = rng.uniform(0, 1, (dimension, _CHORDS, 1))
    start[rng.integers(dimension, size=_CHORDS), range(_CHORDS)] = 1e-3
    chord, low, span = 1 - 2 * start, np.zeros((_CHORDS, 1)), 1.0
    places, steps = np.linspace(0, 1, _CHORD_POINTS), []
    for _ in range(_ZOOMS + 1):
        turns = start + chord * (low + span * places)
        values = np.nan_to_num(function(turns.reshape(dimension, -1)), posinf=0, neginf=0)
        values = values.reshape(_CHORDS, -1)
        steps.append(abs(np.diff(values)).max(axis=1))
        low = low + span * places[abs(np.diff(values, 2)).argmax(axis=1), None]
        span *= 2 * places[1]
    return float(np.min(steps, axis=0).max())
