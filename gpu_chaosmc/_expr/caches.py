"""Caches whose keys are graphs. A graph keeps its sweeps' arrays alive, and those may be large, so
all these caches can be emptied at once."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_clears: list[Callable[[], None]] = []


def graph_cache(most: int) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        cached = lru_cache(most)(function)
        _clears.append(cached.cache_clear)
        return cast("F", cached)

    return decorate


def forget_graphs() -> None:
    for clear in _clears:
        clear()
