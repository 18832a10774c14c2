"""Central moments as arrays whose last axis is (count, mean, m2, m3, m4, frozen).

The twin of kernels/moments.h: keep the two identical, operation for operation.
"""

import numpy as np

from .._base.types import Array

N_FIELDS = 6
COUNT, MEAN, M2, M3, M4, FROZEN = range(N_FIELDS)


def merge(a: Array, b: Array) -> Array:
    (na, mean_a, a2, a3, a4, frozen_a), (nb, mean_b, b2, b3, b4, frozen_b) = a.T, b.T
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
        return np.array(
            [count, mean_a + gap * fb, a2 + b2 + between, m3, m4, frozen_a + frozen_b]
        ).T


def merge_tree(tiles: Array) -> Array:
    """Merge along the last axis but one, neighbours first."""
    while (n := tiles.shape[-2]) > 1:
        pairs = merge(tiles[..., 0 : n - 1 : 2, :], tiles[..., 1::2, :])
        tiles = np.concatenate([pairs, tiles[..., n - n % 2 :, :]], axis=-2)
    return tiles[..., 0, :]


def of_tiles(values: Array, frozen: Array, tile: int) -> Array:
    """The moments of each run of `tile` values along the last axis, leaving out NaNs."""
    *leading, n = values.shape
    n_tiles = -(-n // tile)
    padded = np.full((*leading, n_tiles * tile), np.nan)
    padded[..., :n] = values
    lost = np.isnan(padded)
    padded[lost] = 0
    shape = (*leading, n_tiles, tile)
    gap, lost = padded.reshape(shape), lost.reshape(shape)
    result = np.zeros((*leading, n_tiles, N_FIELDS))
    result[..., COUNT] = tile - lost.sum(axis=-1) if lost.any() else tile
    result[..., MEAN] = gap.sum(axis=-1) / np.maximum(result[..., COUNT], 1)
    gap -= result[..., MEAN, None]
    gap[lost] = 0
    square = gap * gap
    result[..., M2] = square.sum(axis=-1)
    result[..., M3] = np.multiply(gap, square, out=gap).sum(axis=-1)
    result[..., M4] = np.multiply(square, square, out=square).sum(axis=-1)
    if frozen.any():
        result[..., FROZEN] = np.add.reduceat(
            frozen * ~np.isnan(values), range(0, n, tile), axis=-1, dtype=float
        )
    return result
