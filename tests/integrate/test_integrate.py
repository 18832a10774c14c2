"""`integrate`: right answers, honest errors, and warnings where it cannot give them."""

import math

import numpy as np
import pytest
from genz import DIFFICULTY, SMOOTH, genz
from integrals import applied_problems
from scipy import special
from scipy.stats import binom
from support import in_turn, quick_unless

import gpu_chaosmc as cmc
from gpu_chaosmc._run import pools

INF = math.inf
APPLIED = applied_problems()


def assert_finds(found, truth, accuracy):
    assert found.converged
    assert abs(found.integral - truth) <= 4 * found.standard_error <= accuracy * abs(truth)


def on_cube(function, dimension, **options):
    return cmc.integrate(function, [0] * dimension, [1] * dimension, **options)


@pytest.mark.parametrize(
    ("f", "a", "b", "truth", "accuracy"),
    [
        (np.sin, 0, math.pi, 2, 1e-12),
        (np.sin, math.pi, 0, -2, 1e-12),
        (lambda x, y: x * y, [1, 3], [0, 0], 2.25, 1e-12),
        (lambda x: np.exp(-x * x), -INF, INF, math.pi**0.5, 1e-12),
        (lambda x: 1 / (1 + x * x), -INF, 1, 0.75 * math.pi, 1e-12),
        (lambda x, y: np.exp(-x * y), [0, 1], [INF, 2], math.log(2), 1e-10),
        (lambda x, y: np.exp(-x / 1e6 - 1e8 * y * y), [0, -INF], INF, 100 * math.pi**0.5, 1e-10),
        (lambda x: x**20 * np.exp(-x), 0, INF, math.factorial(20), 1e-10),
        (np.log, 0, 1, -1, 1e-10),
        (lambda x: 1 / np.sqrt(1 - x * x), -1, 1, math.pi, 1e-6),
        (lambda x: x**-0.9, 0, 1, 10, 1e-3),
        (lambda x: x**-1.5, 1, INF, 2, 1e-10),
        (lambda x, y: y / np.sqrt(x), [0, 0], [1, 1], 1, 1e-10),
        (lambda x: (1 - np.cos(x)) / x**2, 0, 1, 0.48638537623532273, 1e-6),
        (lambda x: 1e60 * x, 0, 1e-100, 0.5e-140, 1e-12),
        (lambda x: np.exp(x - 500), 0, 1, math.exp(-500) * (math.e - 1), 1e-12),
        (lambda x, y: x * x + y * y < 1, [-1, -1], [1, 1], math.pi, 5e-4),
        (lambda x, y: (x < 0.3) * np.maximum(y - 0.5, 0), [0, 0], [1, 1], 0.3 / 8, 1e-12),
        (lambda x: np.where(x < 2, np.exp(x), 0), -INF, INF, math.e**2, 1e-10),
        (lambda x: (x > 1) * x**-6.0, 0.5, INF, 0.2, 1e-10),
        (lambda x: abs(x - 0.3) < 1e-9, 0, 1, 2e-9, 1e-6),
        (lambda *x: np.exp(sum(x) / 30), [0] * 30, 1, (30 * math.expm1(1 / 30)) ** 30, 1e-7),
    ],
)
def test_known_integrals(f, a, b, truth, accuracy):
    found = cmc.integrate(f, a, b, rng=0)
    assert_finds(found, truth, accuracy)
    assert 0.9e6 < found.n_evaluations <= 1e6


@pytest.mark.parametrize("name", quick_unless(APPLIED, ["Bayesian evidence", "Watson", "chirp"]))
def test_integrals_from_many_fields(name):
    f, a, b, truth = APPLIED[name]
    found = cmc.integrate(f, a, b, rng=0, backend="numpy")
    assert found.converged and np.all(abs(found.integral - truth) < 5 * found.standard_error)
    assert np.all(found.standard_error < (1e-9 if "evidence" in name else 0.02) * abs(truth))


@pytest.mark.parametrize("method", ["lattice", "sobol", "plain", "uniform", "chebyshev", "edge"])
def test_each_method(method, backend):
    found = cmc.integrate(np.exp, 0, 1, n_points=1e5, method=method, rng=0, backend=backend)
    assert (found.method, len(found.orders)) == (method, method in ("uniform", "chebyshev", "edge"))
    assert type(found.integral) is type(found.standard_error) is float
    assert_finds(found, math.e - 1, 0.005 if method == "plain" else 1e-4)


