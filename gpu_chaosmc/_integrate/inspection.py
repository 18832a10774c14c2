"""Look for what could spoil a way of sampling, before the budget is spent on it."""

from collections.abc import Callable

import numpy as np

from .._base.types import Array
from .._statistics.means.scaling import rms
from . import singularities
from .charts import placed
from .estimate import Singularity
from .race import Way

_TRIAL_POINTS = 64
_MOST_AXES = 128  # whose faces are tried. With more, no steep chart is used unless it is needed
_RARE = 1e-3  # the chance of coming closer to a face or a corner than has been tried
_ON_AN_EDGE = 1e-3  # a distance in the unit cube


def is_finite_near_edges(way: Way, n_points: int) -> bool:
    """Steep charts come so close that rounding may spoil a formula, as 1/(1 − cos x) at 1e-8."""
    s = len(way.charts)
    if way.function.integrand.is_bounded or s > _MOST_AXES:
        return True
    depth, inner = _RARE / n_points, np.linspace(0.35, 0.6, s)[:, None]
    faces = [np.where(np.eye(s), t, inner) for t in (depth, 1 - depth)]
    corners = np.arange(2 ** min(s, 5)) >> np.arange(s)[:, None] % 5 & 1
    near = min(depth ** (1 / s), 0.25) * 2 * inner  # unequal, since a diagonal may be singular
    turns = np.hstack([*faces, np.where(corners, 1 - near, near)])
    return bool(np.isfinite(way.function(way.charts, turns)).all())


def worst_singularity(way: Way, evaluations: int, rng: np.random.Generator) -> Singularity:
    if not evaluations:
        return Singularity()
    function = _combined(way, rng, np.hypot)
    strength, turns = singularities.strength(function, len(way.charts), evaluations, rng)
    is_on_an_edge = min(placed(way.charts, list(turns))[0]) < _ON_AN_EDGE
    return Singularity(strength, way.function.point(way.charts, turns).tolist(), is_on_an_edge)


def largest_jump(way: Way, allowance: int, rng: np.random.Generator) -> float:
    """As a share of the values' size."""
    if allowance < singularities.JUMP_EVALUATIONS or not way.function.integrand.may_jump.any():
        return 0.0
    return singularities.largest_jump(_combined(way, rng, np.add), len(way.charts), rng)


def _combined(way: Way, rng: np.random.Generator, join: np.ufunc) -> Callable[[Array], Array]:
    """The typical entries as one function of the turns, each about its median and in units of its
    size."""
    values = way.function(way.charts, rng.uniform(0, 1, (len(way.charts), _TRIAL_POINTS)))
    centre, size = np.median(values, axis=1, keepdims=True), rms(values, axis=1)[:, None]
    size[size == 0] = 1

    def function(turns: Array) -> Array:
        with np.errstate(all="ignore"):
            return join.reduce((way.function(way.charts, turns) - centre) / size)

    return function
