"""A small cache of what was worked out for the last few calls, since preparing a small run takes
longer than running it."""

import threading
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

from .._base.types import Array
from .._expr.node import is_opaque
from .problem import Problem
from .samples import consulted_starts
from .system import System

T = TypeVar("T")

_MOST_KEPT, _MOST_NUMBERS = 48, 2**14

_kept: dict[Hashable, Any] = {}
_lock = threading.Lock()


def memoized(key: tuple[Hashable, ...], work_out: Callable[[], T]) -> T:
    """`work_out()`, or its earlier answer for this key. A key with a None in it is never kept."""
    if any(part is None for part in key):
        return work_out()
    with _lock:
        found = _kept.pop(key, None)
    found = work_out() if found is None else found
    with _lock:
        _kept[key] = found
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]
    return found


def key_of_size(n_numbers: int) -> Hashable:
    """True, or None where the arrays are too large to be worth keeping."""
    return n_numbers <= _MOST_NUMBERS or None


def key_of_arrays(arrays: Mapping[str, Array | None]) -> Hashable:
    given = {name: array for name, array in arrays.items() if array is not None}
    if not key_of_size(sum(array.size for array in given.values())):
        return None
    return tuple((name, array.shape, array.tobytes()) for name, array in given.items())


def key_of_system(system: System) -> Hashable:
    """Graphs can be compared by identity, since equal ones are the same nodes."""
    rules = system.custom.items()
    custom = [(c, *rule.graphs, *rule.domain, *rule.start_box, rule.noise) for c, rule in rules]
    return *system.solvable.items(), *custom, tuple(system.flows), system.dt, system.substeps


def key_of_problem(problem: Problem) -> Hashable:
    """All that calibration and lowering depend on. None if a function is untraced, since it may
    have changed."""
    statistic = problem.statistic
    starts = consulted_starts(problem.starts)
    arrays = key_of_arrays({**statistic.arrays, "n": problem.checkpoints, "x": starts})
    untraced = is_opaque(*statistic.roots)
    if arrays is None or untraced or not key_of_size(problem.grid.size):
        return None
    return (
        (key_of_system(problem.system), statistic.name, *statistic.roots, repr(statistic.options)),
        (arrays, isinstance(problem.initial, str) and problem.initial, problem.n_trajectories),
        (problem.burn_in, problem.source.name, problem.dtype, problem.on_nonfinite),
    )
