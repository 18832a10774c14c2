"""Complex intermediates, as pairs of real symbols."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.errors import Untraceable
from .._base.types import Function, Value
from .vector import by_element

_LARGEST_UNROLLED_POWER = 64


def is_complex(value: Value) -> bool:
    return isinstance(value, Complex | numbers.Complex) and not isinstance(value, numbers.Real)


def _is_zero(part: Value) -> bool:
    return isinstance(part, numbers.Real) and part == 0


def _times(a: Value, b: Value) -> Value:
    """A part that is the plain number 0 stays so, and adds no operation to the graph."""
    return 0 if _is_zero(a) or _is_zero(b) else a * b


def _multiply(a: Complex, b: Complex) -> Complex:
    real = _times(a.real, b.real) - _times(a.imag, b.imag)
    return Complex(real, _times(a.real, b.imag) + _times(a.imag, b.real))


def _norm(z: Complex) -> Value:
    return _times(z.real, z.real) + _times(z.imag, z.imag)


def _divide(a: Complex, b: Complex) -> Complex:
    top, below = (a, b.real) if _is_zero(b.imag) else (a * b.conjugate(), _norm(b))
    return Complex(*(0 if _is_zero(part) else part / below for part in (top.real, top.imag)))


def _exp(z: Complex) -> Complex:
    size = 1 if _is_zero(z.real) else np.exp(z.real)
    return Complex(size * np.cos(z.imag), size * np.sin(z.imag))


def _log(z: Complex) -> Complex:
    return Complex(np.log(abs(z)), np.arctan2(z.imag, z.real))


def _power(z: Complex, exponent: Complex) -> Value:
    n = exponent.real
    whole = isinstance(n, numbers.Real) and _is_zero(exponent.imag) and float(n).is_integer()
    if not (whole and abs(n) <= _LARGEST_UNROLLED_POWER):
        return _exp(exponent * _log(z))
    result = Complex(1, 0)
    for bit in f"{abs(int(n)):b}":
        result = result * result * z if bit == "1" else result * result
    return result if n >= 0 else 1 / result


def _sin(z: Complex) -> Complex:
    return Complex(np.sin(z.real) * np.cosh(z.imag), np.cos(z.real) * np.sinh(z.imag))


def _cos(z: Complex) -> Complex:
    return Complex(np.cos(z.real) * np.cosh(z.imag), -np.sin(z.real) * np.sinh(z.imag))


def _tan(z: Complex) -> Complex:
    return _divide(_sin(z), _cos(z))


_FUNCTIONS: dict[str, Function] = {
    "add": lambda a, b: Complex(a.real + b.real, a.imag + b.imag),
    "subtract": lambda a, b: Complex(a.real - b.real, a.imag - b.imag),
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "negative": lambda z: Complex(-z.real, -z.imag),
    "conjugate": lambda z: Complex(z.real, -z.imag),
    "absolute": lambda z: np.sqrt(_norm(z)),
    "square": lambda z: z * z,
    "reciprocal": lambda z: 1 / z,
    "sqrt": lambda z: z**0.5,
    "positive": lambda z: z,
    "sinh": lambda z: _multiply(Complex(0, -1), _sin(1j * z)),
    "cosh": lambda z: _cos(1j * z),
    **{"exp": _exp, "log": _log, "sin": _sin, "cos": _cos, "tan": _tan},
    **{"real": lambda z: z.real, "imag": lambda z: z.imag},
    "angle": lambda z: np.arctan2(z.imag, z.real),
    "where": lambda c, a, b: Complex(
        np.where(c.real, a.real, b.real), np.where(c.real, a.imag, b.imag)
    ),
}


def apply_complex(name: str, *values: Value) -> Value:
    if name not in _FUNCTIONS:
        raise Untraceable(f"it takes {name} of a complex value, which has no kernel form")
    if any(isinstance(value, np.ndarray) and value.ndim for value in values):
        return by_element(partial(apply_complex, name), *values)
    return _FUNCTIONS[name](
        *(Complex(v.real, v.imag) if is_complex(v) else Complex(v, 0) for v in values)
    )


def _operator(name: str, *, reflected: bool = False) -> Callable[..., Any]:
    return lambda *operands: apply_complex(name, *(operands[::-1] if reflected else operands))


class Complex:
    def __init__(self, real: Value, imag: Value = 0) -> None:
        self.real, self.imag = real, imag

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", reflected=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", reflected=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", reflected=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", reflected=True)
    __neg__, __abs__ = _operator("negative"), _operator("absolute")
    conjugate = conj = _operator("conjugate")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Value) -> Value:
        return apply_complex(ufunc.__name__, *values)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Value:
        return apply_complex(function.__name__, *args, *options.values())
