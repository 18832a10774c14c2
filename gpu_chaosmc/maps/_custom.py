from __future__ import annotations

import contextlib
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from .._base import checks, limits
from .._base.boxes import Box
from .._base.errors import warn
from .._base.types import Function, Value
from .._expr.evaluate import call
from .._expr.forcing import numbered_alone, refuse_forcing
from .._expr.frontend.outer import OuterValues
from .._expr.frontend.trace import trace_strictly
from .._expr.text import shortened, to_text

# What each step read when it was traced. It is kept outside the maps, so that they can be pickled
# without their Python functions.
_outer_values: WeakKeyDictionary[Custom, OuterValues] = WeakKeyDictionary()


class Custom:
    """Any map of one or more coupled coordinates, iterated in floating point.

    Parameters
    ----------
    step
        Takes one argument per coordinate, or one state vector, and returns the next point. It is
        traced once, here, with the values that its variables have now. It may use a `Sweep` in
        place of a number, and `Time`, `Normal` and `Uniform`.
    domain
        One (low, high) for each coordinate. An orbit that leaves it has escaped. The default
        starts are uniform on it, not invariant, so give a `burn_in`. With an infinite side they
        must be given.
    density
        The invariant density, if known. Only ``integrand=`` needs it.
    noise
        None adds seeded noise at the level of rounding, which keeps orbits from collapsing.
        0 iterates plainly. A number adds noise uniform within ±noise at every step.

    Examples
    --------
    >>> tent = Custom(lambda x: 1 - abs(1 - 2 * x), [(0, 1)])
    >>> float(tent(0.25))
    0.5
    """

    def __init__(
        self,
        step: Function,
        domain: Sequence[tuple[float, float]],
        density: Function | None = None,
        noise: float | None = None,
    ) -> None:
        self._domain = checked_domain(domain)
        dimension = len(self._domain)
        self._step = self._traced = trace_strictly(step, "step", dimension, dimension)
        self._density = (
            None if density is None else trace_strictly(density, "density", dimension, 1)
        )
        refuse_forcing(self._density or [], "density")
        self._noise = None if noise is None else checks.number("noise", noise)
        narrowest = min(high - low for low, high in self._domain)
        if self._noise is not None and not 0 <= self._noise <= narrowest:
            raise ValueError(f"noise must lie between 0 and the domain's width, got {noise}")
        self._start_box = self._domain
        self._label: str | None = None
        self._watch_variables(step)

    @property
    def domain(self) -> Box:
        """One (low, high) for each coordinate."""
        return list(self._domain)

    def __call__(self, *point: Value) -> Value:
        """One step without noise: a value for one coordinate, a tuple for several."""
        image = call(self._step, self._checked(point))
        return image[0] if len(image) == 1 else tuple(image)

    def density(self, *point: Value) -> Value:
        """The invariant density that the map was given."""
        if self._density is None:
            raise ValueError(
                f"{self!r} has no density, which integrand= needs; "
                "give the map density=, or pass observable="
            )
        return call(self._density, self._checked(point))[0]

    def __repr__(self) -> str:
        steps = ", ".join(to_text(step, digits=6) for step in numbered_alone(self._step)[:4])
        return self._label or f"Custom({shortened(steps, 60)})"

    def _watch_variables(self, function: Function) -> None:
        """`function` is what `_traced` was traced from."""
        _outer_values[self] = OuterValues(function)

    def _warn_of_changed_variables(self) -> None:
        outer = _outer_values.get(self)
        if outer is None or not (names := outer.changed()):
            return
        with contextlib.suppress(TypeError, ValueError):
            n = len(self._domain)
            now = trace_strictly(outer.function, "step", n, n)
            if numbered_alone(now) != numbered_alone(self._traced):
                warn(
                    f"{', '.join(names)} changed after {self!r} was made, and the map keeps the "
                    "earlier value; make the map again, or use a Sweep"
                )

    def _checked(self, point: tuple[Value, ...]) -> tuple[Value, ...]:
        if len(point) != len(self._domain):
            raise TypeError(f"this map has {len(self._domain)} coordinate(s), got {len(point)}")
        return point


def checked_domain(domain: Any) -> Box:
    try:
        sides = [domain] if isinstance(domain[0], numbers.Real) else list(domain)
        box = [(float(low), float(high)) for low, high in sides]
    except (TypeError, ValueError, LookupError):
        raise TypeError(
            f"domain must be a list of (low, high), got {reprlib.repr(domain)}"
        ) from None
    if len(box) > limits.CUSTOM_DIMENSION:
        raise ValueError(
            f"a custom map or a flow is limited to {limits.CUSTOM_DIMENSION} coordinates"
        )
    for low, high in box:
        if not low < high:
            raise ValueError(f"each side of domain needs low < high, got ({low}, {high})")
    return box
