"""All that a worker needs in order to advance any range of trajectories."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Array
from .._expr.node import Node
from .._noise.kicks import Kicks
from .._problem.problem import Calibration, Problem
from .model import COORDINATE_ROWS, Layout
from .schedule import Schedule
from .statistic import Statistic, statistic_of


@dataclass(frozen=True, eq=False)
class Job:
    """A problem, with what was chosen for it before it began."""

    problem: Problem
    kicks: Kicks
    calibration: Calibration
    optimize: bool = True
    without: tuple[str, ...] = ()  # names of optimisation passes to leave out all the same

    @property
    def statistic(self) -> Statistic:
        return statistic_of(self.problem)

    @cached_property
    def layout(self) -> Layout:
        return self.statistic.layout(self.problem, self.calibration)

    @property
    def n_orbit_rows(self) -> int:
        """The rows of the state that come before the statistic's."""
        return COORDINATE_ROWS + self.problem.system.dimension + len(self.kicks.whole)

    @cached_property
    def functions(self) -> list[Node]:
        return self.statistic.functions(self.problem, self.calibration)

    @cached_property
    def reports(self) -> Array:
        """The steps, counted from the start of the burn-in, at which the statistic is read."""
        return self.problem.burn_in + self.problem.statistic.reports(self.problem)

    @cached_property
    def schedule(self) -> Schedule:
        problem, rules = self.problem, self.problem.system.solvable.values()
        refill_intervals = [problem.source.refill_interval(rule.p) for rule in rules]
        return Schedule.of(refill_intervals, self.kicks, problem.dtype, problem.system.substeps)

    @cached_property
    def streams(self) -> Array:
        """Philox's key and first position, for each coordinate, and last for the draws."""
        problem, rows = self.problem, []
        firsts = [first for first, _ in problem.system.parts]
        firsts = firsts if problem.statistic.separate_streams else [0]
        for first, end in zip(firsts, [*firsts[1:], problem.system.dimension], strict=True):
            # Hashing the seed makes neighbouring seeds unrelated.
            key = np.random.SeedSequence(problem.seed + (first << 64)).generate_state(1, np.uint64)
            rows += [(int(key[0]), c << 52) for c in range(end - first)]
        if any(leaf.op == "draw" for leaf in problem.forcing):
            key = np.random.SeedSequence(problem.seed, spawn_key=[0]).generate_state(1, np.uint64)
            rows.append((int(key[0]), 0))
        return np.array(rows, np.uint64)

    @cached_property
    def source_table(self) -> Array:
        return self.problem.source.table(list(self.problem.system.solvable.values()))

    def __getstate__(self) -> dict[str, Any]:
        # A worker is sent the starts of its own chunk only.
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        if self.problem.starts is not None:
            state["problem"] = replace(self.problem, initial=self.problem.starts[:1])
        return state
