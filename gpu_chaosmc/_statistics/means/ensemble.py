"""From the moments of the running means to V, its error, and how far to trust it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._backends.moments import COUNT, M2, M3, M4, MEAN
from ..._base.types import Array
from .scaling import Scaling

FLOOR_SHARE = 0.05  # the share of V from which the rounding floor is worth a warning

# trajectories that carry V, as a count and a share; normal means give half
_FEWEST_CONTRIBUTORS, _LEAST_SHARE = 10, 1 / 50
_MOST_CLUSTERED = 10  # how much N·V may grow with N, because rare events come in runs
_TRACE = 0.01  # a sum that varies by less than this share of one term is negligible
_MOST_CANCELLED = 10  # how many times a function may exceed its sums
_ENTRIES_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Its methods give arrays of shape (values, observables, checkpoints)."""

    moments: Array  # with the fields in front of those axes
    scaling: Scaling
    n: Array
    reference: Array | None = None
    has_typical_samples: bool = True  # whether the scaling was chosen from the invariant density

    def in_parts(self, work_out: Callable[["Ensemble"], Sequence[Array]]) -> Sequence[Array]:
        """`work_out` for a few values of the sweep at a time, so that a large one needs little
        memory."""
        n_values, per_value = self.moments.shape[1], self.moments[0, 0].size
        at_once = max(_ENTRIES_AT_ONCE // per_value, 1)
        if n_values <= at_once:
            return work_out(self)
        answers: list[Array] = []
        for first in range(0, n_values, at_once):
            rows = slice(first, first + at_once)
            part = replace(
                self,
                moments=self.moments[:, rows],
                scaling=self.scaling.of_values(rows),
                reference=None if self.reference is None else self.reference[rows],
            )
            found = work_out(part)
            answers = answers or [np.empty((n_values, *x.shape[1:]), x.dtype) for x in found]
            for answer, x in zip(answers, found, strict=True):
                answer[rows] = x
        return answers

    def estimates(self, dtype: str) -> tuple[Array, ...]:
        """V, its error, the mean, its error, the rounding floor, and whether a few carry V."""
        with np.errstate(all="ignore"):
            v, v_error, mean, mean_error = self._statistics()
            floor = self.rounding_floor(dtype)
            return v, v_error, mean, mean_error, floor, self._rests_on_few(v, v_error, floor)

    def rounding_floor(self, dtype: str) -> Array:
        return self.scaling.rounding_floor(self.n, dtype, self._sizes())

    def _statistics(self) -> tuple[Array, Array, Array, Array]:
        """V, its error, the mean and its error. NaN where there are too few trajectories."""
        moments, scaling = self.moments, self.scaling
        offset, gain, centre, unit = (
            x[..., None] for x in (scaling.offset, scaling.gain, scaling.centre, scaling.unit)
        )
        # The same trajectories are kept at every checkpoint.
        n = np.where(moments[COUNT, :, :1, -1:] > 0, moments[COUNT, :, :1, -1:], np.nan)
        others = np.where(n > 1, n - 1, np.nan)
        scale, shift = gain / unit, gain * centre
        mean = offset + (shift + moments[MEAN] * scale) + 0 * n
        variance = moments[M2] / others
        if self.reference is None:
            v = variance * scale * scale
            v_variance = (moments[M4] / n - (n - 3) / others * variance**2) / n
        else:
            mu2, mu3, mu4 = (moments[field] / n for field in (M2, M3, M4))
            bias = ((offset - self.reference) + shift) / scale + moments[MEAN]
            v = (mu2 + bias**2) * scale * scale
            v_variance = (mu4 - mu2**2 + 4 * bias * mu3 + 4 * bias**2 * mu2) / others
        v_error = np.sqrt(np.maximum(v_variance, 0)) * scale * scale
        return v, v_error, mean, np.sqrt(variance / n) * abs(scale)

    def _sizes(self) -> Array:
        """The RMS of the inner function: the samples', unless the run shows that they were not
        typical."""
        moments, scaling = self.moments, self.scaling
        guess, unit = scaling.size[..., None], scaling.unit[..., None]
        if self.has_typical_samples:
            return guess
        with np.errstate(all="ignore"):
            mean = abs(scaling.centre[..., None] + moments[MEAN] / unit)
            of_sums = np.sqrt(moments[M2] / moments[COUNT]) / unit * self.n
            return np.fmax(mean / 2, np.fmin(guess, _MOST_CANCELLED * (mean + of_sums)))

    def _rests_on_few(self, v: Array, error: Array, floor: Array) -> Array:
        """Where so few trajectories carry V that its error cannot be trusted."""
        contributors = (v / error) ** 2  # so many equal ones would give this relative error
        enough = np.minimum(_FEWEST_CONTRIBUTORS, _LEAST_SHARE * self.moments[COUNT])
        few = (contributors < enough) & (floor < FLOOR_SHARE * v)
        if few.any():
            # Ignore what is left of a transient, where all orbits have come to one cycle.
            few &= self.n * np.sqrt(v) > _TRACE * self._sizes() * abs(self.scaling.gain)[..., None]
            # Any rare event is carried by a few at small N. That misleads only if the later steps
            # show that larger ones were missed.
            missed = _MOST_CLUSTERED * self.n * (v + 4 * error) < self.n[-1] * v[..., -1:]
            few[..., :-1] &= missed[..., :-1]
        return few
