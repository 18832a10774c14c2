"""How tangent vectors stretch. kernels/statistics/spectrum.h says how, for each kind of map."""

from itertools import accumulate
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.types import Value
from ..._compile.builder import StepBuilder
from ..._compile.model import Layout, StatisticCode
from ..._expr.analysis.rounding import rounding_errors
from ..._expr.derive import directional
from ..._expr.node import Node, build, fold, literal, substitute, variable
from ..._expr.routine import Routine, routine_inputs
from ..._expr.symbol import Symbol, as_node, symbols
from ..._problem.problem import Calibration, Problem
from ..._problem.resources import Resources
from ..._problem.samples import Samples, evenly_spread
from ..._problem.system import System
from ..._run.record import Record
from ..report import ReportedStatistic
from .in_numpy import StretchingInNumpy
from .result import Spectrum

_ROUNDING = 8  # epsilons of its terms, below which a difference counts as zero
_SAMPLES, _SAMPLE_STEPS, _MOST_VALUES = 16, 32, 2**14
_FRAME_COST = 60  # of normalising a vector


class _Parts:
    """The system's maps of one, of two and of more coordinates, each as its first coordinate and
    its step."""

    def __init__(self, problem: Problem) -> None:
        self.lines: list[tuple[int, list[Node]]] = []
        self.planes: list[tuple[int, list[Node]]] = []
        self.spaces: list[tuple[int, list[Node]]] = []
        for first, rule in problem.system.parts:
            group = (self.lines, self.planes, self.spaces)[min(rule.dimension, 3) - 1]
            group.append((first, problem.system.step_of(first, rule, problem.dtype)))
        self.frame_sizes = [len(step) for _, step in self.spaces]

    def slopes(self) -> list[Node]:
        return [directional(step, {c: literal(1)})[0] for c, step in self.lines]

    def jacobians(self) -> list[Node]:
        """Of the planes, column by column."""
        return [
            entry
            for c, step in self.planes
            for column in range(2)
            for entry in directional(step, {c + i: literal(i == column) for i in range(2)})
        ]


