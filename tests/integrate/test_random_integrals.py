"""Products of random one-coordinate factors, against the products of their quadratures."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special
from support import quick_unless

import gpu_chaosmc as cmc

INF = math.inf


def random_factor(rng):
    """A function, its side, and the points at which quadrature should split that."""
    c, w, k = rng.uniform(-3, 3), 10 ** rng.uniform(-1.5, 1), rng.uniform(0.3, 3)
    line, half, around = (-INF, INF), (c, INF), (c - rng.uniform(0.1, 4), c + rng.uniform(0.1, 4))
    choices = [
        (lambda x: np.exp(-(((x - c) / w) ** 2)) * (2 + np.sin(k * x)), [line, half, around]),
        (lambda x: np.exp(-abs(x - c) / w), [line, half, around]),
        (lambda x: (1 + ((x - c) / w) ** 2) ** -(1 + k), [line, half, around]),
        (lambda x: x ** (k - 0.6) * np.exp(-x / w), [(0, INF), (0, 1)]),
        (lambda x: np.exp(-(((x - c) / w) ** 2)) + np.exp(-((x - c - 2) ** 2)) / 9, [line, around]),
        (lambda x: special.expit((x - c) / w) + 0.1, [around]),
        (lambda x: np.where(x < c, k, 0.5) + np.cos(k * x) / 4, [around]),
        (lambda x: np.maximum(x - c, 0), [around]),
        (lambda x: -np.log(x) + k, [(0, 1)]),
    ]
    function, sides = choices[rng.integers(len(choices))]
    low, high = sides[rng.integers(len(sides))]
    inner = [x for x in (c - 9 * w, c, c + 2, c + 9 * w, w) if low < x < high]
    return function, sorted([low, *inner, high])


def random_integral(seed):
    rng = np.random.default_rng(seed)
    functions, breaks = zip(*(random_factor(rng) for _ in range(rng.integers(1, 6))), strict=True)
    truth = math.prod(
        sum(
            integrate.quad(g, *piece, epsabs=1e-14, epsrel=1e-11, full_output=1)[0]
            for piece in itertools.pairwise(x)
        )
        for g, x in zip(functions, breaks, strict=True)
    )

    def f(*x):
        return math.prod(g(t) for g, t in zip(functions, x, strict=True))

    return f, [x[0] for x in breaks], [x[-1] for x in breaks], truth


@pytest.mark.filterwarnings("ignore:the estimate rests")
@pytest.mark.parametrize("first", quick_unless(range(0, 100, 10), [0]))
def test_a_run_that_converges_is_right(first):
    n_converged = 0
    for seed in range(first, first + 10):
        f, a, b, truth = random_integral(seed)
        found = cmc.integrate(f, a, b, n_points=2e5, rng=seed, backend="numpy")
        low, high = found.confidence_interval(1 - 1e-4)
        n_converged += found.converged
        assert not found.converged or low - 1e-10 * truth < truth < high + 1e-10 * truth, seed
    assert n_converged >= 8
