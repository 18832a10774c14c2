"""Where a statistic builds its part of the step: the maps' slots, and functions of them."""

import itertools
import math
import operator
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property, lru_cache, reduce

from .._base.types import Value
from .._expr.affine import applied, lift_powers_of_two
from .._expr.analysis.bounds import ANYTHING, Interval, all_bounds, bounds, is_finite, magnitude
from .._expr.analysis.refinement import stays_within
from .._expr.analysis.regularity import SLACK, Regularity, regularity
from .._expr.caches import graph_cache
from .._expr.node import Node, fold, ordered, rebuild, variable, variables_of
from .._expr.polynomials import expand_chebyshev
from .._expr.symbol import Symbol, as_node
from .._optimize.strength import reduce_strength
from .._problem.system import System
from .custom_part import CustomPart
from .job import Job
from .model import Trig
from .solvable_part import SolvablePart
from .target import Target

# Until the slots in use are known, coordinate c owns the variables from _STRIDE·c on.
_STRIDE = len(Trig)
_LONG_RUN = 1000  # steps, from which proofs and series repay the milliseconds that they take
_LARGE = 2.0**20
_EXPONENT_ROOM = 800
_LARGEST_ARGUMENT = 600  # from 708 on, exp leaves the normal numbers


def routine_inputs(count: int) -> list[Symbol]:
    """The inputs of a routine."""
    return [Symbol(variable(-1 - i)) for i in range(count)]


class StepBuilder:
    def __init__(self, job: Job, target: Target) -> None:
        problem, system = job.problem, job.problem.system
        self.system, self.target = system, target
        self._flush_interval = job.schedule.flush_interval
        self.long_run = problem.total_steps >= _LONG_RUN
        # On a CPU float64 is the faster, since it needs fewer anchors and kicks. But a map without
        # noise is there to show its dtype's own orbits.
        promoted = target is Target.HOST and all(rule.noise != 0 for rule in system.custom.values())
        self.dtype = "float64" if promoted else problem.dtype
        self.kicks = job.kicks.in_float32() if self.dtype == "float32" else job.kicks
        usable = _keep_usable_shortcuts(job.functions, system)
        proved = (regularity(f, system.domain, long_run=self.long_run) for f in usable)
        self.regularity = max([problem.statistic.best_regularity, *proved])

        self._numbers = itertools.count(_STRIDE * system.dimension)
        self.statistic_slots: list[int] = []  # the statistic's
        self.solvable = {
            c: _solvable_part(
                rule,
                _STRIDE * c,
                self.dtype,
                self.regularity,
                problem.source.refill_interval(rule.p),
            )
            for c, rule in system.solvable.items()
        }
        self.custom = {
            c: CustomPart(
                rule,
                [Symbol(variable(_STRIDE * (c + i))) for i in range(rule.dimension)],
                lambda: Symbol(variable(next(self._numbers))),
                dtype=self.dtype,
                noise=self.kicks.noise.get(c),
                whole=[i for i in range(rule.dimension) if c + i in self.kicks.whole],
                long_run=self.long_run,
            )
            for c, rule in system.custom.items()
        }
        self.is_exact = any(part.is_exact for part in self.custom.values())

    def new_slot(self) -> Node:
        """The statistic's header finds its slots at the front, in the order that they were made."""
        self.statistic_slots.append(next(self._numbers))
        return variable(self.statistic_slots[-1])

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
        """Functions of the coordinates as functions of the slots."""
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

        expanded = expand(fold(functions, visit))
        return reduce_strength(expanded, self.ranges, exact=self.is_exact)

    def finished(self, roots: Sequence[Value]) -> list[Node]:
        """In the form in which equal values are one node, as the maps' own are."""
        return list(_finished(tuple(map(as_node, roots)), self.dtype))

    def iterated(self, used: Collection[int]) -> dict[int, Node]:
        """The next values of the waves that are carried from one anchor to the next."""
        images = {i: x for part in self.solvable.values() for i, x in part.step(used).items()}
        return dict(zip(images, self.finished(list(images.values())), strict=True))

    @cached_property
    def ranges(self) -> dict[int, Interval]:
        """What the slots of the maps stay within."""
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

    def is_moderate(self, factor: Node) -> bool:
        """Whether it is positive, and its product from one flush to the next fits in a float."""
        if self.dtype != "float64":
            return False
        largest = 2.0 ** (_EXPONENT_ROOM / self._flush_interval)
        return stays_within(factor, self.ranges, (1 / largest, largest), splitting=self.long_run)

    def has_moderate_arguments(self, roots: Iterable[Node]) -> bool:
        """Whether every exp, sin and cos in them is proved to need no care for huge arguments."""
        arguments = [node.args[0] for node in ordered(roots) if node.op in ("exp", "sin", "cos")]
        box = dict.fromkeys(variables_of(arguments), ANYTHING) | self.ranges
        found = all_bounds(arguments, box, nan_matters=False)
        return all(magnitude(found[argument])[1] < _LARGEST_ARGUMENT for argument in arguments)

    def _has_poles(self, functions: Sequence[Node]) -> bool:
        """Whether they may be unbounded at a finite point, and not merely far away."""
        near = [
            (low if math.isfinite(low) else -_LARGE, high if math.isfinite(high) else _LARGE)
            for low, high in self.system.domain
        ]
        return bool(self.custom) and not all(is_finite(bounds(f, near)) for f in functions)


# Much of a step does not depend on the constants that change from call to call.
_solvable_part = lru_cache(maxsize=32)(SolvablePart)


@graph_cache(32)
def _finished(roots: tuple[Node, ...], dtype: str) -> tuple[Node, ...]:
    return tuple(map(applied, lift_powers_of_two(expand(roots), dtype)))


def expand(roots: Sequence[Value]) -> list[Node]:
    """Spell out the nodes that backends do not know."""

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "chebyshev":
            return as_node(expand_chebyshev(node.attr, Symbol(args[0])))
        return args[0] if node.op == "known" else rebuild(node, args)

    return fold([as_node(root) for root in roots], visit)


def _keep_usable_shortcuts(functions: Sequence[Node], system: System) -> list[Node]:
    """Drop each `known` mark that is not on a coordinate with that very chart."""

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "known":
            rule = system.solvable.get(args[1].attr) if args[1].op == "variable" else None
            if rule is None or node.attr.partition(" ")[2] != rule.chart_name:
                return args[0]
        return rebuild(node, args)

    return fold(functions, visit)
