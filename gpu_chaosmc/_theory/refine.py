"""Refine a grid until the correlations settle, and say how far they can be trusted."""

import math
from collections.abc import Callable, Sequence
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
    rounding: float  # its part of that
    mean_error: float
    superefficient: bool


# What makes the estimate from a grid with so many points along an axis, and the sizes to try.
Grids = tuple[Callable[[int], Estimate], Sequence[int]]


def converge(grids: Grids, *, bounded: bool, tolerance: float) -> Converged:
    """Estimate on grids that double, until the answer settles to `tolerance` of the variance."""
    estimate_on, sizes = grids

    def surprise(size: int, last: Estimate, changes: Array) -> Array:
        """The errors of the mean and of the correlations that aliasing may hide.

        Grids that double can all mistake one high frequency for the same low one. An odd grid does
        not, so its disagreement counts wherever it is more than the refinement explains.
        """
        other = estimate_on(_odd_size_below(size))
        length = max(changes.shape[1] - 2, len(other.correlations))
        gaps = abs(other.vector(length) - last.vector(length))
        gap = np.array([gaps[0], gaps[1:].max()])
        explained = [4 * abs(changes[:, columns]).max() for columns in (0, slice(1, None))]
        size_of_values = abs(last.mean) + math.sqrt(last.correlations[0])
        rounding = [
            64 * _EPSILON * size_of_values,
            last.rounding + last.truncation + 64 * _EPSILON * last.correlations[0],
        ]
        return np.where(gap > np.add(explained, rounding), 2 * gap, 0)

    history: list[Estimate] = []
    for size in sizes:
        last = estimate_on(size)
        history = [*history[-3:], last]
        vectors = np.array(
            [estimate.vector(max(len(e.correlations) for e in history)) for estimate in history]
        )
        changes = np.diff(vectors, axis=0)
        variance = float(last.correlations[0])
        if len(history) > 1 and variance > 0:
            change = abs(changes[-1, 1:]).max()
            if last.misfit < 1e-9 and change <= last.rounding + _EPSILON * 64 * variance:
                if not surprise(size, last, changes[-1:]).any():
                    return _conclude(vectors[-1], abs(changes[-1]), last, last.diffusion_rounding)
                continue
            if (
                last.misfit < 1e-4
                and len(history) == 4
                and _spread(changes)[1:].max() + last.truncation <= tolerance * variance
                and not surprise(size, last, changes).any()
            ):
                aliased = np.zeros(2)
                break
    else:
        aliased = surprise(size, last, changes[-2:])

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
    errors[1:] += last.truncation + aliased[1]
    errors[0] += aliased[0]
    if errors[1:].max() > _WORST_ERROR[bounded] * variance + last.rounding or last.misfit > 0.5:
        raise ConvergenceError(
            "theory does not converge on its finest grid: the variance may be infinite, or the "
            "function oscillates too fast"
        )
    return _conclude(best, errors, last, errors[1] + last.diffusion_rounding)


def _odd_size_below(size: int) -> int:
    """An odd grid size that is quick to transform."""
    return max(n for a in range(15) for b in range(10) if (n := 3**a * 5**b) < size)


def _spread(changes: Array) -> Array:
    """An error estimate from the last changes. A jump in the function makes them erratic, so the
    earlier ones count too."""
    return 2 * np.max([abs(change) / 2**age for age, change in enumerate(changes[::-1])], axis=0)


def _conclude(vector: Array, errors: Array, last: Estimate, doubt_in_diffusion: float) -> Converged:
    mean, diffusion, *correlations = vector.tolist()
    size = abs(mean) + math.sqrt(max(correlations[0], 0))
    superefficient = bool(diffusion <= doubt_in_diffusion)
    return Converged(
        mean=mean,
        diffusion=0.0 if superefficient else diffusion,
        correlations=np.array(correlations),
        error=max(float(errors[1:].max()) + last.rounding, superefficient * abs(diffusion)),
        rounding=last.rounding,
        mean_error=float(errors[0]) + 8 * _EPSILON * size,
        superefficient=superefficient,
    )
