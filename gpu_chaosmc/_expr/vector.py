"""An array of symbols, for a function that takes, fills or makes an array."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.errors import Untraceable
from .._base.types import Array, Function, Value

_BY_ELEMENT = "where", "clip", "round", "sinc", "real", "imag", "angle"


class Vector(np.ndarray):
    """NumPy's functions go to each element, which records them. A plain array of objects would turn
    each comparison into a Python bool, and take each element for real."""

    @property  # type: ignore[misc]
    def real(self) -> Value:
        return by_element(np.real, self)

    @property  # type: ignore[misc]
    def imag(self) -> Value:
        return by_element(np.imag, self)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Value:
        if np.dtype(dtype) == object:
            return self.copy()
        return by_element(lambda x: x.astype(dtype) if hasattr(x, "astype") else x, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Value, **options: Any) -> Any:
        targets, plain = options.pop("out", ()), _plain(values)
        if ufunc.signature is None:  # all but matrix products
            options.pop("dtype", None)
            ufunc = np.frompyfunc(ufunc, ufunc.nin, ufunc.nout, identity=ufunc.identity)
        result = getattr(ufunc, method)(*plain, **options)
        for target in targets:
            target[...] = result
        return targets[0] if targets else as_vector(result)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function.__name__ in _BY_ELEMENT and not options:
            return by_element(function, *args)
        if function.__name__ == "norm":
            return _norm(*args, **options)
        return as_vector(super().__array_function__(function, (np.ndarray,), args, options))


def by_element(function: Function, *values: Value) -> Value:
    return as_vector(np.frompyfunc(function, len(values), 1)(*_plain(values)))


def as_vector(value: Value) -> Value:
    return value.view(Vector) if isinstance(value, np.ndarray) and value.dtype == object else value


def _plain(values: Iterable[Value]) -> list[Array]:
    """Boxed, so that NumPy does not hand the whole call to a lone symbol."""
    return [np.array(value, dtype=object) for value in values]


def _norm(x: Vector, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Value:
    if ord is not None and (x.ndim if axis is None else np.size(axis)) > 1:
        raise Untraceable("it takes the norm of a matrix, which has no kernel form")
    along = {"axis": axis, "keepdims": keepdims}
    if ord in (None, 2):
        return np.sqrt(np.sum((x * np.conjugate(x)).real, **along))
    if ord in (np.inf, -np.inf):
        return (np.max if ord > 0 else np.min)(abs(x), **along)
    return np.sum(abs(x) ** ord, **along) ** (1 / ord)
