"""Choose how to sample, by trying the ways against each other on ever larger point sets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._statistics.means.scaling import rms
from .charts import Chart
from .edges import Edges
from .integrand import OnCube
from .point_sets import PointSet, point_set, random_turns, size_of
from .weights import lattice_weights

_SHIFTS = 4
_NUMBERS_AT_ONCE = 2**20
_ROUNDING = 2 * float(np.finfo(float).eps)
_FEW = 8  # points
_SURE = 4  # standard errors


@dataclass(eq=False)
class Way:
    """One way to sample the integrand. Its errors are shares of ∫|f|."""

    function: OnCube
    edges: Edges
    effects: Array  # of the coordinates
    kind: str  # of point set
    charts: tuple[Chart, ...]
    floor: float = 0.0  # the error that more points would not lower
    unseen: float = 0.0  # the part of that which is mass where its points do not come
    # From its last heat: the size of the point set, and the error of one randomisation of it.
    size: int = 0
    error: float = math.inf
    rate: float = 1.0  # the power of the size with which the error had fallen up to there

    def points(self, most: int) -> PointSet:
        size = size_of(self.kind, most, len(self.charts))
        return point_set(self.kind, size, lattice_weights(self.effects, self.charts))

    def predicted(self, most: int) -> float:
        """The error with so many points: of one randomisation, or of several if one cannot be so
        large."""
        size = size_of(self.kind, most, len(self.charts))
        error = self.error * (self.size / size) ** self.rate * math.sqrt(size / most)
        return max(error, self.floor, _ROUNDING)


def run_heat(ways: Sequence[Way], allowance: int, rng: np.random.Generator) -> None:
    """Try them all on about equally many points, and enter their errors."""
    most = max(allowance // (_SHIFTS * len(ways)), 3)
    trials = [(way, _Trial.of(way, most, rng)) for way in ways]
    sound = [trial for _, trial in trials if trial]
    scale = np.max([trial.mass for trial in sound], axis=0, initial=1e-300)
    # A way that misses a peak scatters little. But it finds less mass than another surely has.
    surely = np.max([trial.mass - _SURE * trial.doubt for trial in sound], axis=0, initial=0)

    def relative(errors: Array) -> float:
        return max(float(rms(errors / scale)), _ROUNDING)

    for way, trial in trials:
        if trial is None:
            way.floor = math.inf
            continue
        missed = np.maximum(surely - trial.mass - _SURE * trial.doubt, 0)
        way.size = trial.size
        way.error = relative(np.hypot(trial.error, missed)) if trial.mass.any() else 1.0
        # Slopes between heats are so noisy that this overall one chooses better.
        way.rate = max(math.log(relative(trial.spread) / way.error, max(way.size, 2)), 0.5)
        unreachable = way.edges.unreachable_mass(way.charts)
        typical = way.function.integrand.typical
        way.floor = max(way.floor, relative(unreachable[typical % len(unreachable)]))


@dataclass(frozen=True)
class _Trial:
    """The arrays have a number for each typical entry."""

    size: int
    error: Array  # of one randomisation
    spread: Array  # of single points
    mass: Array  # the mean size of the values
    doubt: Array  # of the mass, if the points were independent

    @classmethod
    def of(cls, way: Way, most: int, rng: np.random.Generator) -> "_Trial | None":
        """None if a value was not finite."""
        points, s = way.points(most), len(way.charts)
        at_once = _SHIFTS if _SHIFTS * s * points.size <= _NUMBERS_AT_ONCE else 1
        blocks = (random_turns(points, s, at_once, rng) for _ in range(_SHIFTS // at_once))
        values = np.hstack([way.function(way.charts, turns) for turns in blocks])
        if not np.isfinite(values).all():
            return None
        means = values.reshape(len(values), _SHIFTS, -1).mean(axis=2)
        mean, sizes = means.mean(axis=1, keepdims=True), abs(values)
        mass = sizes.mean(axis=1)
        error = rms(means - mean, axis=1) * math.sqrt(_SHIFTS / (_SHIFTS - 1))
        # Values that only a few points have are sampled no better than by chance, and larger ones
        # have probably been missed.
        spread = rms(values - mean, axis=1)
        squares = ((values - mean) / np.maximum(spread, 1e-300)[:, None]) ** 2
        is_lumpy = np.vecdot(squares, squares) * _FEW > values.shape[1] ** 2
        error = np.where(is_lumpy, np.maximum(error, 2 * spread / math.sqrt(points.size)), error)
        doubt = rms(sizes - mass[:, None], axis=1) / math.sqrt(values.shape[1])
        return cls(points.size, error, spread, mass, doubt)


def ranked(ways: Sequence[Way], most: int, cost_power: float) -> list[Way]:
    """Those that have run a heat, the best first. A costly one has to be clearly better."""
    sound = (way for way in ways if way.size and math.isfinite(way.floor))
    return sorted(sound, key=lambda way: way.predicted(most) * way.function.cost**cost_power)
