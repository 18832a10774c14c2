"""The box, and the change of variables that turns it into the unit cube."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import limits
from .._base.boxes import Box, is_bounded, open_interval
from .._base.types import Value
from .._expr.node import Node, substitute
from .._expr.symbol import Symbol, apply, as_node, symbols

FINEST_SHARE = 2.0**-53  # of the unit interval, near 1 and on infinite sides


def check_box(a: Any, b: Any) -> tuple[Box, int]:
    """The sides in ascending order, and the sign that reversing some of them gives."""
    try:
        given = [np.atleast_1d(ends) for ends in (a, b)]
        if any(ends.dtype.kind not in "fiu" for ends in given):
            raise ValueError
        lower, upper = np.broadcast_arrays(*(ends.astype(float) for ends in given))
    except ValueError:
        raise ValueError("a and b must be real numbers, or equally long lists of them") from None
    if lower.ndim != 1 or not 1 <= len(lower) <= limits.DIMENSION:
        raise ValueError(
            f"a and b must list 1 to {limits.DIMENSION} limits, got shape {lower.shape}"
        )
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise ValueError("a and b must not be NaN")
    pairs = list(zip(lower.tolist(), upper.tolist(), strict=True))
    sign = math.prod((low < high) - (high < low) for low, high in pairs)
    return [(min(pair), max(pair)) for pair in pairs], sign


@dataclass(frozen=True)
class Side:
    low: float
    high: float

    @property
    def ends(self) -> tuple[float, float]:
        """Where t = 0 and t = 1 go. Floats are densest near 0, so those two zeros are paired."""
        return (self.low, self.high) if abs(self.low) <= abs(self.high) else (self.high, self.low)

    def from_unit(self, t: Value) -> tuple[Value, Value]:
        """The point x, strictly inside, and |dx/dt|."""
        near, far = self.ends
        if math.isfinite(far):
            x, stretch = near + (far - near) * t, abs(far - near)
        else:
            t = apply("clamp", t, 0 if math.isfinite(near) else FINEST_SHARE, 1 - FINEST_SHARE)
            if not math.isfinite(near):
                return (1 / (1 - t) - 1 / t) / 2, (1 / (1 - t) ** 2 + 1 / t**2) / 2
            x, stretch = near + math.copysign(1, far) * t / (1 - t), 1 / (1 - t) ** 2
        return apply("clamp", x, *open_interval(self.low, self.high, "float64")), stretch

    def resolution(self, end: int) -> float:
        """How close to t = `end` floats can still tell x from the edge."""
        edge, width = self.ends[end], self.high - self.low
        if not math.isfinite(edge):
            return FINEST_SHARE
        return max(math.ulp(edge) / (width if math.isfinite(width) else 1), end * FINEST_SHARE)


def on_unit_cube(function: Node, box: Box) -> Node:
    """The function whose integral over the unit cube is that of `function` over the box."""
    points, stretches = zip(
        *(Side(*side).from_unit(t) for side, t in zip(box, symbols(len(box)), strict=True)),
        strict=True,
    )
    value = Symbol(substitute([function], [as_node(x) for x in points])[0])
    stretched = value * math.prod(stretches)
    return as_node(stretched if is_bounded(box) else np.where(value == 0, 0, stretched))
