"""A job as routines over numbered slots, and the rhythm of the time loop."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING

from .._base.types import Array
from .._expr.node import Node
from .._sources.source import Source
from .target import Target

if TYPE_CHECKING:
    from .statistic import Layout, StatisticCode

LOST_ROW, COORDINATE_ROWS = 0, 1  # of the state, as in trajectory.h
STEPS = "step", "trusting_step"  # the routines of the inner loop
OFTEN, SELDOM, RARELY = 8, 256, 1024  # steps between kicks; merging.py chooses

_SHORTEST_FLOAT32_FLUSH = 24
_MOST_UNROLLED_STEPS, _MOST_UNROLLED_INSTRUCTIONS = 64, 4500
TRIG_COST, _DRAW_COST, _QUICK_DRAW_COST = 16, 30, 3


class Trig(IntEnum):
    COSINE = 0
    TWICE_COSINE = 1
    SINE = 2
    HALF_SINE = 3
    TURN = 4


@dataclass(frozen=True)
class Schedule:
    """It is part of the file format, so it depends on neither the backend nor the statistic."""

    flush_interval: int
    period: int  # launches begin on multiples of this many steps

    @classmethod
    def of(
        cls, refill_intervals: list[int], kick_interval: int, shortest_flush: int, dtype: str
    ) -> Schedule:
        longest = max(refill_intervals, default=32)
        shortest_flush = shortest_flush if dtype == "float64" else _SHORTEST_FLOAT32_FLUSH
        flush_interval = longest * math.ceil(shortest_flush / longest)
        # Rarer kicks skip some periods, since a launch has to hold the answers of a whole one.
        kicks = min(kick_interval, SELDOM) or 1
        return cls(flush_interval, math.lcm(flush_interval, kicks, *refill_intervals))


@dataclass(frozen=True)
class Angle:
    """A coordinate of a solvable map; see angle.h."""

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


@dataclass(frozen=True, eq=False)
class Routine:
    """Straight-line code. Variable i is slot i, and variable −1 − i is input i."""

    updates: dict[int, Node] = field(default_factory=dict)  # the next values of some slots
    outputs: list[Node] = field(default_factory=list)

    @property
    def roots(self) -> list[Node]:
        return [*self.updates.values(), *self.outputs]

    @property
    def is_idle(self) -> bool:
        """Whether it only gives fixed numbers, as a custom map's routines do without one."""
        return not self.updates and all(node.op == "literal" for node in self.outputs)

    def with_roots(self, roots: list[Node]) -> Routine:
        return Routine(dict(zip(self.updates, roots, strict=False)), roots[len(self.updates) :])


@dataclass(frozen=True, eq=False)
class Model:
    """The slots are the statistic's, then the maps', and last the values of sweeps.

    Besides the statistic's own, the routines are these:

    step     one step of the maps and of the statistic
    prepare  sets the slots that are no part of the state, wherever a launch could begin
    kick     adds noise, given one input for each `FloatCoordinate`
    escape   gives 0, or NaN if a point up to the present one has left the domain
    restart  moves orbits off an absorbing zero, and gives 1 if it did
    calm     gives 1 if neither of those two has anything to do
    frozen   gives 1 if a map without noise stands still

    Where clamps are a good part of a step, the host first tries without them:

    trusting_step  the step, which only watches the sides that an orbit may escape through
    unclamped      gives 1 if it has seen nothing that `step` would have clamped

    `escape` then also clears the watches, and `is_healthy` gives 0 until it has.
    """

    target: Target
    dtype: str  # of the arithmetic
    schedule: Schedule
    angles: list[Angle]
    floats: list[FloatCoordinate]
    flag_slots: list[int]  # for `Kicks.whole`; their rows follow the coordinates'
    n_slots: int
    n_statistic_slots: int  # the statistic's
    n_extremes: int  # the last of the maps' slots, with the furthest points beyond their sides
    routines: dict[str, Routine]
    images: list[Node]  # the maps' part of the step. A custom orbit follows its rounding.
    starts: dict[int, Node]  # turns or points, from a uniform variable 0
    parameters: Array  # (rows, values): the tracker's, and then those of the last slots
    code: StatisticCode
    layout: Layout
    swept: bool
    source: Source
    relative_accuracy: bool
    moderate_arguments: bool  # of every exp, sin and cos; proved only for the host
    escapes_are_losses: bool
    kick_interval: int
    noise_bits: int
    quick_noise: bool

    @property
    def dimension(self) -> int:
        return len(self.angles) + len(self.floats)

    @property
    def period(self) -> int:
        return self.schedule.period

    @property
    def n_orbit_rows(self) -> int:
        """Of the state. The statistic's follow them."""
        return COORDINATE_ROWS + self.dimension + len(self.flag_slots)

    @property
    def n_rows(self) -> int:
        return self.n_orbit_rows + self.layout.n_rows

    @property
    def n_parameter_slots(self) -> int:
        return len(self.parameters) - len(self.code.parameters)

    @property
    def trusts(self) -> bool:
        return bool(self.routines["trusting_step"].updates)

    @property
    def unrolls_on_device(self) -> bool:
        """Whether a whole period is quick to compile, and fits a GPU's instruction cache."""
        return (
            self.period * math.ceil(self.dimension / 2) <= _MOST_UNROLLED_STEPS
            and self.period * self.cost <= _MOST_UNROLLED_INSTRUCTIONS
            and not self.code.cost
        )

    @cached_property
    def step_cost(self) -> float:
        """Rough instructions of the step and of the statistic's hooks."""
        return self.target.cost(self.routines["step"].roots) + self.code.cost

    @cached_property
    def cost(self) -> float:
        """Rough instructions per step."""
        waves = sum(
            TRIG_COST * len(a.slots) / a.resync_interval + _DRAW_COST / a.refill_interval
            for a in self.angles
        )
        draws = sum(f.noisy for f in self.floats) * (
            _QUICK_DRAW_COST if self.quick_noise else _DRAW_COST
        )
        kick = self.target.cost(self.routines["kick"].roots)
        return 1 + self.step_cost + waves + (draws + kick) / (self.kick_interval or 1)
