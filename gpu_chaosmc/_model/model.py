"""One step of a system as graphs over numbered slots, and the rhythm of the time loop."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

from .._graph.node import Node, literal, ordered
from .._graph.ops import OPS

LOST_ROW, COORDINATE_ROWS = 0, 1  # of the state, as in trajectory.h

_LEG_GROWTH = 2**16  # how far rounding may grow between anchors
_SHORTEST_FLUSH = {"float64": 48, "float32": 24}
_MOST_UNROLLED_STEPS, _MOST_UNROLLED_INSTRUCTIONS = 64, 4500
_WAVE_COST, _DRAW_COST, _OPAQUE_COST = 16, 40, 200


class Wave(IntEnum):
    COSINE = 0
    TWICE_COSINE = 1
    SINE = 2
    HALF_SINE = 3
    TURN = 4


def leg_length(p: int) -> int:
    """The most steps that stretch by no more than 2^16. A block of the stream is two of these."""
    return max(k for k in range(1, 17) if p**k <= _LEG_GROWTH)


def instructions(roots: list[Node]) -> int:
    """Roughly how many it takes to compute them all."""
    nodes = ordered(roots)
    opaque = sum(node.op == "opaque" for node in nodes)
    return _OPAQUE_COST * opaque + sum(OPS[node.op].cost for node in nodes if node.op in OPS)


@dataclass(frozen=True)
class Angle:
    """A coordinate of a solvable map; see angle.h."""

    coordinate: int
    order: int
    leg: int
    block: int
    slots: dict[Wave, int]


def anchor_rate(angles: list[Angle]) -> float:
    """The share of the steps, at most, at which some iterated wave is anchored."""
    return sum(1 / leg for leg in {angle.leg for angle in angles} - {1})


@dataclass(frozen=True)
class Free:
    """A coordinate of a custom map."""

    coordinate: int
    slot: int
    noisy: bool


@dataclass(frozen=True, eq=False)
class Model:
    """Variables number the slots. Those from `n_slots` on are the noise, or a tangent vector."""

    dtype: str
    angles: list[Angle]
    frees: list[Free]
    first_sum: int  # the partial sums are the last slots
    n_sums: int
    sum_factor: float  # what the partial sums must be multiplied by
    step: dict[int, Node]  # the next value of each slot that changes
    starts: dict[int, Node]  # turns or points, from one uniform variable per coordinate
    # What the first partial sum lacks; see reindex.py.
    boundary: Node = field(default_factory=lambda: literal(0))
    independent: bool = False  # draw each point afresh
    relative_accuracy: bool = False
    kick_interval: int = 0
    kick: dict[int, Node] = field(default_factory=dict)
    escaped: Node = field(default_factory=lambda: literal(0))  # 0 or NaN
    frozen: Node = field(default_factory=lambda: literal(0))  # 0 or 1
    recorded: list[Node] = field(default_factory=list)
    tangent: list[Node] = field(default_factory=list)

    @property
    def dimension(self) -> int:
        return len(self.angles) + len(self.frees)

    @property
    def n_slots(self) -> int:
        return self.first_sum + self.n_sums

    @property
    def sum_rows(self) -> int:
        return COORDINATE_ROWS + self.dimension

    @property
    def frame_rows(self) -> int:
        return self.sum_rows + 2 * self.n_sums

    @property
    def n_rows(self) -> int:
        return self.frame_rows + len(self.tangent) ** 2

    @property
    def images(self) -> list[Node]:
        """The maps' part of the step. A custom orbit follows its rounding, bit by bit."""
        return [node for slot, node in self.step.items() if slot < self.first_sum]

    @property
    def uniform_starts(self) -> bool:
        return any(angle.coordinate in self.starts for angle in self.angles)

    @property
    def kick_width(self) -> int:
        return 16 if self.kick_interval > 1 else 32

    @cached_property
    def flush_interval(self) -> int:
        longest = max([angle.block for angle in self.angles], default=32)
        return longest * math.ceil(_SHORTEST_FLUSH[self.dtype] / longest)

    @cached_property
    def period(self) -> int:
        """Launches begin on multiples of this many steps."""
        blocks = [angle.block for angle in self.angles]
        return math.lcm(self.flush_interval, self.kick_interval or 1, *blocks)

    @property
    def unrolls_on_device(self) -> bool:
        """Whether a whole period is quick to compile, and fits a GPU's instruction cache."""
        return (
            self.period * math.ceil(self.dimension / 2) <= _MOST_UNROLLED_STEPS
            and self.period * self.cost <= _MOST_UNROLLED_INSTRUCTIONS
            and not (self.recorded or self.tangent)
        )

    @cached_property
    def cost(self) -> float:
        """Rough instructions per step."""
        waves = sum(_WAVE_COST * len(a.slots) / a.leg + _DRAW_COST / a.block for a in self.angles)
        kicks = len(self.kick) * _DRAW_COST / (self.kick_interval or 1)
        n = len(self.tangent)
        frame = n * (instructions(self.tangent) + n * n + OPS["log"].cost)
        boundary = 2 * instructions([self.boundary]) * anchor_rate(self.angles)
        step = instructions([*self.step.values(), *self.recorded])
        return 1 + step + waves + boundary + kicks + frame
