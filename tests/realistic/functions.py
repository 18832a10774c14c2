"""Functions on the unit cube, with the huge and tiny numbers that real ones have."""

import math

import numpy as np
from scipy.special import betaln

from gpu_chaosmc import maps


def likelihood(rng):
    a, b = np.rint(10 ** rng.uniform(0.5, 2.6, 2))
    norm = math.exp(betaln(a + 1, b + 1))
    forms = [
        lambda x: x**a * (1 - x) ** b / norm,
        lambda x: (1 / norm) * x**a * (1 - x) ** b,
        lambda x: np.exp(a * np.log(x) + b * np.log1p(-x) - math.log(norm)),
    ]
    return 1, forms[rng.integers(3)]


def boltzmann_factor(rng):
    n = rng.integers(1, 4)
    beta = 10 ** rng.uniform(0, math.log10(700 / n))
    forms = [
        lambda *x: np.exp(beta * (sum(x) - n)),
        lambda *x: np.exp(beta * sum(x)) / math.exp(beta * n),
        lambda *x: math.prod(np.exp(beta * u) for u in x) * math.exp(-beta * n),
        lambda *x: x[0] * np.exp(-beta * (x[0] - x[-1] / 2) ** 2),
    ]
    return n, forms[rng.integers(4)]


def ratio_of_powers(rng):
    k, c = np.round(10 ** rng.uniform(0.3, 2.2) * 2) / 2, rng.uniform(0.5, 3)
    forms = [
        lambda x, y: (c + x) ** k * (c + x + y) ** -k,
        lambda x, y: (c + x) ** k / ((c + x) ** k + (c + y) ** k),
        lambda x, y: ((10 * c + x) - (10 * c + y)) ** int(min(k, 8)),
        lambda x, y: k * np.log(c + x) - k * np.log(c + x * y),
    ]
    return 2, forms[rng.integers(4)]


def narrow_peak(rng):
    width, at, background = 10 ** rng.uniform(-3, -1), rng.random(), 10 ** rng.uniform(-3, 6)
    forms = [
        lambda x: np.exp(-(((x - at) / width) ** 2)) / width,
        lambda x: width / (width**2 + (x - at) ** 2),
        lambda x: background + np.cosh((x - at) / (20 * width)) ** -2,
    ]
    return 1, forms[rng.integers(3)]


def rare_event(rng):
    chance, cost = 10 ** rng.uniform(-3, -1), 10 ** rng.uniform(-9, 9)
    forms = [
        lambda x, y: cost * (abs(x - 0.4) < chance),
        lambda x, y: cost * np.maximum(x + y - (2 - chance**0.5), 0),
        lambda x, y: np.where(x < chance, cost * y, 0),
    ]
    return 2, forms[rng.integers(3)]


def many_coordinates(rng):
    n = int(rng.choice([6, 12, 30]))
    c = rng.uniform(0.2, 1, n) * 10 ** rng.uniform(-1, 0.5)
    forms = [
        lambda *x: math.prod(1 + a * (u - 0.5) for a, u in zip(c, x, strict=True)),
        lambda *x: np.exp(-sum(a * u * u for a, u in zip(c, x, strict=True))),
        lambda *x: np.cos(sum(a * u for a, u in zip(c, x, strict=True))),
    ]
    return n, forms[rng.integers(3)]


KINDS = likelihood, boltzmann_factor, ratio_of_powers, narrow_peak, rare_event, many_coordinates


def random_function(rng):
    """Its kind, a system of solvable maps, and the function."""
    kind = KINDS[rng.integers(len(KINDS))]
    n, function = kind(rng)
    families = rng.choice([maps.Logistic, maps.Bernoulli], min(n, 2))
    rules = [family(int(rng.choice([2, 3]))) for family in families]
    return kind.__name__, [rules[c % len(rules)] for c in range(n)], function
