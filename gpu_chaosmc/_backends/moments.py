"""Central moments as arrays whose last axis is (count, mean, m2, m3, m4).

`merge` must stay identical to the one in kernels/common/moments.h, operation for operation.
"""

import numpy as np

from .._base.types import Array

N_FIELDS = 5
COUNT, MEAN, M2, M3, M4 = range(N_FIELDS)


def merge(a: Array, b: Array) -> Array:
    (na, mean_a, a2, a3, a4), (nb, mean_b, b2, b3, b4) = a.T, b.T
    with np.errstate(all="ignore"):
        count = na + nb
        fa, fb = na / np.maximum(count, 1), nb / np.maximum(count, 1)
        gap = mean_b - mean_a
        gap2 = gap * gap
        between = gap2 * (na * fb)
        m3 = a3 + b3 + between * gap * (fa - fb) + 3 * gap * (fa * b2 - fb * a2)
        m4 = (
            a4
            + b4
            + between * gap2 * (fa * fa - fa * fb + fb * fb)
            + 6 * gap2 * (fa * fa * b2 + fb * fb * a2)
            + 4 * gap * (fa * b3 - fb * a3)
        )
        return np.array([count, mean_a + gap * fb, a2 + b2 + between, m3, m4]).T


def mean_and_error(moments: Array) -> tuple[Array, Array]:
    """NaN where there are too few trajectories."""
    n = moments[..., COUNT]
    with np.errstate(all="ignore"):
        error = np.sqrt(moments[..., M2] / np.where(n > 1, n * (n - 1), np.nan))
    return np.where(n > 0, moments[..., MEAN], np.nan), error


def value_starts(first: int, count: int, per_value: int | None) -> Array:
    """The columns of a batch at which a sweep's values begin; `per_value` is None without one."""
    if per_value is None:
        return np.zeros(1, int)
    return np.arange(-(first % per_value), count, per_value).clip(0)


def of_values(readings: Array, starts: Array, tile: int) -> Array:
    """Moments as (values, rows, fields), from (rows, trajectories) readings. NaNs are left out.

    Each tile is reduced alone, and tiles merge up the same tree as in the kernels.
    """
    count = readings.shape[1]
    tile_starts = np.arange(0, count, tile)
    cuts = np.union1d(starts, tile_starts)
    pieces = _of_pieces(readings, cuts)
    piece_of_tile, stride = cuts.searchsorted(tile_starts), 1
    while stride < len(tile_starts):
        right = np.arange(stride, len(tile_starts), 2 * stride)
        value_start = starts[starts.searchsorted(right * tile, "right") - 1]
        right, value_start = (column[value_start < right * tile] for column in (right, value_start))
        left = cuts.searchsorted(np.maximum((right - stride) * tile, value_start))
        pieces[left] = merge(pieces[left], pieces[piece_of_tile[right]])
        stride *= 2
    return pieces[cuts.searchsorted(starts)]


def _of_pieces(readings: Array, cuts: Array) -> Array:
    def total(values: Array) -> Array:
        return np.add.reduceat(values, cuts, axis=1, dtype=float)

    sizes, lost = np.diff(cuts, append=readings.shape[1]), np.isnan(readings)
    gap = np.where(lost, 0, readings) if lost.any() else readings
    count = sizes - total(lost) if lost.any() else np.broadcast_to(sizes, (len(gap), len(cuts)))
    mean = total(gap) / np.maximum(count, 1)
    gap = gap - mean.repeat(sizes, axis=1)
    gap[lost] = 0
    square = gap * gap
    central = (
        total(square),
        total(np.multiply(gap, square, out=gap)),
        total(np.square(square, out=square)),
    )
    return np.array([count, mean, *central]).T.copy()
