"""The speed workloads: each as our arguments, and as the plain step that a peer iterates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

# Given a peer's mathematical functions: the function from a state to (next state, summand).
StepMaker = Callable[[Any], Callable[..., Any]]


@dataclass(frozen=True)
class Workload:
    name: str
    system: list[Any]
    make_step: StepMaker
    function: dict[str, Any] = field(default_factory=dict)  # none for a Lyapunov run
    tangent: tuple[float, ...] = ()  # the rest of a peer's state

    @property
    def is_custom(self) -> bool:
        return isinstance(self.system[0], maps.Custom)

    @property
    def burn_in(self) -> int:
        return 100 * self.is_custom

    @property
    def n_state(self) -> int:
        return sum(np.size(rule.domain) // 2 for rule in self.system) + len(self.tangent)

    def run(self, count: int, n_steps: int, **options: Any) -> Any:
        size = {"n_trajectories": count, "checkpoints": [n_steps], "burn_in": self.burn_in}
        options = size | {"rng": 0, "progress": False} | self.function | options
        return (cmc.simulate if self.function else cmc.lyapunov)(self.system, **options)

    def starts(self, count: int) -> Any:
        """(state, count)"""
        size = {"n_trajectories": count, "n_steps": 1, "burn_in": self.burn_in}
        points = cmc.orbits(self.system, rng=0, backend="numpy", **size)[:, 0].T
        rows = [points, *(np.full(count, x) for x in self.tangent)]
        return np.ascontiguousarray(np.vstack(rows))


def _one_dimension(rule: StepMaker, observable: StepMaker) -> StepMaker:
    def make_step(m: Any) -> Any:
        advance, value = m.inline(rule(m)), m.inline(observable(m))
        return lambda point: ((advance(point[0]),), value(point[0]))

    return make_step


class _Ours:
    """NumPy's functions, which we trace."""

    inline = staticmethod(lambda function: function)

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


_CHEBYSHEV: dict[int, StepMaker] = {
    2: lambda m: lambda x: 2 * x * x - 1,
    3: lambda m: lambda x: x * (4 * x * x - 3),
    5: lambda m: lambda x: x * (5 + x * x * (16 * x * x - 20)),
}


def _chebyshev(name: str, p: int, observable: StepMaker) -> Workload:
    step = _one_dimension(_CHEBYSHEV[p], observable)
    return Workload(
        f"{name}, Chebyshev {p}", [maps.Chebyshev(p)], step, {"observable": observable(_Ours())}
    )


def _logistic(m: Any) -> Any:
    sqrt = m.sqrt

    def step(point: Any) -> Any:
        (x,) = point
        product = x * (1 - x)
        return (4 * product,), math.pi * x * x * x * sqrt(product)

    return step


def _generalized(functions: Any) -> Any:
    from scipy.special import ellipk

    l, m, sqrt = 0.5, 0.3, functions.sqrt
    # The cubic map is x·n(x)² / (x·n(x)² + (1 − x)·c(x)²), from the tripling of sn and cn.
    x = np.polynomial.Polynomial([0, 1])
    s, d, k = (1 - m) * x, 1 - m * x, (l - m) / (1 - m)  # sn² = s/d
    n = 3 * d**4 - 4 * (1 + k) * s * d**3 + 6 * k * s**2 * d**2 - k**2 * s**4
    c = d**4 - 4 * s * d**3 + 6 * k * s**2 * d**2 - 4 * k**2 * s**3 * d + k**2 * s**4
    (n0, n1, n2, n3, n4), (c0, c1, c2, c3, c4) = n.coef.tolist(), c.coef.tolist()
    scale = 2 * float(ellipk(k)) / math.sqrt(1 - m)

    def step(point: Any) -> Any:
        (x,) = point
        top = n0 + x * (n1 + x * (n2 + x * (n3 + x * n4)))
        rest = c0 + x * (c1 + x * (c2 + x * (c3 + x * c4)))
        top = x * top * top
        weight = sqrt(abs(x * (1 - x) * (1 - l * x) * (1 - m * x)))
        return (top / (top + (1 - x) * rest * rest),), scale * x * x * x * weight

    return step


def _two_dimensions(observable: Any) -> StepMaker:
    def make_step(m: Any) -> Any:
        value = m.inline(observable)

        def step(point: Any) -> Any:
            x, y = point
            return (2 * x * x - 1, y * (4 * y * y - 3)), value(x, y)

        return step

    return make_step


def _real_line(m: Any) -> Any:
    sqrt, where = m.sqrt, m.where

    def step(point: Any) -> Any:
        (y,) = point
        cosine = 1 / sqrt(1 + y * y)
        return (2 * abs(y) / (1 - y * y),), 2 * cosine * cosine - 1 - where(y < 0, -cosine, cosine)

    return step


def _gaussian(m: Any) -> Any:
    exp = m.exp

    def step(point: Any) -> Any:
        a, b, c, d, e, f, g, h = point
        a2, b2, c2, d2, e2, f2, g2, h2 = a * a, b * b, c * c, d * d, e * e, f * f, g * g, h * h
        first = (a * (4 * a2 - 3), b * (4 * b2 - 3), c * (4 * c2 - 3), d * (4 * d2 - 3))
        second = (e * (4 * e2 - 3), f * (4 * f2 - 3), g * (4 * g2 - 3), h * (4 * h2 - 3))
        return first + second, exp(-(a2 + b2 + c2 + d2 + e2 + f2 + g2 + h2))

    return step


