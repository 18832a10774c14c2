"""The speed workloads: each as our arguments, and as the plain step that a peer iterates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpu_chaosmc import maps

# Given a peer's sqrt, exp and copysign: the function from a point to (next point, observable).
StepMaker = Callable[[Any, Any, Any], Callable[..., Any]]


@dataclass(frozen=True)
class Workload:
    name: str
    system: list[Any]
    function: dict[str, Any]
    make_step: StepMaker
    options: dict[str, Any] = field(default_factory=dict)


def _t1_t2(sqrt: Any, exp: Any, copysign: Any) -> Any:
    def step(point: Any) -> Any:
        (x,) = point
        image = 2 * x * x - 1
        return (image,), x - image

    return step


def _t1_t2_under_three(sqrt: Any, exp: Any, copysign: Any) -> Any:
    def step(point: Any) -> Any:
        (x,) = point
        square = x * x
        return (x * (4 * square - 3),), x - (2 * square - 1)

    return step


def _logistic(sqrt: Any, exp: Any, copysign: Any) -> Any:
    def step(point: Any) -> Any:
        (x,) = point
        product = x * (1 - x)
        return (4 * product,), math.pi * x * x * x * sqrt(product)

    return step


def _generalized(sqrt: Any, exp: Any, copysign: Any) -> Any:
    from scipy.special import ellipk

    l, m = 0.5, 0.3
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


def _two_dimensions(sqrt: Any, exp: Any, copysign: Any) -> Any:
    def step(point: Any) -> Any:
        x, y = point
        u, v = 2 * x * x - 1, y * (4 * y * y - 3)
        return (u, v), x * y - u * v

    return step


def _real_line(sqrt: Any, exp: Any, copysign: Any) -> Any:
    def step(point: Any) -> Any:
        (y,) = point
        cosine = 1 / sqrt(1 + y * y)
        return (2 * abs(y) / (1 - y * y),), 2 * cosine * cosine - 1 - copysign(cosine, y)

    return step


def _gaussian(sqrt: Any, exp: Any, copysign: Any) -> Any:
    def step(point: Any) -> Any:
        a, b, c, d, e, f, g, h = point
        a2, b2, c2, d2, e2, f2, g2, h2 = a * a, b * b, c * c, d * d, e * e, f * f, g * g, h * h
        first = (a * (4 * a2 - 3), b * (4 * b2 - 3), c * (4 * c2 - 3), d * (4 * d2 - 3))
        second = (e * (4 * e2 - 3), f * (4 * f2 - 3), g * (4 * g2 - 3), h * (4 * h2 - 3))
        return first + second, exp(-(a2 + b2 + c2 + d2 + e2 + f2 + g2 + h2))

    return step


def _henon(sqrt: Any, exp: Any, copysign: Any) -> Any:
    def step(point: Any) -> Any:
        x, y = point
        return (1 + y - 1.4 * (x * x), 0.3 * x), x * x

    return step


_two, _three, _line = maps.Chebyshev(2), maps.Chebyshev(3), maps.RealLine(2)
_cube = {"integrand": lambda x: x**3}

WORKLOADS = [
    Workload("T1 − T2", [_two], {"observable": lambda x: x - (2 * x**2 - 1)}, _t1_t2),
    Workload("x³, logistic 2", [maps.Logistic(2)], _cube, _logistic),
    Workload("x³, generalized 3", [maps.GeneralizedLogistic(3, 0.5, 0.3)], _cube, _generalized),
    Workload(
        "2-D",
        [_two, _three],
        {"observable": lambda x, y: x * y - _two(x) * _three(y)},
        _two_dimensions,
    ),
    Workload(
        "P2 − P1, real line",
        [_line],
        {"observable": lambda y: _line.basis(2)(y) - _line.basis(1)(y)},
        _real_line,
    ),
    Workload(
        "exp(−Σx²), 8-D",
        [_three] * 8,
        {"observable": lambda *point: np.exp(-sum(x**2 for x in point))},
        _gaussian,
    ),
    Workload("x², Hénon", [maps.Henon()], {"observable": lambda x, y: x**2}, _henon),
]
# Three of those have terms that cancel between steps, which we and unrolled Numba both use. This
# is the first of them under a map where nothing cancels.
CONTROL = Workload("T1 − T2, Chebyshev 3", [_three], WORKLOADS[0].function, _t1_t2_under_three)
