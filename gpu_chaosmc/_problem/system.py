"""A system: maps whose coordinates are laid end to end."""

import itertools
import reprlib
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import Any, TypeAlias

import numpy as np

from .._base import limits
from .._base.boxes import Box, is_bounded
from .._base.types import Array, Function, Value
from .._expr.forcing import DrawNumbers, in_units_of
from .._expr.frontend.trace import Traced, only_one, trace
from .._expr.node import Node, substitute, variable
from .._expr.symbol import Symbol, as_node, symbols
from ..maps._rule import CustomRule, FlowRule, Map, Rule, SolvableRule, rule_of

SystemLike: TypeAlias = Map | Sequence[Map]

TRACE_SAMPLES = 16
_MOST_KEPT_SAMPLES = 1024
_MOST_NAMED = 3


@cache
def scatter(n: int, coordinate: int) -> Array:
    """Fixed points in (0, 1), one in each of n equal cells, ordered differently per coordinate."""
    # RandomState, since its stream is frozen and stored fingerprints depend on these.
    random = np.random.RandomState(coordinate)
    return (random.permutation(n) + random.uniform(0.25, 0.75, n)) / n


def spread_over(box: Box, n: int, first: int = 0) -> list[Array]:
    """n fixed points spread over a box, as one array per coordinate."""
    points = []
    for coordinate, (low, high) in enumerate(box, first):
        share = scatter(n, coordinate)
        if is_bounded([(low, high)]):
            points.append(low + (high - low) * share)
        else:
            middle = np.clip(0, low + 1, high - 1)
            points.append(middle + 2 * share - 1)
    return points


def _nudge(n: int, first: int, shift: float) -> Array:
    return shift * np.sign(scatter(n, limits.DIMENSION + first) - 0.5)


def _sample(rule: SolvableRule, n: int, first: int, shift: float) -> Array:
    return rule.point_at(scatter(n, first) + _nudge(n, first, shift))


_kept_sample = lru_cache(maxsize=64)(_sample)


def _shared_timing(flows: Iterable[FlowRule]) -> tuple[float | None, int]:
    """The flows' dt and substeps, or None and 0 without flows."""
    timings = list(dict.fromkeys((flow.dt, flow.substeps) for flow in flows))
    if timings[1:]:
        listed = " and ".join(f"dt={dt:g}, substeps={count}" for dt, count in timings[:2])
        raise ValueError(f"the flows of a list must have the same dt and substeps, got {listed}")
    return timings[0] if timings else (None, 0)


class System:
    def __init__(self, system: Any) -> None:
        maps = tuple(system) if isinstance(system, list | tuple) else (system,)
        if not maps:
            raise ValueError("system needs at least one map")
        self.parts: list[tuple[int, Rule]] = []  # each map, after the index of its first coordinate
        self.domain: Box = []
        self._draws = DrawNumbers()
        for given in maps:
            if (rule := rule_of(given)) is None:
                raise TypeError(
                    "system must be a map such as maps.Chebyshev(2), or a list of maps, "
                    f"got {reprlib.repr(given)}"
                )
            if isinstance(rule, CustomRule):
                rule = rule.numbered_by(self._draws)
            self.parts.append((len(self.domain), rule))
            self.domain += rule.domain
            if len(self.domain) > limits.DIMENSION:
                raise ValueError(f"a system is limited to {limits.DIMENSION} coordinates")
        self.dimension, self.rules = len(self.domain), [rule for _, rule in self.parts]
        self.solvable = {c: rule for c, rule in self.parts if isinstance(rule, SolvableRule)}
        self.custom = {c: rule for c, rule in self.parts if isinstance(rule, CustomRule)}
        self.flows = {c: rule for c, rule in self.parts if isinstance(rule, FlowRule)}
        self.dt, self.substeps = _shared_timing(self.flows.values())

    def __str__(self) -> str:
        is_short = len(self.rules) <= _MOST_NAMED
        return " × ".join(map(repr, self.rules)) if is_short else self.name(_MOST_NAMED)

    def name(self, most: int = limits.DIMENSION) -> str:
        """Maps that repeat are named once, with their number. `most` limits the names that
        remain."""
        names = [repr(rule) for rule in self.rules]
        period = next(k for k in range(1, len(names) + 1) if names[:k] * (len(names) // k) == names)
        runs = [(name, len(list(run))) for name, run in itertools.groupby(names[:period])]
        parts = [name if count == 1 else f"{count} × {name}" for name, count in runs]
        text = " × ".join(parts[:most] + [f"... ({period} maps)"] * (len(parts) > most))
        if period == len(names):
            return text
        return f"{len(names) // period} × " + (text if period == 1 else f"({text})")

    def step_of(self, first: int, rule: Rule, dtype: str) -> list[Node]:
        """One map's step, as graphs of the system's coordinates."""
        coordinates = [variable(first + i) for i in range(rule.dimension)]
        return substitute(rule.step_in(dtype), coordinates)

    def starts_of_map(self, first: int, starts: Array | None) -> Array | None:
        """The columns that belong to the custom map whose first coordinate this is."""
        columns = slice(first, first + self.custom[first].dimension)
        return None if starts is None else starts[:, columns]

    def samples(self, n: int, shift: float = 0.0) -> list[Array]:
        """n fixed, typical points, as one array for each coordinate.

        `shift` moves each a little: by that share of a turn, or of its own size under a custom map.
        """
        points = []
        for first, rule in self.parts:
            if isinstance(rule, SolvableRule):
                sample = _kept_sample if n <= _MOST_KEPT_SAMPLES else _sample
                points.append(sample(rule, n, first, shift).copy())
            else:
                nudge = _nudge(n, first, shift)
                points += [x * (1 + nudge) for x in spread_over(rule.start_box, n, first)]
        return points

    def trace(
        self, observable: Function | None, integrand: Function | None
    ) -> tuple[str, list[Node], tuple[int, ...]]:
        """Which of the two was given, the graphs of its values, and their shape."""
        kind, function = (
            ("observable", observable) if integrand is None else ("integrand", integrand)
        )
        if function is None or (observable is not None and integrand is not None):
            raise TypeError("pass exactly one of observable= and integrand=")
        return kind, *self.trace_as(function, kind)

    def trace_as(self, function: Function, name: str) -> Traced:
        roots, shape = trace(function, name, self.samples(TRACE_SAMPLES))
        return self.with_own_forcing(roots, name), shape

    def with_own_forcing(self, roots: list[Node], name: str) -> list[Node]:
        """A function's graphs, with this system's time and its numbers for the draws."""
        roots = self._draws.of_function(roots, name)
        return roots if self.dt is None else in_units_of(self.dt, roots)

    def trace_one(
        self, observable: Function | None, integrand: Function | None, user: str
    ) -> tuple[str, Node]:
        kind, roots, shape = self.trace(observable, integrand)
        return kind, only_one(roots, shape, kind, user)

    def observable(self, kind: str, function: Node, *, guarded: bool = True) -> Node:
        """B: the function itself, or an integrand divided by the density.

        If `guarded`, B is 0 wherever the integrand is, even if 1/ρ overflows there.
        """
        if kind == "observable":
            return function
        weight: Value = 1
        for first, rule in self.parts:
            if isinstance(rule, SolvableRule):
                weight = weight * rule.weight(*symbols(1, first))
            else:
                weight = weight / rule.map.density(*symbols(rule.dimension, first))
        value = Symbol(function)
        if guarded and (self.custom or not is_bounded(self.domain)):
            # Far out in a tail the weight may overflow where the integrand has long vanished.
            return as_node(np.where(value == 0, 0, value * weight))
        return as_node(value * weight)
