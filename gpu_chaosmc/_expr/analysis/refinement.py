"""Interval bounds made tighter, by splitting the box wherever they are too wide."""

from collections.abc import Sequence

import numpy as np

from ..._base.types import Array
from ..caches import graph_cache
from ..derive import directional
from ..node import Node, literal, ordered, variables_of
from .bounds import Interval, Intervals, all_bounds, is_continuous, is_finite, magnitude, widened

_PIECES = {1: 64, 2: 8, 3: 4}  # of each side in a round, by the number of variables
_ROUNDS, _QUICK_ROUNDS = 10, 3  # after ten rounds of 64 pieces, a cell is a single float
_MOST_CELLS = 32
# operations in a root; operations times cells in a round
_LONGEST_PROOF, _MOST_INTERVALS = 500, 2**21
_ROUNDING = 4 * float(np.finfo(float).eps)


def refined_bounds(root: Node, box: Intervals, wanted: Interval) -> Interval | None:
    """Bounds that come as close to lying within `wanted` as can be proved.

    None, unless the root is short, reads a few variables and their sides are finite.
    """
    return _refine(root, _sides(root, box), wanted, 0.0, quick=False)


def stays_within(
    root: Node, box: Intervals, wanted: Interval, slack: float = 0.0, *, splitting: bool = True
) -> bool:
    """Whether a quick proof shows that the root stays within `wanted`. `slack` is
    as in `bounds`."""
    low, high = all_bounds([root], box, slack)[root]
    if wanted[0] <= low and high <= wanted[1]:
        return True
    return splitting and _refine(root, _sides(root, box), wanted, slack, quick=True) == wanted


def _sides(root: Node, box: Intervals) -> tuple[tuple[int, Interval], ...]:
    return tuple((index, tuple(box[index])) for index in sorted(variables_of([root])))


@graph_cache(256)
def _refine(
    root: Node,
    sides: tuple[tuple[int, Interval], ...],
    wanted: Interval,
    slack: float,
    *,
    quick: bool,
) -> Interval | None:
    if len(sides) not in _PIECES or not all(is_finite(side) for _, side in sides):
        return None
    if len(ordered([root])) > _LONGEST_PROOF:
        return None
    read = [index for index, _ in sides]
    slopes = [
        directional([root], {other: literal(other == index) for other in read})[0]
        for index in read
        if is_continuous(root) and not quick
    ]
    affordable = _MOST_INTERVALS / len(ordered([root, *slopes])) / _PIECES[len(read)] ** len(read)
    # (variables, cells)
    low, high = np.array([widened(side, slack) for _, side in sides], dtype=float).T[..., None]
    for _ in range(_QUICK_ROUNDS if quick else _ROUNDS):
        for axis in range(len(read)):
            low, high = _split(low, high, axis)
        least, most = _enclose(root, slopes, read, low, high, slack)
        doubtful = ~((least >= wanted[0]) & (most <= wanted[1]))
        if not doubtful.any():
            return wanted
        if doubtful.sum() > _MOST_CELLS * len(read) ** 2 or doubtful.sum() > affordable:
            break
        low, high = low[:, doubtful], high[:, doubtful]
    return min(float(least.min()), wanted[0]), max(float(most.max()), wanted[1])


def _split(low: Array, high: Array, axis: int) -> tuple[Array, Array]:
    """Cells that share no float, so that a jump falls between two of them in the end."""
    start, end = low[axis, :, None], high[axis, :, None]
    cuts = np.linspace(low[axis], high[axis], _PIECES[len(low)] + 1, axis=1)
    lows = np.clip(cuts[:, :-1], start, end)
    highs = np.column_stack([np.nextafter(lows[:, 1:], -np.inf), end])
    parents = np.nonzero(lows <= highs)[0]
    low, high = low[:, parents], high[:, parents]
    low[axis], high[axis] = lows[lows <= highs], highs[lows <= highs]
    return low, high


def _enclose(
    root: Node, slopes: Sequence[Node], read: list[int], low: Array, high: Array, slack: float
) -> Interval:
    def cells(lows: Array, highs: Array) -> Intervals:
        return dict(zip(read, zip(lows, highs, strict=True), strict=True))

    found = all_bounds([root, *slopes], cells(low, high), slack)
    least, most = (np.broadcast_to(end, low.shape[1]) for end in found[root])
    if not slopes:
        return least, most
    # The mean value theorem, whose excess shrinks with the square of the width at an extremum.
    middle = (low + high) / 2
    centre = all_bounds([root], cells(middle, middle))[root]
    with np.errstate(all="ignore"):
        steepest = (magnitude(found[slope])[1] for slope in slopes)
        change = sum(map(np.multiply, steepest, high - low)) + _ROUNDING * magnitude(centre)[1]
        return np.fmax(least, centre[0] - change), np.fmin(most, centre[1] + change)
