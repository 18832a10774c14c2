"""Differential equations, as maps that advance by a fixed time.

A substep of length h is the classical Runge–Kutta rule. With noise, the increment w = g·√h·ξ is
added to the result, and also to the points of the last two stages. Those carry half of the weight,
so the field sees w/2 on average and w²/2 in the mean square, as it does along a Brownian path. That
gives weak order 2 for a g that does not depend on the point, with one draw. Otherwise g is taken at
the start of the substep, as Itô's integral asks, and the order is 1.
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import checks, limits
from .._base.boxes import Box, is_bounded
from .._base.types import Function, Value
from .._expr.evaluate import call
from .._expr.forcing import STEP_INDEX, Normal, draws_of, forcing_of, in_units_of, with_leaves
from .._expr.frontend.trace import needs_a_vector, on_one_point, record_or_raise, trace_strictly
from .._expr.node import Node, parameter, substitute
from .._expr.symbol import Symbol, as_node, symbols
from .._expr.text import shortened, to_text
from ._custom import Custom, checked_domain


class Flow(Custom):
    """The differential equation dx/dt = field(x), as a map that advances by `dt`.

    `n_steps`, checkpoints and lags count steps of `dt`. Exponents, rates and diffusion coefficients
    are per unit of time. A run warns if a substep is too long for the field.

    Parameters
    ----------
    field
        Takes one argument per coordinate, or one state vector, and returns the velocities. It may
        use `Time` and any `Sweep`.
    domain
        As for `Custom`. An orbit has escaped once any substep ends outside it.
    dt
        The time from one point to the next. A forcing's period gives the stroboscopic map.
    substeps
        The number of fourth-order Runge–Kutta steps in `dt`.
    diffusion
        Makes it Itô's equation dx = field dt + diffusion dW, with an independent W for each
        coordinate. Give one number, one for each coordinate, or a function of the point. Averages
        are accurate to second order in the substep, or to first order if it depends on the point.
    periodic
        A bool for each coordinate: whether it is an angle, which wraps around at its domain.

    Examples
    --------
    >>> decay = Flow(lambda x: -x, [(0, 1)], dt=1, substeps=20)
    >>> round(float(decay(1)), 6)
    0.367879
    """

    def __init__(
        self,
        field: Function,
        domain: Sequence[tuple[float, float]],
        dt: float,
        substeps: int = 1,
        diffusion: Any = None,
        periodic: Sequence[bool] | None = None,
    ) -> None:
        self._domain = self._start_box = checked_domain(domain)
        dimension = len(self._domain)
        self._dt = _checked_dt(dt)
        self._substeps = checks.count("substeps", substeps, most=limits.SUBSTEPS)
        self._periodic = _checked_periodic(periodic, self._domain)
        self._traced = trace_strictly(field, "field", dimension, dimension)
        self._diffusion = _traced_diffusion(diffusion, dimension)
        if draws_of([*self._traced, *self._diffusion]):
            raise ValueError(
                "a flow cannot use Normal or Uniform, since their effect would depend on dt; "
                "pass the noise's amplitude as diffusion="
            )
        self._step = self._whole_substep()
        self._density, self._noise, self._label = None, 0.0, None
        self._watch_variables(field)

    @property
    def dt(self) -> float:
        """The time from one point to the next."""
        return self._dt

    def __call__(self, *point: Value) -> Value:
        """The point `dt` later, for a flow with neither `Time` nor diffusion."""
        if forcing_of(self._step):
            raise ValueError("this flow depends on time or on chance; follow it with `orbits`")
        image = list(self._checked(point))
        for _ in range(self._substeps):
            image = call(self._step, image)
        return image[0] if len(image) == 1 else tuple(image)

    def density(self, *point: Value) -> Value:
        """A flow has none, so this raises ValueError."""
        raise ValueError("a flow has no known density, which integrand= needs; pass observable=")

    def __repr__(self) -> str:
        def listed(roots: list[Node], longest: int) -> str:
            texts = (to_text(root, digits=6) for root in in_units_of(self._dt, roots[:4]))
            return shortened(", ".join(texts), longest)

        noise = f", diffusion {listed(self._diffusion, 24)}" if self._diffusion else ""
        substeps = f", substeps={self._substeps}" * (self._substeps > 1)
        return f"Flow({listed(self._traced, 60)}{noise}, dt={self._dt:.6g}{substeps})"

    def _whole_substep(self) -> list[Node]:
        point, length = symbols(len(self._domain)), self._dt / self._substeps
        amplitudes = self._evaluated(self._diffusion, point, length / 2)
        increments = [
            0 if g.node.is_literal(0) else Symbol(parameter(math.sqrt(length))) * g * Normal()
            for g in amplitudes
        ]
        image = self._runge_kutta(point, 0, length, increments)
        return [
            as_node(low + (x - low) % (high - low) if wraps else x)
            for x, (low, high), wraps in zip(image, self._domain, self._periodic, strict=True)
        ]

    def _runge_kutta(
        self, point: Sequence[Value], start: float, length: float, increments: Sequence[Value] = ()
    ) -> list[Value]:
        """From the time `start`, counted from the beginning of the substep in hand."""

        def moved(origin: Sequence[Value], share: float, velocity: Sequence[Value]) -> list[Value]:
            span = Symbol(parameter(share * length))  # never a literal, so no dt compiles anew
            return [x + span * v for x, v in zip(origin, velocity, strict=True)]

        def field(at: Sequence[Value], share: float) -> list[Symbol]:
            return self._evaluated(self._traced, at, start + share * length)

        kicked = [x + w for x, w in zip(point, increments, strict=True)] if increments else point
        k1 = field(point, 0)
        k2 = field(moved(point, 1 / 2, k1), 1 / 2)
        k3 = field(moved(kicked, 1 / 2, k2), 1 / 2)
        k4 = field(moved(kicked, 1, k3), 1)
        stages = zip(k1, k2, k3, k4, strict=True)
        return moved(kicked, 1 / 6, [a + 2 * b + 2 * c + d for a, b, c, d in stages])

    def _evaluated(self, roots: list[Node], point: Sequence[Value], delay: float) -> list[Symbol]:
        now = Symbol(*in_units_of(self._dt, [STEP_INDEX]))
        time = now + Symbol(parameter(delay)) if delay else now
        timed = with_leaves(roots, {STEP_INDEX: time.node})
        return list(map(Symbol, substitute(timed, list(map(as_node, point)))))


def _checked_dt(dt: Any) -> float:
    if isinstance(dt, Symbol):
        raise TypeError("dt must be one number; to sweep a time scale, multiply the field by it")
    if (length := checks.number("dt", dt)) <= 0:
        advice = "; to go back in time, negate the field" * (length < 0)
        raise ValueError(f"dt must be positive, got {length}{advice}")
    return length


def _checked_periodic(periodic: Any, domain: Box) -> list[bool]:
    if periodic is None:
        return [False] * len(domain)
    flags = list(periodic) if np.iterable(periodic) else [periodic] * len(domain)
    if len(flags) != len(domain) or not all(isinstance(flag, bool | np.bool_) for flag in flags):
        raise ValueError(
            f"periodic must hold True or False for each of the {len(domain)} coordinate(s), "
            f"got {reprlib.repr(periodic)}"
        )
    if not is_bounded([side for side, wraps in zip(domain, flags, strict=True) if wraps]):
        raise ValueError("a periodic coordinate needs a finite domain, which is its period")
    return list(map(bool, flags))


def _traced_diffusion(diffusion: Any, dimension: int) -> list[Node]:
    """One graph for each coordinate, or none."""
    if diffusion is None:
        return []
    if callable(diffusion):
        by_vector = needs_a_vector(diffusion, "diffusion", dimension)
        roots = record_or_raise(
            diffusion, "diffusion", dimension, by_vector=by_vector, call=on_one_point
        )
    else:
        is_listed = not isinstance(diffusion, Symbol | str) and np.iterable(diffusion)
        roots = [_amplitude(each) for each in (diffusion if is_listed else [diffusion])]
    if len(roots) not in (1, dimension):
        raise ValueError(
            f"diffusion must give one amplitude, or one for each of the {dimension} coordinate(s), "
            f"got {len(roots)}"
        )
    return roots * (dimension // len(roots))


def _amplitude(value: Any) -> Node:
    if isinstance(value, Symbol):
        return as_node(value)
    if np.iterable(value) and not isinstance(value, str):
        raise ValueError("diffusion cannot be a matrix: each coordinate has a noise of its own")
    return as_node(checks.number("diffusion", value))
