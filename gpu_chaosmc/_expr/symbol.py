"""`Symbol` stands in for a coordinate while a function runs, and records what is done to it."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any, NoReturn

import numpy as np

from .._base.errors import Untraceable
from .._base.types import Function, Value
from .complex import apply_complex, is_complex
from .node import FALSE, TRUE, Node, build, constant, literal, variable
from .ops import OPS
from .vector import as_vector, by_element

_LARGEST_UNROLLED_POWER = 64
_REAL = float, int, np.bool_, numbers.Real  # the last is slow to test
COMPLEX_ADVICE = "it gives a complex value; return its real and imaginary parts, as z.real, z.imag"

# Set by frontend/adapt.py while it runs a function once for each branch: it answers each `if`.
deciding: ContextVar[Callable[[Node], bool] | None] = ContextVar("deciding", default=None)


def as_node(value: Value, kind: str = "r") -> Node:
    """`value` as a real (r) or a boolean (b) node."""
    if isinstance(value, Symbol):
        node = value.node
    elif isinstance(value, Node):
        node = value
    elif isinstance(value, np.ndarray) and value.ndim == 0:
        return as_node(value.item(), kind)
    elif isinstance(value, _REAL):
        node = constant(float(value))
    elif is_complex(value):
        raise Untraceable(COMPLEX_ADVICE)
    else:
        raise Untraceable(f"it mixes a coordinate with a {type(value).__name__}")
    if node.is_boolean == (kind == "b"):
        return node
    if kind == "b" and node.is_number:
        return TRUE if node.attr else FALSE
    if node in (TRUE, FALSE):
        return literal(node is TRUE)
    if kind == "b":
        return build("logical_not", build("equal", node, literal(0)))
    return build("where", node, literal(1), literal(0))


def apply(op: str, *values: Value) -> Value:
    """A primitive operation, recorded on symbols and computed on numbers."""
    for value in values:
        if isinstance(value, Symbol):
            return Symbol(build(op, *map(as_node, values, OPS[op].takes)))
    return OPS[op].numpy(*values)


def symbols(count: int, first: int = 0) -> list[Symbol]:
    return [Symbol(variable(first + i)) for i in range(count)]


def _power(base: Value, exponent: Value) -> Value:
    node = as_node(exponent)
    if not (node.is_number and abs(node.attr) <= _LARGEST_UNROLLED_POWER and node.attr % 1 == 0):
        return apply("power", base, exponent)
    whole = int(node.attr)
    result = Symbol(as_node(base if whole else 1))
    for bit in f"{abs(whole):b}"[1:]:
        result = result * result * base if bit == "1" else result * result
    return result if whole >= 0 else 1 / result


def _remainder(a: Value, b: Value) -> Value:
    return a - np.floor(a) if as_node(b).is_literal(1) else apply("remainder", a, b)


def _rint(x: Value) -> Value:
    below = np.floor(x)
    up = (x - below > 0.5) | ((x - below == 0.5) & (below % 2 == 1))
    return below + up


def _clip(x: Value, a_min: Value = None, a_max: Value = None, **named: Value) -> Value:
    low, high = named.pop("min", a_min), named.pop("max", a_max)
    if named:
        raise Untraceable(f"it passes {', '.join(named)}= to np.clip")
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


def _logaddexp(a: Value, b: Value) -> Value:
    return np.maximum(a, b) + np.log1p(np.exp(-abs(a - b)))


def _select(conditions: Value, choices: Value, default: Value = 0) -> Value:
    for condition, choice in zip(conditions[::-1], choices[::-1], strict=True):
        default = np.where(condition, choice, default)
    return default


def _choose(index: Value, choices: Value) -> Value:
    """An index that is out of range gives NaN."""
    return _select([index * 1 == i for i in range(len(choices))], choices, np.nan)


def _piecewise(x: Value, conditions: Value, pieces: Value, *args: Value, **named: Value) -> Value:
    conditions = conditions if isinstance(conditions, list | tuple) else [conditions]
    values = [piece(x, *args, **named) if callable(piece) else piece for piece in pieces]
    if not 0 <= len(values) - len(conditions) <= 1:
        raise Untraceable("np.piecewise needs a piece for each condition, and at most one more")
    # The last condition that holds decides.
    return _select(conditions[::-1], values[: len(conditions)][::-1], *values[len(conditions) :])


def is_zero_or_one(node: Node) -> bool:
    if node.op in ("where", "multiply"):
        return all(map(is_zero_or_one, node.args[-2:]))
    return node.is_boolean or (node.is_number and node.attr in (0, 1))


def _bitwise(logical: str) -> Function:
    """&, | or ~ as the logical operation. That is right only on conditions, so
    others are refused."""

    def operation(*values: Value) -> Value:
        for value in values:
            is_condition = isinstance(value, bool) or (
                isinstance(value, Symbol) and value.node.is_boolean
            )
            if not (is_condition or (len(values) == 2 and is_zero_or_one(as_node(value)))):
                raise Untraceable("it uses &, | or ~ on numbers that are not conditions")
        return ELEMENTWISE[logical](*values)

    return operation


# By NumPy's or SciPy's name.
ELEMENTWISE: dict[str, Function] = {
    **{name: partial(apply, name) for name, op in OPS.items() if not op.internal},
    "power": _power,
    "float_power": _power,
    "remainder": _remainder,
    "rint": _rint,
    "logaddexp": _logaddexp,
    "fabs": partial(apply, "absolute"),
    "bitwise_and": _bitwise("logical_and"),
    "bitwise_or": _bitwise("logical_or"),
    "invert": _bitwise("logical_not"),
    "bitwise_xor": _bitwise("logical_xor"),
    "logical_xor": lambda a, b: np.logical_or(a, b) & ~np.logical_and(a, b),
    "greater": lambda a, b: apply("less", b, a),
    "greater_equal": lambda a, b: apply("less_equal", b, a),
    "not_equal": lambda a, b: ~apply("equal", a, b),
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "floor_divide": lambda a, b: _rint((a - a % b) / b),
    "fmod": lambda a, b: np.sign(a) * (abs(a) % abs(b)),
    "ceil": lambda x: -np.floor(-x),
    "trunc": lambda x: np.where(x < 0, np.ceil(x), np.floor(x)),
    "sign": lambda x: np.where(x > 0, 1, np.where(x < 0, -1, x)),
    "copysign": lambda a, b: np.where((b < 0) | (np.divide(1, b) < 0), -abs(a), abs(a)),
    "heaviside": lambda x, middle: np.where(x == 0, middle, np.maximum(np.sign(x), 0)),
    "fmin": lambda a, b: np.where((a < b) | (b != b), a, b),
    "fmax": lambda a, b: np.where((a > b) | (b != b), a, b),
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == np.inf,
    "isfinite": lambda x: abs(x) < np.inf,
    "deg2rad": lambda x: x * (np.pi / 180),
    "radians": lambda x: x * (np.pi / 180),
    "rad2deg": lambda x: x * (180 / np.pi),
    "degrees": lambda x: x * (180 / np.pi),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "ndtr": lambda x: apply("erfc", x * -(0.5**0.5)) / 2,
}

ARRAY_FUNCTIONS: dict[str, Function] = {
    "where": lambda condition, a, b: apply("where", condition, a, b),
    "select": _select,
    "choose": _choose,
    "clip": _clip,
    "round": lambda x, decimals=0: _rint(x * 10**decimals) / 10**decimals,
    "sinc": lambda x: np.where(x == 0, 1, np.sin(np.pi * x) / (np.pi * x)),
    "piecewise": _piecewise,
    "real": lambda x: x,
    "imag": lambda x: 0,
    "shape": lambda x: (),
    "zeros_like": lambda x, dtype=None: Symbol(literal(0)),
    "ones_like": lambda x, dtype=None: Symbol(literal(1)),
    "full_like": lambda x, fill_value, dtype=None: Symbol(as_node(fill_value)),
    "stack": lambda arrays, axis=0: as_vector(np.array(list(arrays), dtype=object)),
    "polyval": lambda p, x: np.polynomial.polynomial.polyval(x, np.asarray(p)[::-1]),
}


def elementwise(name: str, function: Function, *values: Value) -> Value:
    """`function` of the values, element by element where one is a vector."""
    if {Symbol, float, int}.issuperset(map(type, values)):
        return function(*values)
    if not any(isinstance(v, np.ndarray | list | tuple) and np.ndim(v) for v in values):
        return apply_complex(name, *values) if any(map(is_complex, values)) else function(*values)
    return by_element(partial(elementwise, name, function), *values)


def _operator(name: str, *, reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: Value) -> Value:
        return elementwise(name, ELEMENTWISE[name], *(operands[::-1] if reflected else operands))

    return method


class Symbol:
    """A node that behaves like a number under Python's operators and NumPy's functions."""

    shape, imag = (), 0

    def __init__(self, node: Node) -> None:
        self.node = node

    @property
    def real(self) -> Symbol:
        return self

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", reflected=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", reflected=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", reflected=True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", reflected=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", reflected=True)
    __floordiv__ = _operator("floor_divide")
    __rfloordiv__ = _operator("floor_divide", reflected=True)
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __and__ = __rand__ = _operator("bitwise_and")
    __or__ = __ror__ = _operator("bitwise_or")
    __invert__ = _operator("invert")

    def __xor__(self, other: Value) -> Value:
        if not self.node.is_boolean:
            raise Untraceable("^ is not a power in Python; write x**2")
        return ELEMENTWISE["bitwise_xor"](self, other)

    def __bool__(self) -> bool:
        if decide := deciding.get():
            return decide(as_node(self, "b"))
        raise Untraceable(
            "it branches on a coordinate (if, and, or, min, max); "
            "use np.where(condition, a, b), &, |, np.minimum or np.maximum"
        )

    def __float__(self) -> NoReturn:
        raise Untraceable(
            "it turns a coordinate into a Python number, as math.sin and float() do; "
            "use NumPy's functions (np.sin, np.exp, ...)"
        )

    __int__ = __float__

    def astype(self, dtype: Any) -> Symbol:
        kind = np.dtype(dtype).kind
        if kind != "f" and not self.node.is_boolean:
            raise Untraceable(f"it converts a coordinate to {np.dtype(dtype)}")
        return self if kind == "b" else Symbol(as_node(self))

    def __getattr__(self, name: str) -> Function:
        # np.exp of an array of symbols calls each element's .exp().
        if name in ELEMENTWISE:
            return partial(ELEMENTWISE[name], self)
        raise AttributeError(f"a traced coordinate has no attribute {name!r}")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Value, **options: Any) -> Any:
        if method != "__call__" or options:
            raise Untraceable(f"it uses np.{ufunc.__name__} as a reduction or with options")
        if ufunc.__name__ not in ELEMENTWISE:
            raise Untraceable(f"it calls {ufunc.__name__}, which has no kernel form")
        return elementwise(ufunc.__name__, ELEMENTWISE[ufunc.__name__], *values)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function.__name__ not in ARRAY_FUNCTIONS:
            raise Untraceable(f"it calls np.{function.__name__}, which has no kernel form")
        if function.__name__ == "where" and any(map(is_complex, args)):
            return apply_complex("where", *args)
        return ARRAY_FUNCTIONS[function.__name__](*args, **options)
