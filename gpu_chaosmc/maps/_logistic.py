from dataclasses import dataclass

import numpy as np

from .._base.types import Value
from .._expr.polynomials import sine_ratio
from ._solvable import Phase, SolvableMap


def multiplied_haversine(p: int, haversine: Value) -> Value:
    """sin²(pθ/2) from sin²(θ/2), with full relative accuracy near 0."""
    z = 2 - 4 * haversine
    if p % 2:
        return haversine * (sine_ratio(p // 2 + 1, z) + sine_ratio(p // 2, z)) ** 2
    return 4 * haversine * (1 - haversine) * sine_ratio(p // 2, z) ** 2


@dataclass(frozen=True)
class Logistic(SolvableMap):
    """sin²(πt) → sin²(pπt) on [0, 1], with density 1 / (π √(x (1 − x))).

    Order 2 is the Ulam–von Neumann map 4x(1 − x), 3 the cubic map x(3 − 4x)², 5 the quintic.

    Examples
    --------
    >>> float(Logistic()(0.25))
    0.75
    """

    p: int = 2

    domain = (0.0, 1.0)

    def _step(self, x: Value) -> Value:
        return multiplied_haversine(self.p, x)

    def _point(self, phase: Phase) -> Value:
        return phase.haversine

    def _weight(self, x: Value) -> Value:
        return np.pi * np.sqrt(x * (1 - x))

    def _weight_at(self, phase: Phase) -> Value:
        return np.pi / 2 * abs(phase.sine)

    def _cosine(self, x: Value) -> Value:
        return 1 - 2 * x

    def _half_angle(self, x: Value) -> tuple[Value, Value]:
        return x, 1 - x
