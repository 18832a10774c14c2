"""Notice when a variable that a traced function read has been given another value since."""

import types
from collections.abc import Iterator
from typing import Any
from weakref import WeakValueDictionary

from .adapt import numba_source
from .identity import digest, is_library, outer_variables

Variable = tuple[int, str]  # the id of the cell or the globals that hold it, and its name

_latest: WeakValueDictionary[Variable, "OuterValues"] = WeakValueDictionary()


class OuterValues:
    def __init__(self, function: Any) -> None:
        self.function, self._digests = function, _digests_of(function)
        self._were_read_again: set[Variable] = set()
        for variable in self._digests:
            if (earlier := _latest.get(variable)) is not None:
                earlier._were_read_again.add(variable)
            _latest[variable] = self

    def changed(self) -> list[str]:
        """The names of the variables with new values. One that a later function has read is left
        out, as in a loop that makes one map for each value."""
        now = _digests_of(self.function)
        watched = self._digests.keys() - self._were_read_again
        return sorted({key[1] for key in watched if now.get(key) != self._digests[key]})


def _digests_of(function: Any) -> dict[Variable, str]:
    return {variable: digest(value) for variable, value in _read_by(function, set())}


def _read_by(function: Any, seen: set[int]) -> Iterator[tuple[Variable, Any]]:
    function = numba_source(function) or getattr(function, "func", function)
    if not isinstance(function, types.FunctionType) or is_library(function.__module__):
        return
    seen.add(id(function))
    for holder, name, value in outer_variables(function):
        if not (isinstance(value, types.FunctionType) or numba_source(value)):
            yield (holder, name), value
        elif id(numba_source(value) or value) not in seen:
            yield from _read_by(value, seen)
