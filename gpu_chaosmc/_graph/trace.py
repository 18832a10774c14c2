"""Turn a user's Python function into a graph, and say what is wrong when that fails."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._base import limits
from .._base.types import Array, Function, Value
from .node import Node, ordered, variable
from .symbol import COMPLEX_ADVICE, Untraceable, as_node, symbols

_ONE_NUMBER = "must return one real number per point; run each component of a vector separately"


@dataclass(frozen=True, eq=False)
class ArrayFunction:
    """A function that works on arrays but could not be traced."""

    function: Function
    name: str
    reason: str
    fingerprint: tuple[str, ...] = field(default=())  # sample values, to tell functions apart

    def __call__(self, *coordinates: Value) -> Array:
        arrays = np.broadcast_arrays(*coordinates)
        # Copies, since the function may write into its arguments.
        values = np.asarray(self.function(*(array.flatten() for array in arrays)))
        if values.dtype.kind == "c":
            raise TypeError(COMPLEX_ADVICE)
        if values.dtype.kind not in "biuf" or values.shape not in ((), (arrays[0].size,)):
            raise TypeError(_ONE_NUMBER)
        values = np.broadcast_to(values, arrays[0].size).reshape(arrays[0].shape)
        return values.astype(np.result_type(arrays[0], np.float32))


def trace(function: Function, name: str, samples: Sequence[Array]) -> Node:
    """The graph of a real function, or an opaque node if it only works on arrays.

    `samples` holds a few valid values of each coordinate.
    """
    _check_arity(function, name, len(samples))
    try:
        outputs = _record(function, len(samples))
    except Exception as error:
        reason = _reason(error)
    else:
        if len(outputs) != 1:
            raise TypeError(f"{name} {_ONE_NUMBER}")
        return check_size(outputs, name)[0]
    checked = _on_arrays(ArrayFunction(function, name, reason), samples)
    return Node("opaque", tuple(map(variable, range(len(samples)))), checked)


def trace_strictly(function: Function, name: str, dimension: int, n_outputs: int) -> list[Node]:
    """The graphs of a function that has no use unless it can be traced."""
    _check_arity(function, name, dimension)
    try:
        outputs = _record(function, dimension)
    except Exception as error:
        raise TypeError(f"{name} cannot be traced: {_reason(error)}") from error
    if len(outputs) != n_outputs:
        raise ValueError(f"{name} must return {n_outputs} value(s), but returns {len(outputs)}")
    return check_size(outputs, name)


def check_size(roots: list[Node], name: str) -> list[Node]:
    size = len(ordered(roots))
    if size > limits.EXPRESSION_NODES:
        raise ValueError(
            f"{name} has {size:,} operations; the limit is {limits.EXPRESSION_NODES:,}"
        )
    return roots


def _reason(error: Exception) -> str:
    # NumPy wraps a failed conversion in an error of its own.
    cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error
    return str(cause) if isinstance(cause, Untraceable) else f"{type(cause).__name__}: {cause}"


def _check_arity(function: Function, name: str, dimension: int) -> None:
    if not callable(function):
        raise TypeError(
            f"{name} must be a function, such as lambda x: x**3, got a {type(function).__name__}"
        )
    if isinstance(function, np.ufunc):
        fits = function.nin == dimension
    else:
        try:
            signature = inspect.signature(function)
        except ValueError:
            return
        try:
            fits = signature.bind(*range(dimension)) is not None
        except TypeError:
            fits = False
    if not fits:
        raise TypeError(
            f"{name} must take {dimension} positional argument(s), one for each coordinate"
        )


def _record(function: Function, dimension: int) -> list[Node]:
    def once() -> list[Node]:
        result = function(*symbols(dimension))
        if result is None:
            raise Untraceable("it returns None")
        several = isinstance(result, list | tuple | np.ndarray) and np.ndim(result) > 0
        return [as_node(value) for value in (result if several else [result])]

    outputs = once()
    # Tracing would freeze a random draw into a constant.
    if len(ordered(outputs)) <= limits.EXPRESSION_NODES and once() != outputs:
        raise Untraceable("it gives a different result on each call")
    return outputs


def _on_arrays(wrapped: ArrayFunction, samples: Sequence[Array]) -> ArrayFunction:
    name, reason = wrapped.name, wrapped.reason
    try:
        with np.errstate(all="ignore"):
            values = wrapped(*samples)
            some = wrapped(*(sample[:3] for sample in samples))
    except Exception as error:
        detail = "" if str(error) in reason else f" (on arrays: {error})"
        raise TypeError(f"{name} cannot be used: {reason}{detail}") from error
    if not np.allclose(some, values[:3], rtol=1e-9, atol=0, equal_nan=True):
        raise ValueError(
            f"{name} must depend on one point alone, but its value there is random or changes "
            "with the other points; to reduce over coordinates, pass axis=0"
        )
    fingerprint = tuple(f"{value:.8e}" for value in values)
    return ArrayFunction(wrapped.function, name, reason, fingerprint)
