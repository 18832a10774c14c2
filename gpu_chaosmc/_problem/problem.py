"""A checked statement of what was asked, which fixes the answer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._base import checks, limits
from .._base.types import Array
from .._expr.node import Node
from .._expr.sweep import Grid
from .._sources import SOURCES
from .._sources.source import Source
from .checkpoints import checked_checkpoints
from .starts import check_initial, count_trajectories, warn_of_fixed_points
from .system import System

# What a statistic chooses from samples before a run. It is stored, so that a resumed run keeps it.
Calibration: TypeAlias = Mapping[str, Array]


class StatisticSpec:
    """Which statistic was asked for. Its graphs, arrays and JSON options describe it wholly, and
    are what a file stores. `Statistic` in _compile/statistic.py adds how to compute it."""

    name: ClassVar[str]
    _by_name: ClassVar[dict[str, type[StatisticSpec]]] = {}

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            StatisticSpec._by_name[cls.name] = cls

    @staticmethod
    def named(name: str) -> type[StatisticSpec]:
        return StatisticSpec._by_name[name]

    def __init__(
        self, roots: Sequence[Node] = (), arrays: Mapping[str, Array] | None = None, **options: Any
    ) -> None:
        self.roots, self.arrays, self.options = list(roots), dict(arrays or {}), options
        # Arrays that the user did not give. A file may have them with other last digits.
        self.worked_out: set[str] = set()

    @property
    def separate_streams(self) -> bool:
        """Whether each map of a product draws its random bits as if it were alone."""
        return False

    @property
    def given_functions(self) -> list[Node]:
        """The graphs that a title shows."""
        return self.roots

    def check(self, problem: Problem) -> None:
        """Refuse what cannot be run, before any work. A file may hold any options at all."""
        return

    def reports(self, problem: Problem) -> Array:
        """The values of N at which it is read: by default, only the last checkpoint."""
        return problem.checkpoints[-1:]


@dataclass(frozen=True, eq=False)
class Problem:
    system: System
    statistic: StatisticSpec
    n_trajectories: int  # for each value of the sweep
    checkpoints: Array  # ascending N, not counting the burn-in
    seed: int
    initial: str | Array = "invariant"
    burn_in: int = 0
    source: Source = SOURCES["chaos"]
    dtype: str = "float64"
    on_nonfinite: str = "raise"

    @cached_property
    def grid(self) -> Grid:
        rules = self.system.custom.values()
        graphs = [root for rule in rules for root in rule.graphs]
        return Grid([*graphs, *self.statistic.roots])

    @property
    def n_columns(self) -> int:
        """The trajectories of all the sweep's values together. A *column* is one of those."""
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
        """The given starts of `count` columns from number `first` on, if starts were given."""
        if self.starts is None or not self.grid.nodes:
            return None if self.starts is None else self.starts[first : first + count]
        return self.starts[np.arange(first, first + count) % self.n_trajectories]

    def check(self) -> Problem:
        if self.n_columns > limits.TRAJECTORIES:
            raise ValueError(f"the sweep has over {limits.TRAJECTORIES:,} trajectories in all")
        self.statistic.check(self)
        return self

    def warn_of_surprises(self) -> None:
        warn_of_fixed_points(self.initial, self.system)
        for rule in dict.fromkeys(self.system.custom.values()):
            rule.warn_of_changed_variables()

    def check_entries(self, per_value: int, what: str, most: int = limits.RESULT_ENTRIES) -> None:
        """Refuse a result that is too large. `what` tells the user what is counted."""
        if (entries := per_value * self.grid.size) > most:
            swept = f"{self.grid.size:,} swept values × " if self.grid.nodes else ""
            raise ValueError(
                f"the result would have {entries:,} entries ({swept}{what}); the limit is {most:,}"
            )

    def check_per_trajectory(self, width: int) -> None:
        what = f"{self.n_trajectories:,} trajectories × {width:,} values, with per_trajectory"
        self.check_entries(self.n_trajectories * width, what, limits.PER_TRAJECTORY_ENTRIES)


def make_problem(
    system: System,
    statistic: StatisticSpec,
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
    source = SOURCES[checks.choice("sampler", sampler, SOURCES)]
    initial = check_initial(initial, system)
    burn_in = checks.count("burn_in", burn_in, least=0, most=limits.STEPS)
    source.check(system.rules, initial, burn_in)
    return Problem(
        system=system,
        statistic=statistic,
        n_trajectories=count_trajectories(n_trajectories, initial, limits.TRAJECTORIES),
        checkpoints=checked_checkpoints(checkpoints, n_steps, source),
        initial=initial,
        burn_in=burn_in,
        source=source,
        seed=seed,
        dtype=checks.precision(dtype),
        on_nonfinite=checks.choice("on_nonfinite", on_nonfinite, ("raise", "drop")),
    ).check()
