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

    size: int  # a prime n, such that the segments share n − 1 points equally
    vector: tuple[int, ...]
    segment_bits: int = 0  # log₂ of the segments of one shift

    def table(self, rules: Sequence[SolvableRule]) -> Array:
        increments = (((z << 65) // self.size + 1) >> 1 for z in self.vector)
        return np.array([self.segment_bits, *increments], np.uint64)

    def begin(self, angles: Array, launch: Launch) -> Refill:
        (shifts, first_points), increments = launch.segments(), launch.table[1:]
        for c, increment in enumerate(increments):
            angles[c] = shifts.block(c, 0)[0] + (first_points + 1) * increment

        def refill(angle: Array, stream: Stream, coordinate: int, index: int, factor: int) -> None:
            angle += increments[coordinate]

        return refill
