from __future__ import annotations

import hashlib
import json
import reprlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.boxes import is_bounded, open_interval
from .._base.types import Function, Value
from .._expr import stored
from .._expr.evaluate import call
from .._expr.forcing import refuse_forcing
from .._expr.frontend.trace import trace_strictly
from .._expr.node import Node
from .._expr.sweep import Grid
from .._expr.symbol import apply
from .._expr.text import shortened, to_text
from ._change_of_variable import ChangeOfVariable
from ._solvable import Phase, SolvableMap, largest_point


@dataclass(frozen=True, init=False, repr=False)
class Conjugate(SolvableMap):
    """A solvable map seen through a change of variable, x = forward(y).

    It has the base's exact orbits and theory, with a new domain and density. Over `Tent`, the
    quantile function of any density gives a generator of that density.

    Parameters
    ----------
    base
        A solvable map, whose point is y.
    forward
        A continuous, strictly monotone function of y. It is traced, as a custom map's step is.
    inverse
        Its inverse, as a function of x. The density comes from its slope.

    Examples
    --------
    >>> from gpu_chaosmc.maps import Tent
    >>> exponential = Conjugate(Tent(2), lambda y: -np.log(y), lambda x: np.exp(-x))
    >>> exponential.domain, round(float(exponential.density(1)), 6)
    ((0.0, inf), 0.367879)
    """

    _change: ChangeOfVariable

    def __init__(self, base: SolvableMap, forward: Function, inverse: Function) -> None:
        if not isinstance(base, SolvableMap):
            raise TypeError(
                f"base must be a solvable map, such as maps.Tent(2), got {reprlib.repr(base)}"
            )
        change = ChangeOfVariable(base, _traced(forward, "forward"), _traced(inverse, "inverse"))
        change.check()
        object.__setattr__(self, "p", base.p)
        object.__setattr__(self, "_change", change)

    @property
    def base(self) -> SolvableMap:
        """The map that it was made from."""
        return self._change.base

    @property
    def domain(self) -> tuple[float, float]:  # type: ignore[override]
        """The limits of `forward` at the edges of the base's domain, as (low, high)."""
        return self._change.domain

    def __repr__(self) -> str:
        formula = to_text(self._change.forward, digits=6, names="y")
        return f"Conjugate({self.base!r}, {shortened(formula, 60)})"

    @property
    def _is_even(self) -> bool:  # type: ignore[override]
        return self.base._is_even

    @property
    def _has_tame_chart(self) -> bool:
        return self.base._has_tame_chart and self._change.is_tame

    @cached_property
    def _chart_name(self) -> str:
        formulas = json.dumps(stored.to_json([self._change.forward, self._change.inverse]))
        digest = hashlib.sha256(formulas.encode()).hexdigest()[:24]
        return f"Conjugate[{self.base._chart_name}, {digest}]"

    def _forward(self, y: Value, dtype: str) -> Value:
        return call([self._change.forward], [apply("clamp", y, *self._change.usable(dtype))])[0]

    def _inverse(self, x: Value) -> Value:
        """Rounding may put it past an edge, where the base's formulas fail."""
        (y,) = call([self._change.inverse], [x])
        return apply("clamp", y, *self.base.domain) if is_bounded([self.base.domain]) else y

    def _step(self, x: Value) -> Value:
        return self._step_in(x, "float64")

    def _step_in(self, x: Value, dtype: str) -> Value:
        return self._forward(self.base._step_in(self._inverse(x), dtype), dtype)

    def _point(self, phase: Phase) -> Value:
        return call([self._change.forward], [self.base._point(phase)])[0]

    def _inner_point(self, phase: Phase, dtype: str) -> Value:
        return self._inside(self._forward(self.base._inner_point(phase, dtype), dtype), dtype)

    def _inside(self, x: Value, dtype: str) -> Value:
        reach = largest_point(dtype) if not is_bounded([self.domain]) else np.finfo(dtype).max
        low, high = np.clip(self.domain, -float(reach), float(reach)).tolist()
        return apply("clamp", x, *open_interval(low, high, dtype))

    def _weight(self, x: Value) -> Value:
        (slope,) = call([self._change.inverse_slope], [x])
        return self.base._weight(self._inverse(x)) / abs(slope)

    def _marked_weight(self, x: Value) -> Value:
        """Not marked, since a marked weight is taken to be bounded, and this one need not be."""
        return self._weight(x)

    def _cosine(self, x: Value) -> Value:
        return self.base._cosine(self._inverse(x))

    def _turn(self, x: Value) -> Value:
        return self.base._turn(self._inverse(x))


def _traced(function: Function, name: str) -> Node:
    (root,) = trace_strictly(function, name, 1, 1)
    refuse_forcing([root], name)
    if Grid([root]).nodes:
        raise TypeError(f"{name} cannot be swept; loop over the values, and make a map for each")
    return root
