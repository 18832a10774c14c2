"""The instructions that keep a custom map in its domain, and notice when it leaves."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeAlias

from .._base.types import Value
from .._expr.node import Node
from .._expr.symbol import Symbol, apply
from .._optimize.domain_proofs import (
    Guard,
    healing_coordinates,
    margin,
    may_be_nonfinite,
    side_guards,
)
from ..maps._custom import Box

BOUNDING = {-1: "at_least", 1: "at_most"}  # by the side's sign

Updates: TypeAlias = dict[int, Value]  # by variable


def index_of(slot: Symbol) -> int:
    return slot.node.attr


class Fence:
    def __init__(
        self,
        step: Sequence[Node],
        sides: Box,
        state: list[Symbol],
        new_slot: Callable[[], Symbol],
        *,
        dtype: str,
        thorough: bool,
    ) -> None:
        self._sides, self._state, self._dtype = sides, state, dtype
        self.guards = side_guards(step, sides, dtype, thorough=thorough)
        self._watches = [_watches(*pair) for pair in zip(sides, self.guards, strict=True)]
        watched = [
            (sign, side)
            for side, watches in zip(sides, self._watches, strict=True)
            for sign in watches
        ]
        # The furthest point beyond each watched edge, by the edge's sign and the side.
        self._furthest = {key: new_slot() for key in dict.fromkeys(watched)}
        self._may_be_nonfinite = may_be_nonfinite(step, sides)
        self._healing = healing_coordinates(step) if self._may_be_nonfinite else []
        self._poison = new_slot() if self._healing else None  # 0 until a point is not finite

    def clamped(self, point: Sequence[Value], *, trusting: bool = False) -> list[Value]:
        """If `trusting`, the watched sides are left alone."""
        wanted = {Guard.CLAMP} if trusting else {Guard.CLAMP, Guard.WATCH}
        points = []
        for x, side, guards in zip(point, self._sides, self.guards, strict=True):
            for sign, edge, guard in zip((-1, 1), side, guards, strict=True):
                x = apply(BOUNDING[sign], x, edge) if guard in wanted else x
            points.append(x)
        return points

    def fresh_watches(self) -> Updates:
        return {index_of(slot): side[sign > 0] for (sign, side), slot in self._furthest.items()}

    def watch(self, point: Sequence[Value]) -> Updates:
        updates: Updates = {}
        for x, side, watches in zip(point, self._sides, self._watches, strict=True):
            for sign, op in watches.items():
                slot = self._furthest[sign, side]
                updates[index_of(slot)] = apply(op, updates.get(index_of(slot), slot), x)
        return updates

    def fresh_poison(self) -> Updates:
        return {} if self._poison is None else {index_of(self._poison): 0}

    def poisoned(self) -> Updates:
        if self._poison is None:
            return {}
        zeros = (0 * self._state[i] for i in self._healing)
        return {index_of(self._poison): sum(zeros, self._poison)}

    def inside(self) -> Value:
        """Whether every point up to the present one has been in the domain."""
        holds = [self._within(slot, sign, side) for (sign, side), slot in self._furthest.items()]
        if self._may_be_nonfinite:
            poison = 0 if self._poison is None else self._poison
            holds.append(sum((0 * x for x in self._state), poison) == 0)
        return reduce(operator.and_, holds) if holds else True

    def surely_inside(self) -> Value:
        """The same, without relying on the proofs, which miss some rewrites of the step."""
        holds = [holding for i in range(len(self._state)) for holding in self.within_edges(i)]
        return reduce(operator.and_, holds, self.inside())

    def unclamped(self) -> Value:
        """Whether no point since the watch began has crossed a watched side, even by rounding."""
        holds = (slot == side[sign > 0] for (sign, side), slot in self._furthest.items())
        return reduce(operator.and_, holds, True)

    def within_edges(self, i: int, signs: tuple[int, ...] = (-1, 1)) -> list[Value]:
        x, side = self._state[i], self._sides[i]
        return [self._within(x, sign, side) for sign in signs if math.isfinite(side[sign > 0])]

    def _within(self, x: Symbol, sign: int, side: tuple[float, float]) -> Value:
        allowed = side[sign > 0] + sign * margin(side, self._dtype)
        return x <= allowed if sign > 0 else x >= allowed


def _watches(side: tuple[float, float], guards: tuple[Guard, Guard]) -> dict[int, str]:
    """The operation that keeps the furthest point, by the sign of each watched edge."""
    signs = [sign for sign, guard in zip((-1, 1), guards, strict=True) if guard is Guard.WATCH]
    if len(signs) == 2 and side[0] == -side[1]:
        return {1: "at_least_size"}
    return {sign: BOUNDING[-sign] for sign in signs}
