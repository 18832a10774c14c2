"""A function that cannot be traced. It may run on arrays, if it treats each point on its own."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._base.types import Array, Function, Value
from ..node import Node, variable
from ..symbol import COMPLEX_ADVICE, Symbol
from .identity import Identity

_WATCHED_CALLS, _WATCHED_SIZE = 8, 64


@dataclass(frozen=True, eq=False)
class ArrayFunction:
    function: Function
    name: str
    reason: str  # why it could not be traced
    fingerprint: tuple[str, ...] = ()  # sample values, to tell functions apart
    component: tuple[int, ...] = ()  # of its values, if it has several
    identity: Identity = field(default_factory=Identity)
    in_parts: bool = False  # its values have a last axis: the real part, and any imaginary one
    shape: tuple[int, ...] | None = None  # of its values, once that is known
    # Its components share these: the points of the last call with all its values, and a countdown.
    _last: dict[str, tuple[list[Array], Array]] = field(default_factory=dict)
    _watches: Iterator[int] = field(default_factory=lambda: iter(range(_WATCHED_CALLS)))

    def __call__(self, *coordinates: Value) -> Array:
        arrays = np.broadcast_arrays(*coordinates)
        points = [array.ravel() for array in arrays]
        values = self._shared_values(points)[self.component]
        # Check a few real calls too, since the function may have been 0 at all the first samples.
        if len(values) >= _WATCHED_SIZE and next(self._watches, None) is not None:
            self.check_alone(points, values, [int(np.argmin(values)), int(np.argmax(values))])
        return values.reshape(arrays[0].shape).astype(np.result_type(arrays[0], np.float32))

    def _shared_values(self, points: list[Array]) -> Array:
        """One call serves all its components."""
        if math.prod(self.shape or ()) == 1:
            return self.all_values(points)
        last = self._last.get("call")
        if last is None or not all(map(np.array_equal, points, last[0])):
            last = self._last["call"] = [x.copy() for x in points], self.all_values(points)
        return last[1]

    def all_values(self, points: Sequence[Array]) -> Array:
        """(components…, points)"""
        # Copies, since the function may write into its arguments.
        result, count = self.function(*(x.copy() for x in points)), len(points[0])
        several = isinstance(result, list | tuple) and len(result) != count
        values = np.array(np.broadcast_arrays(*result)) if several else np.asarray(result)
        if values.dtype == object and any(isinstance(x, Symbol) for x in values.flat[:1]):
            raise TypeError("only a traced function can read Time, Normal, Uniform or a Sweep")
        is_complex = values.dtype.kind == "c"
        if is_complex and not self.in_parts:
            raise TypeError(COMPLEX_ADVICE)
        if values.dtype.kind not in "biufc" or values.shape[-1:] not in ((), (count,)):
            kind = "number" if self.in_parts else "real number"
            raise TypeError(f"it must return one {kind} for each point, or a list of such")
        values = np.broadcast_to(values, (*values.shape[:-1], count))
        if self.in_parts:
            n_parts = self.shape[-1] if self.shape else 1 + is_complex
            if is_complex and n_parts == 1:
                raise TypeError(f"{self.name} is complex at only some points; add 0j to its value")
            values = np.stack([values.real, values.imag][:n_parts], axis=-2)
        return values.astype(float)

    def check_alone(self, points: Sequence[Array], values: Array, *groups: Sequence[int]) -> None:
        """Each group of points must give the same values without the others."""
        tolerance = 1e3 * float(np.finfo(np.result_type(points[0], np.float32)).eps) ** 0.8
        floor = tolerance * abs(values[np.isfinite(values)]).max(initial=0)
        for group in groups:
            try:
                alone = self.all_values([x[list(group)] for x in points])[self.component]
                same = np.allclose(alone, values[..., group], tolerance, floor, equal_nan=True)
            except (IndexError, TypeError, ValueError):
                same = False
            if not same:
                raise ValueError(
                    f"{self.name} must depend on one point alone, but its value there is random or "
                    "changes with the other points. Each argument is an array of many points' "
                    "values of one coordinate; to reduce over coordinates, pass axis=0"
                )


def trial_evaluations(n_samples: int) -> int:
    """How many points `opaque_nodes` evaluates the function at, for counting against a budget."""
    return 3 * n_samples


def opaque_nodes(
    wrapped: ArrayFunction, samples: Sequence[Array]
) -> tuple[list[Node], tuple[int, ...]]:
    """A node for each of the function's values, and their shape."""
    try:
        with np.errstate(all="ignore"):
            values = wrapped.all_values(samples)
    except Exception as error:
        detail = "" if str(error) in wrapped.reason else f" (on arrays: {error})"
        raise TypeError(f"{wrapped.name} cannot be used: {wrapped.reason}{detail}") from error
    order, wrapped = range(values.shape[-1]), replace(wrapped, shape=values.shape[:-1])
    with np.errstate(all="ignore"):
        wrapped.check_alone(samples, values, order[::-1], *([i] for i in order))
    coordinates, shape = tuple(map(variable, range(len(samples)))), values.shape[:-1]
    components = (
        replace(wrapped, fingerprint=tuple(f"{x:.8e}" for x in values[index]), component=index)
        for index in np.ndindex(shape)
    )
    return [Node("opaque", coordinates, component) for component in components], shape
