"""The instructions that keep a custom map in its domain, and notice when it leaves.

A step never branches. It clamps the point, and keeps the furthest that any point has gone past each
side. Those extremes are tested now and then.
"""

import math
import operator
from collections.abc import Callable, Collection, Sequence
from functools import reduce
from typing import TypeAlias

from .._base.boxes import Box
from .._base.types import Value
from .._expr.analysis.escapes import DomainChecks, SideCheck, coordinates_that_lose_nans, margin
from .._expr.node import Node
from .._expr.symbol import Symbol, apply

BOUNDING = {-1: "at_least", 1: "at_most"}  # by the side's sign

Updates: TypeAlias = dict[int, Value]  # by variable


def index_of(slot: Symbol) -> int:
    return slot.node.attr


class DomainGuard:
    def __init__(
        self,
        step: Sequence[Node],
        sides: Box,
        state: list[Symbol],
        checks: DomainChecks,
        new_slot: Callable[[], Symbol],
        dtype: str,
    ) -> None:
        self._sides, self._state, self._dtype, self.checks = sides, state, dtype, checks.sides
        self._tracking = [_tracking(*pair) for pair in zip(sides, self.checks, strict=True)]
        tracked = [
            (sign, side) for side, ops in zip(sides, self._tracking, strict=True) for sign in ops
        ]
        # A slot for the furthest point past each tracked edge, by the edge's sign and the side.
        self.extremes = {key: new_slot() for key in dict.fromkeys(tracked)}
        self._may_be_nonfinite = checks.may_be_nonfinite
        self._losing_nans = coordinates_that_lose_nans(step) if self._may_be_nonfinite else []
        self._nan_flag = new_slot() if self._losing_nans else None  # 0 until a point is not finite

    def clamped(
        self,
        point: Sequence[Value],
        wanted: Collection[SideCheck] = (SideCheck.CLAMP, SideCheck.TRACK),
    ) -> list[Value]:
        points = []
        for x, side, checks in zip(point, self._sides, self.checks, strict=True):
            for sign, edge, guard in zip((-1, 1), side, checks, strict=True):
                x = apply(BOUNDING[sign], x, edge) if guard in wanted else x
            points.append(x)
        return points

    def reset_extremes(self) -> Updates:
        return {index_of(slot): side[sign > 0] for (sign, side), slot in self.extremes.items()}

    def track_extremes(self, point: Sequence[Value]) -> Updates:
        updates: Updates = {}
        for x, side, ops in zip(point, self._sides, self._tracking, strict=True):
            for sign, op in ops.items():
                slot = self.extremes[sign, side]
                updates[index_of(slot)] = apply(op, updates.get(index_of(slot), slot), x)
        return updates

    def reset_nan_flag(self) -> Updates:
        return {} if self._nan_flag is None else {index_of(self._nan_flag): 0}

    def flag_nonfinite(self) -> Updates:
        """Adding 0·x makes the flag NaN for good, once x is not finite."""
        if self._nan_flag is None:
            return {}
        zeros = (0 * self._state[i] for i in self._losing_nans)
        return {index_of(self._nan_flag): sum(zeros, self._nan_flag)}

    def inside(self) -> Value:
        """Whether every point up to the present one has been in the domain."""
        holds = [self._within(slot, sign, side) for (sign, side), slot in self.extremes.items()]
        if self._may_be_nonfinite:
            nan_flag = 0 if self._nan_flag is None else self._nan_flag
            holds.append(sum((0 * x for x in self._state), nan_flag) == 0)
        return reduce(operator.and_, holds) if holds else True

    def surely_inside(self) -> Value:
        """`inside`, and the present point is tested against every edge, even those proved safe."""
        holds = [holding for i in range(len(self._state)) for holding in self.within_edges(i)]
        return reduce(operator.and_, holds, self.inside())

    def within_edges(self, i: int, signs: tuple[int, ...] = (-1, 1)) -> list[Value]:
        x, side = self._state[i], self._sides[i]
        return [self._within(x, sign, side) for sign in signs if math.isfinite(side[sign > 0])]

    def _within(self, x: Symbol, sign: int, side: tuple[float, float]) -> Value:
        allowed = side[sign > 0] + sign * margin(side, self._dtype)
        return x <= allowed if sign > 0 else x >= allowed


def _tracking(side: tuple[float, float], checks: tuple[SideCheck, SideCheck]) -> dict[int, str]:
    """The operation that keeps the furthest point, by the sign of each tracked edge."""
    signs = [sign for sign, guard in zip((-1, 1), checks, strict=True) if guard is SideCheck.TRACK]
    if len(signs) == 2 and side[0] == -side[1]:
        return {1: "at_least_size"}
    return {sign: BOUNDING[-sign] for sign in signs}
