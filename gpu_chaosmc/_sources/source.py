"""A source of points: what gives each solvable coordinate its next angle.

A run is a source, a function of its points, and a statistic. An angle is a 64-bit integer, in which
2⁶⁴ is a full turn, and the map's chart turns it into a point. So every source has the map's
density. The time loop asks the source once in each refill interval, and steps the map in between.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

from .._base import limits
from .._base.types import Array
from ..maps._rule import Rule, SolvableRule
from .philox import Stream

# Given a number of steps, the next angles of a batch, as (steps, coordinates, trajectories).
Tabulator = Callable[[int], Array]


class Source(ABC):
    name: ClassVar[str]  # as `sampler=` takes it and files store it
    label: ClassVar[str]  # for titles
    header: ClassVar[str]  # in kernels/sources
    most_steps: ClassVar[int] = limits.STEPS
    checkpoint_ratio: ClassVar[float] = 10 ** (1 / 5)  # of successive default checkpoints
    largest_batch: ClassVar[int] = limits.TRAJECTORIES
    is_tabulated: ClassVar[bool] = False  # Python works out the angles, with `tabulator`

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

    @abstractmethod
    def correlations(self, along_orbits: Array) -> Array | None:
        """C(0), C(1), … between its points, given those of the map. None if they are not known."""

    def tabulator(
        self, rules: Sequence[SolvableRule], key: int, trajectories: Array, begin: int
    ) -> Tabulator:
        """For these trajectory numbers, from step `begin` on. `key` comes from the seed."""
        raise NotImplementedError

    # The hooks of kernels/sources/hooks.h, in NumPy. Each may change `angle` in place.

    def begin_interval(self, angle: Array, table: Array, row: tuple[int, int]) -> None:
        """`table[row]` is this step's and coordinate's part of the tabulator's answer."""
        return

    def end_interval(
        self, angle: Array, stream: Stream, coordinate: int, index: int, factor: int
    ) -> None:
        """Interval number `index` has ended, in which the map multiplied by `factor`."""
        return
