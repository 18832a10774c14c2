"""The random stream and the integer angles in NumPy: the twins of philox.h, angle.h and waves.h."""

import sys

import numpy as np
from numpy.typing import DTypeLike

from .._base.types import Array
from .._compile.job import Job
from .._compile.model import COORDINATE_ROWS, Model, Trig
from .._expr.evaluate import evaluate

_CACHE_LINE = 64
_ROUNDS = 10
_WORD = 0xFFFFFFFF
_LOW_WORDS, _HIGH_WORDS = (slice(-1), slice(1, None))[:: 1 if sys.byteorder == "little" else -1]
_ONE = 0x3FF << 52  # the bits of 1.0
_QUARTER_TURN = 1 << 62
_SINE_FIT = (
    *(-0.6925067010720717, 3.817365633469135, -15.09450614073429, 42.05868995395094),
    *(-76.70585968962867, 81.60524927557977, -41.341702240398284, 6.283185307179585),
)


def aligned_rows(n_rows: int, length: int, dtype: DTypeLike) -> Array:
    """Empty rows that begin on cache lines, staggered so as not to evict each other."""
    per_line = _CACHE_LINE // np.dtype(dtype).itemsize
    stride = (-(-length // per_line) + 9) * per_line
    raw = np.empty(n_rows * stride + per_line, dtype)
    first = -raw.ctypes.data % _CACHE_LINE // raw.itemsize
    return raw[first : first + n_rows * stride].reshape(n_rows, stride)[:, :length]


def identify(job: Job, first: int, count: int) -> tuple[Array, Array]:
    """Each column's value of the sweep, and its number among that value's trajectories."""
    columns = np.arange(first, first + count)
    if not job.problem.grid.nodes:
        return np.zeros(count, int), columns.astype(np.uint64)
    values, numbers = np.divmod(columns, job.problem.n_trajectories)
    return values, numbers.astype(np.uint64)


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
    """Allocating arrays of this size costs as much as filling them, so it reuses its own: what
    `draw` and `carry` return lasts until the next call."""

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
        """Uniform below `factor`."""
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


def next_quick_noise(state: Array) -> Array:
    """The twin of the function in noise.h. It advances the 32-bit `state` in place."""
    state *= 0x915F77F5
    state += 0x9E3779B9
    return state.view(np.int32).astype(np.float32)


class TrigWriter:
    """Functions of integer angles. It keeps its scratch space, which is slow to allocate."""

    def __init__(self, count: int) -> None:
        self._folded, self._square = aligned_rows(2, count, np.float64)

    def write(self, kind: Trig, angle: Array, out: Array) -> None:
        folded, bits = self._folded, self._folded.view(np.uint64)
        if kind is Trig.HALF_SINE:
            angle = np.right_shift(angle, 1, out=bits)
        if kind in (Trig.SINE, Trig.HALF_SINE):
            angle = np.subtract(angle, _QUARTER_TURN, out=bits)
        np.right_shift(angle, 12, out=bits)
        bits |= _ONE
        if kind is Trig.TURN:
            np.subtract(folded, 1, out=out)
            return
        folded -= 1.5
        np.abs(folded, out=folded)
        folded -= 0.25
        if out.dtype == np.float32:
            np.sin(np.multiply(folded, 2 * np.pi, out=out), out=out)
            return
        # Faster than np.cos, which has no vector form for float64.
        amplitude = 2 if kind is Trig.TWICE_COSINE else 1
        square = np.square(folded, out=self._square)
        np.multiply(square, amplitude * _SINE_FIT[0], out=out)
        for coefficient in _SINE_FIT[1:-1]:
            out += amplitude * coefficient
            out *= square
        out += amplitude * _SINE_FIT[-1]
        out *= folded


def start_state(
    job: Job, model: Model, first: int, count: int, given: Array | None = None
) -> Array:
    """The state at step 0, from drawn starts or from the (count, s) points `given`."""
    solvable = job.problem.system.solvable
    stream = Stream(job.streams, identify(job, first, count)[1])
    random = [stream.block(c, 0) for c in range(model.dimension)]
    if given is not None:
        with np.errstate(all="ignore"):
            placed = dict(enumerate(given.T))
            placed |= {c: rule.turn(placed[c]) for c, rule in solvable.items()}
    else:
        shares = {
            c: (random[c][0] >> 12 | _ONE).view(np.float64) - (1 - 2.0**-53) for c in model.starts
        }
        placed = {c: evaluate([start], [shares[c]])[0] for c, start in model.starts.items()}

    state = np.zeros((model.n_rows, count), np.uint64)
    for c, (drawn, spare) in enumerate(random):
        if c not in solvable:
            state.view(np.float64)[COORDINATE_ROWS + c] = placed[c]
        elif c in placed:  # a turn gives 52 bits; the rest are drawn
            state[COORDINATE_ROWS + c] = (placed[c] + 1).view(np.uint64) << 12 | spare >> 52
        else:
            state[COORDINATE_ROWS + c] = drawn
    return state
