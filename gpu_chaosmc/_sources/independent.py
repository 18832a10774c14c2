"""Independent draws from the maps' invariant density: ordinary Monte Carlo."""

from .._base.types import Array
from .philox import Stream
from .source import Launch, Refill, Source


class Independent(Source):
    name, label, header = "iid", "iid", "independent.h"

    def correlations(self, along_orbits: Array) -> Array:
        return along_orbits[:1]

    def begin(self, angles: Array, launch: Launch) -> Refill:
        def refill(angle: Array, stream: Stream, coordinate: int, index: int, factor: int) -> None:
            angle[:] = stream.draw(coordinate, index, 64)

        return refill
