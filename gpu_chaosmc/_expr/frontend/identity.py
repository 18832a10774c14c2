"""Digests of a Python function and of the values that it reads, to tell whether it has changed."""

import dis
import functools
import hashlib
import numbers
import sys
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

_MOST_OBJECTS = 20_000
_PLAIN = numbers.Number, str, bytes, np.generic, range, type(None), type(...)
_STATELESS = np.ufunc, np.dtype, types.MethodDescriptorType
_IGNORED = np.random.RandomState, np.random.Generator  # SciPy's distributions each hold one


class Identity(NamedTuple):
    """Digests of a function, by which a saved run tells whether it is still the same. Each is an
    empty string if it is unknown."""

    python: str = ""  # Python's version, on which the bytecode depends
    definition: str = ""  # the code, and the numbers and arrays that it names
    everything: str = ""  # also what lies in lists and objects, which may be mere logs

    def is_same(self, other: "Identity") -> bool:
        return bool(self.everything) and self == other

    def is_different(self, other: "Identity") -> bool:
        return (
            bool(self.python)
            and self.python == other.python
            and self.definition != other.definition
        )


def identify(function: Any) -> Identity:
    definition, everything = _digest(function, deep=False), _digest(function, deep=True)
    return Identity(sys.implementation.cache_tag or "", definition, everything)


def digest(value: Any) -> str:
    return _digest(value, deep=True)


def is_library(module_name: str | None) -> bool:
    """Whether a module is installed, and so not one that its user is editing."""
    top = str(module_name).partition(".")[0]
    path = getattr(sys.modules.get(top), "__file__", None) or ""
    installed = top == "gpu_chaosmc" or top in sys.stdlib_module_names or "-packages" in path
    return installed and top != "__main__"


def names_in(code: types.CodeType) -> set[str]:
    return {name for inner in _codes(code) for name in inner.co_names}


def outer_variables(function: types.FunctionType) -> Iterator[tuple[int, str, Any]]:
    """Each one that it reads and never assigns: the id of what holds it, its name and its value."""
    used = [step for code in _codes(function.__code__) for step in dis.get_instructions(code)]
    assigned = {step.argval for step in used if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    read = {step.argval for step in used if step.opname == "LOAD_GLOBAL"}
    for name in sorted(read.intersection(function.__globals__) - assigned):
        yield id(function.__globals__), name, function.__globals__[name]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name not in assigned and cell != types.CellType():
            yield id(cell), name, cell.cell_contents


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _digest(root: Any, *, deep: bool) -> str:
    """If `deep`, it looks into containers and objects too, and is empty if one cannot be read."""
    hashed, waiting, seen = hashlib.sha256(), [root], dict[int, Any]()
    while waiting:
        value = waiting.pop()
        hashed.update(type(value).__qualname__.encode())
        if isinstance(value, _PLAIN):
            hashed.update(f"{value!r};".encode())
        elif isinstance(value, np.ndarray) and value.dtype != object:
            hashed.update(repr((value.shape, value.dtype)).encode() + value.tobytes())
        elif id(value) not in seen:
            seen[id(value)] = value  # kept, so that its id is not used again
            parts = _defining_parts(value)
            if parts is None and deep:
                parts = _contents(value)
                if parts is None or len(seen) + len(parts) > _MOST_OBJECTS:
                    return ""
            waiting += parts or []
    return hashed.hexdigest()[:24]


def _defining_parts(value: Any) -> list[Any] | None:
    if isinstance(value, types.FunctionType):
        variables = list(outer_variables(value))
        if is_library(value.__globals__.get("__name__")):  # only what it has enclosed can differ
            enclosed = [found for holder, _, found in variables if holder != id(value.__globals__)]
            return [value.__module__, value.__qualname__, *enclosed]
        outer = [found for *_, found in variables]
        modules = [
            m for m in outer if isinstance(m, types.ModuleType) and not is_library(m.__name__)
        ]
        outer += [vars(m).get(name) for m in modules for name in sorted(names_in(value.__code__))]
        defaults = *(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()
        return [value.__code__, *outer, *defaults]
    if isinstance(value, types.CodeType):
        return [value.co_code, *value.co_names, *value.co_consts]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.items()]
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, types.BuiltinFunctionType):
        return [value.__name__, value.__self__]
    if isinstance(value, _STATELESS) and "(vectorized)" not in str(value):  # by np.frompyfunc
        return [str(value)]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return list(value) if isinstance(value, tuple) else None


def _contents(value: Any) -> list[Any] | None:
    if isinstance(value, _IGNORED):
        return []
    if isinstance(value, set):
        return [frozenset(value)]
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, list | np.ndarray):
        return list(value.flat if isinstance(value, np.ndarray) else value)
    if isinstance(value, type):
        own = {} if is_library(value.__module__) else vars(value)
        kept = [x for x in own.values() if isinstance(x, (types.FunctionType, *_PLAIN))]
        return [value.__qualname__, *kept, *(value.__bases__ if own else ())]
    is_open = hasattr(value, "__dict__") and not isinstance(value, np.ufunc)
    return [type(value), vars(value)] if is_open else None
