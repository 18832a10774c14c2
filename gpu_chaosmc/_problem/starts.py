"""Checks on `initial`."""

from typing import Any

import numpy as np

from .._base import checks
from .._base.boxes import is_bounded
from .._base.errors import warn
from .._base.types import Array
from .system import System

_ROWS_AT_ONCE = 2**16


def check_initial(initial: Any, system: System) -> str | Array:
    """The name of a distribution, or a (…, M, s) float64 array of points within the domain."""
    if isinstance(initial, str):
        checks.choice("initial", initial, ("invariant", "uniform"))
        for rule in system.custom.values():
            if not is_bounded(rule.start_box):
                raise ValueError(
                    f"{rule!r} has an infinite domain, so initial must give its starts"
                )
        for solvable in system.solvable.values():
            if initial == "uniform" and not is_bounded(solvable.start_box):
                raise ValueError(
                    f"initial='uniform' needs a finite domain, which {solvable!r} lacks"
                )
        return initial

    expected = f"an (M, {system.dimension}) array of real numbers"
    heading = [str(name).lower() for name in getattr(initial, "columns", ())]
    if columns := coordinate_columns(heading, system.dimension):
        initial = initial[[initial.columns[c] for c in columns]]
    starts = checks.as_array("initial", initial)
    if starts.dtype.kind not in "fiu":
        raise TypeError(f"initial must be 'invariant', 'uniform' or {expected}, got {starts.dtype}")
    if starts.ndim <= 1 and system.dimension in (1, starts.size):  # a list of numbers, or one point
        starts = starts.reshape(-1, system.dimension)
    if starts.ndim < 2 or starts.shape[-1] != system.dimension or not starts.size:
        raise ValueError(f"initial must be {expected}, got shape {starts.shape}")
    starts = np.array(starts, dtype=np.float64, order="C")  # a copy, which the result may keep
    low, high = np.transpose(system.domain)
    inside = np.isfinite(starts) & (low <= starts) & (starts <= high)
    if not inside.all():
        index = np.unravel_index(inside.argmin(), inside.shape)
        raise ValueError(
            f"initial[{', '.join(map(str, index))}] = {starts[index]} lies outside the domain "
            f"{system.domain[index[-1]]}"
        )
    return starts


def check_swept_starts(initial: str | Array, sweep_shape: tuple[int, ...]) -> None:
    """Any axes in front of (M, s) must broadcast to the sweep's."""
    front = np.shape(initial)[:-2]
    pairs = zip(front[::-1], sweep_shape[::-1], strict=False)
    if len(front) > len(sweep_shape) or any(own not in (1, swept) for own, swept in pairs):
        sizes = "".join(f"{length}, " for length in sweep_shape)
        shapes = "(M, s)" + f", or ({sizes}M, s) for starts at each value of the sweep" * bool(
            sizes
        )
        raise ValueError(f"initial must have the shape {shapes}, got shape {np.shape(initial)}")


def coordinate_columns(heading: list[str], dimension: int) -> list[int] | None:
    """Where a table has each coordinate, if it names them x, y, z or x1, x2, … (or x0, x1, …)."""
    first = 0 if "x0" in heading else 1
    for names in list("xyz")[:dimension], [f"x{c + first}" for c in range(dimension)]:
        if len(names) == dimension and all(heading.count(name) == 1 for name in names):
            return [heading.index(name) for name in names]
    return None


def is_invariant(initial: str | Array) -> bool:
    return isinstance(initial, str) and initial == "invariant"


def is_uniform(initial: str | Array) -> bool:
    return isinstance(initial, str) and initial == "uniform"


def count_trajectories(n_trajectories: Any, initial: str | Array, most: int) -> int:
    if n_trajectories is None:
        if isinstance(initial, str):
            raise TypeError("n_trajectories is required, unless initial gives the starts")
        return initial.shape[-2]
    count = checks.count("n_trajectories", n_trajectories, most=most)
    if not isinstance(initial, str) and (given := initial.shape[-2]) != count:
        raise ValueError(f"n_trajectories is {count}, but initial holds {given} starts")
    return count


def warn_of_fixed_points(starts: Array | None, system: System) -> None:
    if starts is None:
        return
    stuck = 0
    for first in range(0, len(starts), _ROWS_AT_ONCE):
        rows = starts[first : first + _ROWS_AT_ONCE]
        with np.errstate(all="ignore"):
            landed = [(rule.map, rule.map(rows[:, c])) for c, rule in system.solvable.items()]
            stuck += int(np.any([abs(rule(x) - x) <= 1e-15 for rule, x in landed], axis=0).sum())
    if stuck:
        warn(
            f"{stuck:,} of the starts lie on a fixed point, or land on one. A start's digits "
            "beyond float64 are random, so these orbits leave it within about 64 steps."
        )
