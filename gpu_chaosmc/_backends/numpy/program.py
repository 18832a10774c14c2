"""A graph as a list of NumPy calls on buffers that are allocated once."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from ..._base.types import Array, Function
from ..._graph.evaluate import numpy_function
from ..._graph.node import Node, ordered

_CACHE_LINE = 64


def aligned_rows(n_rows: int, length: int, dtype: DTypeLike) -> Array:
    """Empty rows that begin on cache lines, staggered so as not to evict each other."""
    per_line = _CACHE_LINE // np.dtype(dtype).itemsize
    stride = (-(-length // per_line) + 9) * per_line
    raw = np.empty(n_rows * stride + per_line, dtype)
    first = -raw.ctypes.data % _CACHE_LINE // raw.itemsize
    return raw[first : first + n_rows * stride].reshape(n_rows, stride)[:, :length]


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
    inputs: Sequence[Array],
    outputs: Sequence[Array],
    expendable: Collection[int],
    scratch: list[Array],
) -> list[Function]:
    """Calls that write each root to its output, and may overwrite the `expendable` inputs.

    `scratch` lends its buffers, and is given more if they do not suffice.
    """
    nodes = ordered(roots)
    last_reader = {arg: node for node in nodes for arg in node.args}
    destination = dict(zip(roots, outputs, strict=True))
    # A value whose only use is to be turned into an output is computed there: in place is faster.
    for node in reversed(nodes):
        if node in destination and not any(destination[node] is given for given in inputs):
            sources = [a for a in node.args if a.args and not a.is_boolean and a not in destination]
            if heir := next((arg for arg in sources if last_reader[arg] is node), None):
                destination[heir] = destination[node]

    spare = list(scratch)
    buffer: dict[Node, Array] = {}
    calls = []
    for node in nodes:
        if node.op == "variable":
            buffer[node] = inputs[node.attr]
            continue
        if node.is_number:
            buffer[node] = np.array(node.attr, outputs[0].dtype)
            continue
        for arg in dict.fromkeys(node.args):
            reusable = arg.attr in expendable if arg.op == "variable" else bool(arg.args)
            if reusable and last_reader[arg] is node and not (arg in destination or arg.is_boolean):
                spare.append(buffer[arg])
        if node in destination:
            buffer[node] = destination[node]
        elif node.is_boolean:
            buffer[node] = np.empty(outputs[0].shape, bool)
        else:
            if not spare:
                scratch.append(aligned_rows(1, len(outputs[0]), outputs[0].dtype)[0])
                spare.append(scratch[-1])
            buffer[node] = spare.pop()
        calls.append(_call(node, [buffer[arg] for arg in node.args], buffer[node]))
    for root, output in zip(roots, outputs, strict=True):
        if buffer[root] is not output:
            calls.append(partial(np.copyto, output, buffer[root]))
    return calls
