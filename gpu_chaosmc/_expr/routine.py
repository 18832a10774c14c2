"""A routine: what one generated function computes."""

from dataclasses import dataclass, field, replace

from .node import Node, variable
from .symbol import Symbol


@dataclass(frozen=True, eq=False)
class Routine:
    """Straight-line code. Variable i is slot i, and variable −1 − i is input i."""

    updates: dict[int, Node] = field(default_factory=dict)  # the next values of some slots
    outputs: list[Node] = field(default_factory=list)
    is_step: bool = False  # it takes one step of the maps, in the inner loop
    is_wide: bool = False  # it reads only its inputs, and computes in float64 whatever the dtype

    @property
    def roots(self) -> list[Node]:
        return [*self.updates.values(), *self.outputs]

    @property
    def is_idle(self) -> bool:
        """Whether it only gives fixed numbers, as a custom map's routines do without one."""
        return not self.updates and all(node.op == "literal" for node in self.outputs)

    def with_roots(self, roots: list[Node]) -> "Routine":
        updates = dict(zip(self.updates, roots, strict=False))
        return replace(self, updates=updates, outputs=roots[len(updates) :])


def routine_inputs(count: int) -> list[Symbol]:
    """The inputs of a routine."""
    return [Symbol(variable(-1 - i)) for i in range(count)]
