"""Well-known maps that have no exact orbits. `noise` is as for `Custom`.

A parameter may be a number, a `Sweep`, an array, which is swept, or a formula in `Time`, `Normal`
and `Uniform`. Their default starts are uniform, not invariant, so give a `burn_in`.
"""

from __future__ import annotations

import math

import numpy as np

from .._base.types import Value
from .._expr.forcing import numbered_alone
from .._expr.sweep import extremes_of, number_or_sweep
from .._expr.symbol import as_node
from .._expr.text import to_text
from ._custom import Custom

_UNIT = (0.0, 1.0)


def _label(family: str, **parameters: Value) -> str:
    def shown(name: str, value: Value) -> str:
        text = (
            str(value) if isinstance(value, float) else to_text(numbered_alone([as_node(value)])[0])
        )
        return name if text == name else f"{name}={text}"

    return f"{family}({', '.join(map(shown, parameters, parameters.values()))})"


class Henon(Custom):
    """(x, y) → (1 − a x² + y, b x) on the plane.

    Default starts lie within 0.1 of the origin, in the attractor's basin. Use a `burn_in`.
    """

    def __init__(self, a: Value = 1.4, b: Value = 0.3, *, noise: float | None = None) -> None:
        a, b = number_or_sweep("a", a), number_or_sweep("b", b)
        super().__init__(
            lambda x, y: (1 + y - a * x**2, b * x), [(-math.inf, math.inf)] * 2, noise=noise
        )
        self._start_box = [(-0.1, 0.1)] * 2
        self._label = _label("Henon", a=a, b=b)


class Standard(Custom):
    """Chirikov's map (θ, p) → (θ + p′, p′) mod 2π, with p′ = p + k sin θ."""

    def __init__(self, k: Value, *, noise: float | None = None) -> None:
        k = number_or_sweep("k", k)

        def step(angle: Value, momentum: Value) -> tuple[Value, Value]:
            kicked = (momentum + k * np.sin(angle)) % math.tau
            return (angle + kicked) % math.tau, kicked

        super().__init__(step, [(0, math.tau)] * 2, lambda angle, momentum: math.tau**-2, noise)
        self._label = _label("Standard", k=k)


class ArnoldCat(Custom):
    """(x, y) → (2x + y, x + y) mod 1."""

    def __init__(self, *, noise: float | None = None) -> None:
        super().__init__(
            lambda x, y: ((2 * x + y) % 1, (x + y) % 1), [_UNIT] * 2, lambda x, y: 1, noise
        )
        self._label = "ArnoldCat()"


class Gauss(Custom):
    """x → 1/x mod 1, the shift of continued fractions, with density 1 / ((1 + x) ln 2)."""

    def __init__(self, *, noise: float | None = None) -> None:
        super().__init__(
            lambda x: np.where(x > 0, 1 / x % 1, 0),
            [_UNIT],
            lambda x: 1 / ((1 + x) * math.log(2)),
            noise,
        )
        self._label = "Gauss()"


class LogisticFamily(Custom):
    """x → r x (1 − x), for r from 0 to 4. At r = 4, `Logistic` has exact orbits."""

    def __init__(self, r: Value, *, noise: float | None = None) -> None:
        r = number_or_sweep("r", r)
        for extreme in extremes_of(r):
            if not 0 <= extreme <= 4:
                raise ValueError(f"r must lie between 0 and 4, got {extreme}")
        super().__init__(lambda x: r * x * (1 - x), [_UNIT], noise=noise)
        self._label = _label("LogisticFamily", r=r)


class PomeauManneville(Custom):
    """x → x + x^(1 + γ) mod 1, which lingers near 0.

    For γ between ½ and 1, V(N) falls as N^(1 − 1/γ), more slowly than 1/N.
    """

    def __init__(self, gamma: Value = 0.75, *, noise: float | None = None) -> None:
        gamma = number_or_sweep("gamma", gamma)
        if (least := extremes_of(gamma)[0]) <= 0:
            raise ValueError(f"gamma must be positive, got {least}")
        super().__init__(lambda x: (x + x ** (1 + gamma)) % 1, [_UNIT], noise=noise)
        self._label = _label("PomeauManneville", gamma=gamma)
