"""Scrambled Sobol points. kernels/sources/sobol.h has the mathematics."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from .._base import limits
from .._base.types import Array
from ..maps._rule import SolvableRule
from .philox import Stream
from .source import Launch, Refill, Source

_DIRECTIONS = 32


@dataclass(frozen=True)
class Sobol(Source):
    name, label, header = "sobol", "Sobol", "sobol.h"
    most_steps = limits.SOBOL_STEPS
    checkpoint_ratio = 2  # the points are balanced only at powers of two

    size: int = most_steps  # a power of two
    order: tuple[int, ...] = ()  # which of the sequence's coordinates each one gets; else its own
    segment_bits: int = 0  # log₂ of the segments of one scrambling

    def table(self, rules: Sequence[SolvableRule]) -> Array:
        # Half a turn covers an even chart once, which keeps the points' low discrepancy.
        rows = (
            (*directions(i), rule.is_even)
            for i, rule in zip(self.order or range(len(rules)), rules, strict=True)
        )
        return np.array([self.segment_bits, *(word for row in rows for word in row)], np.uint64)

    def angles(self, words: Array) -> Array:
        """(coordinates, scramblings, points): all the points at once, in another order.

        `words` is (2, coordinates, scramblings): the two halves of a block of random bits.
        """
        places = np.arange(self.size.bit_length() - 1, dtype=np.uint64)
        numbers = np.array([directions(i) for i in self.order], np.uint64)
        columns, angles = (words[1, :, :, None] | 1 << 63) >> places, words[0, :, :, None]
        for bit in range(len(places)):
            digits = numbers[:, bit, None, None] >> places & 1
            step = np.bitwise_xor.reduce(columns * digits, axis=-1, keepdims=True)
            angles = np.concatenate([angles, angles ^ step], axis=-1)
        return angles

    def begin(self, angles: Array, launch: Launch) -> Refill:
        scramblings, first_points = launch.segments()
        rows = launch.table[1:].reshape(len(angles), -1).tolist()
        gray, first_columns = first_points ^ first_points >> 1, np.empty_like(angles)
        for c, (*numbers, halving) in enumerate(rows):
            shift, column = scramblings.block(c, 0)
            angles[c], first_columns[c] = shift >> halving, (column | 1 << 63) >> halving
            for bit in range(int(gray.max()).bit_length()):
                angles[c] ^= scrambled(numbers[bit], first_columns[c]) * (gray >> bit & 1)

        def refill(angle: Array, stream: Stream, coordinate: int, index: int, factor: int) -> None:
            bit = (~index & index + 1).bit_length() - 1
            angle ^= scrambled(rows[coordinate][bit], first_columns[coordinate])

        return refill


def scrambled(direction: int, first_column: Array) -> Array:
    """A direction number times the matrices with these first columns."""
    last = direction.bit_length() - 1
    total = first_column >> last
    for digit in range(last):
        if direction >> digit & 1:
            total ^= first_column >> digit
    return total


@cache
def _rows() -> list[str]:
    text = Path(__file__).with_name("sobol_directions.txt").read_text(encoding="ascii")
    return [row for row in text.splitlines() if not row.startswith("#")]


@cache
def directions(coordinate: int) -> tuple[int, ...]:
    """Its direction numbers, each with the leading binary digit in bit 0."""
    if coordinate == 0:
        return tuple(1 << k for k in range(_DIRECTIONS))
    polynomial, *numbers = map(int, _rows()[coordinate - 1].split())
    degree = len(numbers)
    while len(numbers) < _DIRECTIONS:
        following = numbers[-degree]
        for lag in range(1, degree + 1):
            following ^= (polynomial >> degree - lag & 1) * numbers[-lag] << lag
        numbers.append(following)
    return tuple(int(f"{number:0{k}b}"[::-1], 2) for k, number in enumerate(numbers, 1))
