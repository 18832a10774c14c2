"""One custom map's share of each routine that model.py lists."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from .._base.boxes import is_bounded, open_interval
from .._base.types import Value
from .._expr.analysis.bounds import Interval, all_bounds
from .._expr.analysis.circles import circle_of
from .._expr.forcing import forcing_of
from .._expr.node import Node, ordered, substitute, variable, variables_of
from .._expr.ops import OPS
from .._expr.symbol import Symbol, apply, as_node
from .._noise.default import Noise
from .._noise.stretching import influences
from .._noise.zeros import Zero, restart_point
from .._optimize.context import Scope
from .._optimize.costs import Costs
from .._optimize.optimizer import Optimizer
from ..maps._rule import CustomRule, FlowRule
from .domain_guard import BOUNDING, DomainGuard, Updates, index_of
from .forcing import ForcingSlots

_LARGEST_KICK = 2.0**-10  # as a share of the coordinate's size; a huge slope could ask for more
_GROWTH = 1 + 2.0**-10


class CustomPart:
    def __init__(
        self,
        rule: CustomRule,
        state: list[Symbol],
        new_slot: Callable[[], Symbol],
        optimizer: Optimizer,
        forcing: ForcingSlots,
        *,
        dtype: str,
        noise: Noise | None,
        whole: list[int],
        is_long_run: bool,
    ) -> None:
        self.rule, self.state, self.dtype, self.noise = rule, state, dtype, noise
        self.sides = rule.domain
        self.is_kicked = list(map(bool, noise.errors if noise else [rule.noise] * len(state)))
        # Last places matter in a coordinate that no noise reaches, such as a counter n in n/3.
        moved = np.array(self.is_kicked) | (influences(rule.step) & self.is_kicked).any(axis=1)
        self.is_flow = isinstance(rule, FlowRule)
        self.is_exact = not self.is_flow and (bool(whole) or not moved.all())
        # A flow may come to rest, and a forced map may pause.
        self.may_freeze = rule.noise == 0 and not (self.is_flow or forcing_of(rule.step))
        # For a coordinate with whole starts: 0 while it has been whole at every kick, and then 1.
        self.was_fraction = {i: new_slot() for i in whole}
        self._zeros = noise.zeros if noise else (Zero.PASSES,) * len(state)
        self._smallest = float(np.finfo(dtype).smallest_normal)
        step, variables = forcing.bound(rule.step), [x.node for x in state]
        self._forcing = {i: variable(i) for i in variables_of(step) if i >= len(state)}
        self._ranges = dict(enumerate(self.sides)) | {i: forcing.ranges[i] for i in self._forcing}
        # The costs are not the backend's, so that all backends iterate the same formula.
        scope = Scope(dtype, Costs(), is_long_run, self._ranges, self.is_exact)
        self._step = optimizer.rewritten("step", step, scope, variables)
        refills = noise and noise.refill_gain
        self._errors = {i: new_slot() for i, on in enumerate(self.is_kicked) if on and refills}
        checks = optimizer.domain_checks(self._step, scope, variables)
        self.guard = DomainGuard(self._step, self.sides, state, checks, new_slot, dtype)
        self.image = self._at(self._step, state)

    def ranges(self) -> dict[int, Interval]:
        flags = dict.fromkeys(map(index_of, self.was_fraction.values()), (0.0, 1.0))
        return dict(zip(map(index_of, self.state), self.sides, strict=True)) | flags

    def prepare(self) -> Updates:
        points = self.guard.clamped(self.state)
        guard = self.guard.reset_extremes() | self.guard.reset_nan_flag()
        return self._moved_to(points) | self._noted_fractions() | guard

    def step(self) -> Updates:
        updates = dict(zip(map(index_of, self.state), self.guard.clamped(self.image), strict=True))
        guarding = self.guard.track_extremes(self.image) | self.guard.flag_nonfinite()
        return updates | guarding | self._grown_errors()

    def escaped(self) -> Value:
        """0, or NaN if the orbit has left the domain."""
        return np.where(self.guard.surely_inside(), 0, np.nan)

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
                if edge == 0 and zero is Zero.REPELS:
                    x = np.where(x == 0, self._restart_point(i), x)
                elif math.isfinite(edge) and not (edge == 0 and zero is Zero.ATTRACTS):
                    x = apply(BOUNDING[sign], x, inner)
            points.append(self._unless_whole(i, x))
        return points

    def kick(self, draws: list[Symbol], unit: float) -> Updates:
        """Adds noise. Each draw, times `unit`, is uniform within ±1."""
        points = list[Value](self.state)
        for i in np.flatnonzero(self.is_kicked).tolist():
            size, share = self._amplitude(i)
            moved = points[i] + size * (draws[i] if share * unit == 1 else share * unit * draws[i])
            points[i] = self._unless_whole(i, self._brought_back(i, moved))
        return self._moved_to(points) | self._noted_fractions()

    def restart(self) -> tuple[Updates, Value]:
        """Moves a coordinate off a zero that it could never leave, if the map repels there.

        Also gives whether it did so. It turns infinities into NaN and subnormal numbers into 0,
        since arithmetic on them is slow.
        """
        vanished = [abs(x) < self._smallest for x in self.state]
        stuck: dict[int, Value] = {}
        for i, zero in enumerate(self._zeros):
            if zero in (Zero.REPELS, Zero.ORIGIN_REPELS):
                at_zero = vanished[i] if zero is Zero.REPELS else reduce(operator.and_, vanished)
                stuck[i] = at_zero & (self.was_fraction[i] == 1 if i in self.was_fraction else True)
        trial = [
            np.where(stuck[i], self._restart_point(i), x) if i in stuck else x
            for i, x in enumerate(self.state)
        ]
        updates, counted = Updates(), []
        for i, image in enumerate(self._at(self._step, trial) if stuck else trial):
            x: Value = self.state[i]
            if i in stuck:
                near = self._restart_point(i)
                x = np.where(stuck[i], np.where(abs(image) >= abs(near), near, 0), x)
                counted.append(stuck[i] & (abs(image) > _GROWTH * abs(near)))
                if (error := self._errors.get(i)) is not None:
                    raised = apply("at_least", error, abs(x))
                    updates[index_of(error)] = np.where(stuck[i], raised, error)
            elif self._zeros[i] is Zero.ATTRACTS:
                x = np.where(vanished[i], 0, x)
            updates[index_of(self.state[i])] = x if is_bounded([self.sides[i]]) else x + 0 * x
        return updates, reduce(operator.or_, counted, False)

    def is_healthy(self) -> Value:
        """Whether the point is in the domain, and `restart` would change nothing."""
        holds: list[Value] = []
        for i, (x, zero) in enumerate(zip(self.state, self._zeros, strict=True)):
            if zero is Zero.PASSES:
                holds += self.guard.within_edges(i)
            elif self.sides[i][0] == 0:  # one comparison serves for the low edge too
                holds += [x >= self._smallest, *self.guard.within_edges(i, signs=(1,))]
            else:
                holds += [abs(x) >= self._smallest, *self.guard.within_edges(i)]
        return reduce(operator.and_, holds, self.guard.inside())

    def _at(self, roots: list[Node], point: Sequence[Value]) -> list[Symbol]:
        """The roots with the point for their first variables. The forcing keeps its own."""
        inputs = dict(enumerate(map(as_node, point))) | self._forcing
        return list(map(Symbol, substitute(roots, inputs)))

    def _restart_point(self, i: int) -> float:
        assert self.noise
        return restart_point(self.sides[i], self.noise.scales[i], self.dtype)

    def _is_fraction(self, i: int) -> Value:
        x = self.state[i]
        return (self.was_fraction[i] == 1) | (x != np.floor(x))

    def _noted_fractions(self) -> Updates:
        flags = self.was_fraction.items()
        return {index_of(flag): np.where(self._is_fraction(i), 1, 0) for i, flag in flags}

    def _unless_whole(self, i: int, moved: Value) -> Value:
        """`moved`, unless this coordinate has only ever been a whole number."""
        is_flagged = i in self.was_fraction and moved is not self.state[i]
        return np.where(self._is_fraction(i), moved, self.state[i]) if is_flagged else moved

    def _amplitude(self, i: int) -> tuple[Value, float]:
        """The size of a kick to coordinate i, as two factors of which the second is
        a power of two."""
        if self.noise is None:
            return self.rule.noise, 1
        x, share = self.state[i], self.noise.gain(i) * float(np.finfo(self.dtype).eps)
        if i not in self._errors:
            return x, share
        size = apply("binade", self._errors[i])
        if any(node.op in OPS and OPS[node.op].cost > 8 for node in ordered(self._step)):
            largest = _LARGEST_KICK / share * (abs(x) + self.noise.scales[i])
            size = np.where(size < math.inf, apply("at_most", size, largest), x)
        return size, share

    def _brought_back(self, i: int, x: Value) -> Value:
        """A kicked point, reflected at the domain's sides. Noise that the user set first wraps
        around, if the step ends in a remainder."""
        if self.noise is None and (circle := circle_of(self.rule.step[i])):
            start, end = map(Symbol, circle)
            x = start + (x - start) % (end - start)
        for sign, edge in zip((-1, 1), self.sides[i], strict=True):
            if edge == 0:
                x = -sign * abs(x)
            elif math.isfinite(edge):
                x = apply(BOUNDING[sign], x, edge + (edge - x))
        return x

    def _moved_to(self, points: list[Value]) -> Updates:
        updates = dict(zip(map(index_of, self.state), points, strict=True))
        return updates | {index_of(slot): abs(points[i]) for i, slot in self._errors.items()}

    def _grown_errors(self) -> Updates:
        """The next bounds on the rounding error since the last kick."""
        if not (self.noise and self._errors):
            return {}
        known = all_bounds(self._step, self._ranges, nan_matters=False)

        def size(value: Symbol) -> Value:
            node = value.node
            if node in known and known[node][0] >= 0:
                return value
            if node.op == "where" and all(arg.is_number for arg in node.args[1:]):
                a, b = (abs(arg.attr) for arg in node.args[1:])
                return a if a == b else np.where(Symbol(node.args[0]), a, b)
            return abs(value)

        grown = self.noise.next_errors(self._step, size, self.dtype)
        before = [self._errors.get(i, 0) for i in range(len(self.state))]
        kept = self._at([grown[i] for i in self._errors], [*self.state, *before])
        return dict(zip(map(index_of, self._errors.values()), kept, strict=True))
