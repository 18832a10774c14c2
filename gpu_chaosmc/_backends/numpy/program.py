"""A routine as a list of NumPy calls on buffers that are allocated once."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._base.arrays import aligned_rows
from ..._base.types import Array, Function, Value
from ..._expr.evaluate import numpy_function
from ..._expr.node import Node, ordered, variable
from ..._expr.routine import Routine


def _into(out: Array, function: Function, *args: Array) -> None:
    np.copyto(out, function(*args))


def _call(node: Node, args: list[Array], out: Array) -> Function:
    function = numpy_function(node)
    if node.op == "multiply" and args[0] is args[1]:
        return partial(np.square, args[0], out)
    if node.op == "clamp":
        return partial(args[0].clip, args[1], args[2], out)
    if isinstance(function, np.ufunc):
        return partial(function, *args, out=out)
    return partial(_into, out, function, *args)


class Program:
    """It updates the slots in place. Programs share the buffers in `scratch`, and add to it if they
    need more."""

    def __init__(self, routine: Routine, slots: Array, scratch: list[Array]) -> None:
        self._template = slots[0]
        nodes = ordered(routine.roots)
        n_inputs = max([-node.attr for node in nodes if node.op == "variable"] + [0])
        self._inputs, self.outputs = self._rows(n_inputs), self._rows(len(routine.outputs))
        targets = [*(slots[i] for i in routine.updates), *self.outputs]
        last_read = {arg: position for position, node in enumerate(nodes) for arg in node.args}
        last_read |= dict.fromkeys(routine.roots, len(nodes))

        # A value goes straight to its target, unless what is there is still to be read.
        position = {node: i for i, node in enumerate(nodes)}
        replaced = [*map(variable, routine.updates), *[None] * len(routine.outputs)]
        destination = {
            root: target
            for root, target, old in zip(routine.roots, targets, replaced, strict=True)
            if root.args and (old is None or last_read.get(old, -1) <= position[root])
        }
        spare, lent = list(scratch), set[Node]()
        buffer: dict[Node, Array] = {}
        self._calls: list[Function] = []

        def borrow() -> Array:
            if not spare:
                scratch.append(self._rows(1)[0])
                return scratch[-1]
            return spare.pop()

        for i, node in enumerate(nodes):
            if node.is_number:
                buffer[node] = np.array(node.attr, slots.dtype)
            elif node.op == "variable":
                buffer[node] = slots[node.attr] if node.attr >= 0 else self._inputs[-1 - node.attr]
                if last_read[node] == len(nodes) and node.attr in routine.updates:
                    original, buffer[node] = buffer[node], borrow()
                    self._calls.append(partial(np.copyto, buffer[node], original))
            else:
                spare += [
                    buffer[a] for a in dict.fromkeys(node.args) if a in lent and last_read[a] == i
                ]
                if node in destination:
                    buffer[node] = destination[node]
                elif node.is_boolean:
                    buffer[node] = np.empty(self._template.shape, bool)
                else:
                    buffer[node] = borrow()
                    lent.add(node)
                self._calls.append(_call(node, [buffer[arg] for arg in node.args], buffer[node]))
        for root, target in zip(routine.roots, targets, strict=True):
            if buffer[root] is not target:
                self._calls.append(partial(np.copyto, target, buffer[root]))

    def _rows(self, count: int) -> list[Array]:
        return list(aligned_rows(count, len(self._template), self._template.dtype))

    def __call__(self, inputs: Sequence[Value] = ()) -> list[Array]:
        """Gives the outputs, which last until the next call."""
        for buffer, value in zip(self._inputs, inputs, strict=False):
            buffer[:] = value
        for call in self._calls:
            call()
        return self.outputs
