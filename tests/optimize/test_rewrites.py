"""Rewriting a summand must change its cost and nothing else."""

from dataclasses import replace

import numpy as np
import pytest
from jobs import job_for
from random_formulas import random_function, random_polynomial, random_system
from support import any_scope, quick_unless

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu.source import host_source
from gpu_chaosmc._backends.cpu.target import HOST
from gpu_chaosmc._backends.numpy.backend import NumpyKernel
from gpu_chaosmc._backends.numpy.target import NUMPY
from gpu_chaosmc._compile.lower import lower
from gpu_chaosmc._compile.target import Target
from gpu_chaosmc._expr.analysis.bounds import bounds
from gpu_chaosmc._expr.analysis.refinement import refined_bounds, stays_within
from gpu_chaosmc._expr.evaluate import evaluate
from gpu_chaosmc._expr.symbol import as_node, symbols
from gpu_chaosmc._optimize import horner
from gpu_chaosmc._optimize.series.fit import fit_series

TWO = maps.Chebyshev(2)
CHECKPOINTS = np.array([1, 2, 17, 64, 129, 1000, 1031])


def assert_sums_the_orbits(seed, backend, formula=random_function):
    rng = np.random.default_rng(seed)
    system, dimension = random_system(rng)
    function = formula(rng, dimension, n_values=rng.choice([1, 1, 3]))
    run = {"n_trajectories": 6, "burn_in": rng.choice([0, 7]), "rng": seed, "backend": backend}
    points = list(np.moveaxis(cmc.orbits(system, n_steps=CHECKPOINTS[-1], **run), -1, 0))
    values = np.array(np.broadcast_arrays(*function(*points)))
    result = cmc.simulate(
        system, observable=function, checkpoints=CHECKPOINTS, per_trajectory=True, **run
    )

    def means(terms):
        return terms.cumsum(axis=2)[..., CHECKPOINTS - 1] / CHECKPOINTS

    # A function that may be singular gets more accurate points than `orbits` shows.
    graphs = map(as_node, function(*symbols(dimension)))
    regular = all(np.isfinite(bounds(graph, [(-1, 1)] * dimension, 1e-5)).all() for graph in graphs)
    nudges = [
        np.array(np.broadcast_arrays(*function(*(x * (1 - s) for x in points))))
        for s in (1e-15, 2e-7)
    ]
    allowed = 1e-12 * abs(values).max(axis=(1, 2), keepdims=True) + 8 * means(
        abs(nudges[not regular] - values)
    )
    assert np.all(abs(result.per_trajectory - means(values)) <= allowed)


@pytest.mark.filterwarnings("ignore:.*(floor under V|infinite)")
@pytest.mark.parametrize("seed", quick_unless(range(16), range(3)))
def test_compiled_sums_of_random_formulas(seed, fast_backend):
    assert_sums_the_orbits(seed, fast_backend)


@pytest.mark.filterwarnings("ignore:.*(floor under V|infinite)")
@pytest.mark.parametrize("seed", quick_unless(range(100, 180), range(100, 120)))
@pytest.mark.parametrize("target", [NUMPY, HOST])
def test_the_rewrites_alone(seed, target, monkeypatch):
    """NumPy can run the series that the host would choose too, and needs no compiling."""
    monkeypatch.setattr(NumpyKernel, "target", Target(replace(NUMPY.costs, of=target.costs.of)))
    assert_sums_the_orbits(seed, "numpy")


@pytest.mark.filterwarnings("ignore:.*(floor under V|infinite)")
@pytest.mark.parametrize("seed", quick_unless(range(200, 260), range(200, 212)))
def test_random_polynomials(seed):
    assert_sums_the_orbits(seed, "numpy", random_polynomial)


@pytest.mark.parametrize("seed", quick_unless(range(300, 320), range(300, 302)))
def test_compiled_sums_of_random_polynomials(seed):
    assert_sums_the_orbits(seed, "cpu", random_polynomial)


