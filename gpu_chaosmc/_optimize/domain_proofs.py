"""What can be proved of a custom map and its domain, and so needs no instruction in fence.py."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from .._base.boxes import Box
from .._expr.analysis.bounds import all_bounds, is_finite
from .._expr.analysis.refinement import refined_bounds
from .._expr.node import Node, fold

_ROUNDING_ULPS = 16  # how far outside a step may land without having escaped
_KEEPING = {"add", "subtract", "multiply", "negative", "absolute", "sqrt", "floor", "sin", "cos"}


class SideCheck(IntEnum):
    NONE = 0
    CLAMP = 1  # only rounding can cross this side
    TRACK = 2  # clamp, and keep the furthest point for the next look


def margin(side: tuple[float, float], dtype: str) -> float:
    size = max([abs(edge) for edge in side if math.isfinite(edge)], default=0.0)
    return _ROUNDING_ULPS * float(np.finfo(dtype).eps) * size


def side_checks(
    step: Sequence[Node], box: Box, dtype: str, *, long_run: bool
) -> list[tuple[SideCheck, SideCheck]]:
    """For the low and the high side of each coordinate."""
    found, checks = all_bounds(step, box, nan_matters=False), []
    for root, (low, high) in zip(step, box, strict=True):
        plain = refined = found[root]
        if long_run and not low <= plain[0] <= plain[1] <= high:
            refined = refined_bounds(root, box, (low, high)) or plain
        allowed = margin((low, high), dtype) / 2
        pair = []
        for sign, edge, loose, tight in zip((-1, 1), (low, high), plain, refined, strict=True):
            # The refined bounds are those of float64's rounding.
            if sign * loose <= sign * edge or (sign * tight <= sign * edge and dtype == "float64"):
                pair.append(SideCheck.NONE)
            else:
                pair.append(
                    SideCheck.CLAMP if sign * (tight - edge) <= allowed else SideCheck.TRACK
                )
        if low == -high and set(pair) == {SideCheck.CLAMP, SideCheck.TRACK}:
            pair = [SideCheck.TRACK] * 2  # one watch serves both, and trusting steps need no clamp
        checks.append((pair[0], pair[1]))
    return checks


def may_be_nonfinite(step: Sequence[Node], box: Box) -> bool:
    return not all(map(is_finite, all_bounds(step, box).values()))


def coordinates_that_lose_nans(step: Sequence[Node]) -> list[int]:
    """Those in which a NaN or an infinity might be gone a step later, and so be missed."""

    def visit(node: Node, args: list[frozenset[int]]) -> frozenset[int]:
        if node.op == "variable":
            return frozenset([node.attr])
        if node.op == "where":
            return args[1] & args[2]
        if node.op in ("divide", "remainder", "wrap", "wrap_once"):
            return args[0]
        return frozenset().union(*args) if node.op in _KEEPING else frozenset()

    return sorted(set(range(len(step))).difference(*fold(step, visit)))