def _henon(m: Any) -> Any:
    def step(point: Any) -> Any:
        x, y = point
        return (1 + y - 1.4 * (x * x), 0.3 * x), x * x

    return step


def _henon_exponents(m: Any) -> Any:
    """One vector is enough, since the determinant is known."""
    sqrt, log = m.sqrt, m.log

    def step(point: Any) -> Any:
        x, y, u, v = point
        u, v = v - 2.8 * x * u, 0.3 * u
        square = u * u + v * v
        shrink = 1 / sqrt(square)
        return (1 + y - 1.4 * (x * x), 0.3 * x, u * shrink, v * shrink), 0.5 * log(square)

    return step


def _standard(m: Any) -> Any:
    sin, floor, turn = m.sin, m.floor, math.tau

    def step(point: Any) -> Any:
        angle, momentum = point
        kicked = momentum + 5 * sin(angle)
        kicked = kicked - turn * floor(kicked * (1 / turn))
        moved = angle + kicked
        return (moved - turn * floor(moved * (1 / turn)), kicked), momentum * momentum

    return step


def _skew_tent(m: Any) -> Any:
    where = m.where
    return lambda x: where(x < 0.37, x / 0.37, (1 - x) / 0.63)


def _calling(name: str, write: Callable[[Any], Any]) -> StepMaker:
    """Numba wants each function that it calls bound to a plain name."""
    return lambda m: write(getattr(m, name))


def _family(m: Any) -> Any:
    return lambda x: 3.9 * x * (1 - x)


def _square(m: Any) -> Any:
    return lambda x: x * x


def _mixed(x: Any, y: Any) -> Any:
    return x * y / (3 + x + y * y)


_two, _three, _line = maps.Chebyshev(2), maps.Chebyshev(3), maps.RealLine(2)
_cube = {"integrand": lambda x: x**3}
_squares = {"observable": lambda x: x * x}

# In none of these does a term of one step cancel a term of the next.
WORKLOADS = [
    _chebyshev("x³ + x", 2, lambda m: lambda x: x * x * x + x),
    _chebyshev("0.3x⁴ − 1.7x² + x", 3, lambda m: lambda x: (0.3 * x * x - 1.7) * x * x + x),
    _chebyshev("x⁶ − 0.4x³ + 0.7x", 5, lambda m: lambda x: x * x * x * (x * x * x - 0.4) + 0.7 * x),
    _chebyshev("x/(1.5 + x²)", 3, lambda m: lambda x: x / (1.5 + x * x)),
    _chebyshev("exp x", 2, _calling("exp", lambda exp: lambda x: exp(x))),
    _chebyshev("log(2 + x)", 5, _calling("log", lambda log: lambda x: log(2 + x))),
    _chebyshev("sin(3x + 1)", 3, _calling("sin", lambda sin: lambda x: sin(3 * x + 1))),
    Workload("∫x³, logistic 2", [maps.Logistic(2)], _logistic, _cube),
    Workload("∫x³, generalized 3", [maps.GeneralizedLogistic(3, 0.5, 0.3)], _generalized, _cube),
    Workload(
        "xy/(3 + x + y²), 2-D", [_two, _three], _two_dimensions(_mixed), {"observable": _mixed}
    ),
    Workload(
        "exp(−Σx²), 8-D",
        [_three] * 8,
        _gaussian,
        {"observable": lambda *point: np.exp(-sum(x**2 for x in point))},
    ),
    Workload(
        "x², logistic family",
        [maps.LogisticFamily(3.9)],
        _one_dimension(_family, _square),
        _squares,
    ),
    Workload("x², Hénon", [maps.Henon()], _henon, {"observable": lambda x, y: x**2}),
    Workload("p², standard map", [maps.Standard(5)], _standard, {"observable": lambda x, p: p**2}),
    Workload(
        "x², skew tent",
        [maps.Custom(_skew_tent(np), [(0, 1)])],
        _one_dimension(_skew_tent, _square),
        _squares,
    ),
    Workload(
        "λ, logistic family",
        [maps.LogisticFamily(3.9)],
        _one_dimension(_family, _calling("log", lambda log: lambda x: log(abs(3.9 - 7.8 * x)))),
    ),
    Workload("λ, Hénon", [maps.Henon()], _henon_exponents, tangent=(1, 0)),
]
# Here terms do cancel, which we exploit and an unrolled peer may. And a map whose plain loop sinks
# to 0 within 53 steps, so that it has to be kicked often.
APART = [
    _chebyshev("T1 − T2", 2, lambda m: lambda x: x - (2 * x * x - 1)),
    Workload(
        "T1T1 − T2T3, 2-D",
        [_two, _three],
        _two_dimensions(lambda x, y: x * y - (2 * x * x - 1) * (y * (4 * y * y - 3))),
        {"observable": lambda x, y: x * y - _two(x) * _three(y)},
    ),
    Workload(
        "P2 − P1, real line",
        [_line],
        _real_line,
        {"observable": lambda y: _line.basis(2)(y) - _line.basis(1)(y)},
    ),
    Workload(
        "x², 2x mod 1",
        [maps.Custom(lambda x: 2 * x % 1, [(0, 1)])],
        _one_dimension(_calling("floor", lambda floor: lambda x: 2 * x - floor(2 * x)), _square),
        _squares,
    ),
]
