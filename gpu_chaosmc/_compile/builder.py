"""`StepBuilder`, with which a statistic writes its part of the step."""

import itertools
import math
import operator
from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache, partial, reduce

from .._base.types import Value
from .._expr.analysis.bounds import Interval, bounds, is_finite
from .._expr.analysis.regularity import SLACK, Regularity, regularity
from .._expr.node import Node, fold, ordered, rebuild, variable, variables_of
from .._expr.polynomials import expand_chebyshev
from .._expr.symbol import Symbol, as_node
from .._expr.terms import Terms
from .._noise.kicks import Kicks
from .._optimize.check import Checker
from .._optimize.context import Scope, SumScope
from .._optimize.costs import Costs
from .._optimize.optimizer import Optimizer
from .._optimize.pipeline import Pass
from .._optimize.strides.tables import StrideTables
from .._optimize.summation import Summation
from .._problem.problem import Calibration, Problem
from .._problem.system import System
from .custom_part import CustomPart
from .forcing import ForcingSlots
from .schedule import Schedule
from .solvable_part import SolvablePart
from .variables import PER_COORDINATE, Trig, sample_variables

_LONG_RUN = 1000  # steps, from which proofs and series repay the milliseconds that they take
_TABLED_RUN = (
    2000  # the same for tables. M must not matter: an extended run has to equal a plain one
)


_FAR = 2.0**20


class StepBuilder:
    """It knows which variables hold the maps' state, and turns functions of the coordinates into
    optimised functions of those variables. lower.py then numbers the variables in use as slots."""

    def __init__(
        self,
        problem: Problem,
        calibration: Calibration,
        functions: list[Node],
        *,
        kicks: Kicks,
        schedule: Schedule,
        dtype: str,
        best_regularity: Regularity,
        costs: Costs,
        passes: Sequence[Pass],
    ) -> None:
        self.problem, self.calibration, self.functions = problem, calibration, functions
        self.system, self.schedule, self.dtype, self.costs = problem.system, schedule, dtype, costs
        self.kicks = kicks.in_float32() if dtype == "float32" else kicks
        self.is_long_run = problem.total_steps >= _LONG_RUN
        ranges: dict[
            int, Interval
        ] = {}  # that the variables stay within; it grows as they are made
        checker = Checker(dtype, partial(sample_variables, problem), ranges)
        self.optimizer = Optimizer(passes, checker)
        marked = _keep_usable_shortcuts(functions, self.system)
        proved = (regularity(f, self.system.domain, long_run=self.is_long_run) for f in marked)
        self.regularity = max(
            [best_regularity, _regularity_of_charts(marked, self.system), *proved]
        )
        self._numbers = itertools.count(PER_COORDINATE * self.system.dimension)
        self.forcing = ForcingSlots(self.new_slot, ranges, dtype)
        self.substep_forcing = ForcingSlots(self.new_slot, ranges, dtype)
        self.solvable = {
            c: _solvable_part(
                rule,
                PER_COORDINATE * c,
                dtype,
                self.regularity,
                problem.source.refill_interval(rule.p),
            )
            for c, rule in self.system.solvable.items()
        }
        self.custom = {
            c: CustomPart(
                rule,
                [Symbol(variable(PER_COORDINATE * (c + i))) for i in range(rule.dimension)],
                lambda: Symbol(self.new_slot()),
                self.optimizer,
                self.substep_forcing if c in self.system.flows else self.forcing,
                dtype=dtype,
                noise=self.kicks.noise.get(c),
                whole=[i for i in range(rule.dimension) if c + i in self.kicks.whole],
                is_long_run=self.is_long_run,
            )
            for c, rule in self.system.custom.items()
        }
        is_exact = any(part.is_exact for part in self.custom.values())
        ranges |= self._ranges()
        self.scope = Scope(dtype, costs, self.is_long_run, ranges, is_exact)

    def new_slot(self) -> Node:
        return variable(next(self._numbers))

    def points(self, dtype: str) -> list[Value]:
        """The point as `orbits` gives it."""
        points = {c: part.inner_point(dtype) for c, part in self.solvable.items()}
        for c, part in self.custom.items():
            points |= enumerate(part.state, c)
        return [points[c] for c in sorted(points)]

    def inside(self) -> Value:
        """Whether no point up to the present one has escaped."""
        return reduce(operator.and_, (part.guard.inside() for part in self.custom.values()), True)

    def at_points(self, functions: Sequence[Node], *, off_edges: bool = True) -> list[Node]:
        """Functions of the coordinates as functions of the maps' variables.

        With `off_edges`, a function that may be singular sees a custom map's point moved off the
        edges.
        """
        functions = _keep_usable_shortcuts(functions, self.system)
        points = {c: part.point for c, part in self.solvable.items()}
        off_edges = (
            off_edges and self.regularity is Regularity.SINGULAR and self._has_poles(functions)
        )
        for c, part in self.custom.items():
            points |= enumerate(part.inner_points() if off_edges else part.state, c)
        by_cosine = {as_node(part.phase.cosine): part for part in self.solvable.values()}

        def visit(node: Node, args: list[Node]) -> Node:
            if node.op == "variable":
                return as_node(points[node.attr])
            if node.op == "chebyshev" and args[0] in by_cosine:
                return by_cosine[args[0]].basis(node.attr)
            if node.op == "known":
                return self.solvable[node.args[1].attr].known(node.attr.partition(" ")[0], args[0])
            return rebuild(node, args)

        roots = self.forcing.bound(expand(fold(functions, visit)))
        return self.optimizer.rewritten("function", roots, self.scope)

    def finished(self, roots: Sequence[Value]) -> list[Node]:
        """Ready for a routine, and in the form in which they share most with the maps' step."""
        return self.optimizer.rewritten("routine", expand(roots), self.scope)

    def iterated(self, used: Collection[int]) -> dict[int, Node]:
        """The next value of each variable in `used` that a solvable map iterates."""
        images = {i: x for part in self.solvable.values() for i, x in part.step(used).items()}
        return dict(zip(images, self.finished(list(images.values())), strict=True))

    def _ranges(self) -> dict[int, Interval]:
        """What the maps' variables stay within."""
        ranges: dict[int, Interval] = {}
        for part in self.solvable.values():
            for kind in Trig:
                reach = (2 if kind is Trig.TWICE_COSINE else 1) * (1 + SLACK)
                ranges[part.first_variable + kind] = (
                    (0, 1) if kind is Trig.TURN else (-reach, reach)
                )
        for custom in self.custom.values():
            ranges |= custom.ranges()
        return ranges

    def cheapest_values(self) -> list[Terms]:
        """The statistic's functions, if it needs their values at every step."""
        return self.optimizer.cheapest_values(self._values, self._sum_scope(needs_each_value=True))

    def summation(self) -> Summation:
        """The statistic's functions, if it needs only their sums."""
        return self.optimizer.summation(self._values, self._sum_scope(), self.new_slot)

    def tables_in_place_of(self, summation: Summation) -> StrideTables | None:
        """Tables of those sums over several steps, if the run allows them and they are cheaper."""
        is_one_angle = len(self.solvable) == self.system.dimension == 1
        is_of_angle_alone = not (self.problem.grid.nodes or self.problem.forcing)
        if not (is_one_angle and is_of_angle_alone) or self.problem.total_steps < _TABLED_RUN:
            return None
        roots = summation.step.roots
        stepping = [*roots, *self.iterated(variables_of(roots)).values()]
        return self.optimizer.tables(self._values, stepping, self._sum_scope())

    def needs_no_guard(self, factor: Node) -> bool:
        """Whether its product from one flush to the next surely fits in a float."""
        return self.optimizer.needs_no_guard(factor, self.scope, self.schedule.flush_interval)

    @cached_property
    def _values(self) -> list[Node]:
        return self.at_points(self.functions)

    def _sum_scope(self, *, needs_each_value: bool = False) -> SumScope:
        return SumScope(
            self.scope,
            angles=[part.variables for part in self.solvable.values()],
            images=self.iterated(variables_of(self._values)),
            flush_interval=self.schedule.flush_interval,
            is_smooth=self.regularity is Regularity.SMOOTH,
            has_custom_maps=bool(self.custom),
            has_several_functions=len(self.functions) > 1 and not needs_each_value,
            needs_each_value=needs_each_value,
        )

    def _has_poles(self, functions: Sequence[Node]) -> bool:
        """Whether they may be unbounded at a finite point, and not merely far away."""
        near = [
            (low if math.isfinite(low) else -_FAR, high if math.isfinite(high) else _FAR)
            for low, high in self.system.domain
        ]
        return bool(self.custom) and not all(is_finite(bounds(f, near)) for f in functions)


