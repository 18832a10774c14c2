"""What lowering has to know of a backend. Each backend has its own in target.py."""

from dataclasses import dataclass

from .._expr.routine import Routine
from .._optimize.costs import Costs
from .._problem.problem import Problem
from .builder import StepBuilder
from .model import StatisticCode


@dataclass(frozen=True)
class Target:
    costs: Costs

    def dtype_for(self, problem: Problem) -> str:
        """The dtype of the arithmetic."""
        return problem.dtype

    def tuned(
        self, routines: dict[str, Routine], builder: StepBuilder, code: StatisticCode
    ) -> dict[str, Routine]:
        """The routines in the form that suits this hardware. No result may change."""
        return routines
