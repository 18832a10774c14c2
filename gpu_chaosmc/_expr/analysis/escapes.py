"""What has to be checked at each step, to notice an orbit that leaves its domain."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..._base.boxes import Box
from ..node import Node, fold

_ROUNDING_ULPS = 16  # how far outside a step may land without having escaped
_KEEPING = {"add", "subtract", "multiply", "negative", "absolute", "sqrt", "floor", "sin", "cos"}


class SideCheck(IntEnum):
    NONE = 0
    CLAMP = 1  # only rounding can cross this side
    TRACK = 2  # an orbit may escape here: clamp, and keep the furthest point


def margin(side: tuple[float, float], dtype: str) -> float:
    """How far past an edge rounding alone may put a point."""
    size = max([abs(edge) for edge in side if math.isfinite(edge)], default=0.0)
    return _ROUNDING_ULPS * float(np.finfo(dtype).eps) * size


class DomainChecks(NamedTuple):
    sides: list[tuple[SideCheck, SideCheck]]  # the low and the high side of each coordinate
    may_be_nonfinite: bool

    @classmethod
    def of_everything(cls, box: Box) -> "DomainChecks":
        def check(edge: float) -> SideCheck:
            return SideCheck.TRACK if math.isfinite(edge) else SideCheck.NONE

        return cls([(check(low), check(high)) for low, high in box], may_be_nonfinite=True)


def coordinates_that_lose_nans(step: Sequence[Node]) -> list[int]:
    """Those in which a NaN or an infinity might be gone a step later, as through a minimum. A check
    at the next flush would miss it."""

    def visit(node: Node, args: list[frozenset[int]]) -> frozenset[int]:
        if node.op == "variable":
            return frozenset([node.attr])
        if node.op == "where":
            return args[1] & args[2]
        if node.op in ("divide", "remainder", "wrap", "wrap_once"):
            return args[0]
        return frozenset().union(*args) if node.op in _KEEPING else frozenset()

    return sorted(set(range(len(step))).difference(*fold(step, visit)))
