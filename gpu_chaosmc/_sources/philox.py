"""Random bits in NumPy: kernels/common/philox.h and noise.h, bit for bit."""

import sys

import numpy as np

from .._base.arrays import aligned_rows
from .._base.types import Array

_ROUNDS = 10
_ONE = 0x3FF << 52  # of 1.0
_WORD = 0xFFFFFFFF
_LOW_WORDS, _HIGH_WORDS = (slice(-1), slice(1, None))[:: 1 if sys.byteorder == "little" else -1]


def philox(key: int, trajectories: Array, position: int, out: Array, scratch: Array) -> None:
    """Philox4x32-10, into the two rows of `out`. It needs four rows of scratch space."""
    a, b, c, d = scratch
    np.bitwise_and(trajectories, _WORD, out=a)
    np.right_shift(trajectories, 32, out=b)
    c[:], d[:] = position & _WORD, position >> 32
    for i in range(_ROUNDS):
        a *= 0xD2511F53
        c *= 0xCD9E8D57
        round_keys = key + i * 0x9E3779B9, (key >> 32) + i * 0xBB67AE85
        for product, word, round_key, half in zip((c, a), (b, d), round_keys, out, strict=True):
            word ^= round_key & _WORD
            if i < _ROUNDS - 1:
                # Views that are one word apart spare a pass for the shift.
                low = word.view(np.uint32)[_LOW_WORDS]
                low ^= product.view(np.uint32)[_HIGH_WORDS]
                word &= _WORD
            else:
                word <<= 32
                np.bitwise_xor(product, word, out=half)
        a, b, c, d = b, c, d, a


class Stream:
    """The random bits of a batch of trajectories.

    Allocating arrays of this size costs as much as filling them, so it reuses its own: what `draw`
    and `carry` return lasts only until the next call.
    """

    def __init__(self, streams: Array, trajectories: Array) -> None:
        self._streams, self._trajectories, dimension = streams.tolist(), trajectories, len(streams)
        rows = aligned_rows(4 + 2 * dimension, len(trajectories), np.uint64)
        self._scratch, self._blocks = rows[:4], np.split(rows[4:], dimension)
        self._held = [-1] * dimension

    def block(self, coordinate: int, index: int) -> Array:
        words = self._blocks[coordinate]
        if self._held[coordinate] != index:
            self._held[coordinate] = index
            key, first_position = self._streams[coordinate]
            philox(key, self._trajectories, first_position | index, words, self._scratch)
        return words

    def draw(self, coordinate: int, index: int, width: int) -> Array:
        """A coordinate's draw number `index`, of `width` bits, in the leading bits."""
        block, offset = divmod(index * width, 128)
        word = self.block(coordinate, 1 + block)[offset // 64]
        return np.left_shift(word, offset % 64, out=self._scratch[0]) if offset % 64 else word

    def carry(self, coordinate: int, index: int, factor: int) -> Array:
        """A whole number uniform below `factor`, as `carry` in kernels/sources/orbit.h gives."""
        high, low = self._scratch[:2]
        if factor.bit_count() == 1:
            draw = self.draw(coordinate, index, 32)
            return np.right_shift(draw, 65 - factor.bit_length(), out=high)
        draw = self.draw(coordinate, index, 64)
        np.bitwise_and(draw, _WORD, out=low)
        low *= factor
        low >>= 32
        np.right_shift(draw, 32, out=high)
        high *= factor
        high += low
        high >>= 32
        return high

    def noise(self, coordinate: int, index: int, width: int) -> Array:
        """Uniform in (−1, 1)."""
        return ((self.draw(coordinate, index, width) >> 64 - width) + 0.5) * 2.0 ** (1 - width) - 1


def unit_interval(random: Array) -> Array:
    """Uniform in (0, 1), from the leading 52 of 64 random bits."""
    return (random >> 12 | _ONE).view(np.float64) - (1 - 2.0**-53)


def next_quick_noise(state: Array) -> Array:
    """As in kernels/common/noise.h. It advances the 32-bit `state` in place."""
    state *= 0x915F77F5
    state += 0x9E3779B9
    return state.view(np.int32).astype(np.float32)
