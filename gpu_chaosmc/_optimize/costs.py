"""What a graph costs. A pass keeps a rewrite only where it is cheaper on the backend in hand."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from .._expr.node import Node, ordered
from .._expr.ops import OPS

TRIG_COST = 16  # of the cosine or sine of an integer angle
_OTHER_COSTS = {"opaque": 200, "locate": 100}


class TableCosts(NamedTuple):
    """Of looking sums up in tables; see strides/."""

    per_refill: int
    per_row: int  # to find it
    per_function: int  # to evaluate one function's polynomial in it


def cost_of(node: Node) -> int:
    if node.op == "horner":
        return len(node.attr) - 1
    return OPS[node.op].cost if node.op in OPS else _OTHER_COSTS.get(node.op, 0)


def count_instructions(roots: Iterable[Node]) -> int:
    """Roughly, for any processor with a multiply-add. What the roots share is counted once."""
    nodes = ordered(roots)
    sums = (node for node in nodes if node.op in ("add", "subtract"))
    fused = {next((arg for arg in node.args if arg.op == "multiply"), None) for node in sums}
    kept = {arg for node in nodes if node.op not in ("add", "subtract") for arg in node.args}
    return sum(map(cost_of, nodes)) - len(fused - kept - {None})


@dataclass(frozen=True)
class Costs:
    of: Callable[[Iterable[Node]], int] = count_instructions
    has_multiply_add: bool = True
    # Whether a few products and a test take less time than one logarithm or division.
    has_cheap_products: bool = True
    tables: TableCosts | None = None  # None where tables never pay
