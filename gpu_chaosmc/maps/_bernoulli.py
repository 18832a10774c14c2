from dataclasses import dataclass

import numpy as np

from .._base.types import Value
from ._solvable import Phase, SolvableMap


@dataclass(frozen=True)
class Bernoulli(SolvableMap):
    """x → p·x mod 1 on [0, 1), with density 1.

    Examples
    --------
    >>> float(Bernoulli(3)(0.5))
    0.5
    """

    domain = (0.0, 1.0)
    _is_even = False
    _uniform = True

    def _step(self, x: Value) -> Value:
        return self.p * x % 1

    def _point(self, phase: Phase) -> Value:
        return phase.turn

    def _weight(self, x: Value) -> Value:
        return np.ones_like(x)

    def _cosine(self, x: Value) -> Value:
        return np.cos(2 * np.pi * x)

    def _turn(self, x: Value) -> Value:
        return x
