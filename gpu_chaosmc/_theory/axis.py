"""The orthonormal basis along one coordinate.

Mode 0 is the constant. On an even chart mode k is √2 cos kθ. Bernoulli's chart needs sines too:
there, mode 2k − 1 is √2 cos kθ and mode 2k is √2 sin kθ.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.types import Array, Value
from ..maps._solvable import SolvableMap


@dataclass(frozen=True)
class Axis:
    rule: SolvableMap

    def turns(self, n: int) -> Array:
        """n midpoints, which avoid the edges. Half a turn covers an even chart."""
        return (np.arange(n) + 0.5) / (2 * n if self.rule._even else n)

    def transform(self, values: Array, axis: int) -> Array:
        """Coefficients from the values at `turns`."""
        from scipy import fft

        n = values.shape[axis]
        if self.rule._even:
            return fft.dct(values, norm="ortho", axis=axis) / math.sqrt(n)
        waves = np.moveaxis(fft.rfft(values, axis=axis), axis, -1)
        waves *= np.exp(-1j * np.pi * np.arange(waves.shape[-1]) / n) * (math.sqrt(2) / n)
        modes = np.ascontiguousarray(waves.conj()).view(float)[..., 1:]
        modes[..., 0] = waves[..., 0].real / math.sqrt(2)
        if n % 2 == 0:  # the highest frequency shows only as a sine, with twice the energy
            modes[..., -1] /= math.sqrt(2)
        return np.moveaxis(modes, -1, axis)

    def frequency(self, modes: Value) -> Value:
        return modes if self.rule._even else (modes + 1) // 2

    def cosine_mode(self, frequency: int) -> int:
        return frequency if self.rule._even else 2 * frequency - 1

    def shifted(self, modes: Array, lag: int) -> tuple[Array, Array]:
        """Positions (i, j) in the ascending `modes`, where `lag` steps turn mode i into mode j."""
        highest = int(self.frequency(modes[-1]))
        factor = min(self.rule.p**lag, highest + 1)
        sources = modes[: np.searchsorted(modes, self.highest_mode(highest // factor), "right")]
        images = self.highest_mode(self.frequency(sources) * factor)
        if not self.rule._even:
            images -= sources % 2
        found = np.minimum(np.searchsorted(modes, images), len(modes) - 1)
        present = modes[found] == images
        return np.flatnonzero(present), found[present]

    def highest_mode(self, frequency: Value) -> Value:
        return frequency if self.rule._even else 2 * frequency

    def at_turn(self, n_modes: int, turn: float) -> Array:
        """The first modes' values at one angle."""
        modes = np.arange(n_modes)
        angles = 2 * np.pi * (self.frequency(modes) * turn % 1)
        if not self.rule._even:
            angles[2::2] -= np.pi / 2
        return np.cos(angles) * np.where(modes > 0, math.sqrt(2), 1)

    def wave(self, mode: int, x: Value) -> Value:
        """A mode other than 0 as a function of the point, without its factor √2."""
        k = self.frequency(mode)
        if self.rule._even or mode % 2:
            return self.rule.basis(k)(x)
        return np.sin(2 * np.pi * k * x)  # only Bernoulli's chart has sines, and there x = t
