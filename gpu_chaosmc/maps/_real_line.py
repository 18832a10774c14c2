import math
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.types import Value
from .._expr.polynomials import chebyshev, sine_ratio
from .._expr.symbol import apply
from ._solvable import Phase, SolvableMap, largest_point


@dataclass(frozen=True)
class RealLine(SolvableMap):
    """The maps of y = |tan θ|^(1/α) sgn cos θ on the real line; the dual has cot for tan.

    Both have the density α |y|^(α − 1) / (π (1 + |y|^(2α))), which is Cauchy's for α = 1.

    Examples
    --------
    >>> round(float(RealLine(2)(0.5)), 6)
    1.333333
    """

    alpha: float = 1.0
    dual: bool = False

    domain = (-math.inf, math.inf)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "alpha", checks.number("alpha", self.alpha))
        if self.alpha <= 0:
            raise ValueError(f"alpha must be positive, got {self.alpha}")
        if self.dual not in (False, True):
            raise TypeError(f"dual must be True or False, got {self.dual!r}")
        object.__setattr__(self, "dual", bool(self.dual))

    def _cosine_and_sine(self, y: Value) -> tuple[Value, Value]:
        ratio = abs(y) ** self.alpha
        # Written so that an infinite or zero ratio gives no NaN.
        near, far = 1 / np.sqrt(1 + ratio * ratio), 1 / np.sqrt(1 + 1 / (ratio * ratio))
        cosine, sine = (far, near) if self.dual else (near, far)
        return np.where(y < 0, -1, 1) * cosine, sine

    def _chart(self, cosine: Value, sine: Value) -> Value:
        ratio = cosine / abs(sine) if self.dual else abs(sine) / cosine
        if self.alpha == 1:
            return ratio
        return np.where(cosine < 0, -1, 1) * abs(ratio) ** (1 / self.alpha)

    def _step(self, y: Value) -> Value:
        cosine, sine = self._cosine_and_sine(y)
        return self._chart(chebyshev(self.p, cosine), sine * sine_ratio(self.p, 2 * cosine))

    def _point(self, phase: Phase) -> Value:
        return self._chart(phase.cosine, phase.sine)

    def _weight(self, y: Value) -> Value:
        if self.alpha == 1:
            return np.pi * (1 + y * y)
        return np.pi / self.alpha * (abs(y) ** (1 - self.alpha) + abs(y) ** (1 + self.alpha))

    def _cosine(self, y: Value) -> Value:
        return self._cosine_and_sine(y)[0]

    def _half_angle(self, y: Value) -> tuple[Value, Value]:
        cosine, sine = self._cosine_and_sine(y)
        large = (1 + abs(cosine)) / 2
        small = sine * sine / (4 * large)
        return np.where(cosine < 0, large, small), np.where(cosine < 0, small, large)

    def _inside(self, y: Value, dtype: str) -> Value:
        """Keep |y| where y² and 1/y² are finite. Zero is an edge too: the weight fails there."""
        largest = largest_point(dtype)
        size = apply("clamp", abs(y), 1 / largest, largest)
        return np.where(y < 0, -size, size)
