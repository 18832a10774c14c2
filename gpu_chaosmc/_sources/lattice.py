"""Randomly shifted lattice rules. kernels/sources/lattice.h has the mathematics.

Only `integrate` uses them, since a part of a rule covers only a strip of the cube.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from ..maps._rule import SolvableRule
from .philox import Stream
from .source import Launch, Refill, Source


@dataclass(frozen=True)
class Lattice(Source):
    name = label = "lattice"
    header = "lattice.h"

    size: int  # a prime
    vector: tuple[int, ...]
    segment_bits: int = 0  # log₂ of the segments of one shift

    def table(self, rules: Sequence[SolvableRule]) -> Array:
        increments = (((z << 65) // self.size + 1) >> 1 for z in self.vector)
        return np.array([self.segment_bits, *increments], np.uint64)

    def angles(self, words: Array, first: int = 1) -> Array:
        """(coordinates, shifts, points), from point number `first` to number n, which is point 0.

        `words` is (2, coordinates, shifts): the two halves of a block of random bits.
        """
        moved = np.outer(self.table(())[1:], np.arange(first, self.size + 1, dtype=np.uint64))
        return words[0, :, :, None] + moved[:, None]

    def begin(self, angles: Array, launch: Launch) -> Refill:
        (shifts, first_points), increments = launch.segments(), launch.table[1:]
        for c, increment in enumerate(increments):
            angles[c] = shifts.block(c, 0)[0] + (first_points + 1) * increment

        def refill(angle: Array, stream: Stream, coordinate: int, index: int, factor: int) -> None:
            angle += increments[coordinate]

        return refill
