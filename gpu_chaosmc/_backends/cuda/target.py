"""What lowering has to know of a GPU. Workstation cards are far slower in float64 than others."""

from ..._compile.builder import StepBuilder
from ..._compile.model import StatisticCode
from ..._compile.target import Target
from ..._expr.node import Node, fold, parameter, rebuild
from ..._expr.polynomials import by_horners_rule
from ..._expr.routine import Routine
from ..._optimize.costs import Costs, TableCosts


class _FastFp64(Target):
    def tuned(
        self, routines: dict[str, Routine], builder: StepBuilder, code: StatisticCode
    ) -> dict[str, Routine]:
        return {name: r.with_roots(_spelled_out(r.roots)) for name, r in routines.items()}


def _spelled_out(roots: list[Node]) -> list[Node]:
    """Each series as a row of multiply-adds. A loop over its table need not be compiled again for
    a new degree, but where FP64 is fast it takes more instructions than exp or sin would."""

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op != "horner":
            return rebuild(node, args)
        return by_horners_rule(list(map(parameter, node.attr[::-1])), args[0])

    return fold(roots, visit)


FAST_FP64 = _FastFp64(Costs())
# Loading from a table is cheap there, beside arithmetic. No GPU has been timed, so a row's nine
# FP64 instructions are charged more than threefold.
SLOW_FP64 = Target(Costs(tables=TableCosts(per_refill=0, per_row=16, per_function=16)))
