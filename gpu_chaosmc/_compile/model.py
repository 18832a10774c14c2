"""A `Model` is a job as routines over numbered slots: all that a backend needs to run it.

A slot is a real number that each trajectory keeps from one step to the next.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Array
from .._expr.analysis.bounds import Interval
from .._expr.forcing import Draw
from .._expr.node import Node, ordered
from .._expr.ops import OPS
from .._expr.routine import Routine
from .._optimize.costs import TRIG_COST, Costs
from .._sources.source import Source
from .schedule import Schedule
from .variables import Trig

LOST_ROW, COORDINATE_ROWS = 0, 1  # rows of the state, as in common/trajectory.h
FROZEN_TALLY, RESTART_TALLY, _SPARE_TALLY, COMMON_TALLIES = range(4)  # as in common/launch.h


_DRAW_COST, _QUICK_DRAW_COST, _FORCING_DRAW_COST = 30, 3, 50


@dataclass(frozen=True)
class Angle:
    """A coordinate of a solvable map; see kernels/common/angle.h."""

    coordinate: int
    order: int
    resync_interval: int
    refill_interval: int
    slots: dict[Trig, int]


@dataclass(frozen=True)
class FloatCoordinate:
    """A coordinate of a custom map."""

    coordinate: int
    slot: int
    noisy: bool


@dataclass(frozen=True)
class Forcing:
    """What kernels/common/forcing.h needs, besides the routines `clock` and `substep_clock`."""

    step_draws: dict[int, Draw]  # by slot
    substep_draws: dict[int, Draw]
    is_swept: list[bool]  # for each of the clocks' constants

    @property
    def draws(self) -> dict[int, Draw]:
        return self.step_draws | self.substep_draws


@dataclass(frozen=True)
class Layout:
    """The sizes of a statistic's state and answers, which are the same on every backend."""

    n_rows: int = 0  # of the state
    n_readings: int = 1  # at each checkpoint
    n_statistic_tallies: int = 0
    n_recorded: int = 0  # at each step
    keeps_readings: bool = False  # of each trajectory, besides their moments

    @property
    def n_tallies(self) -> int:
        return COMMON_TALLIES + self.n_statistic_tallies


@dataclass(frozen=True, eq=False)
class StatisticCode:
    """What a statistic adds to the kernel."""

    struct: str  # the C++ struct with its hooks, from the last of the headers
    headers: tuple[str, ...]  # in kernels/; "{platform}" stands for cpu or cuda
    in_numpy: Callable[..., Any]  # the header in NumPy: a subclass of NumpyHooks
    step: Routine  # its outputs go to the hook `after_step`
    slots: Sequence[Node] = ()  # its own, from `new_slot`. Its header finds them first, in order.
    routines: dict[str, Routine] = field(default_factory=dict)  # that its header calls
    numbers: dict[str, int | list[int]] = field(default_factory=dict)  # compiled in
    parameters: Array = field(default_factory=lambda: np.empty((0, 1)))  # (rows, values)
    cost: float = 0  # of its hooks, in rough instructions per step
    substep_cost: float = 0  # the same for each substep of the flows
    only_in_slots: bool = False  # a step changes nothing but slots, so it can be taken again
    keeps_arrays: bool = False  # its hooks work through arrays too large for registers
    # Numbers that a launch is given: `table_width` for each of its steps, or if that is 0, one
    # table for all.
    step_table: Callable[[int, int, int], Array] | None = None  # of (begin, end, burn_in)
    table_width: int = 0


@dataclass(frozen=True, eq=False)
class Model:
    """The slots are the statistic's, then the maps', and last the values of sweeps.

    Besides the statistic's own, the routines are these:

    step        one step of the maps, except flows, and of the statistic
    substep     one substep of the flows; they take theirs after `step`
    clock       sets the slots that depend on time alone, before `step`; `substep_clock` likewise
    prepare     sets the slots that are no part of the state, wherever a launch could begin
    kick        adds noise, given one input for each `FloatCoordinate`
    escape      gives 0, or NaN if a point up to the present one has left the domain
    restart     moves orbits off a zero that they could never leave, and gives 1 if it did
    is_healthy  gives 1 if neither of those two has anything to do
    frozen      gives 1 if a map without noise stands still

    A backend's `Target` may add more.
    """

    costs: Costs
    dtype: str  # of the arithmetic
    schedule: Schedule
    angles: list[Angle]
    floats: list[FloatCoordinate]
    flag_slots: list[int]  # one for each of `Kicks.whole`
    n_orbit_rows: int  # of the state; the statistic's rows follow them
    n_slots: int
    n_statistic_slots: int
    routines: dict[str, Routine]
    images: list[Node]  # the maps' part of the step, which must round alike for all statistics
    starts: dict[int, Node]  # turns or points, from a uniform variable 0
    parameters: Array  # (rows, values of the sweep): the statistic's, the clocks', the last slots'
    code: StatisticCode
    layout: Layout
    forcing: Forcing
    substeps: int  # 0 without flows
    swept: bool
    source: Source
    relative_accuracy: bool  # is needed of small cosines and sines
    ranges: dict[int, Interval]  # that the slots of the maps stay within
    is_optimized: bool
    is_exact: bool  # even last places matter, as where a map counts or has no noise
    escapes_are_losses: bool
    stops_early: bool
    kick_interval: int
    noise_bits: int
    quick_noise: bool  # kicks use the cheap generator of common/noise.h

    @property
    def starts_in_kernel(self) -> dict[int, Node]:
        """`starts`, or nothing if NumPy must place them for every backend. A start's last bit
        decides its whole orbit, and libraries round their functions differently."""
        ops = {node.op for node in ordered(self.starts.values()) if node.args}
        return self.starts if all(op in OPS and not OPS[op].library for op in ops) else {}

    @property
    def dimension(self) -> int:
        return len(self.angles) + len(self.floats)

    @property
    def period(self) -> int:
        return self.schedule.period

    @property
    def n_rows(self) -> int:
        return self.n_orbit_rows + self.layout.n_rows

    @property
    def first_slot_parameter(self) -> int:
        return len(self.code.parameters) + len(self.forcing.is_swept)

    @property
    def n_parameter_slots(self) -> int:
        return len(self.parameters) - self.first_slot_parameter

    @property
    def forced_slots(self) -> list[int]:
        """Those that hold a draw or a function of time."""
        clocks = self.routines["clock"].updates | self.routines["substep_clock"].updates
        return [*self.forcing.draws, *clocks]

    @cached_property
    def step_cost(self) -> float:
        """Rough instructions of the step, its forcing, its substeps and the statistic's hooks."""

        def cost(routine: str, clock: str, draws: dict[int, Draw]) -> float:
            roots = self.routines[routine].roots + self.routines[clock].roots
            return self.costs.of(roots) + _FORCING_DRAW_COST * len(draws)

        substep = cost("substep", "substep_clock", self.forcing.substep_draws)
        step = cost("step", "clock", self.forcing.step_draws) + self.code.cost
        return step + self.substeps * (substep + self.code.substep_cost)

    @cached_property
    def cost(self) -> float:
        """Rough instructions per step."""
        trig = sum(
            TRIG_COST * len(a.slots) / a.resync_interval + _DRAW_COST / a.refill_interval
            for a in self.angles
        )
        draws = sum(f.noisy for f in self.floats) * (
            _QUICK_DRAW_COST if self.quick_noise else _DRAW_COST
        )
        kick = self.costs.of(self.routines["kick"].roots)
        return 1 + self.step_cost + trig + (draws + kick) / (self.kick_interval or 1)
