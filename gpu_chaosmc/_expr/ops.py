"""Every operation of the graph, with its NumPy and its C++ form. A new function starts here."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.types import Value


@dataclass(frozen=True)
class Op:
    takes: str  # one letter per argument: r for real, b for boolean
    gives: str
    numpy: Callable[..., Any]
    cpp: str
    continuous: bool = True
    cost: int = 1  # in rough instructions
    library: str = ""  # the function of math.h, or of CUDA's, that it calls
    internal: bool = False  # users' functions cannot call it


def _special(name: str) -> Callable[..., Any]:
    def function(x: Value) -> Value:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return function


def _turn_of(sine_squared: Value, cosine_squared: Value) -> Value:
    """The t in [0, 1/2] with these sin²(πt) and cos²(πt), bit for bit as in common/trig.h.

    A start's last bit decides its whole orbit, and libraries round arctan differently, so this uses
    only operations that IEEE 754 fixes.
    """
    tangent = np.sqrt(sine_squared) / (1 + np.sqrt(cosine_squared))
    for _ in range(3):
        tangent = tangent / (1 + np.sqrt(1 + tangent * tangent))
    series = 0.0
    for odd in range(15, 0, -2):
        series = 1 / odd - tangent * tangent * series
    return tangent * series * (16 / np.pi)


def _binade(x: Value) -> Value:
    """The power of two at or below |x|."""
    x = np.asarray(x)
    integer = f"u{x.itemsize}"
    return (x.view(integer) & np.array(np.inf, x.dtype).view(integer)).view(x.dtype)


def _wrap(a: Value, b: Value, reciprocal: Value = None) -> Value:
    return np.remainder(a, b)


def _internal(numpy: Callable[..., Any], name: str, arity: int, cost: int = 1) -> Op:
    slots = ", ".join(f"{{{i}}}" for i in range(arity))
    smooth = not name.startswith("wrap")
    return Op("r" * arity, "r", numpy, f"{name}({slots})", smooth, cost, internal=True)


def _library(numpy: Callable[..., Any], cpp_name: str, arity: int = 1) -> Op:
    slots = ", ".join(f"{{{i}}}" for i in range(arity))
    return Op("r" * arity, "r", numpy, f"{cpp_name}({slots})", cost=24 * arity, library=cpp_name)


OPS: dict[str, Op] = {
    "add": Op("rr", "r", np.add, "{0} + {1}"),
    "subtract": Op("rr", "r", np.subtract, "{0} - {1}"),
    "multiply": Op("rr", "r", np.multiply, "{0} * {1}"),
    "divide": Op("rr", "r", np.divide, "{0} / {1}", cost=16),
    "negative": Op("r", "r", np.negative, "-{0}"),
    "absolute": Op("r", "r", np.absolute, "fabs({0})"),
    "sqrt": Op("r", "r", np.sqrt, "sqrt({0})", cost=20),
    "minimum": Op("rr", "r", np.minimum, "minimum({0}, {1})"),
    "maximum": Op("rr", "r", np.maximum, "maximum({0}, {1})"),
    "floor": Op("r", "r", np.floor, "floor({0})", continuous=False),
    "remainder": Op("rr", "r", np.remainder, "modulo({0}, {1})", continuous=False, cost=22),
    "where": Op("brr", "r", np.where, "select({0}, {1}, {2})", continuous=False),
    "less": Op("rr", "b", np.less, "{0} < {1}"),
    "less_equal": Op("rr", "b", np.less_equal, "{0} <= {1}"),
    "equal": Op("rr", "b", np.equal, "{0} == {1}"),
    "logical_and": Op("bb", "b", np.logical_and, "{0} && {1}"),
    "logical_or": Op("bb", "b", np.logical_or, "{0} || {1}"),
    "logical_not": Op("b", "b", np.logical_not, "!{0}"),
    "clamp": _internal(np.clip, "clamp", 3, cost=2),
    "at_least": _internal(np.maximum, "at_least", 2),
    "at_most": _internal(np.minimum, "at_most", 2),
    "at_least_size": _internal(lambda a, x: np.maximum(a, abs(x)), "at_least_size", 2),
    "capped": Op("rr", "r", np.fmin, "at_most({1}, {0})", internal=True),  # a NaN gives the cap
    "binade": _internal(_binade, "binade", 1),
    "wrap": _internal(_wrap, "wrap", 3, cost=6),
    "wrap_once": _internal(_wrap, "wrap_once", 2, cost=2),
    "turn_of": _internal(_turn_of, "turn_of", 2, cost=100),
    "power": _library(np.power, "pow", 2),
    "hypot": _library(np.hypot, "hypot", 2),
    "arctan2": _library(np.arctan2, "atan2", 2),
    "erf": _library(_special("erf"), "erf"),
    "erfc": _library(_special("erfc"), "erfc"),
    "erfinv": _library(_special("erfinv"), "erfinv"),
    "ndtri": _library(_special("ndtri"), "normcdfinv"),
    "gamma": _library(_special("gamma"), "tgamma"),
    "gammaln": _library(_special("gammaln"), "lgamma"),
    "j0": _library(_special("j0"), "j0"),
    "j1": _library(_special("j1"), "j1"),
    **{
        name: _library(getattr(np, name), name.replace("arc", "a"))
        for name in (
            *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "cbrt"),
            *("sin", "cos", "tan", "arcsin", "arccos", "arctan"),
            *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
        )
    },
}

OVERFLOWING = {"exp", "exp2", "expm1", "sinh", "cosh"}  # these overflow even at moderate arguments

# These give what NumPy gives, and are much quicker on plain numbers.
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "negative": operator.neg,
}


def on_numbers(op: str, *numbers: float) -> float:
    """NaN and infinity pass in silence."""
    if op in ARITHMETIC:
        return float(ARITHMETIC[op](*numbers))
    if op == "divide" and numbers[1]:
        return numbers[0] / numbers[1]
    with np.errstate(all="ignore"):
        return float(OPS[op].numpy(*map(np.float64, numbers)))