def test_a_chaotic_method_gives_what_its_seed_gave():
    found = cmc.integrate(lambda x, y: np.exp(x * y), [0, 0], [1, 1], method="uniform", rng=0)
    assert (found.integral, found.orders) == (pytest.approx(1.3179001919495497, rel=1e-12), (2, 2))


@pytest.mark.parametrize(
    ("centres", "width", "low", "high"), [((0.3, 0.7), 0.02, 0, 1), ((0, 12), 1, -INF, INF)]
)
def test_a_second_narrow_peak_is_not_lost(centres, width, low, high):
    def f(x):
        return sum(np.exp(-np.sum((x - c) ** 2, axis=0) / width**2) for c in centres)

    assert_finds(cmc.integrate(f, [low] * 3, high, rng=0), 2 * (math.pi**0.5 * width) ** 3, 0.01)


@pytest.mark.parametrize("n_points", [2, 3, 10, 100, 1000, 5000])
@pytest.mark.parametrize("method", ["auto", "lattice"])
def test_a_tiny_budget_is_kept_to(n_points, method):
    found = on_cube(lambda x, y: np.exp(x + y), 2, n_points=n_points, method=method, rng=0)
    low, high = found.confidence_interval(0.999)
    assert found.n_evaluations <= n_points and low < (math.e - 1) ** 2 < high


def test_a_small_integral_compiles_nothing_and_a_large_one_does(monkeypatch):
    used, make_kernels = [], pools.make_kernels
    monkeypatch.setattr(
        pools, "make_kernels", lambda *args: used.append(args[1]) or make_kernels(*args)
    )
    for n_points in 1e6, 1e8:
        assert_finds(on_cube(np.exp, 1, n_points=n_points, rng=0), math.e - 1, 1e-12)
    assert used == ["numpy", "auto"]


def test_every_evaluation_is_counted():
    sizes = []

    def counted(x, y):
        value = special.i0(x * y)  # which cannot be traced
        sizes.append(value.size)
        return value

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
        is_rounding = np.median([run.standard_error for run in runs]) < 1e-13 * abs(truth)
        assert fewest <= covered <= (40 if is_rounding else most)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "dimension"), in_turn(SMOOTH, [1, 2]))
def test_compensation_gains_a_hundredfold_on_smooth_integrands(family, dimension):
    f, truth = genz(family, dimension)
    *chaotic, plain = (
        on_cube(f, dimension, method=method, rng=0, backend="numpy")
        for method in ("uniform", "chebyshev", "plain")
    )
    found = min(chaotic, key=lambda found: found.standard_error)
    assert abs(found.integral - truth) < 4 * found.standard_error < 4 * plain.standard_error / 10


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"n_points": 2e4}, {"rtol": 1e-4}], ids=str)
def test_intervals_cover_a_step_whose_shifts_may_all_agree(options):
    runs = [on_cube(lambda x: 1 + (x < 0.3123), 1, rng=seed, **options) for seed in range(100)]
    covered = sum(low <= 1.3123 <= high for low, high in (r.confidence_interval() for r in runs))
    assert covered >= binom.ppf(0.001, 100, 0.95)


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
        missed = on_cube(f, 3, atol=1e-15, n_points=1e5, rng=0)
    assert not missed.converged and missed.n_evaluations <= 1e5


@pytest.mark.parametrize(
    ("f", "a", "b"),
    [
        (lambda x: np.exp(-((x - 1e4) ** 2)), -INF, INF),
        (lambda x: np.exp(-((x - 1e5) ** 2)), 0, INF),
        (lambda x, y: abs(x - y) < 1e-9, [0, 0], 1),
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
        ({"a": np.sin}, "no coordinate comes before"),
        ({"a": []}, "1 to 1024 limits"),
        ({"dtype": "float16"}, "dtype"),
        ({"executor": 1}, "executor must be"),
        ({"b": 1e-70, "dtype": "float32"}, "float32"),
        ({"a": -1}, r"not finite at \[-0"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        cmc.integrate(np.sqrt, **{"a": 0, "b": 1, "rng": 0} | options)


def test_an_integral_of_zero_asks_for_atol():
    with pytest.warns(UserWarning, match="needs atol"):
        cmc.integrate(np.sin, -1, 1, rtol=1e-6, rng=0)
    assert cmc.integrate(np.sin, -1, 1, atol=1e-12, rng=0).converged
