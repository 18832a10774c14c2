"""A user's monotone x = forward(y): whether it is one, where it ends, and where floats can follow
it. All of that is found from its values, since it may be any formula."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Array
from .._expr.analysis.regularity import SLACK, Regularity, regularity
from .._expr.derive import directional
from .._expr.evaluate import evaluate
from .._expr.node import Node, literal
from ._solvable import Phase, SolvableMap

_EPSILON = float(np.finfo(float).eps)
_SAMPLES = 2048
# How far a round trip may move a point, as a share of its scale: always, and at most where the
# functions are so steep that rounding explains it.
_TOLERANCE, _LOOSEST_TOLERANCE = 1e-9, 1e-5
_HALVINGS = 510  # of the distance to an edge, after which its square would underflow
_SPARE_HALVINGS = 2  # kept clear of where NumPy fails, since other libraries round differently
_STEEPEST_TAME_EDGE = 10  # as a multiple of the average slope


def _values(function: Node, points: Array) -> Array:
    return evaluate([function], [points])[0]


@dataclass(frozen=True)
class ChangeOfVariable:
    base: SolvableMap
    forward: Node  # of variable 0, as is the inverse
    inverse: Node

    @cached_property
    def inverse_slope(self) -> Node:
        return directional([self.inverse], [literal(1)])[0]

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        """Ascending points y that follow the base's density, and their x."""
        turns = (np.arange(_SAMPLES) + 0.4) / _SAMPLES / (1 + self.base._is_even)
        with np.errstate(all="ignore"):
            y = np.unique(self.base._inner_point(Phase(turns), "float64"))
        return y, _values(self.forward, y)

    @cached_property
    def _direction(self) -> int:
        return 1 if np.median(np.diff(self._samples[1])) > 0 else -1

    def check(self) -> None:
        y, x = self._samples
        if not np.isfinite(x).all():
            i = np.isfinite(x).argmin()
            raise ValueError(
                f"forward({y[i]:.6g}) is {x[i]}; it must be finite inside {self.base!r}'s domain"
            )
        rises = self._direction * np.diff(x)
        if (rises < -8 * _EPSILON * abs(x[1:])).any() or not rises.any():
            raise ValueError(
                f"forward must be strictly monotone on {self.base!r}'s domain, "
                f"and is not near y = {y[rises.argmin()]:.6g}"
            )
        scale = abs(y) + (y[3 * len(y) // 4] - y[len(y) // 4])
        rounding = 16 * _EPSILON * abs(x * _values(self.inverse_slope, x)) / scale
        allowed = scale * (_TOLERANCE + np.fmin(rounding, _LOOSEST_TOLERANCE))
        _check_round_trip("inverse(forward", y, _values(self.inverse, x), allowed)
        # Between the samples, to find a jump in forward, which would leave a gap in the domain.
        between = x[:-1] / 2 + x[1:] / 2
        back = _values(self.forward, _values(self.inverse, between))
        _check_round_trip("forward(inverse", between, back, rises / 4 + _TOLERANCE * abs(between))

    @cached_property
    def domain(self) -> tuple[float, float]:
        low, high = sorted(map(self._limit, (0, 1)))
        return low, high

    def usable(self, dtype: str) -> tuple[float, float]:
        """The range of y in which forward is finite and monotone in `dtype`. Close to an edge it
        may not be: 2y − 1 rounds to −1, and a rounded π puts a pole on the wrong side."""
        return self._usable[dtype]

    @cached_property
    def _usable(self) -> dict[str, tuple[float, float]]:
        def last(side: int, dtype: str) -> float:
            return float(self._approach(side, dtype)[0][-1])

        return {dtype: (last(0, dtype), last(1, dtype)) for dtype in ("float32", "float64")}

    @cached_property
    def is_tame(self) -> bool:
        """Whether a y that strays a little past an edge gives an x that strays little too."""
        low, high = self.base.domain
        if not math.isfinite(high - low) or not math.isfinite(self.domain[1] - self.domain[0]):
            return False
        if regularity(self.forward, [(low, high)], long_run=True) is not Regularity.SMOOTH:
            return False
        stray = SLACK * (high - low)
        x = _values(self.forward, np.array([low - stray, low, high, high + stray]))
        moved = max(abs(x[1] - x[0]), abs(x[3] - x[2]))
        return bool(moved <= _STEEPEST_TAME_EDGE * SLACK * abs(x[2] - x[1]))

    def _outward(self, side: int) -> int:
        """The sign of x's change as y goes towards its low edge (side 0) or its high one."""
        return self._direction * (1 if side else -1)

    def _approach(self, side: int, dtype: str) -> tuple[Array, Array]:
        """y and x from the middle towards an edge, for as long as x is finite and monotone."""
        edge, middle = self.base.domain[side], np.median(self._samples[0])
        shares = 0.5 ** np.arange(_HALVINGS + 1)
        if math.isfinite(edge):
            y = edge + (middle - edge) * shares
        else:
            y = middle + np.sign(edge) * (1 / shares - 1)
        y = self.base._inside(y, dtype).astype(dtype)
        x = _values(self.forward, y)
        with np.errstate(all="ignore"):
            noise = 8 * np.finfo(dtype).eps * abs(x[1:])
            is_sound = np.isfinite(x[1:]) & (self._outward(side) * np.diff(x) >= -noise)
        count = len(y) if is_sound.all() else max(is_sound.argmin() + 1 - _SPARE_HALVINGS, 1)
        return y[:count], x[:count]

    def _limit(self, side: int) -> float:
        """Of forward at an edge. Its value there may not say: cot(π·1.0) is a mere −8e15."""
        edge, outward = self.base.domain[side], self._outward(side)
        x = self._approach(side, "float64")[1]
        at_edge = float(_values(self.forward, np.array(edge)))
        if at_edge == outward * math.inf:
            return at_edge
        last = min(len(x) - 1, 45)  # further on, an edge at 1 is too close for float64
        earlier, later = abs(np.diff(x[[last // 3, 2 * last // 3, last]]))
        if later > earlier / 2:  # it is not settling, or only as slowly as y^0.05 does
            beyond = x[-1] + 100 * (x[-1] - x[0])
            is_still_at_the_edge = abs(_values(self.inverse, beyond) - edge) < _TOLERANCE
            if is_still_at_the_edge or not math.isfinite(at_edge):
                return outward * math.inf
        limit = at_edge if outward * (at_edge - x[last]) >= 0 else float(x[-1])
        # As sin(π·1.0) is, which should be 0.
        is_rounding = abs(limit) < 4 * _EPSILON * abs(x[0]) and abs(x[last]) > 2 * abs(limit)
        return 0.0 if is_rounding else limit + 0.0


def _check_round_trip(name: str, points: Array, back: Array, allowed: Array) -> None:
    with np.errstate(invalid="ignore"):
        wrong = np.flatnonzero(~(abs(back - points) <= allowed))
    if len(wrong):
        i = wrong[len(wrong) // 2]
        raise ValueError(
            "forward and inverse are not inverse to each other: "
            f"{name}({points[i]:.10g})) is {back[i]:.10g}"
        )
