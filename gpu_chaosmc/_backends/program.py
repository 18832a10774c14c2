"""A graph as a list of NumPy calls on buffers that are allocated once and stay in cache."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from .._graph.evaluate import numpy_function
from .._graph.node import Node, ordered
from .._types import Array, Function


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


def compile_program(
    roots: Sequence[Node],
    inputs: Sequence[Array] | Mapping[int, Array],
    outputs: Sequence[Array],
    spare: list[Array],
) -> list[Function]:
    """Calls that write each root to its output. Scratch buffers come from `spare` and return to it."""
    nodes = ordered(roots)
    last_reader = {arg: node for node in nodes for arg in node.args}
    destination = dict(zip(roots, outputs, strict=True))
    buffer: dict[Node, Array] = {}
    calls = []
    for node in nodes:
        if node.op == "variable":
            buffer[node] = inputs[node.attr]
            continue
        if node.is_number:
            buffer[node] = np.array(node.attr, outputs[0].dtype)
            continue
        finished = [
            arg for arg in dict.fromkeys(node.args) if arg.args and last_reader[arg] is node
        ]
        spare += [buffer[arg] for arg in finished if arg not in destination and not arg.is_boolean]
        if node in destination:
            buffer[node] = destination[node]
        elif node.is_boolean:
            buffer[node] = np.empty(outputs[0].shape, bool)
        else:
            buffer[node] = spare.pop() if spare else np.empty_like(outputs[0])
        calls.append(_call(node, [buffer[arg] for arg in node.args], buffer[node]))
    for root, output in zip(roots, outputs, strict=True):
        if buffer[root] is not output:
            calls.append(partial(np.copyto, output, buffer[root]))
    return calls
