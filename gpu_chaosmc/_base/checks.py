"""Checks on arguments. Each names the argument, what came and what was expected."""

import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from .types import Array


def number(name: str, value: Any) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {reprlib.repr(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ValueError(f"{name} must be finite, got {result}")
    return result


def as_array(name: str, value: Any) -> Array:
    """Like `np.asarray`, which on its own would drop a mask in silence, and would leave pandas'
    nullable numbers as objects."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; remove or fill them")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length") from None
    if array.dtype == object and hasattr(value, "isna"):
        if np.asarray(value.isna()).any():
            raise ValueError(f"{name} has missing entries; remove or fill them")
        if all(isinstance(entry, numbers.Real) for entry in array.flat):
            return array.astype(float)
    return array


def finite_array(name: str, value: Any) -> Array:
    """A finite real number, or an array of them."""
    if not (isinstance(value, list | tuple | range) or hasattr(value, "__array__")):
        return np.array(number(name, value))
    array = as_array(name, value)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold real numbers, got {reprlib.repr(value)}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got {array[~np.isfinite(array)].flat[0]}")
    return array.astype(float)


def count(name: str, value: Any, *, least: int = 1, most: int) -> int:
    """A whole number within bounds. Floats such as 1e6 are taken."""
    if not number(name, value).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    if value > most:
        raise ValueError(f"{name} is limited to {most:,}, got {float(value):.10g}")
    return int(value)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, got {reprlib.repr(value)}")
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {reprlib.repr(value)}")
    return bool(value)


def precision(dtype: Any) -> str:
    try:
        name = np.dtype(dtype).name
    except (TypeError, ValueError, SyntaxError):
        name = dtype
    return choice("dtype", name, ("float64", "float32"))


def seed(rng: Any) -> int:
    """The integer that stands for an `rng` argument. Passing it back repeats the run."""
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool):
        if int(rng) < 0:
            raise ValueError(f"rng must be a non-negative seed, got {rng}")
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError):
        raise TypeError(
            "rng must be None, a non-negative integer, a SeedSequence or a Generator, "
            f"got {reprlib.repr(rng)}"
        ) from None
