"""Turn a user's Python function into a graph, and say what is wrong when that fails."""

import inspect
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from ..._base import limits
from ..._base.errors import Untraceable
from ..._base.types import Array, Function, Value
from ..forcing import numbered_alone
from ..node import Node, TooManyNodes, at_most_nodes, ordered
from ..symbol import as_node, symbols
from ..vector import as_vector
from .adapt import adapted, numba_source, over_all_branches
from .identity import identify, names_in
from .opaque import ArrayFunction, opaque_nodes

Traced = tuple[list[Node], tuple[int, ...]]  # the graphs of the values, and their shape
# Calls a function of so many coordinates on symbols, as a state vector or one by one.
Caller = Callable[[Function, int, bool], Array]

_WANTS_A_VECTOR = re.compile(
    "'Symbol' (object is not subscriptable|has no len)|non-iterable Symbol"
)
_WANTS_AN_INDEX = re.compile("indices must be integers .*Symbol|only integers, slices")
_RANDOM_NAME = re.compile("rand|choice|integers|binomial|poisson")
_ROOM = 3
_REPEATS_IF_RANDOM = 40  # enough that a coin flip cannot pass for a constant
_RANDOM = (
    "it gives a new result on each call. For a random term, use gpu_chaosmc.Normal() or Uniform() "
    "in place of NumPy's or Python's random numbers"
)
_MORE_ARGUMENTS = (
    "Bind parameters with a lambda or functools.partial. Time is no argument: make "
    "t = gpu_chaosmc.Time(), and use that in the formula"
)


def trace(function: Function, name: str, samples: Sequence[Array]) -> Traced:
    """The graphs of a real function, or opaque nodes if it only works on arrays.

    `samples` holds a few valid values of each coordinate.
    """
    dimension = len(samples)
    by_vector = needs_a_vector(function, name, dimension)
    with within_the_limit(name):
        try:
            roots, shape = record_somehow(function, dimension, by_vector=by_vector)
        except Exception as error:
            on_arrays = partial(stacking, function) if by_vector else function
            wrapped = ArrayFunction(on_arrays, name, reason_for(error), identity=identify(function))
            roots, shape = opaque_nodes(wrapped, samples)
    if not 1 <= len(roots) <= limits.OBSERVABLES:
        raise ValueError(f"{name} must return 1 to {limits.OBSERVABLES} values, got {len(roots):,}")
    return check_size(roots, name), shape


def only_one(roots: list[Node], shape: tuple[int, ...], name: str, user: str) -> Node:
    if len(roots) != 1:
        raise TypeError(
            f"for {user}, {name} must return one real number per point, "
            f"but it returns {math.prod(shape)}"
        )
    return roots[0]


def trace_strictly(function: Function, name: str, dimension: int, n_outputs: int) -> list[Node]:
    """The graphs of a function that has no use unless it can be traced."""
    by_vector = needs_a_vector(function, name, dimension)
    outputs = record_or_raise(function, name, dimension, by_vector=by_vector, call=on_one_point)
    if len(outputs) != n_outputs:
        raise ValueError(f"{name} must return {n_outputs} value(s), but returns {len(outputs)}")
    return outputs


def record_or_raise(
    function: Function, name: str, dimension: int, *, by_vector: bool, call: Caller
) -> list[Node]:
    with within_the_limit(name):
        try:
            outputs, _ = record_somehow(function, dimension, by_vector=by_vector, call=call)
        except Exception as error:
            raise TypeError(f"{name} cannot be traced: {reason_for(error)}") from error
    return check_size(outputs, name)


def check_size(roots: list[Node], name: str) -> list[Node]:
    size = len(ordered(roots))
    if size > limits.EXPRESSION_NODES:
        raise ValueError(
            f"{name} has {size:,} operations; the limit is {limits.EXPRESSION_NODES:,}"
        )
    return roots


@contextmanager
def within_the_limit(name: str) -> Iterator[None]:
    """Stops a long loop early. It allows more nodes than the limit, since a function may compute
    values that it never returns."""
    try:
        with at_most_nodes(_ROOM * limits.EXPRESSION_NODES):
            yield
    except TooManyNodes:
        most = limits.EXPRESSION_NODES
        raise ValueError(f"{name} has over {most:,} operations; the limit is {most:,}") from None


def stacking(function: Function, *coordinates: Array) -> Value:
    return function(np.array(coordinates))


def reason_for(error: Exception) -> str:
    # NumPy wraps a failed conversion in an error of its own.
    cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error
    if _WANTS_A_VECTOR.search(str(cause)):
        return f"it takes a state vector, which must then be its only argument. {_MORE_ARGUMENTS}"
    if _WANTS_AN_INDEX.search(str(cause)):
        return "it indexes with a number that varies; use np.choose(index, options) or np.where"
    return str(cause) if isinstance(cause, Untraceable) else f"{type(cause).__name__}: {cause}"


def takes(function: Function, count: int) -> bool:
    if isinstance(function, np.ufunc):
        return function.nin == count
    try:
        signature = inspect.signature(numba_source(function) or function)
    except ValueError:
        return True
    try:
        return signature.bind(*range(count)) is not None
    except TypeError:
        return False


def needs_a_vector(function: Function, name: str, dimension: int) -> bool:
    """Whether it takes one state vector, rather than the coordinates one by one.
    Raises if neither."""
    if not callable(function):
        raise TypeError(
            f"{name} must be a function, such as lambda x: x**3, got a {type(function).__name__}"
        )
    if takes(function, dimension):
        return False
    if takes(function, 1) and not isinstance(function, np.ufunc):
        return True
    raise TypeError(
        f"{name} must take {dimension} positional argument(s), one for each coordinate, or one "
        f"state vector. {_MORE_ARGUMENTS}"
    )


def on_one_point(function: Function, dimension: int, by_vector: bool) -> Array:
    point = symbols(dimension)
    result = function(as_vector(np.array(point))) if by_vector else function(*point)
    if result is None:
        raise Untraceable("it returns None")
    return np.array(result, dtype=object)


def record_somehow(
    function: Function, dimension: int, *, by_vector: bool, call: Caller = on_one_point
) -> Traced:
    """Try the function as it is, then with a state vector, and then adapted to symbols."""
    from_numba = numba_source(function) is not None
    tried = adapted(function) if from_numba else function
    while True:
        try:
            return _record(tried, partial(call, tried, dimension, by_vector), branching=from_numba)
        except Exception as error:
            if not by_vector and _WANTS_A_VECTOR.search(str(error)) and takes(function, 1):
                by_vector = True
            elif (
                tried is not function
                or str(error) == _RANDOM
                or (tried := adapted(function)) is function
            ):
                raise
            else:
                from_numba = type(error).__module__.startswith("numba.")  # it calls such a function


def _record(function: Function, call: Callable[[], Array], *, branching: bool) -> Traced:
    shape: tuple[int, ...] = ()

    def run() -> list[Node]:
        nonlocal shape
        values = call()
        shape = values.shape
        return [as_node(value) for value in values.flat]

    def once() -> list[Node]:
        return over_all_branches(run) if branching else run()

    outputs, code = once(), getattr(function, "__code__", None)
    # Tracing would freeze a random draw into a constant.
    suspect = code is not None and any(map(_RANDOM_NAME.search, names_in(code)))
    if len(ordered(outputs)) <= limits.EXPRESSION_NODES:
        for _ in range(_REPEATS_IF_RANDOM if suspect else 1):
            if (again := once()) != outputs and numbered_alone(again) != numbered_alone(outputs):
                raise Untraceable(_RANDOM)
    return outputs, shape
