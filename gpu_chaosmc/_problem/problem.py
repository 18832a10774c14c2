"""A checked statement of what was asked, which fixes the answer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._base import checks, limits
from .._base.types import Array
from .._expr.forcing import forcing_of
from .._expr.node import Node
from .._expr.sweep import Grid
from .._sources import SOURCES
from .._sources.source import Source
from .checkpoints import checked_checkpoints
from .starts import check_initial, check_swept_starts, count_trajectories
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

    @classmethod
    def n_own_variables(cls, options: Mapping[str, Any]) -> int:
        """How many variables its graphs may read after the coordinates."""
        return 0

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

    @property
    def graphs(self) -> list[Node]:
        rules = self.system.custom.values()
        return [*(root for rule in rules for root in rule.graphs), *self.statistic.roots]

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.graphs)

    @cached_property
    def forcing(self) -> list[Node]:
        """The times and the draws that the maps and the statistic read."""
        return forcing_of(self.graphs)

    @property
    def is_stationary(self) -> bool:
        """Whether samples of the invariant density show what its functions will do."""
        return not (self.system.custom or self.forcing)

    @property
    def n_columns(self) -> int:
        """The trajectories of all the sweep's values together. A *column* is one of those."""
        return self.n_trajectories * self.grid.size

    @cached_property
    def starts(self) -> Array | None:
        """The given starts as rows. If each value of the sweep has its own, they are mixed, so that
        the first few rows stand for all."""
        if isinstance(self.initial, str):
            return None
        if self.initial.ndim == 2:
            return self.initial
        by_value = self.initial.reshape(-1, *self.initial.shape[-2:])
        mixed = by_value[np.random.RandomState(0).permutation(len(by_value))]
        return mixed.swapaxes(0, 1).reshape(-1, self.system.dimension)

    @property
    def n_steps(self) -> int:
        return int(self.checkpoints[-1])

    @property
    def total_steps(self) -> int:
        return self.burn_in + self.n_steps

    def starts_of(self, first: int, count: int) -> Array | None:
        """The given starts of `count` columns from number `first` on, if starts were given."""
        if isinstance(self.initial, str):
            return None
        if not self.grid.nodes:
            return self.initial[first : first + count]
        values, numbers = np.divmod(np.arange(first, first + count), self.n_trajectories)
        every = np.broadcast_to(self.initial, self.grid.shape + self.initial.shape[-2:])
        return every[(*np.unravel_index(values, self.grid.shape), numbers)]

    def check(self) -> Problem:
        if self.n_columns > limits.TRAJECTORIES:
            raise ValueError(f"the sweep has over {limits.TRAJECTORIES:,} trajectories in all")
        if max(self.burn_in, self.n_steps) * self.system.substeps > limits.STEPS:
            raise ValueError(f"a run is limited to {limits.STEPS:,} substeps")
        check_swept_starts(self.initial, self.grid.shape)
        self.statistic.check(self)
        return self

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
