"""What becomes of a coordinate that is exactly 0.

A kick is in proportion to the coordinate or to its error, so it cannot move an orbit that rounding
or underflow has put on a 0 that maps to itself. If the true orbit would have left, it is restarted
close by.
"""

import math
from enum import Enum

import numpy as np

from .._base.types import Array
from .._expr.sweep import Grid
from .._problem.samples import Samples, typical_size
from .._problem.system import System
from ..maps._rule import CustomRule

_LONGEST_DELAY = 8  # steps after which a zero may come back to its coordinate
_STEPS, _SAMPLES = 64, 32
_LARGEST_LOGARITHM = 700


class Zero(Enum):
    PASSES = "orbits pass through it"
    ATTRACTS = "it absorbs, and so it should"
    REPELS = "it absorbs, but its neighbours leave"
    ORIGIN_REPELS = "the same, when all coordinates are 0 at once"


def restart_point(side: tuple[float, float], scale: float, dtype: str) -> float:
    """Where an orbit that was rounded to 0 goes on: close by, with digits to spare."""
    distance = scale * float(np.finfo(dtype).eps) ** 0.75 * (math.sqrt(5) - 1) / 2
    return distance if side[1] > 0 else -distance


def classify_zeros(rule: CustomRule, samples: Samples, scales: tuple[float, ...]) -> list[Zero]:
    absorbs, repels = _try_zeros(rule, samples, scales)
    kinds = []
    for i in range(len(scales)):
        trial, if_repelling = (i, Zero.REPELS) if absorbs[i].any() else (-1, Zero.ORIGIN_REPELS)
        if not absorbs[trial].any():
            kinds.append(Zero.PASSES)
        else:
            kinds.append(if_repelling if repels[trial].any() else Zero.ATTRACTS)
    return kinds


def has_a_repelling_zero(system: System, grid: Grid, starts: Array | None, values: Array) -> Array:
    """For each of these values of a sweep."""
    found = np.zeros(len(values), bool)
    for first, rule in system.custom.items():
        samples = Samples(System(rule), grid, system.starts_of_map(first, starts), _SAMPLES, values)
        scales = tuple(map(typical_size, samples.advance(_LONGEST_DELAY, _LONGEST_DELAY)))
        found |= _try_zeros(rule, samples, scales)[1].any(axis=0)
    return found


def _try_zeros(
    rule: CustomRule, samples: Samples, scales: tuple[float, ...]
) -> tuple[Array, Array]:
    """Whether 0 absorbs, and whether it also repels, as (trials, values).

    Trial i is of coordinate i alone, and the last is of all together.
    """
    n, (per_value, n_values) = len(scales), samples.shape
    tried = np.vstack([np.eye(n, dtype=bool), np.ones(n, bool)])
    near = [restart_point(*pair, "float64") for pair in zip(rule.domain, scales, strict=True)]
    fresh = np.broadcast_arrays(*samples.points, *samples.begun, np.empty(samples.shape))
    points = np.where(np.isfinite(fresh[:n]), fresh[:n], fresh[n:-1])

    def follow(trials: Array, starts: list[float], n_steps: int) -> Array:
        """The tried coordinates, in units of `near`: (last steps, trials, samples, values)."""
        chosen = trials.T[:, :, None, None]
        moved = np.where(chosen, np.reshape(starts, (n, 1, 1, 1)), points[:, None])
        keep = min(n, _LONGEST_DELAY)
        last = np.array(samples.at_other(moved.reshape(n, -1, n_values)).advance(n_steps, keep))
        sizes = abs(last.reshape(n, keep, -1, per_value, n_values).T / near).T
        return np.where(chosen[:, None], sizes, 0).max(axis=0)

    with np.errstate(all="ignore"):
        after = follow(tried, [0.0] * n, min(n, _LONGEST_DELAY))
        absorbs = (~(after > 0).any(axis=2) & (after == 0).any(axis=2)).any(axis=0)
        absorbs &= ~(tried & [not low <= 0 <= high for low, high in rule.domain]).any(1)[:, None]
        repels, worth_trying = np.zeros_like(absorbs), absorbs.any(axis=1)
        if worth_trying.any():
            # Beside other coordinates it may grow at some steps and shrink at others.
            after = follow(tried[worth_trying], near, _STEPS if n > 1 else 1).max(axis=0)
            growth = np.log(after).clip(-_LARGEST_LOGARITHM, _LARGEST_LOGARITHM)
            repels[worth_trying] = np.nan_to_num(growth, nan=1).mean(axis=1) >= 0
    return absorbs, absorbs & repels
