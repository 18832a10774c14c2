from dataclasses import dataclass

import numpy as np

from .._base.types import Value
from .._expr.polynomials import chebyshev
from ._solvable import Phase, SolvableMap


@dataclass(frozen=True)
class Chebyshev(SolvableMap):
    """x → T_p(x) on [−1, 1], with x = cos θ and density 1 / (π √(1 − x²)).

    Examples
    --------
    >>> float(Chebyshev(2)(0.5))
    -0.5
    """

    domain = (-1.0, 1.0)

    def _step(self, x: Value) -> Value:
        return chebyshev(self.p, x)

    def _point(self, phase: Phase) -> Value:
        return phase.cosine

    def _weight(self, x: Value) -> Value:
        return np.pi * np.sqrt((1 - x) * (1 + x))

    def _weight_at(self, phase: Phase) -> Value:
        return np.pi * abs(phase.sine)

    def _cosine(self, x: Value) -> Value:
        return x
