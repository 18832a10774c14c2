from dataclasses import dataclass

import numpy as np

from .._base.types import Value
from ._solvable import Phase, SolvableMap


@dataclass(frozen=True)
class Tent(SolvableMap):
    """The p-fold tent map on [0, 1]: the uniform chart of `integrate`.

    Unlike Bernoulli's chart it has no jump at the ends, so series in it converge faster.
    """

    domain = (0.0, 1.0)
    _uniform = True

    def _step(self, x: Value) -> Value:
        return 1 - abs(1 - self.p * x % 2)

    def _point(self, phase: Phase) -> Value:
        return 1 - abs(1 - 2 * phase.turn)

    def _weight(self, x: Value) -> Value:
        return np.ones_like(x)

    def _cosine(self, x: Value) -> Value:
        return np.cos(np.pi * x)

    def _turn(self, x: Value) -> Value:
        return x / 2
