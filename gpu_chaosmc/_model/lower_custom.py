"""The part that a custom map plays in the routines."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

from .._base.types import Value
from .._graph.bounds import Interval, all_bounds
from .._graph.derive import rounding_errors
from .._graph.evaluate import call
from .._graph.monomials import nested_as_written
from .._graph.node import ordered, substitute, variable
from .._graph.ops import OPS
from .._graph.strength import reduce_strength
from .._graph.symbol import Symbol, apply
from ..maps._custom import Custom, is_bounded
from ..maps._solvable import open_interval
from .guards import (
    BOUNDING,
    Guard,
    escapes_last,
    healing_coordinates,
    margin,
    may_be_nonfinite,
    side_guards,
)
from .noise import Noise, restart_point
from .regularity import SLACK
from .target import Target

Updates: TypeAlias = dict[int, Value]  # by variable

_LARGEST_KICK = 2.0**-10  # of the coordinate's size, where the error bound is infinite
_LARGEST_MULTIPLE = 2.0**20
_GROWTH = 1 + 2.0**-10


class CustomPart:
    def __init__(
        self,
        rule: Custom,
        state: list[Symbol],
        new_slot: Callable[[], Symbol],
        *,
        dtype: str,
        noise: Noise | None,
        thorough: bool,
        lagging: bool,
    ) -> None:
        self.rule, self.state, self.dtype, self.noise = rule, state, dtype, noise
        self.sides = rule.domain
        self._zeros = noise.zeros if noise else ("passes",) * len(state)
        self._smallest = float(np.finfo(dtype).smallest_normal)
        self._step = reduce_strength(rule._step, self.sides, exact=rule._noise == 0)
        if rule._noise != 0:
            self._step = nested_as_written(self._step, Target.HOST.cost)
        self._guards = side_guards(self._step, self.sides, dtype, thorough=thorough)
        self._watches = [_watches(*pair) for pair in zip(self.sides, self._guards, strict=True)]
        # The furthest point beyond each watched edge, by the side's sign and the side.
        watched = [
            (sign, side)
            for side, watches in zip(self.sides, self._watches, strict=True)
            for sign in watches
        ]
        self._furthest = {key: new_slot() for key in dict.fromkeys(watched)}
        self._may_be_nonfinite = may_be_nonfinite(self._step, self.sides)
        self._healing = healing_coordinates(self._step) if self._may_be_nonfinite else []
        self._poison = new_slot() if self._healing else None  # 0 until a point is not finite
        self._errors = [new_slot() for _ in state] if noise and noise.refills else []
        # A coordinate that is c times an earlier value u is read as c·u, from a slot that holds u.
        # The product can then join the sums that read it, and the step need not compute it.
        self.lags = {i: new_slot() for i in self._multiples()} if lagging else {}
        self.as_read = [
            Symbol(self._step[i].args[0]) * self.lags[i] if i in self.lags else x
            for i, x in enumerate(state)
        ]
        self.image = call(self._step, self.as_read)
        self._earlier = {i: call(self._step[i].args[1:], self.as_read)[0] for i in self.lags}

    def _multiples(self) -> list[int]:
        readers = [node for node in ordered(self._step) if node.op not in ("add", "subtract")]
        not_summed = {arg for node in readers for arg in node.args} | set(self._step)
        return [
            i
            for i, root in enumerate(self._step)
            if root.op == "multiply"
            and root.args[0].is_number
            and 1 / _LARGEST_MULTIPLE < abs(root.args[0].attr) < _LARGEST_MULTIPLE
            and variable(i) not in not_summed
            and not any(self._guards[i])
        ]

    def ranges(self) -> dict[int, Interval]:
        """What the coordinates stay within, and the slots that they are read from."""
        ranges: dict[int, Interval] = dict(zip(map(_index, self.state), self.sides, strict=True))
        for i, slot in self.lags.items():
            low, high = sorted(edge / self._step[i].args[0].attr for edge in self.sides[i])
            ranges[_index(slot)] = low - SLACK * abs(low), high + SLACK * abs(high)
        return ranges

    def prepare(self) -> Updates:
        updates = {_index(x): self._clamped(i, x) for i, x in enumerate(self.state)}
        updates |= self.fresh_watches()
        updates |= {} if self._poison is None else {_index(self._poison): 0}
        points = [updates[_index(x)] for x in self.state]
        return updates | self._fresh_errors(points) | self._fresh_lags(points)

    def fresh_watches(self) -> Updates:
        return {_index(slot): side[sign > 0] for (sign, side), slot in self._furthest.items()}

    def abandon(self) -> Updates:
        """Makes an escaped orbit NaN, so that it sets off no watch again."""
        slots = [*self.state, *self.lags.values()]
        return {_index(x): np.where(self._in_domain(), x, np.nan) for x in slots}

    def step(self, *, trusting: bool = False) -> Updates:
        """If `trusting`, it leaves the watched sides to `watch`, and does not clamp there."""
        without = Guard.WATCH if trusting else Guard.NONE
        points = (self._clamped(i, image, without) for i, image in enumerate(self.image))
        updates = dict(zip(map(_index, self.state), points, strict=True))
        updates |= {} if trusting else self.watch(self.image)
        if self._poison is not None:
            zeros = (0 * self.state[i] for i in self._healing)
            updates[_index(self._poison)] = sum(zeros, self._poison)
        updates |= {_index(self.lags[i]): earlier for i, earlier in self._earlier.items()}
        return updates | self._grown_errors()

    def watch(self, point: Sequence[Value]) -> Updates:
        updates: Updates = {}
        for x, side, watches in zip(point, self.sides, self._watches, strict=True):
            for sign, op in watches.items():
                slot = self._furthest[sign, side]
                updates[_index(slot)] = apply(op, updates.get(_index(slot), slot), x)
        return updates

    def may_watch_seldom(self) -> bool:
        return not self._furthest or (
            self.dtype == "float64" and escapes_last(self._step, self.sides, self._guards)
        )

    def settle(self) -> Updates:
        return {
            _index(self.state[i]): Symbol(self._step[i].args[0]) * u for i, u in self.lags.items()
        }

    def inside(self) -> Value:
        """Whether every point up to the present one has been in the domain."""
        holds = [self._within(slot, sign, side) for (sign, side), slot in self._furthest.items()]
        if self._may_be_nonfinite:
            poison = 0 if self._poison is None else self._poison
            holds.append(sum((0 * x for x in self.state), poison) == 0)
        return reduce(operator.and_, holds) if holds else True

    def unclamped(self) -> Value:
        """Whether no point since the watch began has crossed a watched side, even by rounding."""
        holds = (slot == side[sign > 0] for (sign, side), slot in self._furthest.items())
        return reduce(operator.and_, holds, True)

    def escaped(self) -> Value:
        """0, or NaN."""
        return np.where(self._in_domain(), 0, np.nan)

    def _in_domain(self) -> Value:
        """It does not rely on the proofs, which know nothing of fused rounding."""
        holds = [
            holding
            for x, side in zip(self.state, self.sides, strict=True)
            for holding in self._within_edges(x, side)
        ]
        return reduce(operator.and_, holds, self.inside())

    def frozen(self) -> Value:
        """Whether a coordinate that is meant to move stands still."""
        moving = zip(self.image, self.state, strict=True)
        still = [after == now for after, now in moving if after.node is not now.node]
        return reduce(operator.or_, still, False)

    def inner_points(self) -> list[Value]:
        """The point moved off the edges, for a function that may be singular there."""
        points = []
        for i, side in enumerate(self.sides):
            x: Value = self.state[i]
            zero = self._zeros[i]
            for sign, edge, inner in zip(
                (-1, 1), side, open_interval(*side, self.dtype), strict=True
            ):
                if edge == 0 and zero == "repels":
                    x = np.where(x == 0, self._restart_point(i), x)
                elif math.isfinite(edge) and not (edge == 0 and zero == "attracts"):
                    x = apply(BOUNDING[sign], x, inner)
            points.append(x)
        return points

    def kick(self, noise: list[Symbol], unit: float, share_of_domain: float | None) -> Updates:
        """Adds noise, reflected at the domain's sides. Draws times `unit` are within ±1."""
        kicked = []
        for i, (x, side) in enumerate(zip(self.state, self.sides, strict=True)):
            size, share = self._amplitude(i, share_of_domain)
            moved = x + size * (noise[i] if share * unit == 1 else share * unit * noise[i])
            for sign, edge in zip((-1, 1), side, strict=True):
                if edge == 0:
                    moved = -sign * abs(moved)
                elif math.isfinite(edge):
                    moved = apply(BOUNDING[sign], moved, edge + (edge - moved))
            kicked.append(moved)
        return (
            dict(zip(map(_index, self.state), kicked, strict=True))
            | self._fresh_errors(kicked)
            | self._fresh_lags(kicked)
        )

    def restart(self) -> tuple[Updates, Value]:
        """Moves a coordinate off a zero that it could never leave, if the map repels there.

        Also gives whether it did so. Infinities and subnormal numbers go too, since they are slow.
        """
        zeros = self._zeros
        vanished = [abs(x) < self._smallest for x in self.state]
        trial = [
            np.where(vanished[i], self._restart_point(i), x) if zeros[i] == "repels" else x
            for i, x in enumerate(self.state)
        ]
        points, counted = [], []
        for i, image in enumerate(call(self._step, trial)):
            x: Value = self.state[i]
            if zeros[i] == "repels":
                near = self._restart_point(i)
                x = np.where(vanished[i], np.where(abs(image) >= abs(near), near, 0), x)
                counted.append(vanished[i] & (abs(image) > _GROWTH * abs(near)))
            elif zeros[i] == "attracts":
                x = np.where(vanished[i], 0, x)
            points.append(x if is_bounded([self.sides[i]]) else x + 0 * x)
        updates = dict(zip(map(_index, self.state), points, strict=True))
        for slot, x, gone in zip(self._errors, points, vanished, strict=False):
            updates[_index(slot)] = np.where(gone, apply("at_least", slot, abs(x)), slot)
        for i, lag in self._fresh_lags(points).items():
            updates[i] = np.where(self.calm(), Symbol(variable(i)), lag)
        return updates, reduce(operator.or_, counted, False)

    def calm(self) -> Value:
        """Whether it is in the domain, and `restart` could change nothing."""
        holds: list[Value] = []
        for x, side, zero in zip(self.state, self.sides, self._zeros, strict=True):
            if zero == "passes":
                holds += self._within_edges(x, side)
            elif side[0] == 0:  # one comparison serves for the low edge too
                holds += [x >= self._smallest, *self._within_edges(x, side, signs=(1,))]
            else:
                holds += [abs(x) >= self._smallest, *self._within_edges(x, side)]
        return reduce(operator.and_, holds, self.inside())

    def _restart_point(self, i: int) -> float:
        assert self.noise
        return restart_point(self.sides[i], self.noise.scales[i], self.dtype)

    def _amplitude(self, i: int, share_of_domain: float | None) -> tuple[Value, float]:
        """As two factors, of which the second is a power of two."""
        x, side = self.state[i], self.sides[i]
        if share_of_domain is not None:
            size = 2.0 ** math.ceil(math.log2(max(map(abs, side)))) if is_bounded([side]) else x
            return share_of_domain * size, 1
        if self.noise is None:
            return self.rule._noise, 1
        share = self.noise.gain * float(np.finfo(self.dtype).eps)
        if not self.noise.refills:
            return x, share
        size = apply("binade", self._errors[i])
        if any(node.op in OPS and OPS[node.op].cost > 8 for node in ordered(self._step)):
            # A slope may be infinite.
            largest = _LARGEST_KICK / share * (abs(x) + self.noise.scales[i])
            size = np.where(size < largest, size, largest)
        return size, share

    def _fresh_errors(self, points: list[Value]) -> Updates:
        return {_index(slot): abs(x) for slot, x in zip(self._errors, points, strict=False)}

    def _fresh_lags(self, points: list[Value]) -> Updates:
        return {
            _index(slot): points[i] * (1 / self._step[i].args[0].attr)
            for i, slot in self.lags.items()
        }

    def _grown_errors(self) -> Updates:
        if not self._errors:
            return {}
        n, known = len(self.state), all_bounds(self._step, self.sides, nan_matters=False)

        def size(value: Symbol) -> Value:
            node = value.node
            if node in known and known[node][0] >= 0:
                return value
            if node.op == "where" and all(arg.is_number for arg in node.args[1:]):
                a, b = (abs(arg.attr) for arg in node.args[1:])
                return a if a == b else np.where(Symbol(node.args[0]), a, b)
            return abs(value)

        grown = rounding_errors(self._step, {i: variable(n + i) for i in range(n)}, size)
        grown = substitute(grown, [x.node for x in self.state + self._errors])
        return dict(zip(map(_index, self._errors), grown, strict=True))

    def _clamped(self, i: int, x: Value, without: Guard = Guard.NONE) -> Value:
        for sign, edge, guard in zip((-1, 1), self.sides[i], self._guards[i], strict=True):
            x = apply(BOUNDING[sign], x, edge) if guard not in (Guard.NONE, without) else x
        return x

    def _within_edges(
        self, x: Symbol, side: tuple[float, float], signs: tuple[int, ...] = (-1, 1)
    ) -> list[Value]:
        return [self._within(x, sign, side) for sign in signs if math.isfinite(side[sign > 0])]

    def _within(self, x: Symbol, sign: int, side: tuple[float, float]) -> Value:
        allowed = side[sign > 0] + sign * margin(side, self.dtype)
        return x <= allowed if sign > 0 else x >= allowed


def _watches(side: tuple[float, float], guards: tuple[Guard, Guard]) -> dict[int, str]:
    """The operation that keeps the furthest point, by the sign of each watched edge."""
    signs = [sign for sign, guard in zip((-1, 1), guards, strict=True) if guard is Guard.WATCH]
    if len(signs) == 2 and side[0] == -side[1]:
        return {1: "at_least_size"}
    return {sign: BOUNDING[-sign] for sign in signs}


def _index(slot: Symbol) -> int:
    return slot.node.attr