# Cached, since a map's part does not depend on the constants that change from call to call.
_solvable_part = lru_cache(maxsize=32)(SolvablePart)


def expand(roots: Sequence[Value]) -> list[Node]:
    """Spell out the nodes that backends do not know: Chebyshev polynomials and `known` marks."""

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "chebyshev":
            return as_node(expand_chebyshev(node.attr, Symbol(args[0])))
        return args[0] if node.op == "known" else rebuild(node, args)

    return fold([as_node(root) for root in roots], visit)


def _regularity_of_charts(functions: Sequence[Node], system: System) -> Regularity:
    """A user's chart that is steep or singular needs the same care as a singular function, unless
    the functions read only its angle. With no functions, the points themselves are wanted."""
    wild = [c for c, rule in system.solvable.items() if not rule.has_tame_chart]
    if wild and functions:
        read = set(ordered(functions, stop_at="known"))
        wild = [c for c in wild if variable(c) in read]
    return Regularity.SINGULAR if wild else Regularity.SMOOTH


def _keep_usable_shortcuts(functions: Sequence[Node], system: System) -> list[Node]:
    """A `known` node marks a value that a kernel can get from a coordinate's angle. Drop the marks
    on anything but a coordinate with that very chart."""

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "known":
            rule = system.solvable.get(args[1].attr) if args[1].op == "variable" else None
            if rule is None or node.attr.partition(" ")[2] != rule.chart_name:
                return args[0]
        return rebuild(node, args)

    return fold(functions, visit)
