"""Evaluate a graph on arrays, or replay it on symbols."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial

import numpy as np

from .._base.types import Array, Function, Value
from .node import Node, ordered, substitute
from .ops import OPS
from .polynomials import expand_chebyshev
from .symbol import Symbol, as_node


def numpy_function(node: Node) -> Function:
    """What computes `node` from the values of its arguments."""
    if node.op == "chebyshev":
        return lambda x: expand_chebyshev(node.attr, x)
    if node.op == "known":
        return lambda value, coordinate: value
    if node.op == "horner":
        return partial(np.polyval, node.attr)
    if node.op == "locate":
        edges = np.array(node.attr)
        return lambda x: edges.searchsorted(x, "right").astype(np.result_type(x))
    return node.attr if node.op == "opaque" else OPS[node.op].numpy


def evaluate(roots: Sequence[Node], inputs: Sequence[Value] | Mapping[int, Value]) -> list[Array]:
    """The roots' values, broadcast with the inputs and sweeps. NaN and infinity pass in silence."""
    shapes = set(map(np.shape, inputs.values() if isinstance(inputs, Mapping) else inputs))
    values: dict[Node, Value] = {}
    with np.errstate(all="ignore"):
        for node, spent in _schedule(tuple(roots)):
            if node.op == "variable":
                values[node] = inputs[node.attr]
            elif node.is_number:
                values[node] = node.attr
            elif node.op == "swept":
                values[node] = node.attr.array
                shapes.add(node.attr.array.shape)
            else:
                values[node] = numpy_function(node)(*[values[arg] for arg in node.args])
            for arg in spent:
                del values[arg]
    shape = np.broadcast_shapes(*shapes) if len(shapes) != 1 else shapes.pop()
    found = (values[root] for root in roots)
    return [x if _is_array_of(x, shape) else np.broadcast_to(x, shape) for x in found]


def _is_array_of(value: Value, shape: tuple[int, ...]) -> bool:
    return isinstance(value, np.ndarray) and value.shape == shape


@lru_cache(maxsize=4)
def _schedule(roots: tuple[Node, ...]) -> list[tuple[Node, set[Node]]]:
    """Each node in order, with the arguments that nothing needs after it."""
    nodes = ordered(roots)
    last_reader = {arg: node for node in nodes for arg in node.args} | dict.fromkeys(roots)
    return [(node, {arg for arg in node.args if last_reader[arg] is node}) for node in nodes]


def call(roots: Sequence[Node], inputs: Sequence[Value]) -> list[Value]:
    """Use a graph as a function, on numbers, arrays or symbols."""
    if any(isinstance(value, Symbol) for value in inputs):
        return [Symbol(node) for node in substitute(roots, [as_node(value) for value in inputs])]
    arrays = [np.asarray(value, dtype=float) for value in inputs]
    return [np.array(value)[()] for value in evaluate(roots, arrays)]
