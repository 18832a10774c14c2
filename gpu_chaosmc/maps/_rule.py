"""The one interface through which the rest of the package reads a map.

Users see only what a map's class makes public. A `Rule` wraps the map and adds what compiling,
theory and files need, so that those names never become part of the public interface.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from .._base.boxes import Box
from .._base.types import Array, Function, Value
from .._expr.forcing import DrawNumbers, draws_of
from .._expr.node import Node
from .._expr.symbol import as_node, symbols
from ._custom import Custom
from ._flow import Flow
from ._solvable import Phase, SolvableMap

__all__ = ["CustomRule", "FlowRule", "Map", "Phase", "Rule", "SolvableRule", "rule_of"]

Map = SolvableMap | Custom


@dataclass(frozen=True, repr=False)
class Rule(ABC):
    map: Map

    @property
    @abstractmethod
    def domain(self) -> Box: ...

    @property
    @abstractmethod
    def step(self) -> list[Node]:
        """The next point, as graphs of variables 0, 1, …"""

    @property
    @abstractmethod
    def start_box(self) -> Box:
        """Where uniform starts are drawn."""

    def step_in(self, dtype: str) -> list[Node]:
        """The same, with any guards that it needs if it is to be differentiated in `dtype`."""
        return self.step

    @property
    def dimension(self) -> int:
        return len(self.domain)

    def __repr__(self) -> str:
        return repr(self.map)


@dataclass(frozen=True, repr=False)
class CustomRule(Rule):
    """A map that is iterated in floating point."""

    map: Custom
    numbered: tuple[Node, ...] = ()  # the step with its draws numbered, if it has any

    @property
    def domain(self) -> Box:
        return self.map.domain

    @property
    def step(self) -> list[Node]:
        return list(self.numbered) or self.map._step

    @property
    def start_box(self) -> Box:
        return self.map._start_box

    @property
    def graphs(self) -> list[Node]:
        """The step's, and the density's if it has one."""
        return self.step + (self.map._density or [])

    @property
    def noise(self) -> float | None:
        """The amplitude that the user set, or None for the default noise."""
        return self.map._noise

    def numbered_by(self, numbers: DrawNumbers) -> "CustomRule":
        if not draws_of(self.step):
            return self
        return replace(self, numbered=tuple(numbers.of_step(self.step)))

    def warn_of_changed_variables(self) -> None:
        """If a variable that the step reads has been given a new value since it was traced."""
        self.map._warn_of_changed_variables()


@dataclass(frozen=True, repr=False)
class FlowRule(CustomRule):
    """A differential equation. Its `step` is one substep."""

    map: Flow

    @property
    def dt(self) -> float:
        return self.map.dt

    @property
    def substeps(self) -> int:
        return self.map._substeps

    def drift_in(self, n_parts: int) -> list[Node]:
        """A substep that is taken in so many equal parts, with no noise and no wrapping."""
        point: list[Value] = [*symbols(self.dimension)]
        length = self.dt / self.substeps / n_parts
        for part in range(n_parts):
            point = self.map._runge_kutta(point, part * length, length)
        return list(map(as_node, point))


@dataclass(frozen=True, repr=False)
class SolvableRule(Rule):
    """The map t → p·t mod 1 of an angle θ = 2πt, seen through a chart x(t)."""

    map: SolvableMap

    @property
    def domain(self) -> Box:
        return [self.map.domain]

    @property
    def step(self) -> list[Node]:
        return [as_node(self.map(*symbols(1)))]

    @property
    def start_box(self) -> Box:
        return self.domain

    @property
    def p(self) -> int:
        return self.map.p

    @property
    def is_even(self) -> bool:
        """Whether t and 1 − t are the same point, so that half a turn covers the domain."""
        return self.map._is_even

    @property
    def chart_name(self) -> str:
        """Equal for the maps that differ only in their order p."""
        return self.map._chart_name

    @property
    def has_tame_chart(self) -> bool:
        """Whether the chart may be given a cosine that is a little off, even past ±1."""
        return self.map._has_tame_chart

    def step_in(self, dtype: str) -> list[Node]:
        return [as_node(self.map._step_in(symbols(1)[0], dtype))]

    def basis(self, k: int) -> Function:
        return self.map.basis(k)

    def chart(self, phase: Phase) -> Value:
        """x, from the cosine and sine of θ. Rounding may put it on or past an edge."""
        return self.map._point(phase)

    def turn(self, x: Value) -> Value:
        """t, the inverse of the chart."""
        return self.map._turn(x)

    def inside(self, x: Value, dtype: str) -> Value:
        """x, or the nearest number of `dtype` that is strictly inside the domain."""
        return self.map._inside(x, dtype)

    def inner_point(self, phase: Phase, dtype: str) -> Value:
        """The chart's x, strictly inside the domain."""
        return self.map._inner_point(phase, dtype)

    def point_at(self, turn: Array) -> Array:
        """x(t), strictly inside the domain."""
        with np.errstate(all="ignore"):
            return self.inner_point(Phase(turn), "float64")

    def weight(self, x: Value) -> Value:
        """1/ρ(x). In a graph it is marked, so that a kernel may use `weight_at` instead."""
        return self.map._marked_weight(x)

    def weight_at(self, phase: Phase) -> Value:
        """1/ρ from the cosine and sine of θ, which needs no square root."""
        return self.map._weight_at(phase)


def rule_of(given: object) -> Rule | None:
    """None if it is not a map."""
    if isinstance(given, Custom):
        return FlowRule(given) if isinstance(given, Flow) else CustomRule(given)
    if isinstance(given, SolvableMap):
        return SolvableRule(given)
    return given if isinstance(given, Rule) else None
