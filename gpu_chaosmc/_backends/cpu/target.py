"""What lowering has to know of a CPU."""

from ..._compile.builder import StepBuilder
from ..._compile.model import StatisticCode
from ..._compile.target import Target
from ..._expr.routine import Routine
from ..._optimize.costs import Costs, TableCosts
from ..._problem.problem import Problem
from .unclamped import with_unclamped_step


class _Host(Target):
    def dtype_for(self, problem: Problem) -> str:
        """float64 is the faster here, since it needs fewer resyncs and kicks. But a map without
        noise is there to show its dtype's own orbits. The clock needs float64 in any case, so all
        flows get it, or their orbits would depend on whether an observable reads the time."""
        system = problem.system
        is_plain = any(r.noise == 0 for c, r in system.custom.items() if c not in system.flows)
        reads_time = any(leaf.op == "time" for leaf in problem.forcing)
        return problem.dtype if is_plain and not reads_time else "float64"

    def tuned(
        self, routines: dict[str, Routine], builder: StepBuilder, code: StatisticCode
    ) -> dict[str, Routine]:
        return with_unclamped_step(routines, builder, code)


HOST = _Host(Costs(tables=TableCosts(per_refill=12, per_row=14, per_function=26)))
