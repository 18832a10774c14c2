"""Evaluate a graph on arrays, or replay it on symbols."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from .._base.types import Array, Function, Value
from .caches import graph_cache
from .node import FORCING, Node, ordered, substitute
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
    evaluator = _evaluator(tuple(roots))
    given = inputs.values() if isinstance(inputs, Mapping) else inputs
    shapes = {*map(np.shape, given), *evaluator.swept_shapes}
    with np.errstate(all="ignore"):
        found = evaluator(inputs)
    shape = np.broadcast_shapes(*shapes) if len(shapes) != 1 else shapes.pop()
    return [broadcast(x, shape) for x in found]


def broadcast(value: Value, shape: tuple[int, ...]) -> Array:
    """`np.broadcast_to`, which is slow even when it has nothing to do."""
    fits = isinstance(value, np.ndarray) and value.shape == shape
    return value if fits else np.broadcast_to(value, shape)


class Evaluator:
    """Graphs made ready to be evaluated often. It neither broadcasts nor silences NumPy."""

    def __init__(self, roots: Sequence[Node], pick: Function = lambda array: array) -> None:
        """`pick` chooses what to use of each sweep's array."""
        nodes = ordered(roots)
        if any(node.op in FORCING for node in nodes):
            raise ValueError(
                "Time, Normal and Uniform have values only along an orbit: in a step, an "
                "observable or a hole of a run, such as `orbits` or `simulate`"
            )
        last_reader = {arg: node for node in nodes for arg in node.args} | dict.fromkeys(roots)
        swept = {node: pick(node.attr.array) for node in nodes if node.op == "swept"}
        self.swept_shapes = {array.shape for array in swept.values()}
        self._roots = roots
        self._fixed = {node: node.attr for node in nodes if node.is_number} | swept
        self._variables = [node for node in nodes if node.op == "variable"]
        # Each operation, with those of its arguments that can be freed after it.
        self._steps = [
            (node, numpy_function(node), {arg for arg in node.args if last_reader[arg] is node})
            for node in nodes
            if node.args
        ]

    def __call__(self, inputs: Sequence[Value] | Mapping[int, Value] | Array) -> list[Value]:
        values = self._fixed | {node: inputs[node.attr] for node in self._variables}
        for node, function, spent in self._steps:
            values[node] = function(*map(values.__getitem__, node.args))
            for arg in spent:
                del values[arg]
        return [values[root] for root in self._roots]


_evaluator = graph_cache(4)(Evaluator)


def call(roots: Sequence[Node], inputs: Sequence[Value]) -> list[Value]:
    """Use a graph as a function, on numbers, arrays or symbols."""
    if any(isinstance(value, Symbol) for value in inputs):
        return [Symbol(node) for node in substitute(roots, [as_node(value) for value in inputs])]
    arrays = [np.asarray(value, dtype=float) for value in inputs]
    return [np.array(value)[()] for value in evaluate(roots, arrays)]
