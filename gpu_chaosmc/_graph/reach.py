"""How far a step can reach: interval bounds, tightened by splitting the box where they fail."""

from functools import lru_cache

import numpy as np

from .._base.types import Array
from .bounds import Interval, all_bounds, is_continuous, is_finite, magnitude
from .derive import directional
from .node import Node, literal, variables_of

_PIECES, _ROUNDS, _MOST_CELLS = 64, 10, 32  # 64¹⁰ cells would be single floats
_ROUNDING = 4 * float(np.finfo(float).eps)


@lru_cache(maxsize=256)
def refined_reach(root: Node, box: tuple[Interval, ...], wanted: Interval) -> Interval | None:
    """Bounds that come as close to lying within `wanted` as can be proved.

    None, unless the root reads one variable and its side is finite.
    """
    read = variables_of([root])
    if len(read) != 1 or not is_finite(box[min(read)]):
        return None
    (index,) = read
    slope = directional([root], {index: literal(1)})[0] if is_continuous(root) else None
    low, high = (np.array([end], dtype=float) for end in box[index])
    for _ in range(_ROUNDS):
        low, high = _split(low, high)
        least, most = _enclose(root, slope, index, low, high)
        doubtful = ~((least >= wanted[0]) & (most <= wanted[1]))
        if not doubtful.any():
            return wanted
        if doubtful.sum() > _MOST_CELLS:
            break
        low, high = low[doubtful], high[doubtful]
    return min(float(least.min()), wanted[0]), max(float(most.max()), wanted[1])


def _split(low: Array, high: Array) -> tuple[Array, Array]:
    """Cells that share no float, so that a jump falls between two of them in the end."""
    cuts = np.linspace(low, high, _PIECES + 1, axis=1)
    lows = np.clip(cuts[:, :-1], low[:, None], high[:, None])
    highs = np.column_stack([np.nextafter(lows[:, 1:], -np.inf), high])
    return lows[lows <= highs], highs[lows <= highs]


def _enclose(root: Node, slope: Node | None, index: int, low: Array, high: Array) -> Interval:
    found = all_bounds([root] if slope is None else [root, slope], {index: (low, high)})
    least, most = (np.broadcast_to(end, low.shape) for end in found[root])
    if slope is None:
        return least, most
    # The mean value theorem, whose excess shrinks with the square of the width at an extremum.
    middle = (low + high) / 2
    centre = all_bounds([root], {index: (middle, middle)})[root]
    with np.errstate(all="ignore"):
        change = magnitude(found[slope])[1] * (high - low) + _ROUNDING * magnitude(centre)[1]
        return np.fmax(least, centre[0] - change), np.fmin(most, centre[1] + change)
