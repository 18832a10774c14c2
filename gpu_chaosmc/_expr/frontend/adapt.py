"""Let functions that were written for numbers alone run on symbols.

A copy of the function is made whose globals have stand-ins for what would demand a float. The
user's own function and modules are not touched.
"""

import cmath
import functools
import math
import types
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._base.errors import Untraceable
from ..._base.types import Function, Value
from ..complex import Complex
from ..node import Node
from ..symbol import ELEMENTWISE, Symbol, as_node, deciding
from ..vector import Vector, as_vector
from .identity import is_library, names_in

_MOST_PATHS = 256


class _Module:
    """A module with some of its names replaced."""

    def __init__(self, module: types.ModuleType, **replaced: Any) -> None:
        self._module = module
        vars(self).update(replaced)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


class _OwnModule:
    """A module of the user's, whose functions are adapted as they are looked up."""

    def __init__(self, module: types.ModuleType, adapt: Function) -> None:
        self._module, self._adapt = module, adapt

    def __getattr__(self, name: str) -> Any:
        return self._adapt(getattr(self._module, name))


def _filled(shape: Any, fill_value: Value, *dtype: Any, **options: Any) -> Value:
    return as_vector(np.full(shape, fill_value, dtype=object))


def _converting(original: Function) -> Function:
    def convert(values: Value, *dtype: Any, **options: Any) -> Value:
        boxed = original(values, dtype=object)
        symbolic = boxed.ndim and any(isinstance(v, Symbol | Complex) for v in boxed.flat)
        return boxed.view(Vector) if symbolic else original(values, *dtype, **options)

    return convert


def _on_vectors(original: Function) -> Function:
    """For a function of an array, which may be given a list of symbols. A lone symbol stands for
    many points, so reducing it stays an error."""

    def on_vectors(values: Value, *args: Any, **options: Any) -> Value:
        is_listed = isinstance(values, list | tuple | np.ndarray)
        return original(_AS_ARRAY(values) if is_listed else values, *args, **options)

    return on_vectors


def _if_symbolic(original: Function, symbolic: Function) -> Function:
    def either(*values: Value) -> Value:
        traced = any(isinstance(value, Symbol | Complex) for value in values)
        return (symbolic if traced else original)(*values)

    return either


def _scalar_module(module: types.ModuleType) -> _Module:
    renamed = {"pow": "power", "phase": "angle"}
    replaced = {}
    for name, original in vars(module).items():
        theirs = renamed.get(name, f"arc{name[1:]}" if name[:2] in ("as", "ac", "at") else name)
        if name != "remainder" and (theirs in ELEMENTWISE or theirs == "angle"):
            replaced[name] = _if_symbolic(
                original, getattr(np, theirs, None) or ELEMENTWISE[theirs]
            )
    return _Module(module, **replaced)


_AS_ARRAY = _converting(np.asarray)
_OF_ARRAYS = "sum", "prod", "mean", "cumsum", "cumprod", "diff", "max", "min", "all", "any"
_FILLS = {"zeros": 0.0, "ones": 1.0, "empty": math.nan}
_NUMPY = _Module(
    np,
    **{
        name: lambda shape, *_, _fill=fill, **__: _filled(shape, _fill)
        for name, fill in _FILLS.items()
    },
    full=_filled,
    array=_converting(np.array),
    asarray=_AS_ARRAY,
    **{name: _on_vectors(getattr(np, name)) for name in _OF_ARRAYS},
    linalg=_Module(np.linalg, norm=_on_vectors(np.linalg.norm)),
)
_ARRAYS = {id(np): _NUMPY, id(cmath): _scalar_module(cmath)}
_ARRAYS |= {id(getattr(np, name)): value for name, value in vars(_NUMPY).items() if name[0] != "_"}
_ARRAYS[id(np.linalg.norm)] = _NUMPY.linalg.norm
_MATH = _scalar_module(math)
_SCALARS = {id(math): _MATH}
_SCALARS |= {
    id(getattr(math, name)): value for name, value in vars(_MATH).items() if name[0] != "_"
}
_SCALAR_BUILTINS = {
    "int": _if_symbolic(int, np.trunc),
    "float": _if_symbolic(float, lambda x: x),
    "round": _if_symbolic(round, np.round),
    "min": _if_symbolic(min, lambda *values: functools.reduce(np.minimum, values)),
    "max": _if_symbolic(max, lambda *values: functools.reduce(np.maximum, values)),
}


def numba_source(function: Any) -> Function | None:
    """The Python behind `@njit` or `@vectorize`."""
    is_numba = type(function).__module__.startswith("numba.")
    return (
        getattr(getattr(function, "_dispatcher", function), "py_func", None) if is_numba else None
    )


def adapted(function: Any, *, scalar: bool = False, _copies: dict[int, Any] | None = None) -> Any:
    """A version of the function whose arrays can hold symbols.

    Numba's functions are `scalar` code, in which `math` and Python's built-ins work too.
    """
    copies = {} if _copies is None else _copies
    if id(function) in copies:
        return copies[id(function)]
    if source := numba_source(function):
        return adapted(source, scalar=True, _copies=copies)
    adapt = functools.partial(adapted, scalar=scalar, _copies=copies)
    if isinstance(function, functools.partial):
        return functools.partial(adapt(function.func), *function.args, **function.keywords)
    if isinstance(function, types.MethodType):
        return types.MethodType(adapt(function.__func__), function.__self__)
    if stand_in := _ARRAYS.get(id(function)) or (scalar and _SCALARS.get(id(function))):
        return stand_in
    if isinstance(function, types.ModuleType) and _may_hold_own_functions(function):
        return _OwnModule(function, adapt)
    module = str(getattr(function, "__module__", "")).partition(".")[0]
    if not isinstance(function, types.FunctionType) or module in ("numpy", "scipy", "gpu_chaosmc"):
        return function

    names = {"complex": _if_symbolic(complex, Complex)} | (_SCALAR_BUILTINS if scalar else {})
    names |= function.__globals__
    cells = tuple(types.CellType() for _ in function.__closure__ or ())
    copy = types.FunctionType(function.__code__, names, None, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    copies[id(function)] = copy
    names |= {name: adapt(names[name]) for name in names_in(function.__code__) if name in names}
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = adapt(original.cell_contents)
    return copy


def _may_hold_own_functions(module: types.ModuleType) -> bool:
    return not is_library(module.__name__) or any(map(numba_source, list(vars(module).values())))


def over_all_branches(run: Callable[[], Sequence[Node]]) -> list[Node]:
    """Run once for each way through the `if`s, and join the outcomes by `where`."""
    n_paths = 0

    def explore(decided: dict[Node, bool]) -> list[Node]:
        nonlocal n_paths
        if (n_paths := n_paths + 1) > _MOST_PATHS:
            raise Untraceable("it has too many branches, or loops until a condition holds")

        def decide(condition: Node) -> bool:
            if condition not in decided:
                raise _Undecided(condition)
            return decided[condition]

        token = deciding.set(decide)
        try:
            return list(run())
        except _Undecided as fork:
            (condition,) = fork.args
        finally:
            deciding.reset(token)
        yes, no = (explore(decided | {condition: choice}) for choice in (True, False))
        return [
            a if a is b else as_node(np.where(Symbol(condition), Symbol(a), Symbol(b)))
            for a, b in zip(yes, no, strict=True)
        ]

    return explore({})


class _Undecided(BaseException):
    """An `if` was met for the first time. A traced function's `except Exception`
    cannot swallow it."""
