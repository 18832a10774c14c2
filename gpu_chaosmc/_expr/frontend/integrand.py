"""Trace an integrand, which may be complex, and may be written for many points at once.

SciPy's `qmc_quad` passes an array of shape (coordinates, points), and a function that is written
for it broadcasts as in `w[:, None] * x`. On the symbols of one point that would fail, or quietly
mean something else. So such a function is traced on the symbols of a few points.
"""

import contextlib
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._base.errors import Untraceable
from ..._base.types import Array, Function
from ..complex import is_complex
from ..evaluate import evaluate
from ..forcing import refuse_forcing
from ..node import substitute, using, variable, variables_of
from ..symbol import as_node, symbols
from ..vector import as_vector
from .adapt import numba_source
from .identity import identify
from .opaque import ArrayFunction, opaque_nodes
from .trace import (
    Caller,
    Traced,
    check_size,
    needs_a_vector,
    on_one_point,
    reason_for,
    record_somehow,
    stacking,
    takes,
    within_the_limit,
)

_AGREEMENT = 1e-6  # of the largest value; a wrong trace is wholly wrong


def trace_integrand(function: Function, name: str, samples: Sequence[Array]) -> Traced:
    """As `trace`, with one more axis at the end: the real part, and the imaginary one if any."""
    dimension = len(samples)
    ways = [needs_a_vector(function, name, dimension)]  # whether to pass a vector
    if dimension == 1 and takes(function, 1) and not isinstance(function, np.ufunc):
        ways.append(True)

    def record(call: Caller, by_vector: bool) -> Traced:
        with within_the_limit(name):
            caller = partial(_in_parts, call)
            roots, shape = record_somehow(function, dimension, by_vector=by_vector, call=caller)
        return check_size(roots, name), shape

    traced, reason = None, "on arrays it gives other values than on symbols"
    try:
        traced = record(on_one_point, ways[0])
    except Exception as error:
        reason = reason_for(error)
    for by_vector in ways if traced is None or traced[1][:-1] else ():
        with contextlib.suppress(Exception):
            traced, ways = record(_on_a_few_points, by_vector), [by_vector]
            break

    refuse_forcing(traced[0] if traced else [], name)

    on_arrays = [
        ArrayFunction(
            partial(stacking, function) if by_vector else function,
            name,
            reason,
            identity=identify(function),
            in_parts=True,
        )
        for by_vector in ways
    ]
    if traced and (numba_source(function) or not _contradicts(on_arrays[0], traced, samples)):
        return traced
    refusals = []
    for wrapped in on_arrays:
        try:
            return opaque_nodes(wrapped, samples)
        except (TypeError, ValueError) as refusal:
            refusals.append(refusal)
    if traced:  # it is written for one point, and only happens to run on arrays
        return traced
    raise refusals[0]


def _in_parts(call: Caller, function: Function, dimension: int, by_vector: bool) -> Array:
    values = call(function, dimension, by_vector)
    parts = [values]
    if any(map(is_complex, values.flat)):
        parts = [np.array(part, dtype=object) for part in _parts(values)]
    return np.stack(parts, axis=-1)


def _parts(values: Array) -> tuple[Array, Array]:
    return as_vector(values).real, as_vector(values).imag


def _on_a_few_points(function: Function, dimension: int, by_vector: bool) -> Array:
    """Its values at the first point. It must have done the same to each."""
    count = 3 if dimension == 2 else 2  # so that the two axes cannot be confused
    points = as_vector(np.array(symbols(count * dimension)).reshape(count, dimension).T)
    result = function(points) if by_vector else function(*points)
    if isinstance(result, list | tuple):
        result = np.broadcast_arrays(*(np.array(row, dtype=object) for row in result))
    values = np.array(result, dtype=object)
    if values.shape[-1:] != (count,):
        raise Untraceable("it does not give a value for each point")
    first, *others = (
        [as_node(x) for part in _parts(values[..., i : i + 1]) for x in part.flat]
        for i in range(count)
    )
    renamed = [variable(i % dimension) for i in range(count * dimension)]
    if max(variables_of(first), default=0) >= dimension or any(
        substitute(other, renamed) != first for other in others
    ):
        raise Untraceable("it mixes the points")
    return values[..., 0]


def _contradicts(on_arrays: ArrayFunction, traced: Traced, samples: Sequence[Array]) -> bool:
    """Arrays of symbols do not behave as arrays of numbers in every way, so compare the two."""
    roots, shape = traced
    if using(roots, {"swept"}):
        return False
    try:
        with np.errstate(all="ignore"):
            values = on_arrays.all_values(samples)
    except Exception:
        return False
    if values.shape[:-1] != shape:
        return True
    ours, theirs = np.array(evaluate(roots, samples)), values.reshape(len(roots), -1)
    both = np.isfinite(ours) & np.isfinite(theirs)
    return bool(
        abs(ours[both] - theirs[both]).max(initial=0)
        > _AGREEMENT * abs(theirs[both]).max(initial=0)
    )
