"""How the integrand behaves at each face of the cube, from three points close to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._problem.system import spread_over
from .charts import Chart
from .integrand import OnCube

EVALUATIONS_PER_SIDE = 6
_NEAR, _RATIO = 2.0**-40, 2.0**10
_DIVERGENT, _HARMLESS, _VANISHING = 0.99, 0.01, -0.3  # exponents
_NOTABLE_DRIFT, _DIVERGENT_DRIFT = 0.01, 0.95
_NUMBERS_AT_ONCE = 2**22


@dataclass(frozen=True)
class Edges:
    """At a distance t from a face, the integrand is about value·(t / distance)^(−exponent).

    A logarithmic factor makes the exponent creep towards 1. With 1/(t ln^q t), 1/(1 − exponent)
    grows by `drift` = 1/q whenever t shrinks e-fold.

    The arrays broadcast to (entries, axes, 2 faces).
    """

    distance: Array
    value: Array
    exponent: Array
    drift: Array
    resolution: Array  # the least distance that the substitution can follow
    spoilt: Array  # the mass where rounding makes the function 0, as it does (1 − cos x)/x²

    @classmethod
    def unknown(cls, dimension: int) -> "Edges":
        zeros = np.zeros((1, dimension, 2))
        return cls(zeros + 1, zeros + np.nan, zeros, zeros, zeros + 1, zeros)

    @property
    def worst(self) -> Array:
        """The largest exponent on each axis."""
        return self.exponent.max(axis=(0, 2))

    @property
    def wraps_around(self) -> Array:
        """For each axis, whether both faces have one value, as for a periodic function."""
        first, second = np.moveaxis(self.value, -1, 0)
        with np.errstate(all="ignore"):
            agrees = abs(first - second) <= 1e-6 * abs(first)
        return (agrees | (self.exponent < _VANISHING).all(axis=2)).all(axis=0)

    @property
    def _diverging(self) -> Array:
        return (self.exponent >= _DIVERGENT) | (self.drift >= _DIVERGENT_DRIFT)

    @property
    def diverges(self) -> Array:
        """For each entry."""
        return np.asarray(self._diverging.any(axis=(1, 2)))

    @property
    def creeps(self) -> Array:
        """For each entry."""
        return self.drift.max(axis=(1, 2)) > _NOTABLE_DRIFT

    def unreachable_mass(self, charts: Sequence[Chart]) -> Array:
        """For each entry, the part of the integral that is closer to a face than floats go."""
        closest = np.maximum(self.resolution, [[chart.closest] for chart in charts])
        rest, depth = 1 - self.exponent, np.log(self.distance / closest)
        with np.errstate(all="ignore"):
            grown = np.maximum(1 + self.drift * rest * depth, 1)
            creeping = grown ** (1 - 1 / self.drift) / (1 - self.drift)
            share = np.where(self.drift > _NOTABLE_DRIFT, creeping, np.exp(-rest * depth))
            mass = abs(self.value) * self.distance * share / rest
        mass = np.where((self.exponent < _HARMLESS) | self._diverging, 0, mass)
        is_steep = [
            [chart.power > 1] for chart in charts
        ]  # or else no point is likely to come there
        return (mass + self.spoilt * is_steep).sum(axis=(1, 2))


def probe_edges(function: OnCube) -> Edges:
    s, integrand = function.dimension, function.integrand
    resolution = np.array(
        [[function.substitution.resolution(c, f) for f in (0, 1)] for c in range(s)]
    )
    # The probe is in float64, whatever the run will be.
    finest = resolution * np.finfo(float).eps / np.finfo(function.substitution.dtype).eps
    distance = np.clip(_RATIO * finest, _NEAR, 0.25 / _RATIO**2)
    inner = np.ravel(spread_over([(0.3, 0.7)] * s, 1))

    def near_faces(axes: range) -> Array:
        shares = np.tile(np.append(inner, 1 - inner)[:, None, None, None], (1, len(axes), 2, 3))
        for i, c in enumerate(axes):
            t = distance[c, :, None] * _RATIO ** np.arange(3)
            shares[c, i], shares[s + c, i] = (t[0], 1 - t[1]), (1 - t[0], t[1])
        values = integrand.every_entry(function.roots, list(shares.reshape(2 * s, -1)))
        return values.reshape(-1, len(axes), 2, 3)

    step = max(_NUMBERS_AT_ONCE // (EVALUATIONS_PER_SIDE * (2 * s + integrand.n_entries)), 1)
    values = np.concatenate([near_faces(range(s)[i : i + step]) for i in range(0, s, step)], axis=1)
    with np.errstate(all="ignore"):
        slopes = -np.diff(np.log(abs(values))) / math.log(_RATIO)
        exponent, earlier = np.moveaxis(np.where(np.isfinite(slopes), slopes, 0), -1, 0)
        drift = (1 / (1 - exponent) - 1 / (1 - earlier)) / math.log(_RATIO)
    drift = np.where((earlier > 0) & (earlier < exponent) & (exponent < _DIVERGENT), drift, 0)
    is_spoilt = (values[..., 0] == 0) & np.isfinite(values[..., 2])
    spoilt = np.where(is_spoilt, abs(values[..., 2]) * distance * _RATIO**1.5, 0)
    return Edges(distance, values[..., 0], exponent, drift, resolution, spoilt)
