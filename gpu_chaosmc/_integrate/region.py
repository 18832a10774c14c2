"""Where to integrate: a box, or limits that depend on a sweep or on the coordinates before."""

import math
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base import limits
from .._base.boxes import Box
from .._base.types import Array
from .._expr.analysis.bounds import bounds
from .._expr.evaluate import evaluate
from .._expr.frontend.trace import only_one, trace
from .._expr.node import Node, constant, variables_of
from .._expr.sweep import Grid
from .._expr.symbol import Symbol
from .._problem.system import TRACE_SAMPLES, scatter, spread_over

_WANTED = "a and b must be real numbers, sweeps or functions, or equally long lists of them"


@dataclass(frozen=True)
class Side:
    """An infinite end is always a number, and two numbers are in ascending order."""

    low: Node
    high: Node

    @property
    def is_fixed(self) -> bool:
        return self.low.is_number and self.high.is_number

    @property
    def infinite_ends(self) -> int:
        return sum(end.is_number and math.isinf(end.attr) for end in (self.low, self.high))


@dataclass(frozen=True)
class Region:
    sides: list[Side]
    sign: int  # from putting sides in ascending order; 0 if one is flat
    samples: list[Array]  # a few points inside, at the first value of any sweep
    doubt: float = 0.0  # the share of its volume that rounding may have added or cut off

    @classmethod
    def checked(cls, a: Any, b: Any) -> "Region":
        sides, sign, samples = list[Side](), 1, list[Array]()
        for c, ends in enumerate(paired(a, b)):
            low, high = (
                _limit(f"{name}[{c}]", end, samples) for name, end in zip("ab", ends, strict=True)
            )
            # Against a limit that varies, only an infinite one has a known order.
            first, last = (end.attr if end.is_number else 0 for end in (low, high))
            if Side(low, high).is_fixed or math.isinf(first) or math.isinf(last):
                sign *= (first < last) - (last < first)
                low, high = (low, high) if first <= last else (high, low)
            sides.append(Side(low, high))
            samples.append(_inside(sides[-1], samples))
        return cls(sides, sign, samples)

    def check_fits_float32(self) -> None:
        for side in self.sides:
            if side.is_fixed and not side.infinite_ends:
                low, high = side.low.attr, side.high.attr
                if not 1e-15 + 1e-5 * abs(low) < high - low < 1e30:
                    raise ValueError(f"float32 cannot resolve the side from {low} to {high}")

    @property
    def dimension(self) -> int:
        return len(self.sides)

    @cached_property
    def is_box(self) -> bool:
        return all(side.is_fixed for side in self.sides)

    @cached_property
    def is_bounded(self) -> bool:
        return not any(side.infinite_ends for side in self.sides)

    @property
    def limits(self) -> list[Node]:
        return [end for side in self.sides for end in (side.low, side.high)]

    @cached_property
    def box(self) -> Box:
        """One that holds it."""
        box: Box = []
        for side in self.sides:
            ends = [x for end in (side.low, side.high) for x in _range(end, box)]
            box.append((float(min(ends)), float(max(ends))))
        return box


def paired(a: Any, b: Any) -> list[tuple[Any, Any]]:
    """The two limits of each coordinate. A single limit stands for all of them."""
    lower, upper = (
        list(ends) if not isinstance(ends, Symbol | str) and np.iterable(ends) else [ends]
        for ends in (a, b)
    )
    count = max(len(lower), len(upper)) if lower and upper else 0
    if not 1 <= count <= limits.DIMENSION:
        raise ValueError(f"a and b must list 1 to {limits.DIMENSION} limits, got {count}")
    if {len(lower), len(upper)} - {1, count}:
        raise ValueError(_WANTED)
    return list(zip(lower * (count // len(lower)), upper * (count // len(upper)), strict=True))


def _limit(name: str, given: Any, earlier: list[Array]) -> Node:
    if isinstance(given, Symbol) and not variables_of([given.node]):
        return given.node
    if callable(given):
        if not earlier:
            raise ValueError(f"{name} cannot be a function, since no coordinate comes before it")
        return only_one(*trace(given, name, earlier), name, "integrate")
    given = given.item() if isinstance(given, np.ndarray) and not given.ndim else given
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise ValueError(_WANTED)
    if math.isnan(given):
        raise ValueError("a and b must not be NaN")
    return constant(float(given))


def _range(end: Node, box: Box) -> tuple[float, float]:
    return (end.attr, end.attr) if end.is_number else bounds(end, box)


def _inside(side: Side, earlier: list[Array]) -> Array:
    c = len(earlier)
    if side.is_fixed:
        return spread_over([(side.low.attr, side.high.attr)], TRACE_SAMPLES, c)[0]
    ends, share = [side.low, side.high], scatter(TRACE_SAMPLES, c)
    low, high = evaluate(Grid(ends).at_value(ends, 0), earlier)
    if side.infinite_ends:
        return low + share if side.high.is_number else high - share
    return low + (high - low) * share
