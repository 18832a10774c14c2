"""What lowering has to know of NumPy, whose cost is its passes over memory."""

from collections.abc import Iterable

from ..._compile.target import Target
from ..._expr.node import Node, ordered
from ..._expr.ops import OPS
from ..._optimize.costs import Costs, TableCosts, cost_of

_LIBRARY_COST = 6


def _count_passes(roots: Iterable[Node]) -> int:
    def passes(node: Node) -> int:
        if node.op in OPS:
            return _LIBRARY_COST if OPS[node.op].library else min(cost_of(node), 2)
        return cost_of(node) * (2 if node.op == "horner" else 1)

    return sum(map(passes, ordered(roots)))


NUMPY = Target(
    Costs(
        _count_passes,
        has_multiply_add=False,
        has_cheap_products=False,
        tables=TableCosts(per_refill=0, per_row=12, per_function=36),
    )
)
