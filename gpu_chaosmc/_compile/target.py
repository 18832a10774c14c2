"""What lowering has to know of a backend, and what a graph costs there."""

from collections.abc import Iterable
from enum import Enum, auto

from .._expr.node import Node, ordered
from .._expr.ops import OPS

_OPAQUE_COST, _SEARCH_COST, _NUMPY_SLOW_COST = 200, 100, 6


class Target(Enum):
    HOST = auto()
    DEVICE = auto()
    SLOW_FP64_DEVICE = auto()  # where loading from a table is cheap beside arithmetic
    NUMPY = auto()

    def cost(self, roots: Iterable[Node]) -> int:
        """Roughly the instructions, or NumPy's passes over memory, that they take together."""
        nodes = ordered(roots)
        total = sum(map(self._cost_of, nodes))
        if self is Target.NUMPY:
            return total
        sums = (node for node in nodes if node.op in ("add", "subtract"))
        fused = {next((arg for arg in node.args if arg.op == "multiply"), None) for node in sums}
        kept = {arg for node in nodes if node.op not in ("add", "subtract") for arg in node.args}
        return total - len(fused - kept - {None})

    def _cost_of(self, node: Node) -> int:
        if node.op == "horner":
            return (len(node.attr) - 1) * (2 if self is Target.NUMPY else 1)
        if node.op not in OPS:
            return {"opaque": _OPAQUE_COST, "locate": _SEARCH_COST}.get(node.op, 0)
        op = OPS[node.op]
        if self is Target.NUMPY:
            return _NUMPY_SLOW_COST if op.library else min(op.cost, 2)
        return op.cost
