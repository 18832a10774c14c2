"""Seeded formulas that reach each rewrite, with narrow features, near-poles and extreme scales."""

import math
import operator

import numpy as np
from scipy import special

from gpu_chaosmc import maps


def random_term(rng):
    """A function of one number in [−1, 1]."""
    a, b, c = rng.uniform(-2, 2, 3).tolist()
    tiny, degree = 10.0 ** -rng.integers(0, 9), int(rng.integers(1, 9))
    coefficients = rng.normal(size=degree + 1) * (rng.random(degree + 1) < 0.7)
    terms = [
        lambda x: np.polyval(coefficients, x),
        lambda x: (x + a) ** degree - b * x,
        lambda x: np.exp(a * x) * np.sin(degree * x + b),
        lambda x: np.tanh(a * x) + special.erf(x - b) + np.arctan(c * x),
        lambda x: np.sqrt(1 + tiny + x) + (3 + x) ** a,
        lambda x: (a + x) / (1 + tiny + x * x),
        lambda x: tiny / (1 + tiny - x),  # a pole just outside
        lambda x: tiny**2 / (tiny**2 + (x - c / 2) ** 2),  # and one just beside
        lambda x: np.exp(-(((x - c / 2) / max(tiny, 1e-3)) ** 2)) + b * x,  # a narrow peak
        lambda x: a * np.log(3 + b * x),
        lambda x: np.log(abs(x - c / 2)) + np.log2(tiny + x * x),
        lambda x: np.log10(1e-200 * (1 + x * x)) + np.log(np.exp(300 * x)),
        lambda x: np.maximum(x, a / 3) + (7 * x + b) % 0.3 + np.floor(3 * x) / 49,
        lambda x: (1 - x) * a * np.cos(1e3 * tiny * x),
    ]
    return terms[rng.integers(len(terms))]


def random_function(rng, dimension, n_values=1):
    """It gives a list of values."""

    def one():
        pieces = [
            (random_term(rng), int(rng.integers(dimension))) for _ in range(rng.integers(1, 4))
        ]
        scale = 10.0 ** rng.choice([0, 0, 0, -120, 120, -9, 9])
        multiplied = rng.random() < 0.3

        def function(point):
            values = [term(point[c]) for term, c in pieces]
            return scale * (
                values[0] * sum(values[1:]) if multiplied and values[1:] else sum(values)
            )

        return function

    functions = [one() for _ in range(n_values)]
    return lambda *point: [function(point) for function in functions]


def random_polynomial(rng, dimension, n_values=1):
    """A few monomials of very different sizes, and sometimes a term of another kind."""
    powers = rng.integers(0, 10 // dimension + 1, (n_values, rng.integers(2, 7), dimension))
    weights = rng.normal(size=powers.shape[:2]) * 10.0 ** rng.choice(
        [0, 0, 0, -9, 40], powers.shape[:2]
    )
    other = random_term(rng) if rng.random() < 0.3 else lambda x: 0

    def one(point, own_weights, own_powers):
        monomials = (math.prod(map(pow, point, row)) for row in own_powers)
        return sum(map(operator.mul, own_weights, monomials)) + other(point[0])

    rows = list(zip(weights.tolist(), powers.tolist(), strict=True))
    return lambda *point: [one(point, *row) for row in rows]


def random_system(rng):
    """(maps, dimension), with every coordinate in [−1, 1]."""
    a, k = rng.uniform(1.5, 2), 10.0 ** rng.integers(0, 7)
    choices = [
        *(maps.Chebyshev(p) for p in (2, 2, 3, 5, 4, 17)),
        maps.Logistic(2),
        maps.GeneralizedLogistic(3, 0.5, 0.3),
        maps.Bernoulli(3),
        maps.Custom(lambda x: 1 - a * x * x, [(-1, 1)]),
        maps.Custom(lambda x: np.sin(k * x + a), [(-1, 1)]),
        maps.Custom(lambda x: (k + 2) * x % 1, [(0, 1)]),
    ]
    system = [choices[i] for i in rng.integers(len(choices), size=rng.choice([1, 1, 2]))]
    return system, len(system)
