"""A source of points: what gives each solvable coordinate its next angle.

A run is a source, a function of its points, and a statistic. An angle is a 64-bit integer, in which
2⁶⁴ is a full turn, and the map's chart turns it into a point. So every source has the map's
density. The time loop asks the source once in each refill interval, and steps the map in between.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from .._base import limits
from .._base.types import Array
from ..maps._rule import Rule, SolvableRule
from .philox import Stream

# Moves a coordinate's angles on in place. It is given them, the batch's random bits, the
# coordinate, the number of the interval that has ended, and what the map has multiplied by in it.
Refill = Callable[[Array, Stream, int, int, int], None]


class Launch(NamedTuple):
    """What a source is told when a launch begins."""

    table: Array
    streams: Array  # Philox's key and first position, for each coordinate
    numbers: Array  # of the trajectories
    begin: int
    total: int  # steps in the whole run

    def segments(self) -> tuple[Stream, Array]:
        """`Segment` of hooks.h: the random bits of each trajectory's randomisation, and its first
        point."""
        randomisations, segments = np.divmod(self.numbers, 1 << self.table[0])
        return Stream(self.streams, randomisations), segments * self.total + self.begin


class Source(ABC):
    name: ClassVar[str]  # as `sampler=` takes it and files store it
    label: ClassVar[str]  # for titles
    header: ClassVar[str]  # in kernels/sources
    most_steps: ClassVar[int] = limits.STEPS
    checkpoint_ratio: ClassVar[float] = 10 ** (1 / 5)  # of successive default checkpoints

    def check(self, rules: Sequence[Rule], initial: str | Array, burn_in: int) -> None:
        """Refuse what only orbits can do."""
        if not all(isinstance(rule, SolvableRule) for rule in rules):
            raise ValueError(f"sampler={self.name!r} draws from a chart, so it needs solvable maps")
        if burn_in or not (isinstance(initial, str) and initial == "invariant"):
            raise ValueError(
                f"sampler={self.name!r} follows no orbit, so it takes no initial or burn_in"
            )

    def refill_interval(self, p: int) -> int:
        """In steps, for a map of order p."""
        return 1

    def correlations(self, along_orbits: Array) -> Array | None:
        """C(0), C(1), … between its points, given those of the map. None if they are not known."""
        return None

    def table(self, rules: Sequence[SolvableRule]) -> Array:
        """The 64-bit words that its kernel reads."""
        return np.zeros(1, np.uint64)

    @abstractmethod
    def begin(self, angles: Array, launch: Launch) -> Refill:
        """The hooks of kernels/sources/hooks.h in NumPy. This is `begin`, which may set the
        (coordinates, trajectories) `angles`, and it gives `end_interval`."""
