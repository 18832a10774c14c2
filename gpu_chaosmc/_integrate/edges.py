"""How the integrand behaves at each face of the cube, from three points close to it."""

import math
from dataclasses import dataclass

import numpy as np

from .._base.boxes import Box
from .._expr.evaluate import evaluate
from .._expr.node import Node
from .._problem.system import spread_over
from .box import Side
from .charts import CHARTS, Chart

EVALUATIONS_PER_SIDE = 6
_NEAR, _RATIO = 2.0**-40, 2.0**10
_DIVERGENT = 0.99
_NOTABLE_DRIFT, _DIVERGENT_DRIFT = 0.01, 0.95


@dataclass(frozen=True)
class Edge:
    """The integrand is about value·(t / distance)^(−exponent) at t from this face.

    A logarithmic factor makes the exponent creep towards 1. With 1/(t ln^q t), 1/(1 − exponent)
    grows by `drift` = 1/q whenever t shrinks e-fold.
    """

    axis: int
    distance: float
    value: float
    exponent: float
    resolution: float
    drift: float = 0.0

    @property
    def diverges(self) -> bool:
        return self.exponent >= _DIVERGENT or self.drift >= _DIVERGENT_DRIFT

    @property
    def creeps(self) -> bool:
        return self.drift > _NOTABLE_DRIFT

    def unreachable_mass(self, chart: Chart) -> float:
        """The part of the integral that lies closer to the face than floats can go."""
        if self.exponent < 0.01 or self.diverges:
            return 0.0
        closest = max(self.resolution, chart.closest)
        rest = 1 - self.exponent
        if self.creeps:
            grown = max(1 + self.drift * rest * math.log(self.distance / closest), 1)
            return (
                self.value
                * self.distance
                * grown ** (1 - 1 / self.drift)
                / (rest * (1 - self.drift))
            )
        return self.value * self.distance * (closest / self.distance) ** rest / rest


def probe_edges(unit_function: Node, box: Box) -> list[Edge]:
    faces = [
        (axis, end, Side(*side).resolution(end)) for axis, side in enumerate(box) for end in (0, 1)
    ]
    inner = [float(x[0]) for x in spread_over([(0.3, 0.7)] * len(box), 1)]
    points = np.tile(inner, (len(faces), 3, 1))
    distances = [
        min(max(_NEAR, _RATIO * resolution), 0.25 / _RATIO**2) for _, _, resolution in faces
    ]
    for row, (axis, end, _) in enumerate(faces):
        points[row, :, axis] = abs(end - distances[row] * _RATIO ** np.arange(3))
    values = abs(evaluate([unit_function], list(np.moveaxis(points, 2, 0)))[0])
    edges = []
    for (axis, _, resolution), distance, (near, far, farthest) in zip(
        faces, distances, values.tolist(), strict=True
    ):
        exponent, earlier = _exponent(near, far), _exponent(far, farthest)
        drift = 0.0
        if 0 < earlier < exponent < _DIVERGENT:
            drift = (1 / (1 - exponent) - 1 / (1 - earlier)) / math.log(_RATIO)
        edges.append(Edge(axis, distance, near if exponent else 0.0, exponent, resolution, drift))
    return edges


def _exponent(near: float, far: float) -> float:
    measurable = 0 < near < math.inf and 0 < far < math.inf
    return (math.log(near) - math.log(far)) / math.log(_RATIO) if measurable else 0.0


def gentlest_charts(edges: list[Edge], dimension: int) -> list[Chart]:
    """For each axis, the most even chart under which error bars can be trusted."""
    worst = [0.0] * dimension
    for edge in edges:
        worst[edge.axis] = max(worst[edge.axis], edge.exponent)
    return [
        next((chart for chart in CHARTS if chart.tames(exponent + 0.01)), CHARTS[-1])
        for exponent in worst
    ]
