"""Genz's six test families on the unit cube, with their exact integrals."""

import math
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np

# The sum of each family's coefficients, which sets its difficulty.
DIFFICULTY = {
    "oscillatory": 9.0,
    "product peak": 7.25,
    "corner peak": 1.85,
    "Gaussian": 7.03,
    "continuous": 20.4,
    "discontinuous": 4.3,
}
SMOOTH = list(DIFFICULTY)[:4]


def genz(family: str, dimension: int) -> tuple[Callable[..., Any], float]:
    """One fixed member of the family, and its integral."""
    random = np.random.RandomState(dimension)
    shares, centres = random.uniform(0.2, 1, dimension), random.uniform(0.2, 0.8, dimension)
    c, w = (DIFFICULTY[family] * shares / shares.sum()).tolist(), centres.tolist()
    pairs = list(zip(c, w, strict=True))

    def each(term: Callable[..., Any], x: Any) -> list[Any]:
        return [term(a, u, t) for (a, u), t in zip(pairs, x, strict=True)]

    def linear(x: Any) -> Any:
        return sum(each(lambda a, u, t: a * t, x))

    if family == "oscillatory":
        phase = 2 * math.pi * w[0]
        exact = math.cos(phase + sum(c) / 2) * math.prod(2 * math.sin(a / 2) / a for a in c)
        return lambda *x: np.cos(phase + linear(x)), exact
    if family == "product peak":
        exact = math.prod(a * (math.atan(a * (1 - u)) + math.atan(a * u)) for a, u in pairs)
        return lambda *x: 1 / math.prod(each(lambda a, u, t: a**-2 + (t - u) ** 2, x)), exact
    if family == "corner peak":

        def transform(t: Any) -> Any:  # from writing the power as a Laplace transform
            return mpmath.exp(-t) * math.prod(-mpmath.expm1(-a * t) / a for a in c)

        with mpmath.workdps(30):
            exact = float(
                mpmath.quad(transform, [0, 10, 40, mpmath.inf]) / math.factorial(dimension)
            )
        return lambda *x: (1 + linear(x)) ** -(dimension + 1), exact
    if family == "Gaussian":
        sides = [(math.erf(a * (1 - u)) + math.erf(a * u)) / (2 * a) for a, u in pairs]
        exact = math.pi ** (dimension / 2) * math.prod(sides)
        return lambda *x: np.exp(-sum(each(lambda a, u, t: (a * (t - u)) ** 2, x))), exact
    if family == "continuous":
        exact = math.prod((2 - math.exp(-a * u) - math.exp(a * (u - 1))) / a for a, u in pairs)
        return lambda *x: np.exp(-sum(each(lambda a, u, t: a * abs(t - u), x))), exact
    exact = math.prod(math.expm1(a * (u if i < 2 else 1)) / a for i, (a, u) in enumerate(pairs))
    second = min(dimension - 1, 1)
    return lambda *x: ((x[0] < w[0]) & (x[second] < w[second])) * np.exp(linear(x)), exact
