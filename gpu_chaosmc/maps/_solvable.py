"""What the solvable maps share: each is t → p·t mod 1 seen through a chart x(t).

A family fills in the abstract methods. Each formula serves numbers, arrays and traced symbols
alike.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._base import checks, limits
from .._base.boxes import open_interval
from .._base.types import Function, Value
from .._expr.node import Node
from .._expr.polynomials import chebyshev
from .._expr.symbol import Symbol, apply, as_node


class Phase:
    """What a chart may read of its angle θ = 2πt. Whatever is not given is computed from t when it
    is first read, since most charts need only one of them."""

    def __init__(self, turn: Value, **given: Value) -> None:
        self.turn = turn
        vars(self).update(given)

    @cached_property
    def cosine(self) -> Value:
        return np.cos(2 * np.pi * self.turn)

    @cached_property
    def sine(self) -> Value:
        return np.sin(2 * np.pi * self.turn)

    @cached_property
    def haversine(self) -> Value:
        """sin²(θ/2)."""
        return np.sin(np.pi * self.turn) ** 2


def operand(x: Value) -> Value:
    """A symbol as it is, and anything else as float64."""
    return x if isinstance(x, Symbol) else np.asarray(x, dtype=float)[()]


def largest_point(dtype: str) -> float:
    """How far out a point on an infinite side may lie, so that its square is finite."""
    return 2.0 ** (np.finfo(dtype).maxexp // 2 - 2)


@dataclass(frozen=True)
class SolvableMap(ABC):
    p: int

    domain: ClassVar[tuple[float, float]]
    _is_even: ClassVar[bool] = True  # t and 1 − t are the same point
    _uniform: ClassVar[bool] = False  # the density is 1, and the chart needs no cosine

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(getattr(self, field.name), Symbol):
                name = "the order p" if field.name == "p" else f"the parameter {field.name}"
                raise TypeError(f"{name} of a solvable map cannot be swept; loop over its values")
        order = checks.count("the order p", self.p, least=2, most=limits.ORDER)
        object.__setattr__(self, "p", order)

    def __call__(self, x: Value) -> Value:
        """One step, in plain floating point. For whole orbits use `orbits`."""
        with np.errstate(divide="ignore"):
            return self._step(operand(x))

    def density(self, x: Value) -> Value:
        """The invariant density, which is 0 outside the domain."""
        x = operand(x)
        with np.errstate(all="ignore"):
            outside = (x < self.domain[0]) | (x > self.domain[1])
            density = np.where(outside, 0, 1 / self._weight(x))
        return density if isinstance(density, Symbol) else density[()]

    def basis(self, k: int) -> Function:
        """The function P_k(x) = cos kθ, for use on arrays or inside an observable."""
        k = checks.count("the order k", k, least=0, most=limits.BASIS_ORDER)

        def basis_function(x: Value) -> Value:
            x = operand(x)
            with np.errstate(divide="ignore", over="ignore"):
                return chebyshev(k, self._known("cosine", self._cosine(x), x))

        return basis_function

    @property
    def _chart_name(self) -> str:
        """Equal for the maps that differ only in their order."""
        return f"{type(self).__name__}{[getattr(self, field.name) for field in fields(self)[1:]]}"

    def _known(self, role: str, value: Value, x: Value) -> Value:
        """Mark `value` as the "cosine" or the "weight" of x, which a kernel may get more cheaply
        from the angle."""
        if not isinstance(x, Symbol):
            return value
        return Symbol(Node("known", (as_node(value), x.node), f"{role} {self._chart_name}"))

    @abstractmethod
    def _step(self, x: Value) -> Value: ...

    @abstractmethod
    def _point(self, phase: Phase) -> Value:
        """The chart."""

    @abstractmethod
    def _weight(self, x: Value) -> Value:
        """1/ρ, from the point itself."""

    def _marked_weight(self, x: Value) -> Value:
        return 1 if self._uniform else self._known("weight", self._weight(x), x)

    def _weight_at(self, phase: Phase) -> Value:
        """1/ρ from the angle, which needs no square root."""
        return self._weight(self._point(phase))

    @abstractmethod
    def _cosine(self, x: Value) -> Value:
        """cos θ."""

    def _half_angle(self, x: Value) -> tuple[Value, Value]:
        """sin²(θ/2) and cos²(θ/2)."""
        return (1 - self._cosine(x)) / 2, (1 + self._cosine(x)) / 2

    def _turn(self, x: Value) -> Value:
        """The inverse chart."""
        return apply("turn_of", *self._half_angle(x))

    def _inside(self, x: Value, dtype: str) -> Value:
        """x, moved off the edges if rounding put it on or past one."""
        return apply("clamp", x, *open_interval(*self.domain, dtype))

    def _inner_point(self, phase: Phase, dtype: str) -> Value:
        return self._inside(self._point(phase), dtype)

    def _step_in(self, x: Value, dtype: str) -> Value:
        """A step whose slope is finite in `dtype`."""
        return self._step(x)

    @property
    def _has_tame_chart(self) -> bool:
        """Whether the chart may be given a cosine that is a little off, even past ±1."""
        return True
