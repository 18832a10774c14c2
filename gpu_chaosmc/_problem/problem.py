"""A checked statement of what was asked, which fixes the answer."""

import math
import reprlib
from collections.abc import Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base import checks, limits
from .._base.types import Array
from .._compile.statistic import Statistic
from .._expr.sweep import Grid
from .starts import check_initial, count_trajectories, warn_of_fixed_points
from .system import System

_CHECKPOINTS_PER_DECADE = 5


@dataclass(frozen=True, eq=False)
class Problem:
    system: System
    statistic: Statistic
    n_trajectories: int  # for each value of the sweep
    checkpoints: Array  # ascending N, not counting the burn-in
    seed: int
    initial: str | Array = "invariant"
    burn_in: int = 0
    sampler: str = "chaos"
    dtype: str = "float64"
    on_nonfinite: str = "raise"

    @cached_property
    def grid(self) -> Grid:
        rules = self.system.custom.values()
        graphs = [root for rule in rules for root in rule.graphs]
        return Grid([*graphs, *self.statistic.roots])

    @property
    def n_columns(self) -> int:
        """The trajectories of all the values together."""
        return self.n_trajectories * self.grid.size

    @property
    def starts(self) -> Array | None:
        return None if isinstance(self.initial, str) else self.initial

    @property
    def n_steps(self) -> int:
        return int(self.checkpoints[-1])

    @property
    def total_steps(self) -> int:
        return self.burn_in + self.n_steps

    def starts_of(self, first: int, count: int) -> Array | None:
        if self.starts is None or not self.grid.nodes:
            return None if self.starts is None else self.starts[first : first + count]
        return self.starts[np.arange(first, first + count) % self.n_trajectories]

    def check(self) -> "Problem":
        if self.n_columns > limits.TRAJECTORIES:
            raise ValueError(f"the sweep has over {limits.TRAJECTORIES:,} trajectories in all")
        self.statistic.check(self)
        return self

    def warn_of_surprises(self) -> None:
        warn_of_fixed_points(self.initial, self.system)
        for rule in dict.fromkeys(self.system.custom.values()):
            rule.warn_of_changed_variables()

    def check_entries(self, per_value: int, what: str, most: int = limits.RESULT_ENTRIES) -> None:
        if (entries := per_value * self.grid.size) > most:
            swept = f"{self.grid.size:,} swept values × " if self.grid.nodes else ""
            raise ValueError(
                f"the result would have {entries:,} entries ({swept}{what}); the limit is {most:,}"
            )


def make_problem(
    system: System,
    statistic: Statistic,
    *,
    n_trajectories: Any,
    n_steps: Any,
    seed: int,
    checkpoints: Any = None,
    initial: Any = "invariant",
    burn_in: Any = 0,
    sampler: Any = "chaos",
    dtype: Any = "float64",
    on_nonfinite: Any = "raise",
) -> Problem:
    sampler = checks.choice("sampler", sampler, ("chaos", "iid", "sobol"))
    initial = check_initial(initial, system)
    burn_in = checks.count("burn_in", burn_in, least=0, most=limits.STEPS)
    if sampler != "chaos":
        if system.custom:
            raise ValueError(f"sampler={sampler!r} draws from a chart, so it needs solvable maps")
        if burn_in or not (isinstance(initial, str) and initial == "invariant"):
            raise ValueError(
                f"sampler={sampler!r} follows no orbit, so it takes no initial or burn_in"
            )
    return Problem(
        system=system,
        statistic=statistic,
        n_trajectories=count_trajectories(n_trajectories, initial, limits.TRAJECTORIES),
        checkpoints=_checkpoints(checkpoints, n_steps, sampler),
        initial=initial,
        burn_in=burn_in,
        sampler=sampler,
        seed=seed,
        dtype=checks.precision(dtype),
        on_nonfinite=checks.choice("on_nonfinite", on_nonfinite, ("raise", "drop")),
    ).check()


def _checkpoints(checkpoints: Any, n_steps: Any, sampler: str) -> Array:
    most = limits.SOBOL_STEPS if sampler == "sobol" else limits.STEPS
    last = None if n_steps is None else checks.count("n_steps", n_steps, most=most)
    if checkpoints is None:
        if last is None:
            raise TypeError("n_steps is required, unless checkpoints are given")
        ratio = 2 if sampler == "sobol" else 10 ** (1 / _CHECKPOINTS_PER_DECADE)
        spaced = [round(ratio**k) for k in range(math.ceil(math.log(last, ratio)))]
        return np.unique([*(n for n in spaced if n < last), last])
    if isinstance(checkpoints, str) or not (
        np.iterable(checkpoints) and isinstance(checkpoints, Sized)
    ):
        raise TypeError(
            f"checkpoints must be a list of step counts, got {reprlib.repr(checkpoints)}"
        )
    if not 1 <= len(checkpoints) <= limits.CHECKPOINTS:
        raise ValueError(
            f"checkpoints must hold 1 to {limits.CHECKPOINTS:,} values, got {len(checkpoints):,}"
        )
    if _is_row_of_whole_numbers(checkpoints):
        listed = np.unique(np.asarray(checkpoints))
        for end in listed[[0, -1]]:
            checks.count("each of checkpoints", end, most=most)
        listed = listed.astype(np.int64)
    else:
        listed = np.unique([checks.count("each of checkpoints", n, most=most) for n in checkpoints])
    if last is not None and listed[-1] > last:
        raise ValueError(f"checkpoints reach {listed[-1]}, past n_steps = {last}")
    return listed


def _is_row_of_whole_numbers(values: Any) -> bool:
    """Then only its ends need checking."""
    return (
        isinstance(values, np.ndarray)
        and values.ndim == 1
        and values.dtype.kind in "if"
        and bool(np.all(values == values.round()))
    )
