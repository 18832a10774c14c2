"""An array of symbols, for a function that takes or fills a state vector."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._base.types import Value
from ..symbol import ARRAY_FUNCTIONS, ELEMENTWISE, elementwise


class Vector(np.ndarray):
    """An array of symbols. A plain array of objects would turn each comparison into
    a Python bool."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Value, **options: Any) -> Any:
        targets, plain = options.pop("out", ()), _plain(values)
        if method == "__call__" and ufunc.__name__ in ELEMENTWISE and not options:
            result = elementwise(ufunc.__name__, ELEMENTWISE[ufunc.__name__], *plain)
        else:
            result = getattr(ufunc, method)(*plain, **options)
        for target in targets:
            target[...] = result
        return targets[0] if targets else as_vector(result)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        name = function.__name__
        if name in ("where", "clip", "round", "sinc") and not options:
            return as_vector(elementwise(name, ARRAY_FUNCTIONS[name], *_plain(args)))
        if name == "norm" and len(args) == 1 and not options:
            return np.sqrt(np.sum(args[0] * args[0]))
        return as_vector(super().__array_function__(function, (np.ndarray,), args, options))


def as_vector(value: Value) -> Value:
    return value.view(Vector) if isinstance(value, np.ndarray) and value.dtype == object else value


def _plain(values: Iterable[Value]) -> list[Value]:
    return [value.view(np.ndarray) if isinstance(value, Vector) else value for value in values]
