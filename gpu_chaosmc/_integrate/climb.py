"""Find a peak's top and its shape, by Newton's method on the logarithm of the integrand."""

from collections.abc import Callable

import numpy as np

from .._base.types import Array

# Gives ln|f| at (coordinates, points), and −∞ where that is not finite.
Height = Callable[[Array], Array]

VALLEY_POINTS = 6
_MOST_ROUNDS, _MOST_OFFSETS, _MOST_COUPLED = 10, 31, 48
_STEP_LENGTHS = 2.0 ** np.arange(-6, 4)
_SETTLED = 0.02  # gain in height
_UNCORRELATED = 1e-6


def climb(height: Height, start: Array, box: Array, allowance: int) -> tuple[Array, Array] | None:
    """The top, and the covariance of a normal density that falls off alike. `box` is (2, axes).

    None if the `allowance` of evaluations is too small, or if there is nothing to climb.
    """
    s = len(start)
    n_offsets = min(allowance // (8 * s), _MOST_OFFSETS)
    is_coupled = s <= _MOST_COUPLED and 8 * s * (s + 1) <= allowance
    per_round = (s * (s + 1) if is_coupled else 2 * s) + len(_STEP_LENGTHS) + 2
    n_rounds = min((allowance - 2 * (2 * s * n_offsets + 3)) // per_round, _MOST_ROUNDS)
    if n_offsets < 1 or n_rounds < 1:
        return None
    with np.errstate(all="ignore"):
        point, widths = _scan(height, start, box, n_offsets)
        point, widths = _scan(height, point, box, n_offsets)
        for _ in range(n_rounds):
            slope, precision = _differences(height, point, widths, box, is_coupled=is_coupled)
            covariance = (
                np.linalg.inv(precision) if is_coupled else np.diag(1 / precision.diagonal())
            )
            covariance, widths = (
                covariance * np.outer(widths, widths),
                widths / precision.diagonal() ** 0.5,
            )
            lengths = np.append(0, _STEP_LENGTHS)
            tried = np.clip(point[:, None] + np.outer(covariance @ slope, lengths), *box[..., None])
            heights = height(tried)
            point = tried[:, heights.argmax()]
            if not heights.max() - heights[0] > _SETTLED:
                break
    is_found = np.isfinite(heights.max()) and np.isfinite(covariance).all()
    return (point, covariance) if is_found else None


def in_other_basins(height: Height, x: Array, heights: Array, top: Array) -> Array:
    """Whether the way from each of some points to a top leads through a valley."""
    shares = np.linspace(0, 1, VALLEY_POINTS + 2)[1:-1]
    along = x[..., None] + (top - x)[..., None] * shares
    return (
        height(along.reshape(len(x), -1)).reshape(len(heights), VALLEY_POINTS).min(axis=1)
        < heights - 0.1
    )


def _scan(height: Height, point: Array, box: Array, n_offsets: int) -> tuple[Array, Array]:
    """Look along each axis, at offsets of every size. Gives a higher point, and rough widths."""
    s, lengths = len(point), box[1] - box[0]
    powers = 4.0 ** np.arange(n_offsets)
    finite = lengths[:, None] / 4 * powers / powers[-1]
    offsets = np.where(np.isfinite(finite), finite, powers / powers[n_offsets // 2])
    along = point[:, None, None] + offsets[:, None] * [[-1], [1]]
    points = np.tile(point[:, None, None, None], (1, s, 2, n_offsets))
    points[range(s), range(s)] = along = np.clip(along, *box[..., None, None])
    heights = height(np.column_stack([point, points.reshape(s, -1)]))
    gains = (heights[1:] - heights[0]).reshape(s, 2, -1)

    # Where it has first fallen by ½, as a normal density has at one standard deviation.
    reach = abs(along - point[:, None, None]) * np.clip((-2 * gains) ** -0.5, 0.25, 1)
    nearest = np.where(gains < -0.5, reach, np.inf).min(axis=2)
    widths = np.where(np.isfinite(nearest), nearest, 0).max(axis=1)
    widths = np.where(widths > 0, widths, offsets[:, -1])

    gains, along = np.nan_to_num(gains.reshape(s, -1), nan=-np.inf), along.reshape(s, -1)
    all_moved = np.where(gains.max(axis=1) > 0, along[range(s), gains.argmax(axis=1)], point)
    one_moved = np.where(np.arange(s) == gains.max(axis=1).argmax(), all_moved, point)
    tried = np.column_stack([one_moved, all_moved])
    return tried[:, height(tried).argmax()], widths


def _differences(
    height: Height, point: Array, widths: Array, box: Array, *, is_coupled: bool
) -> tuple[Array, Array]:
    """The gradient, and minus the Hessian in units of the widths, made positive definite."""
    s, lengths = len(point), box[1] - box[0]
    step = np.minimum(widths, lengths / 4) / 2
    centre = np.clip(point, box[0] + 1.01 * step, box[1] - 1.01 * step)
    i, j = np.triu_indices(s * is_coupled, 1)
    moves = np.hstack([np.eye(s), np.eye(s)[:, i] + np.eye(s)[:, j]]) * step[:, None]
    heights = height(centre[:, None] + np.column_stack([np.zeros(s), moves, -moves]))
    ahead, behind = np.split(heights[1:] - heights[0], 2)
    bends, slope = (
        -(ahead + behind),
        np.nan_to_num((ahead - behind)[:s] / (2 * step), posinf=0, neginf=0),
    )
    precision = np.diag(bends[:s])
    precision[i, j] = precision[j, i] = (bends[s:] - bends[i] - bends[j]) / 2
    precision *= np.outer(widths / step, widths / step)
    precision[abs(precision) < _UNCORRELATED] = 0
    # Against a side it may fall off without bending, and it cannot be wider than the box.
    is_blocked = centre != point
    precision += np.diag(is_blocked * np.minimum(slope * widths, 4).clip(-4) ** 2)
    precision[range(s), range(s)] = np.maximum(precision.diagonal(), (widths / lengths) ** 2)
    if not np.isfinite(precision).all():
        return slope, np.eye(s)
    least = (np.linalg.eigvalsh(precision) if is_coupled else precision.diagonal()).min()
    return slope, precision if least > 1e-12 else np.eye(s)
