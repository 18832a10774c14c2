from dataclasses import dataclass

import numpy as np

from .._base.types import Value
from .._expr.symbol import apply
from ._solvable import Phase, SolvableMap


@dataclass(frozen=True)
class Tent(SolvableMap):
    """The tent map with p straight pieces on [0, 1], with density 1.

    Its chart has no jump, as Bernoulli's has, so it is the better base for `Conjugate`.

    Examples
    --------
    >>> float(Tent(2)(0.75))
    0.5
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

    def _inside(self, x: Value, dtype: str) -> Value:
        """The chart is as coarse near 0 as near 1, so a 0 stands for half of its spacing."""
        gap = float(np.finfo(dtype).eps) / 2
        return apply("clamp", x, gap, 1 - gap)
