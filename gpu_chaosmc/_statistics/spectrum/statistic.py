"""How tangent vectors stretch. kernels/statistics/spectrum.h says how, for each kind of map."""

from itertools import accumulate
from typing import Any

import numpy as np

from ..._base import checks, limits
from ..._base.types import Value
from ..._compile.builder import StepBuilder
from ..._compile.model import Layout, StatisticCode
from ..._expr.analysis.rounding import rounding_errors
from ..._expr.derive import directional
from ..._expr.node import Node, build, fold, literal
from ..._expr.routine import Routine
from ..._expr.symbol import Symbol, as_node, symbols
from ..._problem.problem import Calibration, Problem
from ..._problem.resources import Resources
from ..._problem.samples import Samples, evenly_spread
from ..._problem.system import System
from ..._run.record import Record
from ..report import ReportedStatistic
from .in_numpy import StretchingInNumpy
from .result import Spectrum
from .tangents import Part, points_for_pushing, pushed_together, pushing_routines, sums_of_slopes

_ROUNDING = 8  # epsilons of its terms, below which a difference counts as zero
_SAMPLES, _SAMPLE_STEPS, _MOST_VALUES = 16, 32, 2**14
_FRAME_COST = 60  # of normalising a vector
# A substep that resolves its field stretches no direction more than about e² times beyond another.
# So many of them then leave the shortest direction half of its digits.
_SUBSTEPS_PER_ORTHONORMALISATION = {"float64": 8, "float32": 4}


class _Parts:
    """The system's maps of one coordinate and of two, each as its first coordinate and its step.
    Larger maps and all flows get a frame of tangent vectors."""

    def __init__(self, problem: Problem) -> None:
        system, wanted = problem.system, problem.statistic.options.get("n_exponents")
        self.lines: list[tuple[int, list[Node]]] = []
        self.planes: list[tuple[int, list[Node]]] = []
        self.framed: list[Part] = []
        for first, rule in system.parts:
            if rule.dimension > 2 or first in system.flows:
                self.framed.append((first, rule))
            else:
                group = self.planes if rule.dimension == 2 else self.lines
                group.append((first, system.step_of(first, rule, problem.dtype)))
        self.frame_sizes = [rule.dimension for _, rule in self.framed]
        self.n_vectors = [min(size, wanted or size) for size in self.frame_sizes]
        self.n_exponents = len(self.lines) + 2 * len(self.planes) + sum(self.n_vectors)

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


class OfSlopes(ReportedStatistic):
    """Its readings are some exponents, and for each the share of the steps with a zero slope."""

    is_finite_time = False

    @property
    def separate_streams(self) -> bool:
        return True

    def check_size(self, problem: Problem, n_exponents: int) -> None:
        width = n_exponents * len(problem.checkpoints)
        problem.check_entries(2 * width, f"2 × {width:,} exponents at their checkpoints")
        if checks.flag("per_trajectory", self.options["per_trajectory"]):
            problem.check_per_trajectory(2 * width)

    def reports(self, problem: Problem) -> np.ndarray:
        return problem.checkpoints

    def describe_loss(self, which: int, n_suspects: int, value: float) -> str:
        return "the step has no finite slope"

    def result(self, record: Record) -> Spectrum:
        return Spectrum(record)


class Stretching(OfSlopes):
    """If it has the option `n_exponents`, no frame holds more vectors than that."""

    name = "spectrum"

    def check(self, problem: Problem) -> None:
        if (wanted := self.options.get("n_exponents")) is not None:
            checks.count("n_exponents", wanted, most=problem.system.dimension)
        sizes = [rule.dimension for rule in problem.system.rules]
        if min(max(sizes), wanted or max(sizes)) > limits.TANGENT_VECTORS:
            raise ValueError(
                f"a spectrum is limited to {limits.TANGENT_VECTORS} exponents of one map, and this "
                f"one has {max(sizes)} coordinates; ask for the largest few with n_exponents"
            )
        self.check_size(problem, sum(min(size, wanted or size) for size in sizes))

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
        parts = _Parts(problem)
        n, frames = parts.n_exponents, max(parts.n_vectors, default=0) * sum(parts.frame_sizes)
        rows = 4 * n + 2 * len(parts.planes) + frames
        return Layout(rows, 2 * n, keeps_readings=self.options["per_trajectory"])

    def functions(self, problem: Problem, calibration: Calibration) -> list[Node]:
        parts = _Parts(problem)
        return parts.slopes() + parts.jacobians()

    def suspects(self, problem: Problem, functions: list[Node]) -> list[Node]:
        return functions + sums_of_slopes(problem, _Parts(problem).framed)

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

        points = points_for_pushing(builder, parts.framed)
        outputs = builder.finished([*vectors.values(), *determinants, *slopes, *points])
        factors = outputs[len(vectors) :][: n_planes + n_lines]
        sizes, most_vectors = parts.frame_sizes, max(parts.n_vectors, default=0)
        together = pushed_together(most_vectors, sum(sizes))
        routines = pushing_routines(builder, parts.framed, together)
        are_flows = [int(first in builder.system.flows) for first, _ in parts.framed]
        pushes = _SUBSTEPS_PER_ORTHONORMALISATION[builder.dtype]

        def frames_cost(routine: str, of_flows: bool, interval: int) -> float:
            frames = zip(sizes, parts.n_vectors, are_flows, strict=True)
            own = sum(k * (k * n + _FRAME_COST) for n, k, flows in frames if flows == of_flows)
            n_calls = most_vectors // together if of_flows else most_vectors
            return n_calls * builder.costs.of(routines[routine].roots) + own / interval

        return StatisticCode(
            "Spectrum",
            ("statistics/spectrum.h",),
            StretchingInNumpy,
            Routine(dict(zip(vectors, outputs, strict=False)), outputs[len(vectors) :]),
            slots,
            routines,
            {
                "kProducts": n_planes + n_lines,
                "kIsModerate": [int(builder.needs_no_guard(factor)) for factor in factors],
                "kVectors": n_planes,
                "kFrames": len(sizes),
                "kFramed": sum(sizes),
                "kFramedExponents": sum(parts.n_vectors),
                "kLargestFrame": most_vectors,
                "kFrameSize": sizes,
                "kFrameFirst": list(accumulate(sizes[:-1], initial=0)),
                "kFrameVectors": parts.n_vectors,
                "kFrameExponent": list(accumulate(parts.n_vectors[:-1], initial=0)),
                "kFrameIsFlow": are_flows,
                "kHasFramedMaps": not all(are_flows),
                "kVectorsPerPush": together,
                "kPushesBetweenSettling": pushes,
            },
            cost=4 * parts.n_exponents + frames_cost("push_forward", False, 1),
            substep_cost=frames_cost("push_substep", True, pushes),
            keeps_arrays=bool(sizes),
        )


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
