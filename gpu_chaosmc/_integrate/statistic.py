"""The statistic that `integrate` runs."""

from .._expr.node import Node
from .._problem.problem import Calibration, Problem
from .._problem.resources import Resources
from .._run.record import Record
from .._statistics.means.scaling import Scaling
from .._statistics.means.statistic import Means


class PilotedMeans(Means):
    """Running means with the centre and unit that the pilot found.

    Every evaluation of an integrand counts against the budget, so it takes no samples of its own
    and never runs again.
    """

    @classmethod
    def of(cls, observable: Node, centre: float, unit: float) -> "PilotedMeans":
        scaling = vars(Scaling.of_one(centre, unit))
        return cls([observable], scaling, kind="observable", shape=[], per_trajectory=False)

    def calibrate(self, problem: Problem, resources: Resources) -> Calibration:
        return self.arrays

    def recalibrate(self, record: Record, resources: Resources) -> None:
        return None