@pytest.mark.parametrize("seed", range(40))
def test_what_splitting_proves_is_true(seed):
    rng = np.random.default_rng(seed)
    dimension = seed % 3 + 1
    graph = as_node(random_function(rng, dimension)(*symbols(dimension))[0])
    box = [(-1.0, 1.0)] * dimension
    (values,) = evaluate([graph], list(rng.uniform(-1, 1, (dimension, 20_000))))
    low, high = np.quantile(values[np.isfinite(values)], [0, 1])
    if high - low > 1e-9 * abs(high):
        cut = 1e-3 * (high - low)
        for wanted in (low + cut, high + 1e3 * cut), (low - 1e3 * cut, high - cut):
            assert not stays_within(graph, box, wanted)
            assert refined_bounds(graph, box, wanted) != wanted
    middle = (low + high) / 2
    reach = refined_bounds(graph, box, (middle, middle)) or (low, high)
    assert reach[0] <= low and high <= reach[1]


@pytest.mark.parametrize("seed", range(30))
def test_a_nested_step_has_the_values_of_the_written_one(seed):
    rng = np.random.default_rng(seed)
    dimension = seed % 3 + 1
    step = list(map(as_node, random_polynomial(rng, dimension, dimension)(*symbols(dimension))))
    points = list(rng.uniform(-1, 1, (dimension, 1000)))
    nested = horner.rewrite(step, any_scope(dimension))
    for found, expected in zip(evaluate(nested, points), evaluate(step, points), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-14 * np.max(abs(expected)))


def test_nesting_a_step_keeps_the_differences_that_it_takes():
    (x, y), near = symbols(2), 1 - np.random.default_rng(0).uniform(0, 1e-9, (2, 100))
    careful = [f.node for f in (3.9 * x * (1 - x), 0.3 * x * (x - y), (x**3 + 1e8) - 1e8)]
    nested = horner.rewrite(careful, any_scope(2))
    np.testing.assert_allclose(evaluate(nested, near), evaluate(careful, near), rtol=1e-15)


@pytest.mark.parametrize(
    "function", [lambda x: np.minimum(x, np.sqrt(x)), lambda x: np.maximum(np.sqrt(x), x)]
)
def test_an_extreme_hides_no_nan(function, fast_backend):
    run = {"n_trajectories": 4, "n_steps": 9, "rng": 0, "backend": fast_backend}
    with pytest.raises(ValueError, match="is nan"):
        cmc.simulate(TWO, observable=function, **run)


def test_a_coordinate_that_is_a_multiple_of_another_stays_off_a_singular_edge(fast_backend):
    """0.3·(0.7/0.3) is more than 0.7."""
    rule = maps.Custom(lambda x, y: (1 - 1.9 * x * x, 0.3 * x), [(-1, 1), (-0.7, 0.7)])
    run = {"initial": [(0.2, 0.7), (0.4, -0.7)], "n_steps": 1500, "rng": 0, "backend": fast_backend}
    x, y = np.moveaxis(cmc.orbits(rule, **run), -1, 0)
    for function in lambda x, y: x * y + y, lambda x, y: np.sqrt(0.7 - abs(y)):
        result = cmc.simulate(rule, observable=function, **run)
        assert result.mean[-1] == pytest.approx(function(x, y).mean(), abs=1e-10)


@pytest.mark.parametrize("seed", quick_unless(range(12), range(2)))
def test_sums_of_random_waves_under_orders_3_and_4(seed, backend):
    rng = np.random.default_rng(seed)
    (a, b, c), scale = rng.uniform(0.5, (6, 3, 2)), 10 ** rng.uniform(-30, 30)
    rule = maps.Chebyshev(3 + seed % 2)
    run = {"n_trajectories": 6, "rng": seed, "backend": backend}

    def function(x):
        return scale * np.sin(a * x + b) * np.exp(c * x)

    values = function(cmc.orbits(rule, n_steps=CHECKPOINTS[-1], **run)[..., 0])
    result = cmc.simulate(
        rule, observable=function, checkpoints=CHECKPOINTS, per_trajectory=True, **run
    )
    expected = values.cumsum(axis=1)[:, CHECKPOINTS - 1] / CHECKPOINTS
    assert abs(result.per_trajectory - expected).max() <= 1e-12 * abs(values).max()


