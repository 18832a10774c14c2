"""Time and random draws become slots, which kernels/common/forcing.h fills before each step.

A draw has a slot of its own. So has each *clock term*: a largest part of a formula that reads the
time and nothing else that moves. The routine `clock` computes those in float64, as they are
written. The rest of the step sees only variables, so no pass can take them for constants.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from .._expr.analysis.bounds import Interval, bounds
from .._expr.forcing import Draw, forcing_of, with_leaves
from .._expr.node import FORCING, Node, build, fold, is_fractional_part, rebuild, using, variable
from .._expr.routine import Routine
from .._expr.symbol import Symbol, as_node
from .._expr.terms import ZERO

_PERIODIC = "sin", "cos", "tan"
_SCALINGS = (
    ("multiply", [0]),
    ("multiply", [1]),
    ("divide", [0]),
)  # with the argument that is scaled
_MOVING = {"variable", *FORCING}


class ForcingSlots:
    """Those of the steps, or those of the flows' substeps."""

    def __init__(
        self, new_slot: Callable[[], Node], ranges: dict[int, Interval], dtype: str
    ) -> None:
        """It enters the range of each slot that it makes in `ranges`."""
        self._new_slot, self.ranges, self._dtype = new_slot, ranges, dtype
        self._slots: dict[Node, Node] = {}

    def bound(self, roots: Sequence[Node]) -> list[Node]:
        """The roots with slots in place of their draws and clock terms."""
        if not forcing_of(roots):
            return list(roots)
        roots = _with_reduced_phases(roots) if self._dtype == "float32" else roots
        timed = _of_time_alone(roots)

        def settled(node: Node, rebuilt: Node) -> Node:
            if node not in timed:
                return rebuilt
            slot = self._slot_of(as_node(node))
            return build("less", ZERO, slot) if node.is_boolean else slot

        def visit(node: Node, args: list[Node]) -> Node:
            if node.op == "draw":
                return self._slot_of(node)
            return node if node in timed else rebuild(node, list(map(settled, node.args, args)))

        return list(map(settled, roots, fold(roots, visit)))

    def draws(self, used: Collection[int]) -> dict[int, Draw]:
        """By variable, for those that are `used`."""
        return {i: node.attr for i, node in self._in_use(used).items() if node.op == "draw"}

    def clock(self, used: Collection[int], constants: dict[Node, Node]) -> Routine:
        """Its first input is the number of steps so far. The others are its constants, which would
        be rounded if they were passed in the run's dtype. They are entered in `constants`."""
        terms = {i: node for i, node in self._in_use(used).items() if node.op != "draw"}
        count = variable(-1)
        times = {
            leaf: count if leaf.attr is None else as_node(Symbol(count) * leaf.attr)
            for leaf in forcing_of(terms.values())
        }
        roots = with_leaves(list(terms.values()), times)
        moving = using(roots, {"variable"})

        def settled(node: Node, rebuilt: Node) -> Node:
            if node in moving or node.is_boolean or node.op == "literal":
                return rebuilt
            return constants.setdefault(node, variable(-2 - len(constants)))

        def visit(node: Node, args: list[Node]) -> Node:
            if node in moving or node.is_boolean:
                return rebuild(node, list(map(settled, node.args, args)))
            return node

        return Routine(dict(zip(terms, fold(roots, visit), strict=True)), is_wide=True)

    def _in_use(self, used: Collection[int]) -> dict[int, Node]:
        return {slot.attr: node for node, slot in self._slots.items() if slot.attr in used}

    def _slot_of(self, node: Node) -> Node:
        if node not in self._slots:
            self._slots[node] = self._new_slot()
            self.ranges[self._slots[node].attr] = bounds(node, [])
        return self._slots[node]


def _of_time_alone(roots: Sequence[Node]) -> set[Node]:
    return using(roots, {"time"}) - using(roots, {"variable", "draw"})


class _Sum(NamedTuple):
    """A node, and the same as a sum of two parts."""

    whole: Node
    of_time: Node
    rest: Node


def _with_reduced_phases(roots: Sequence[Node]) -> list[Node]:
    """In sin(kx − ωt) or (x + nα) % 1, whole periods are taken off the part that grows with time,
    while it is still in float64."""
    timed, moving = _of_time_alone(roots), using(roots, _MOVING)

    def reduced(phase: _Sum, period: Symbol | float) -> Symbol:
        of_time = Symbol(phase.of_time)
        return Symbol(phase.rest) + (of_time - period * np.floor(of_time / period + 0.5))

    def visit(node: Node, args: list[_Sum]) -> _Sum:
        if node in timed:
            return _Sum(node, node, ZERO)
        whole = rebuild(node, [arg.whole for arg in args])
        growing = [i for i, arg in enumerate(args) if arg.of_time is not ZERO]
        is_one_beside_constant = len(args) == 2 and len(moving.intersection(node.args)) == 1
        if growing == [0] and node.op in _PERIODIC:
            whole = build(node.op, reduced(args[0], math.tau).node)
        elif growing == [0] and is_fractional_part(node):
            whole = as_node(reduced(args[0], 1) % 1)
        elif growing == [0] and node.op == "remainder" and is_one_beside_constant:
            whole = as_node(reduced(args[0], Symbol(node.args[1])) % Symbol(node.args[1]))
        elif growing and node.op in ("add", "subtract", "negative"):
            _, of_time, rest = zip(*args, strict=True)
            return _Sum(whole, build(node.op, *of_time), build(node.op, *rest))
        elif is_one_beside_constant and (node.op, growing) in _SCALINGS:
            parts = (
                build(node.op, *(part if i in growing else x.whole for i, x in enumerate(args)))
                for part in args[growing[0]][1:]
            )
            return _Sum(whole, *parts)
        return _Sum(whole, ZERO, whole)

    return [found.whole for found in fold(roots, visit)]