class Stretching(ReportedStatistic):
    name = "spectrum"

    @property
    def separate_streams(self) -> bool:
        return True

    def check(self, problem: Problem) -> None:
        super().check(problem)
        width = problem.system.dimension * len(problem.checkpoints)
        problem.check_entries(2 * width, f"2 × {width:,} exponents at their checkpoints")
        if checks.flag("per_trajectory", self.options["per_trajectory"]):
            problem.check_per_trajectory(2 * width)

    def reports(self, problem: Problem) -> np.ndarray:
        return problem.checkpoints

    def calibrate(self, problem: Problem, resources: Resources) -> Calibration:
        """Whether orbits come close to where a slope is zero. Only then does the kernel pay for
        testing, at every step, whether a slope is zero up to rounding."""
        system, grid = problem.system, problem.grid
        slopes = [
            s
            for (c, _), s in zip(_Parts(problem).lines, _Parts(problem).slopes(), strict=True)
            if c in system.custom
        ]
        if not slopes:
            return {"critical": np.zeros(())}
        values = evenly_spread(grid.size, _MOST_VALUES)
        samples = Samples(system, grid, problem.starts, max(_SAMPLES // len(values), 2), values)
        points = samples.advance(_SAMPLE_STEPS, keep=_SAMPLE_STEPS // 4)
        found = samples.at(samples.prepared(slopes + _errors_of(slopes, system)), points)
        # The samples are nudged by far more than rounding.
        critical = any(
            np.any(abs(a) < 1e-8 * b) for a, b in zip(found, found[len(slopes) :], strict=False)
        )
        return {"critical": np.array(float(critical))}

    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        parts, n = _Parts(problem), problem.system.dimension
        frames = max(parts.frame_sizes, default=0) * sum(parts.frame_sizes)
        rows = 4 * n + 2 * len(parts.planes) + frames
        return Layout(rows, 2 * n, keeps_readings=self.options["per_trajectory"])

    def functions(self, problem: Problem, calibration: Calibration) -> list[Node]:
        parts = _Parts(problem)
        return parts.slopes() + parts.jacobians()

    def suspects(self, problem: Problem, functions: list[Node]) -> list[Node]:
        steps = [root for _, step in _Parts(problem).spaces for root in step]
        return functions + directional(steps, [literal(1)] * problem.system.dimension)

    def describe_loss(self, which: int, n_suspects: int, value: float) -> str:
        return "the step has no finite slope"

    def lower(self, builder: StepBuilder) -> StatisticCode:
        parts, epsilon = _Parts(builder.problem), float(np.finfo(builder.dtype).eps)
        n_lines, n_planes = len(parts.lines), len(parts.planes)

        def at_points(functions: list[Node]) -> list[Symbol]:
            # Not off the edges, so that they share their subexpressions with the step.
            return list(map(Symbol, builder.at_points(functions, off_edges=False)))

        def unless_rounding(value: Value, terms: Value) -> Value:
            return np.where(abs(value) <= _ROUNDING * epsilon * terms, 0, abs(value))

        entries = at_points(builder.functions)
        slopes = [
            Symbol(_constant_sizes(slope.node) or as_node(abs(slope)))
            for slope in entries[:n_lines]
        ]
        if builder.calibration.get("critical"):
            errors = at_points(_errors_of(builder.functions[:n_lines], builder.system))
            slopes = list(map(unless_rounding, slopes, errors))
        slots = [builder.new_slot() for _ in range(3 * n_planes + n_lines)]
        components = map(Symbol, slots[n_planes + n_lines :])  # of the vectors, after the products
        determinants = []
        vectors: dict[int, Any] = {}
        for plane in range(n_planes):
            a, c, b, d = entries[n_lines + 4 * plane :][:4]
            u, v = next(components), next(components)
            vectors |= {u.node.attr: _dot((a, u), (b, v)), v.node.attr: _dot((c, u), (d, v))}
            ad, bc = _dot((a, d)), _dot((b, c))
            cancels = not (as_node(ad).is_literal(0) or as_node(bc).is_literal(0))
            determinants.append(unless_rounding(ad - bc, abs(ad)) if cancels else abs(ad - bc))

        framed = [c + i for c, step in parts.spaces for i in range(len(step))]
        points = builder.points(builder.dtype)
        outputs = builder.finished(
            [*vectors.values(), *determinants, *slopes, *(points[c] for c in framed)]
        )
        factors = outputs[len(vectors) :][: n_planes + n_lines]
        pushed = builder.finished(_push_forward(parts, framed))
        sizes = parts.frame_sizes
        return StatisticCode(
            "Spectrum",
            ("statistics/spectrum.h",),
            StretchingInNumpy,
            Routine(dict(zip(vectors, outputs, strict=False)), outputs[len(vectors) :]),
            slots,
            {"push_forward": Routine({}, pushed)},
            {
                "kProducts": n_planes + n_lines,
                "kIsModerate": [int(builder.needs_no_guard(factor)) for factor in factors],
                "kVectors": n_planes,
                "kFrames": len(sizes),
                "kFramed": len(framed),
                "kLargestFrame": max(sizes, default=0),
                "kFrameSize": sizes,
                "kFrameFirst": list(accumulate(sizes[:-1], initial=0)),
            },
            cost=4 * builder.system.dimension
            + max(sizes, default=0) * builder.costs.of(pushed)
            + sum(n * (n * n + _FRAME_COST) for n in sizes),
            keeps_arrays=bool(sizes),
        )

    def result(self, record: Record) -> Spectrum:
        return Spectrum(record)


def _constant_sizes(slope: Node) -> Node | None:
    """|slope| if it is piecewise constant, in a form whose bounds can leave out zero."""

    def visit(node: Node, sizes: list[Node | None]) -> Node | None:
        if node.is_number or node.op == "swept":
            return build("absolute", node)
        known = [size for size in sizes[node.op == "where" :] if size is not None]
        if node.op == "where" and len(known) == 2:
            return known[0] if known[0] is known[1] else build("where", node.args[0], *known)
        if node.op in ("multiply", "divide") and len(known) == 2:
            return build(node.op, *known)
        return known[0] if node.op == "negative" and known else None

    return fold([slope], visit)[0]


def _dot(*pairs: tuple[Symbol, Symbol]) -> Value:
    """The sum of the pairs' products, leaving out those with a literal zero."""
    return sum(a * b for a, b in pairs if not (a.node.is_literal(0) or b.node.is_literal(0)))


def _errors_of(slopes: list[Node], system: System) -> list[Node]:
    """Bounds on the slopes' rounding errors, in epsilons."""
    inherited = {c: as_node(abs(x)) for c, x in enumerate(symbols(system.dimension))}
    return rounding_errors(slopes, inherited, abs)


def _push_forward(parts: _Parts, framed: list[int]) -> list[Node]:
    """The Jacobian times a vector, for the maps of three or more coordinates. The inputs are those
    coordinates of the point, and then the vector."""
    inputs = [x.node for x in routine_inputs(2 * len(framed))]
    steps = [root for _, step in parts.spaces for root in step]
    past = max(framed, default=0) + 1
    pushed = directional(steps, {c: variable(past + c) for c in framed})
    return substitute(
        pushed, dict(zip([*framed, *(past + c for c in framed)], inputs, strict=True))
    )
