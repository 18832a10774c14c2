"""The part that a custom map plays in the routines."""

import math
import operator
from collections.abc import Callable
from functools import reduce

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
from .fence import BOUNDING, Fence, Updates, index_of
from .noise import Noise, restart_point
from .target import Target

_LARGEST_KICK = 2.0**-10  # of the coordinate's size, where the error bound is infinite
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
    ) -> None:
        self.rule, self.state, self.dtype, self.noise = rule, state, dtype, noise
        self.sides = rule.domain
        self._zeros = noise.zeros if noise else ("passes",) * len(state)
        self._smallest = float(np.finfo(dtype).smallest_normal)
        self._step = reduce_strength(rule._step, self.sides, exact=rule._noise == 0)
        if rule._noise != 0:
            self._step = nested_as_written(self._step, Target.HOST.cost)
        self._errors = [new_slot() for _ in state] if noise and noise.refills else []
        self.fence = Fence(self._step, self.sides, state, new_slot, dtype=dtype, thorough=thorough)
        self.image = call(self._step, state)

    def ranges(self) -> dict[int, Interval]:
        return dict(zip(map(index_of, self.state), self.sides, strict=True))

    def prepare(self) -> Updates:
        points = self.fence.clamped(self.state)
        return self._moved_to(points) | self.fence.fresh_watches() | self.fence.fresh_poison()

    def step(self, *, trusting: bool = False) -> Updates:
        """If `trusting`, it watches the sides that an orbit may escape through, but clamps none."""
        points = self.fence.clamped(self.image, trusting=trusting)
        updates = dict(zip(map(index_of, self.state), points, strict=True))
        return updates | self.fence.watch(self.image) | self.fence.poisoned() | self._grown_errors()

    def escaped(self) -> Value:
        """0, or NaN."""
        return np.where(self.fence.surely_inside(), 0, np.nan)

    def watch_afresh(self) -> Updates:
        """An escaped orbit becomes NaN, so that it sets off no watch again."""
        inside = self.fence.surely_inside()
        kept = {index_of(x): np.where(inside, x, np.nan) for x in self.state}
        return kept | self.fence.fresh_watches()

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
        return self._moved_to(kicked)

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
        updates = dict(zip(map(index_of, self.state), points, strict=True))
        for slot, x, gone in zip(self._errors, points, vanished, strict=False):
            updates[index_of(slot)] = np.where(gone, apply("at_least", slot, abs(x)), slot)
        return updates, reduce(operator.or_, counted, False)

    def calm(self) -> Value:
        """Whether it is in the domain, and `restart` could change nothing."""
        holds: list[Value] = []
        for i, (x, zero) in enumerate(zip(self.state, self._zeros, strict=True)):
            if zero == "passes":
                holds += self.fence.within_edges(i)
            elif self.sides[i][0] == 0:  # one comparison serves for the low edge too
                holds += [x >= self._smallest, *self.fence.within_edges(i, signs=(1,))]
            else:
                holds += [abs(x) >= self._smallest, *self.fence.within_edges(i)]
        return reduce(operator.and_, holds, self.fence.inside())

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

    def _moved_to(self, points: list[Value]) -> Updates:
        updates = dict(zip(map(index_of, self.state), points, strict=True))
        updates |= {index_of(slot): abs(x) for slot, x in zip(self._errors, points, strict=False)}
        return updates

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
        return dict(zip(map(index_of, self._errors), grown, strict=True))
