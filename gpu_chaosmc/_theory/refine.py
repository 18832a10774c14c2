"""Refine a grid until the correlations settle, and say how far they can be trusted."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._base.errors import ConvergenceError
from .._base.types import Array

_EPSILON = float(np.finfo(float).eps)
_DIVERGENT_RATIO = 0.95  # of successive changes, as the grid doubles
_WORST_ERROR = {True: 0.05, False: 0.01}  # of the variance, for bounded functions and others


@dataclass(frozen=True)
class Estimate:
    mean: float
    diffusion: float
    correlations: Array
    rounding: float  # of second moments
    diffusion_rounding: float
    misfit: float  # of the series off the grid, as a share of the function's spread
    truncation: float  # what modes beyond the grid may add to a correlation

    def vector(self, length: int) -> Array:
        return np.pad(
            [self.mean, self.diffusion, *self.correlations], (0, length - len(self.correlations))
        )


@dataclass(frozen=True)
class Converged:
    mean: float
    diffusion: float
    correlations: Array
    error: float  # of second moments
    mean_error: float
    superefficient: bool


def converge(estimates: Iterable[Estimate], *, bounded: bool, tolerance: float) -> Converged:
    """`estimates` come from grids that double. `tolerance` is a share of the variance."""
    history: list[Estimate] = []
    for last in estimates:
        history = [*history[-3:], last]
        vectors = np.array(
            [estimate.vector(max(len(e.correlations) for e in history)) for estimate in history]
        )
        changes = np.diff(vectors, axis=0)
        variance = float(last.correlations[0])
        if len(history) > 1 and variance > 0:
            change = abs(changes[-1, 1:]).max()
            if last.misfit < 1e-9 and change <= last.rounding + _EPSILON * 64 * variance:
                return _conclude(vectors[-1], abs(changes[-1]), last, last.diffusion_rounding)
            if (
                last.misfit < 1e-4
                and len(history) == 4
                and _spread(changes)[1:].max() + last.truncation <= tolerance * variance
            ):
                break

    best, errors = vectors[-1], _spread(changes)
    with np.errstate(all="ignore"):
        ratios = changes[1:] / changes[:-1]
    earlier, ratio = ratios[-2:, 2]  # the variance's
    if not bounded and min(earlier, ratio) >= _DIVERGENT_RATIO and changes[-1, 2] > last.rounding:
        raise ConvergenceError(
            "theory does not converge: the variance keeps growing as the grid is refined, so it is "
            "infinite, or too nearly so to compute"
        )
    if 0 < ratio < 1 and abs(ratio - earlier) < 0.02:
        # A singularity gives changes in a geometric series, whose rest can be summed.
        steady = np.where((ratios > 0) & (ratios < _DIVERGENT_RATIO), ratios, 0)
        limits = vectors[2:] + changes[1:] * steady / (1 - steady)
        best, errors = limits[-1], 4 * abs(limits[-1] - limits[-2]) / (1 - ratio)
        errors = np.maximum(errors, np.where(steady[-1] > 0, 0, _spread(changes)))
    errors[1:] += last.truncation
    if errors[1:].max() > _WORST_ERROR[bounded] * variance + last.rounding or last.misfit > 0.5:
        raise ConvergenceError(
            "theory does not converge on its finest grid: the variance may be infinite, or the "
            "function oscillates too fast"
        )
    return _conclude(best, errors, last, errors[1] + last.diffusion_rounding)


def _spread(changes: Array) -> Array:
    """A jump in the function makes changes erratic, so the earlier ones count too."""
    return 2 * np.max([abs(change) / 2**age for age, change in enumerate(changes[::-1])], axis=0)


def _conclude(vector: Array, errors: Array, last: Estimate, doubt_in_diffusion: float) -> Converged:
    mean, diffusion, *correlations = vector.tolist()
    size = abs(mean) + math.sqrt(max(correlations[0], 0))
    return Converged(
        mean=mean,
        diffusion=diffusion if diffusion > last.diffusion_rounding else 0.0,
        correlations=np.array(correlations),
        error=float(errors[1:].max()) + last.rounding,
        mean_error=float(errors[0]) + 8 * _EPSILON * size,
        superefficient=bool(diffusion <= doubt_in_diffusion),
    )
