"""Spend a budget on an integral, and judge whether the answer can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._backends.moments import M2, M4, MEAN
from .._base import checks
from .._base.boxes import Box, is_bounded
from .._base.errors import NonFiniteError
from .._base.types import Array
from .._expr.analysis.bounds import bounds, is_finite
from .._expr.evaluate import evaluate
from .._expr.frontend.opaque import trial_evaluations
from .._expr.node import Node
from .._problem.problem import make_problem
from .._problem.resources import Resources
from .._problem.system import TRACE_SAMPLES
from .._run.runner import run
from . import peaks
from .box import Side, on_unit_cube
from .charts import CHARTS, Chart, system_of
from .edges import EVALUATIONS_PER_SIDE, Edge, gentlest_charts, probe_edges
from .pilot import Plan, choose_plan
from .result import Integral
from .statistic import PilotedMeans

_FIRST_STAGE, _STAGE_GROWTH = 2**16, 32
_PATIENCE = 2**24  # only a stage of this size may conclude that the tolerance is out of reach
_FEWEST_CONTRIBUTORS = 8
_STRONGEST_SINGULARITY, _DIVERGENT_SINGULARITY = 0.47, 0.9  # a little short of ½ and 1
_EPSILON = float(np.finfo(float).eps)


class Integrator:
    def __init__(
        self,
        function: Node,
        box: Box,
        method: str,
        resources: Resources,
        rng: np.random.Generator,
        budget: int,
    ) -> None:
        self.box, self.unit_function = box, on_unit_cube(function, box)
        self.method, self.resources, self.rng, self.budget = method, resources, rng, budget
        probes = EVALUATIONS_PER_SIDE * len(box)
        self.edges: list[Edge] = (
            probe_edges(self.unit_function, box) if 10 * probes <= budget else []
        )
        self.spent = probes if self.edges else 0
        if function.op == "opaque" and self.edges:
            self.spent += min(trial_evaluations(TRACE_SAMPLES), budget // 4)
        self._bounded = is_finite(bounds(function, box)) and is_bounded(box)
        self.charts = gentlest_charts(self.edges, len(box))
        if method != "auto":
            self.charts = [next((c for c in CHARTS if c.name == method), CHARTS[0])] * len(box)

    def to_tolerance(self, rtol: float, atol: float) -> Integral:
        """Stages of growing size. The last alone gives the answer, since it has the best pilot."""
        size = _FIRST_STAGE
        while True:
            left = self.budget - self.spent
            size = left if 2 * size > left else size
            found = self.stage(size)
            allowed = max(atol, rtol * abs(found.integral))
            half_width = found.confidence_interval()[1] - found.integral
            if half_width <= allowed and not found._doubt:
                return found
            shortfall = (
                min(half_width / allowed, 1e100) ** 2 if allowed and not found._doubt else math.inf
            )
            hopeless = size >= _PATIENCE and (
                size * shortfall > 10 * left or 2 * found._irreducible > allowed
            )
            if size == left or hopeless:
                missed = (
                    f"the tolerance was not met: after {self.spent:,} evaluations the 95% interval "
                    f"is ±{half_width:.2g}, and ±{allowed:.2g} was asked for"
                )
                return replace(found, _doubt=found._doubt or missed)
            size = int(size * min(max(1.3 * shortfall, 2), _STAGE_GROWTH))

    def stage(self, size: int) -> Integral:
        """A pilot and a run, of at most `size` evaluations together."""
        try:
            plan = choose_plan(self.unit_function, self.charts, self.method, size, self.rng)
            searching = 0 if self._bounded else peaks.affordable_evaluations(size)
            singularity = self._singularity(plan, searching) if searching else (0.0, [])
            return self._run(plan, size - plan.n_evaluations - searching, *singularity)
        except NonFiniteError as error:
            if len(error.point) != len(self.box):
                raise
            point = self._in_box(self.charts, error.point)
            raise NonFiniteError(
                f"f, or f times the box's scale, is not finite at {point}"
            ) from None

    def _in_box(self, charts: list[Chart], point: Sequence[float]) -> list[float]:
        shares = (chart.warp(t)[0] for chart, t in zip(charts, point, strict=True))
        return [
            float(Side(*side).from_unit(t)[0]) for side, t in zip(self.box, shares, strict=True)
        ]

    def _singularity(self, plan: Plan, evaluations: int) -> tuple[float, list[float]]:
        """The strength of the worst one in what the plan samples, and where it is in the box."""
        rules = list(system_of(plan.charts, 2).solvable.values())
        observable = plan.observable(self.unit_function)

        def points(shares: Array) -> list[Array]:
            return [rule.point_at(share / 2) for rule, share in zip(rules, shares, strict=True)]

        self.spent += evaluations
        strength, where = peaks.strength(
            lambda shares: evaluate([observable], points(shares))[0] - plan.centre,
            len(rules),
            evaluations,
            self.rng,
        )
        return strength, self._in_box(plan.charts, [float(x) for x in points(where)])

    def _run(self, plan: Plan, size: int, strength: float, where: list[float]) -> Integral:
        dimension, count = len(self.box), plan.n_trajectories(size)
        self.spent += plan.n_evaluations + size // count * count
        problem = make_problem(
            system_of(plan.charts, plan.order or 2),
            PilotedMeans.of(plan.observable(self.unit_function), plan.centre, plan.unit),
            n_trajectories=count,
            n_steps=None,
            checkpoints=[size // count],
            sampler=plan.sampler,
            seed=checks.seed(self.rng),
        )
        moments = run(problem, self.resources).total.moments[0, 0, 0].tolist()
        integral = plan.centre + moments[MEAN] / plan.unit
        scatter = math.sqrt(moments[M2] / (count * (count - 1))) / plan.unit
        rounding = _EPSILON * (dimension + 3) * max(abs(integral), plan.size)
        unreachable = sum(edge.unreachable_mass(plan.charts[edge.axis]) for edge in self.edges)
        error = scatter + rounding + unreachable

        # m2²/m4 is a third of the trajectories when their means are normal, and 1 when one rules.
        well_spread = moments[M2] * moments[M2] > min(_FEWEST_CONTRIBUTORS, count / 8) * moments[M4]
        flat = (
            scatter <= rounding + unreachable and plan.size / 1000 < abs(integral) < 2 * plan.size
        )
        doubt = ""
        if any(edge.diverges for edge in self.edges):
            doubt, error = "the integral appears to diverge at an edge or at infinity", math.inf
        elif not all(plan.charts[edge.axis].tames(edge.exponent, moment=2) for edge in self.edges):
            doubt = "the integrand is too singular at an edge for this method's error to be trusted"
        elif any(edge.creeps for edge in self.edges) and unreachable > scatter:
            doubt = (
                f"about {unreachable:.1g} of the integral lies closer to an edge, or further out, "
                "than floats can go; change variables, as by x = exp(u)"
            )
        elif strength > _STRONGEST_SINGULARITY and not flat:
            doubt = (
                f"the integrand is so singular near ({', '.join(f'{x:.4g}' for x in where)}) "
                "that its variance is infinite, and the error cannot be trusted; the integral may "
                "diverge. Split the box there, so that the singularity lies on an edge"
            )
            error = math.inf if strength > _DIVERGENT_SINGULARITY else error
        elif not (well_spread or flat):
            doubt = (
                "the estimate rests on a handful of points or none, so it and its error cannot be "
                "trusted; the integral may diverge, or have a narrow peak that needs a smaller box"
            )
            error = error if scatter > 0 else math.inf
        return Integral(
            integral,
            error,
            self.spent,
            plan.method,
            orders=(plan.order,) * dimension if plan.order else (),
            n_terms=len(plan.terms),
            _degrees_of_freedom=count - 1,
            _irreducible=rounding + unreachable,
            _doubt=doubt,
        )