@pytest.mark.parametrize(
    "hidden",
    [
        lambda x: np.exp(-1e8 * (x - 0.3001) ** 2),
        lambda x: 1e-18 / (1e-18 + (x - 0.3001) ** 2),
        lambda x: 1e-17 * np.sqrt(1e-20 + (x - 0.3001) ** 2) + 1e-17 / (x - 0.3001),
    ],
)
def test_a_feature_between_the_samples_prevents_a_series(hidden):
    (x,) = symbols(1)
    assert fit_series(as_node(np.exp(x)), 1) is not None
    assert fit_series(as_node(np.exp(x) + hidden(x)), 1) is None


@pytest.mark.parametrize("seed", range(60))
def test_a_series_is_as_accurate_as_it_claims(seed):
    rng = np.random.default_rng(seed)
    graph = as_node(random_function(rng, 1)(*symbols(1))[0])
    x = np.linspace(-1, 1, 20_001)
    (values,), (low, high) = evaluate([graph], [x]), bounds(graph, [(-1, 1)])
    finite = values[np.isfinite(values)]
    assert low <= finite.min() and finite.max() <= high
    if not graph.is_number and (found := fit_series(graph, 1)):
        error = np.polynomial.chebyshev.chebval(x, found.coefficients) - values
        assert abs(error).max() <= 3e-13 * found.size


def test_a_longer_series_needs_no_new_kernel():
    jobs = (job_for(TWO, observable=lambda x, a=a: np.exp(a * x)) for a in (0.3, 0.9, -1.7, 3.5))
    assert len({host_source(lower(job, HOST))[0].text for job in jobs}) == 1


def test_two_negative_factors_hide_no_nan(backend):
    flipping = maps.Custom(lambda x: -x, [(-9, 9)])
    with pytest.raises(ValueError, match="the function is nan"):
        cmc.simulate(
            flipping,
            observable=np.log,
            initial=[-2.0, -3],
            n_steps=4,
            checkpoints=[4],
            backend=backend,
        )


def test_a_quotient_of_whole_numbers_stays_whole(backend):
    size = {"n_trajectories": 9, "n_steps": 9, "rng": 0, "backend": backend}
    result = cmc.simulate(TWO, observable=lambda x: np.floor(np.floor(49.5 + x / 9) / 49), **size)
    assert np.all(result.mean == 1)


def test_the_remainder_of_a_negative_zero_is_zero(backend):
    size = {"n_trajectories": 9, "n_steps": 9, "rng": 0, "backend": backend}
    result = cmc.simulate(TWO, observable=lambda x: -np.floor(2 * x * x - 1e-9) % 1, **size)
    assert np.all(result.mean == 0)


@pytest.mark.parametrize("name", ["cpu", "numpy"])
def test_polynomials_that_share_their_powers(name):
    rng = np.random.default_rng(0)
    rows = [rng.normal(size=degree + 1) for degree in range(1, 9)]

    def observable(x, y):
        near_zero = (x - 0.6) ** 8  # multiplied out, it would be lost in rounding
        return [*(np.polyval(row, x) for row in rows), y * (2 - x * (y + 0.3)), near_zero]

    starts = 0.6 + rng.uniform(0, 1e-3, (9, 2))
    rule = maps.Custom(lambda x, y: (y, x), [(0, 1)] * 2, noise=0)
    size = {"initial": starts, "n_steps": 150, "backend": name}
    values = np.array(observable(*np.moveaxis(cmc.orbits(rule, **size), -1, 0)))
    result = cmc.simulate(rule, observable=observable, **size)
    assert result.mean[:8, -1] == pytest.approx(values.mean(axis=(1, 2))[:8], abs=1e-13)
    assert result.mean[8:, -1] == pytest.approx(values.mean(axis=(1, 2))[8:], rel=1e-9, abs=0)
