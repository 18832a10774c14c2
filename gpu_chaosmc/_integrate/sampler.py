"""Spend a budget on an integral, and judge whether the answer can be trusted."""

import math
from dataclasses import replace

import numpy as np

from .._backends.moments import M2, M4, MEAN
from .._base import checks
from .._base.errors import NonFiniteError
from .._graph.node import Node
from .._model.job import Job
from .._model.noise import Kicks
from .._run.drive import total_moments
from ..maps._custom import Box
from .box import Side, on_unit_cube
from .charts import CHARTS, system_of
from .edges import EVALUATIONS_PER_SIDE, Edge, gentlest_charts, probe_edges
from .pilot import Plan, choose_plan
from .result import Integral

_FIRST_STAGE, _STAGE_GROWTH = 2**16, 32
_PATIENCE = 2**24  # a stage this large may conclude that the tolerance is out of reach
_FEWEST_CONTRIBUTORS = 8
_EPSILON = float(np.finfo(float).eps)


class Sampler:
    def __init__(
        self,
        function: Node,
        box: Box,
        method: str,
        backend: str,
        rng: np.random.Generator,
        budget: int,
    ) -> None:
        self.box, self.unit_function = box, on_unit_cube(function, box)
        self.method, self.backend, self.rng, self.budget = method, backend, rng, budget
        probes = EVALUATIONS_PER_SIDE * len(box)
        self.edges: list[Edge] = (
            probe_edges(self.unit_function, box) if 10 * probes <= budget else []
        )
        self.spent = probes if self.edges else 0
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
            return self._run(plan, size - plan.n_evaluations)
        except NonFiniteError as error:
            if len(error.point) != len(self.box):
                raise
            shares = (chart.warp(t)[0] for chart, t in zip(self.charts, error.point, strict=True))
            point = [
                float(Side(*side).from_unit(t)[0]) for side, t in zip(self.box, shares, strict=True)
            ]
            raise NonFiniteError(
                f"f, or f times the box's scale, is not finite at {point}"
            ) from None

    def _run(self, plan: Plan, size: int) -> Integral:
        dimension, count = len(self.box), plan.n_trajectories(size)
        self.spent += plan.n_evaluations + size // count * count
        job = Job(
            system_of(plan.charts, plan.order or 2),
            plan.observable(self.unit_function),
            Kicks(0, {}),
            checks.seed(self.rng),
            np.array([size // count]),
            sampler="chaos" if plan.order else "iid",
            centre=plan.centre,
            unit=plan.unit,
        )
        moments = total_moments(job, count, None, self.backend)[0][0, 0].tolist()
        integral = plan.centre + moments[MEAN] / job.unit
        scatter = math.sqrt(moments[M2] / (count * (count - 1))) / job.unit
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
