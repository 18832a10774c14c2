"""Custom maps with transients, escapes and invariant sets.

Each step also runs on complex numbers, which gives its slopes without the product's derivatives.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

INF = math.inf


class Model(NamedTuple):
    step: Callable
    box: list  # of the starts
    tight: list  # a domain that little more than holds the attractor
    whole: tuple = ()  # coordinates whose starts are whole numbers
    circles: tuple = ()  # (coordinate, period)


def wrap(x, period):
    is_complex = isinstance(x, np.ndarray) and np.iscomplexobj(x)
    return x - period * np.floor(x.real / period) if is_complex else x % period


def ricker(rng):
    r, k = rng.uniform(1.5, 3.8), 10 ** rng.uniform(-6, 6)
    top = k * math.exp(r - 1) / r
    return Model(lambda x: [x * np.exp(r * (1 - x / k))], [(1e-9 * k, top)], [(0, 1.01 * top)])


def predator_and_prey(rng):
    a, b = rng.uniform(2.5, 3.9), rng.uniform(0.8, 3.6)
    box = [(0.05, 0.9), (0, 0.2)]
    return Model(lambda x, y: [a * x * (1 - x - y), b * x * y], box, [(0, 1)] * 2, (1,) * (b > 3))


def age_classes(rng):
    births, survival = rng.uniform(0.3, 40), rng.uniform(0.3, 0.9, 2)

    def step(x, y, z):
        return [births * (y + z) * np.exp(-0.1 * (x + y + z)), survival[0] * x, survival[1] * y]

    return Model(step, [(0, 20)] * 3, [(0, 20 + 4 * births)] * 3)


def seasonal_logistic(rng):
    r, swing, period = rng.uniform(3, 3.6), rng.uniform(0.1, 0.39), int(rng.choice([2, 3, 12]))

    def step(x, n):
        return [np.where(wrap(n, period).real == 0, r + swing, r - swing) * x * (1 - x), n + 1]

    return Model(step, [(0.1, 0.9), (0, 0)], [(0, 1), (0, INF)], (1,))


def forced_circle(rng):
    shift, k, drive, turn = rng.random(), rng.uniform(0.3, 5), rng.random(), rng.random()

    def step(x, phase):
        push = k * np.sin(math.tau * x) + drive * np.sin(math.tau * phase)
        return [wrap(x + shift - push / math.tau, 1), wrap(phase + turn, 1)]

    return Model(step, [(0, 1)] * 2, [(0, 1)] * 2, circles=((0, 1), (1, 1)))


def henon(rng):
    a, b, unit = rng.uniform(0.9, 1.43), rng.uniform(0.05, 0.3), 10 ** rng.uniform(-4, 4)
    box = [(-1, 1), (-unit, unit)]
    return Model(
        lambda x, y: [1 - a * x * x + y / unit, b * unit * x], box, [(-2, 2), (-unit, unit)]
    )


def network(rng):
    n = int(rng.integers(2, 6))
    weights = rng.normal(size=(n, n)) * 10 ** rng.uniform(-0.3, 0.7) / math.sqrt(n)
    bias = rng.normal(size=n) * rng.choice([0, 0.2])
    squash = rng.choice([np.tanh, lambda u: 2 / (1 + np.exp(-2 * u)) - 1, np.sin])

    def step(*x):
        inputs = (sum(w * u for w, u in zip(row, x, strict=True)) for row in weights.tolist())
        return [squash(u + b) for u, b in zip(inputs, bias.tolist(), strict=True)]

    return Model(step, [(-1, 1)] * n, [(-1, 1)] * n)


def coupled_ring(rng):
    n, r, mix = int(rng.integers(2, 5)), rng.uniform(3.4, 3.99), rng.uniform(0.02, 0.45)

    def step(*x):
        f = [r * u * (1 - u) for u in x]
        return [(1 - mix) * f[i] + mix * f[i - 1] for i in range(n)]

    return Model(step, [(0.01, 0.99)] * n, [(0, 1)] * n)


def oscillator_in_substeps(rng):
    n, dt, drag = int(rng.choice([5, 20, 60])), rng.uniform(0.02, 0.1), rng.choice([1, 0.995])

    def step(q, p):
        for _ in range(n):
            p = drag * p + dt * (q - q * q * q)
            q = q + dt * p
        return [q, p]

    return Model(step, [(-1.5, 1.5), (-1, 1)], [(-3, 3)] * 2)


def lorenz_in_substeps(rng):
    n, rho = int(rng.choice([2, 10, 25])), rng.uniform(20, 40)

    def field(x, y, z):
        return 10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z

    def step(*x):
        for _ in range(n):
            half = [u + 0.005 * v for u, v in zip(x, field(*x), strict=True)]
            x = [u + 0.01 * v for u, v in zip(x, field(*half), strict=True)]
        return x

    return Model(step, [(-10, 10), (-10, 10), (5, 30)], [(-60, 60), (-60, 60), (-9, 99)])


def impact(rng):
    a, b, gap = rng.uniform(0.3, 0.8), rng.uniform(0.03, 0.15), 10 ** rng.uniform(-4, -2)

    def step(x, y):
        return [a * x + y + gap - np.sqrt(np.maximum(x, 0)), -b * x]

    return Model(step, [(-0.01, 0.01)] * 2, [(-1, 1)] * 2)


def harvest_with_a_threshold(rng):
    r, quota, floor = rng.uniform(2.8, 4), rng.uniform(0, 0.1), rng.uniform(0, 0.1)
    forms = [
        lambda x: [np.maximum(r * x * (1 - x) - quota, 0)],
        lambda x: [np.where(x.real < floor, 0, r * x * (1 - x))],
        lambda x: [np.minimum(r * x * (1 - x), 1 - quota)],
    ]
    return Model(forms[rng.integers(3)], [(0, 1)], [(0, 1)])


def expanding(rng):
    slope, unit = rng.choice([2, 3, 10, rng.uniform(1.2, 4)]), 10 ** rng.uniform(-3, 3)
    side = [(0, unit)]
    return Model(lambda x: [wrap(slope * x, unit)], side, side, circles=((0, unit),))


KINDS = (
    *(ricker, predator_and_prey, age_classes, seasonal_logistic, forced_circle, henon, network),
    *(coupled_ring, oscillator_in_substeps, lorenz_in_substeps, impact, harvest_with_a_threshold),
    expanding,
)


def random_model(rng, count):
    """Its kind, the model, a tight, generous or infinite domain, and starts."""
    kind = KINDS[rng.integers(len(KINDS))]
    model, widening = kind(rng), rng.choice([0, 1e3, INF])
    domain = [
        (low - widening * (high - low), high + widening * (high - low)) if widening else (low, high)
        for low, high in model.tight
    ]
    starts = rng.uniform(*np.transpose(model.box), (count, len(domain)))
    starts[:, model.whole] = starts[:, model.whole].round()
    return kind.__name__, model, domain, starts
