"""How much each coordinate matters, which decides where a point set should be most even."""

from collections.abc import Sequence

import numpy as np

from .._base.types import Array
from .._statistics.means.scaling import rms
from .charts import Chart, Steep
from .integrand import OnCube

_MOST_BASE_POINTS, _FEWEST_BASE_POINTS = 64, 2
_NUMBERS_AT_ONCE = 2**21
_LEAST_WEIGHT = 4.0**-10


def total_effects(function: OnCube, charts: Sequence[Chart], allowance: int) -> Array:
    """For each coordinate, the share of the function's mean square that depends on it.

    That is half the mean square change when it alone is drawn afresh (Jansen's estimator). The
    points are always the same, so that an integrand gets the same lattice whatever the seed.
    """
    s = function.dimension
    count = min(allowance // (s + 1), _MOST_BASE_POINTS)
    if s == 1 or count < _FEWEST_BASE_POINTS:
        return np.full(s, 1 / (2 * s))
    strata = np.random.RandomState(s).random_sample((2, s, count)).argsort(axis=-1)
    base, fresh = (strata + np.reshape([0.37, 0.71], (2, 1, 1))) / count

    def with_one_fresh(axes: Array) -> Array:
        turns = np.repeat(base[:, None], len(axes), axis=1)
        turns[axes, range(len(axes))] = fresh[axes]
        return function(charts, turns.reshape(s, -1)).reshape(-1, len(axes), count)

    blocks = np.array_split(np.arange(s), -(-s * s * count // _NUMBERS_AT_ONCE))
    at_base, moved = function(charts, base)[:, None], np.hstack(list(map(with_one_fresh, blocks)))
    with np.errstate(all="ignore"):
        size = np.hypot(rms(at_base, axis=-1), rms(moved, axis=-1))
        effects = np.fmax.reduce((rms(moved - at_base, axis=-1) / size) ** 2, axis=0)
    return np.nan_to_num(effects, nan=1 / (2 * s))


def lattice_weights(effects: Array, charts: Sequence[Chart]) -> Array:
    """The weights of vectors.py, rounded so that a search can be used again."""
    slopes = [chart.mean_square_slope if isinstance(chart, Steep) else 1 for chart in charts]
    variances = np.divide(slopes, 1 - np.minimum(effects, 0.5)) - 1
    weights = np.clip(variances / 2, _LEAST_WEIGHT, 1 / 2)
    return 4.0 ** np.floor(np.log2(weights) / 2 + 0.5 - 1e-9)
