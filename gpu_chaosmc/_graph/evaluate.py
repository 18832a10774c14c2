"""Evaluate a graph on arrays, or replay it on symbols."""

from collections.abc import Sequence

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
    return node.attr if node.op == "opaque" else OPS[node.op].numpy


def evaluate(roots: Sequence[Node], inputs: Sequence[Value]) -> list[Array]:
    """The roots' values, broadcast to the inputs' shape. NaN and infinity pass in silence."""
    nodes = ordered(roots)
    last_reader = {arg: node for node in nodes for arg in node.args}
    kept = set(roots)
    values: dict[Node, Value] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.op == "variable":
                values[node] = inputs[node.attr]
            elif node.is_number:
                values[node] = node.attr
            else:
                values[node] = numpy_function(node)(*(values[arg] for arg in node.args))
            for arg in set(node.args) - kept:
                if last_reader[arg] is node:
                    del values[arg]
    shape = np.broadcast_shapes(*{np.shape(value) for value in inputs})
    return [np.broadcast_to(values[root], shape) for root in roots]


def call(roots: Sequence[Node], inputs: Sequence[Value]) -> list[Value]:
    """Use a graph as a function, on numbers, arrays or symbols."""
    if any(isinstance(value, Symbol) for value in inputs):
        return [Symbol(node) for node in substitute(roots, [as_node(value) for value in inputs])]
    arrays = [np.asarray(value, dtype=float) for value in inputs]
    return [np.array(value)[()] for value in evaluate(roots, arrays)]
