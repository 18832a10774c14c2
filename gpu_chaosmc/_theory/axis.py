"""The orthonormal basis along one coordinate.

Mode 0 is the constant. On an even chart mode k is √2 cos kθ. Any other, such as Bernoulli's, needs
sines too: there, mode 2k − 1 is √2 cos kθ and mode 2k is √2 sin kθ.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.types import Array, Value
from ..maps._rule import SolvableRule


@dataclass(frozen=True)
class Axis:
    rule: SolvableRule

    def turns(self, n: int) -> Array:
        """The midpoints of n equal cells, which avoid the edges. Half a turn covers
        an even chart."""
        return (np.arange(n) + 0.5) / (2 * n if self.rule.is_even else n)

    def transform(self, values: Array, axis: int) -> Array:
        """Coefficients from the values at `turns`."""
        from scipy import fft

        n = values.shape[axis]
        if self.rule.is_even:
            return fft.dct(values, norm="ortho", axis=axis) / math.sqrt(n)
        waves = np.moveaxis(fft.rfft(values, axis=axis), axis, -1)
        waves *= np.exp(-1j * np.pi * np.arange(waves.shape[-1]) / n) * (math.sqrt(2) / n)
        modes = np.ascontiguousarray(waves.conj()).view(float)[..., 1:]
        modes[..., 0] = waves[..., 0].real / math.sqrt(2)
        if n % 2 == 0:  # the highest frequency shows only as a sine, with twice the energy
            modes[..., -1] /= math.sqrt(2)
        return np.moveaxis(modes, -1, axis)

    def frequency(self, modes: Value) -> Value:
        return modes if self.rule.is_even else (modes + 1) // 2

    def with_frequency(self, modes: Value, frequency: Value) -> Value:
        """The modes of this frequency that are cosines or sines as `modes` are."""
        return frequency if self.rule.is_even else 2 * frequency - modes % 2

    def cosine_mode(self, frequency: int) -> int:
        return frequency if self.rule.is_even else 2 * frequency - 1

    def shifted(self, modes: Array, lag: int) -> tuple[Array, Array]:
        """Positions (i, j) in the ascending `modes`, where `lag` steps turn mode i into mode j."""
        highest = int(self.frequency(modes[-1]))
        factor = min(self.rule.p**lag, highest + 1)
        sources = modes[: np.searchsorted(modes, self.highest_mode(highest // factor), "right")]
        images = self.with_frequency(sources, self.frequency(sources) * factor)
        if modes[-1] == len(modes) - 1:  # none is missing
            present = np.flatnonzero(images < len(modes))
            return present, images[present]
        found = np.minimum(np.searchsorted(modes, images), len(modes) - 1)
        present = modes[found] == images
        return np.flatnonzero(present), found[present]

    def highest_mode(self, frequency: Value) -> Value:
        return frequency if self.rule.is_even else 2 * frequency

    def at_turn(self, n_modes: int, turn: float) -> Array:
        """The first modes' values at one angle."""
        # From two short tables, since millions of cosines would take longer than the transform.
        fine = np.arange(math.isqrt(n_modes) + 1)
        coarse, within = (np.exp(2j * np.pi * (k * turn % 1)) for k in (fine * len(fine), fine))
        waves = np.outer(math.sqrt(2) * coarse, within).ravel()
        values = (waves.real if self.rule.is_even else waves.view(float)[1:])[:n_modes]
        values[0] = 1
        return values

    def wave(self, mode: int, x: Value) -> Value:
        """A mode other than 0 as a function of the point, without its factor √2."""
        k = self.frequency(mode)
        if self.rule.is_even or mode % 2:
            return self.rule.basis(k)(x)
        return np.sin(2 * np.pi * k * self.rule.turn(x))
