"""Trim a box to where the integrand may differ from 0, so that a condition such as x < 0.3 becomes
a limit and causes no jump. Only what interval arithmetic proves to be 0 is cut off."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from .._base.types import Array
from .._expr.analysis.bounds import all_bounds
from .._expr.node import Node, constant, using
from .region import Region, Side

_MOST_AXES = 64  # the proofs take time in proportion to their square
_CUTS, _ROUNDS = 64, 11  # which narrow 2⁶⁴ floats down to one
_FARTHEST, _UNDERFLOWING = 1e3, 1e-250
_SIGN = np.uint64(1 << 63)


def trimmed(region: Region, roots: Sequence[Node]) -> Region:
    s = region.dimension
    if not (region.is_box and s <= _MOST_AXES and using(roots, {"where", "minimum", "maximum"})):
        return region
    box = np.array(region.box)

    def largest(cuts: Array) -> Array:
        """A bound on the integrand's size between each face and its (axes, faces, tries) cuts."""
        slabs = np.tile(box[..., None, None, None], (1, 1, *cuts.shape))
        slabs[range(s), 1, range(s), 0], slabs[range(s), 0, range(s), 1] = cuts[:, 0], cuts[:, 1]
        found = all_bounds(roots, list(map(tuple, slabs)))
        sizes = (abs(end) for root in roots for end in found[root])
        return reduce(np.maximum, sizes, np.zeros(cuts.shape))

    # Floats are numbered in order, so that one search serves every scale. Each face moves inward.
    faces = _numbered(box)
    inward, depth = np.array([1, 2**64 - 1], np.uint64), np.zeros((s, 2), np.uint64)
    room = faces[:, 1:] - faces[:, :1]
    for round_ in reversed(range(_ROUNDS)):
        step = np.uint64(_CUTS**round_)
        tries = np.minimum(
            np.arange(1, _CUTS, dtype=np.uint64), ((room - depth) // step)[..., None]
        )
        deeper = depth[..., None] + tries * step
        is_zero = largest(_floats(faces[..., None] + inward[:, None] * deeper)) == 0
        depth = np.where(is_zero, deeper, depth[..., None]).max(axis=2)
    ends = _floats(faces + inward * depth)
    with np.errstate(all="ignore"):
        just_inside = ends + np.multiply([1e-3, -1e-3], np.maximum(abs(ends), 1e-3))
        # An infinite side is the easier to sample, unless it is cut nearby, and not by underflow.
        is_cut = (abs(ends) < _FARTHEST) & (largest(just_inside[..., None])[..., 0] > _UNDERFLOWING)
        has_moved = abs(ends - box) > 1e-12 * np.minimum(np.diff(box), 1)
    ends = np.where(np.where(np.isinf(box), is_cut, has_moved), ends, box)
    if not (ends[:, 0] < ends[:, 1]).all():
        return region
    is_moved = ends != box
    widths = np.minimum(np.diff(ends), np.maximum(abs(ends), 1))
    doubt = float((np.spacing(abs(ends[is_moved])) / widths[is_moved]).sum())
    sides = [Side(constant(low), constant(high)) for low, high in ends.tolist()]
    return replace(region, sides=sides, doubt=doubt)


def _numbered(floats: Array) -> Array:
    bits = floats.view(np.uint64)
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)


def _floats(numbers: Array) -> Array:
    return np.where(numbers & _SIGN, numbers ^ _SIGN, ~numbers).view(np.float64)
