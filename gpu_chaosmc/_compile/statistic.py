"""A statistic: one kind of question about an ensemble.

The time loop, the backends, the scheduler and the file know this concept, and none of its cases.
Whatever the question, a chunk of trajectories answers with the same three things, which merge and
are stored in the same way (_backends/summary.py):

- *readings*: numbers that each trajectory gives at each checkpoint, kept as moments;
- *tallies*: integer counts, which any trajectory may add to;
- *records*: values kept for each trajectory, from every checkpoint or every step.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from .._base.types import Array
from .._expr.analysis.regularity import Regularity
from .._expr.node import Node
from .._problem.problem import Calibration, Problem, StatisticSpec
from .._problem.resources import Resources
from .builder import StepBuilder
from .model import Layout, StatisticCode


class Statistic(StatisticSpec, ABC):
    # At least this much care is taken with points near the domain's edges.
    best_regularity: ClassVar[Regularity] = Regularity.SMOOTH
    escapes_are_losses: ClassVar[bool] = True  # or else an escape is part of the answer
    stops_early: ClassVar[bool] = False  # whether `is_over` may end a trajectory's steps

    def calibrate(self, problem: Problem, resources: Resources) -> Calibration:
        """Its choices before a run, such as the range of a histogram's bins."""
        return {}

    def recalibrate(self, record: Any, resources: Resources) -> Calibration | None:
        """Better choices for the same run, if its finished record shows that they were poor."""
        return None

    @abstractmethod
    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        """The sizes of its state and of its answers."""

    def functions(self, problem: Problem, calibration: Calibration) -> list[Node]:
        """The functions of the point that it evaluates at each step."""
        return self.roots

    def suspects(self, problem: Problem, functions: list[Node]) -> list[Node]:
        """The functions to record when a lost trajectory is replayed, to find the cause."""
        return functions

    def describe_loss(self, which: int, n_suspects: int, value: float) -> str:
        """What to tell the user when suspect number `which` had this value."""
        return "the function" + f" number {which + 1}" * (n_suspects > 1) + f" is {value}"

    def describe_unexplained_loss(self, dtype: str) -> str:
        """What happened to a lost trajectory whose suspects were all finite."""
        return f"met a number too large for {dtype}"

    @abstractmethod
    def lower(self, builder: StepBuilder) -> StatisticCode:
        """Its part of the kernel."""

    def is_over(self, moments: Array) -> bool:
        """Whether a chunk with these (values, readings, fields) moments needs no more steps."""
        return False

    @abstractmethod
    def result(self, record: Any) -> Any:
        """What the user gets, from a `_run.record.Record`."""

    def plain_arrays(self, record: Any) -> dict[str, Any]:
        """The result as a file shows it to a plain `np.load`."""
        return {}


def statistic_of(problem: Problem) -> Statistic:
    """A problem knows its statistic only as a `StatisticSpec`, since it lies below this layer."""
    assert isinstance(problem.statistic, Statistic)
    return problem.statistic
