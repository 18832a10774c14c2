"""The maps' own orbits. kernels/sources/orbit.h explains why those of solvable maps are exact."""

from collections.abc import Sequence

from .._base.types import Array
from ..maps._rule import Rule
from .philox import Stream
from .source import Launch, Refill, Source

_MOST_ERROR_GROWTH = 2**16  # in half an interval, after which points are resynced with the angle


class Orbit(Source):
    name, label, header = "chaos", "", "orbit.h"

    def check(self, rules: Sequence[Rule], initial: str | Array, burn_in: int) -> None:
        """Any map, start and burn-in will do."""

    def refill_interval(self, p: int) -> int:
        """It shifts at most 32 of the angle's 64 bits out."""
        return 2 * max(k for k in range(1, 17) if p**k <= _MOST_ERROR_GROWTH)

    def correlations(self, along_orbits: Array) -> Array:
        return along_orbits

    def begin(self, angles: Array, launch: Launch) -> Refill:
        def refill(angle: Array, stream: Stream, coordinate: int, index: int, factor: int) -> None:
            angle *= factor
            angle += stream.carry(coordinate, index, factor)

        return refill
