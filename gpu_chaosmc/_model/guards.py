"""What can be proved of a custom map and its domain, and so needs no instruction in fence.py."""

import math
from collections.abc import Sequence
from enum import IntEnum
from functools import reduce

import numpy as np

from .._base.types import Value
from .._graph.bounds import all_bounds, is_continuous, is_finite
from .._graph.evaluate import call
from .._graph.node import Node, fold
from .._graph.reach import refined_reach, stays_within
from .._graph.symbol import apply, as_node, symbols
from ..maps._custom import Box, is_bounded

WATCH_INTERVAL = 4  # steps between looks at the sides, where escapes last that long
BOUNDING = {-1: "at_least", 1: "at_most"}  # by the side's sign

_CLEARLY = 1e-6  # of a side's length
_ROUNDING_ULPS = 16  # how far outside a step may land without having escaped
_KEEPING = {"add", "subtract", "multiply", "negative", "absolute", "sqrt", "floor", "sin", "cos"}


class Guard(IntEnum):
    NONE = 0
    CLAMP = 1  # only rounding can cross this side
    WATCH = 2  # clamp, and keep the furthest point for the next look


def margin(side: tuple[float, float], dtype: str) -> float:
    size = max([abs(edge) for edge in side if math.isfinite(edge)], default=0.0)
    return _ROUNDING_ULPS * float(np.finfo(dtype).eps) * size


def side_guards(
    step: Sequence[Node], box: Box, dtype: str, *, thorough: bool
) -> list[tuple[Guard, Guard]]:
    """For the low and the high side of each coordinate."""
    found, guards = all_bounds(step, box, nan_matters=False), []
    for root, (low, high) in zip(step, box, strict=True):
        plain = refined = found[root]
        if thorough and not low <= plain[0] <= plain[1] <= high:
            refined = refined_reach(root, box, (low, high)) or plain
        allowed = margin((low, high), dtype) / 2
        pair = []
        for sign, edge, loose, tight in zip((-1, 1), (low, high), plain, refined, strict=True):
            # The refined bounds are those of float64's rounding.
            if sign * loose <= sign * edge or (sign * tight <= sign * edge and dtype == "float64"):
                pair.append(Guard.NONE)
            else:
                pair.append(Guard.CLAMP if sign * (tight - edge) <= allowed else Guard.WATCH)
        guards.append((pair[0], pair[1]))
    return guards


def escapes_last(step: Sequence[Node], box: Box, guards: Sequence[tuple[Guard, Guard]]) -> bool:
    """Whether the first WATCH_INTERVAL points of any escape are proved beyond a watched side."""
    if not (is_bounded(box) and all(map(is_continuous, step))):
        return False
    point, excesses = list[Value](symbols(len(box))), []
    for _ in range(WATCH_INTERVAL):
        point, beyond = call(step, point), []
        for i, ((low, high), pair) in enumerate(zip(box, guards, strict=True)):
            for sign, edge, guard in zip((-1, 1), (low, high), pair, strict=True):
                if guard is Guard.CLAMP:
                    point[i] = apply(BOUNDING[sign], point[i], edge)
                elif guard is Guard.WATCH:
                    beyond.append((point[i] - edge) * (sign / (high - low)))
        excesses.append(reduce(np.maximum, beyond, -1))
    # Either the first is well inside, or all the others are well outside.
    doubt = np.minimum(excesses[0], -reduce(np.minimum, excesses[1:]))
    return stays_within(as_node(doubt), box, (-math.inf, -_CLEARLY))


def may_be_nonfinite(step: Sequence[Node], box: Box) -> bool:
    return not all(map(is_finite, all_bounds(step, box).values()))


def healing_coordinates(step: Sequence[Node]) -> list[int]:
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
