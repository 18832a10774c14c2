"""The cosine and sine of integer angles: kernels/common/trig.h in NumPy."""

import numpy as np

from ..._base.arrays import aligned_rows
from ..._base.types import Array
from ..._compile.variables import Trig

_ONE = 0x3FF << 52  # the bits of 1.0
_QUARTER_TURN = 1 << 62
_SINE_FIT = (
    *(-0.6925067010720717, 3.817365633469135, -15.09450614073429, 42.05868995395094),
    *(-76.70585968962867, 81.60524927557977, -41.341702240398284, 6.283185307179585),
)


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
