"""A statistic: one kind of question about an ensemble.

The time loop, the backends, the scheduler and the file know this concept, and none of its cases.
Whatever the question, a chunk of trajectories answers with the same three things, which merge and
are stored in the same way (_backends/summary.py):

- *readings*: numbers that each trajectory gives at each report, kept as moments;
- *tallies*: integer counts, which any trajectory may add to;
- *records*: values kept for each trajectory, from every report or every step.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from .._base.types import Array
from .._expr.analysis.regularity import Regularity
from .._expr.node import Node
from .model import Routine

if TYPE_CHECKING:
    from .._problem.problem import Problem
    from .builder import StepBuilder
    from .job import Job

# What a statistic chooses from samples before a run. It is stored, so that the run keeps to it.
Calibration: TypeAlias = Mapping[str, Array]

FROZEN_TALLY, RESTART_TALLY, _SPARE_TALLY, COMMON_TALLIES = range(4)  # as in launch.h


@dataclass(frozen=True)
class Layout:
    """The sizes of a statistic's state and answers, which are the same on every backend."""

    n_rows: int = 0
    n_readings: int = 1
    n_statistic_tallies: int = 0
    n_recorded: int = 0  # at each step
    keeps_readings: bool = False

    @property
    def n_tallies(self) -> int:
        return COMMON_TALLIES + self.n_statistic_tallies

    @property
    def record_width(self) -> int:
        return self.n_readings if self.keeps_readings else self.n_recorded


@dataclass(frozen=True, eq=False)
class StatisticCode:
    """What a statistic adds to the kernel."""

    struct: str  # in the last of the headers
    headers: tuple[str, ...]  # in kernels/statistics
    in_numpy: Callable[..., Any]  # the same in NumPy: a subclass of _backends.numpy.twin.Twin
    step: Routine  # its outputs go to the hook `after_step`
    routines: dict[str, Routine] = field(default_factory=dict)  # that its header calls
    numbers: dict[str, int | list[int]] = field(default_factory=dict)  # compiled in
    parameters: Array = field(default_factory=lambda: np.empty((0, 1)))  # (rows, values)
    cost: float = 0  # of its hooks, in rough instructions per step
    only_in_slots: bool = False  # a step changes nothing else, so it can be taken back
    most_vectors: int = 8  # in flight on a CPU
    # For the steps of a launch: `table_width` numbers each, or the same for all.
    step_table: Callable[[int, int, int], Array] | None = None  # of (begin, end, burn_in)
    table_width: int = 0


class Statistic(ABC):
    """It is wholly described by its graphs, its JSON options and its arrays, and stored as those.

    A file may hold anything, so `check` must refuse options that make no sense.
    """

    name: ClassVar[str]
    best_regularity: ClassVar[Regularity] = Regularity.SMOOTH
    escapes_are_losses: ClassVar[bool] = True
    stops_early: ClassVar[bool] = False  # once `is_over`, so a launch may skip most of its steps

    _by_name: ClassVar[dict[str, type[Statistic]]] = {}

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            Statistic._by_name[cls.name] = cls

    @staticmethod
    def named(name: str) -> type[Statistic]:
        return Statistic._by_name[name]

    def __init__(
        self, roots: Sequence[Node] = (), arrays: Mapping[str, Array] | None = None, **options: Any
    ) -> None:
        self.roots, self.arrays, self.options = list(roots), dict(arrays or {}), options

    @property
    def separate_streams(self) -> bool:
        """Whether each map of a product draws its random bits as if it were alone."""
        return False

    @property
    def given_functions(self) -> list[Node]:
        """The graphs that a title shows."""
        return self.roots

    def check(self, problem: Problem) -> None:
        """Refuse what cannot be run, before any work."""
        return

    def reports(self, problem: Problem) -> Array:
        """The values of N at which it is read."""
        return problem.checkpoints[-1:]

    def calibrate(self, problem: Problem, backend: str) -> Calibration:
        return {}

    def recalibrate(self, record: Any, backend: str) -> Calibration | None:
        """Better choices for the same run, if its finished record shows that they were poor."""
        return None

    @abstractmethod
    def layout(self, problem: Problem, calibration: Calibration) -> Layout: ...

    def functions(self, job: Job) -> list[Node]:
        """The functions of the point that it evaluates at each step."""
        return self.roots

    def suspects(self, job: Job) -> list[Node]:
        """The functions to watch when a lost trajectory is replayed."""
        return job.functions

    def describe_loss(self, job: Job, which: int, value: float) -> str:
        """What it means that one of them has this value."""
        return "the function" + f" number {which + 1}" * (len(job.functions) > 1) + f" is {value}"

    @abstractmethod
    def lower(self, builder: StepBuilder, job: Job) -> StatisticCode: ...

    def is_over(self, moments: Array) -> bool:
        """Whether a chunk with these (values, readings, fields) needs no more steps."""
        return False

    @abstractmethod
    def result(self, record: Any) -> Any:
        """What the user gets, from a `_run.record.Record`."""
