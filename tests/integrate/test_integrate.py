"""`integrate`: right answers, honest errors, and warnings where it cannot give them."""

import math

import numpy as np
import pytest
from genz import DIFFICULTY, SMOOTH, genz
from scipy.stats import binom
from support import in_turn

import gpu_chaosmc as cmc

INF = math.inf


def assert_finds(found, truth, accuracy):
    assert found.converged
    assert abs(found.integral - truth) <= 4 * found.standard_error <= accuracy * abs(truth)


def on_cube(function, dimension, **options):
    return cmc.integrate(function, [0] * dimension, [1] * dimension, **options)


@pytest.mark.parametrize(
    ("f", "a", "b", "truth", "accuracy"),
    [
        (np.sin, 0, math.pi, 2, 1e-5),
        (np.sin, math.pi, 0, -2, 1e-5),
        (lambda x, y: x * y, [1, 3], [0, 0], 2.25, 1e-4),
        (lambda x: np.exp(-x * x), -INF, INF, math.pi**0.5, 1e-6),
        (lambda x: 1 / (1 + x * x), -INF, 1, 0.75 * math.pi, 1e-5),
        (lambda x, y: np.exp(-x * y), [0, 1], [INF, 2], math.log(2), 1e-3),
        (np.log, 0, 1, -1, 1e-4),
        (lambda x: 1 / np.sqrt(1 - x * x), -1, 1, math.pi, 1e-4),
        (lambda x: x**-0.9, 0, 1, 10, 0.02),
        (lambda x: x**-1.5, 1, INF, 2, 1e-4),
        (lambda x, y: y / np.sqrt(x), [0, 0], [1, 1], 1, 1e-4),
        (lambda x: 1e60 * x, 0, 1e-100, 0.5e-140, 1e-4),
        (lambda x: np.exp(x - 500), 0, 1, math.exp(-500) * (math.e - 1), 1e-4),
        (lambda x, y: x * x + y * y < 1, [-1, -1], [1, 1], math.pi, 0.002),
        (
            lambda *x: np.exp(sum(x) / 100),
            [0] * 100,
            [1] * 100,
            (100 * math.expm1(0.01)) ** 100,
            1e-4,
        ),
    ],
)
def test_known_integrals(f, a, b, truth, accuracy):
    found = cmc.integrate(f, a, b, rng=0)
    assert_finds(found, truth, accuracy)
    assert 0.95e6 < found.n_evaluations <= 1e6


@pytest.mark.parametrize("method", ["plain", "uniform", "chebyshev", "edge"])
def test_each_method(method, backend):
    found = cmc.integrate(np.exp, 0, 1, n_points=1e5, method=method, rng=0, backend=backend)
    assert found.method == method
    assert_finds(found, math.e - 1, 0.005 if method == "plain" else 1e-4)


def test_every_evaluation_is_counted():
    sizes = []

    def counted(x, y):
        sizes.append(np.asarray(x, float).size)
        return np.exp(x * y)

    found = on_cube(counted, 2, n_points=1e5, rng=0, backend="numpy")
    assert 0 <= sum(sizes) - found.n_evaluations < 25  # the function is first tried on a few


@pytest.mark.slow
@pytest.mark.parametrize(("family", "dimension"), in_turn(DIFFICULTY, [1, 3, 8]))
def test_intervals_cover_the_truth(family, dimension):
    f, truth = genz(family, dimension)
    runs = [on_cube(f, dimension, n_points=2e4, rng=seed, backend="numpy") for seed in range(40)]
    for level in (0.5, 0.95):
        covered = sum(
            low <= truth <= high for low, high in (r.confidence_interval(level) for r in runs)
        )
        fewest, most = binom.interval(0.9995, 40, level)
        assert fewest <= covered <= most


@pytest.mark.slow
@pytest.mark.parametrize(("family", "dimension"), in_turn(SMOOTH, [1, 2]))
def test_smooth_integrands_gain_a_hundredfold(family, dimension):
    f, truth = genz(family, dimension)
    found, plain = (
        on_cube(f, dimension, method=method, rng=0, backend="numpy") for method in ("auto", "plain")
    )
    assert abs(found.integral - truth) < 4 * found.standard_error < 4 * plain.standard_error / 10


def test_exact_cases_and_the_rounding_floor():
    for f, a, b, truth in (np.exp, 2, 2, 0), (lambda x, y: 3, [0, 5], [2, 1], -24):
        found = cmc.integrate(f, a, b)
        assert (found.integral, found.standard_error, found.converged) == (truth, 0, True)
    found = cmc.integrate(lambda x: np.sin(x) ** 2 + np.cos(x) ** 2, 0, 1, rng=0)
    assert_finds(found, 1, 1e-14)
    assert found.standard_error >= np.spacing(1.0) / 2


@pytest.mark.slow
def test_a_tolerance_is_met_or_the_miss_is_announced():
    f, truth = genz("Gaussian", 3)
    found = on_cube(f, 3, rtol=1e-4, rng=0)
    assert_finds(found, truth, 2.1e-4)
    with pytest.warns(UserWarning, match="tolerance was not met"):
        missed = on_cube(f, 3, atol=1e-12, n_points=1e5, rng=0)
    assert not missed.converged and missed.n_evaluations <= 1e5


@pytest.mark.parametrize(
    ("f", "a", "b"),
    [
        (lambda x: np.exp(-((x - 1e4) ** 2)), -INF, INF),
        (lambda x: np.exp(-((x - 1e3) ** 2)), 0, INF),
        (lambda x: abs(x - 0.3) < 1e-9, 0, 1),
        (lambda x: 1 / x, 0, 1),
        (lambda x: 1 / x, 1, INF),
        (lambda x: 1, 0, INF),
        (lambda x: (x - 0.3) ** -2, 0, 1),
    ],
)
def test_an_untrustworthy_estimate_warns(f, a, b):
    with pytest.warns(UserWarning, match="diverge"):
        found = cmc.integrate(f, a, b, rng=0)
    assert not found.converged and found.standard_error > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"a": math.nan}, "NaN"),
        ({"a": [0, 0]}, "2 positional"),
        ({"b": "1"}, "real numbers"),
        ({"n_points": 1}, "n_points"),
        ({"rtol": -1}, "rtol"),
        ({"atol": 0}, "positive"),
        ({"method": "vegas"}, "method"),
        ({"a": -1}, r"not finite at \[-0"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        cmc.integrate(np.sqrt, **{"a": 0, "b": 1, "rng": 0} | options)
