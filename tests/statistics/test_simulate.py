"""V(N) against known values, and guarantees 2 to 6."""

import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import assert_agrees, assert_identical, assert_v, cube, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

TWO, THREE, FOUR = (maps.Chebyshev(p) for p in (2, 3, 4))


@pytest.mark.parametrize(
    ("p", "observable", "initial", "power", "constant"),
    [
        (2, t1_t2, "invariant", 2, 1),
        *[(p, t1_t2, "invariant", 1, 1) for p in (3, 4, 5)],
        *[
            (p, lambda x: x - FOUR(x), initial, power, constant)
            for p, initial, power, constant in [
                (2, "invariant", 2, 2),
                (4, "invariant", 2, 1),
                (3, "invariant", 1, 1),
                (5, "invariant", 1, 1),
                (2, "uniform", 2, 9 / 5),
                (4, "uniform", 2, 5 / 6),
            ]
        ],
    ],
)
def test_chebyshev_laws(p, observable, initial, power, constant, fast_backend):
    size = {"n_trajectories": 1e5, "n_steps": 1000, "rng": p, "backend": fast_backend}
    rule = maps.Chebyshev(p)
    result = cmc.simulate(rule, observable=observable, initial=initial, reference=0, **size)
    assert_v(result, constant / 1000**power, resolves=0.02)
    assert result.slope() == pytest.approx(-power, abs=0.01)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_million_steps_where_plain_iteration_fails(dtype, fast_backend):
    size = {"n_trajectories": 4096, "n_steps": 1e6, "rng": 0, "backend": fast_backend}
    result = cmc.simulate(maps.Logistic(2), integrand=cube, reference=0.25, dtype=dtype, **size)
    assert_v(result, 0.115871e-6, resolves=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("reference", [None, 0.25, 0.3])
def test_standard_errors_match_the_scatter_over_seeds(reference):
    size = {"n_trajectories": 2000, "checkpoints": [1, 100], "reference": reference}
    runs = [cmc.simulate(maps.Logistic(2), integrand=cube, rng=seed, **size) for seed in range(400)]
    for name in ("v", "mean"):
        scatter = np.std([getattr(run, name) for run in runs], axis=0, ddof=1)
        claimed = np.sqrt(np.mean([getattr(run, f"{name}_stderr") ** 2 for run in runs], axis=0))
        assert_agrees(scatter, scatter / math.sqrt(2 * 399), claimed, resolves=0.17)


def test_without_a_reference_v_is_the_unbiased_variance():
    size = {"n_trajectories": 5, "n_steps": 9, "burn_in": 37, "rng": 0}
    means = cmc.orbits(THREE, **size).mean(axis=1)
    result = cmc.simulate(THREE, observable=lambda x: x, **size)
    assert result.v[-1] == pytest.approx(means.var(ddof=1))


@pytest.mark.parametrize("name", ["cpu", "numpy"])
def test_256_coordinates_with_their_own_orders(name):
    system = [maps.Chebyshev(p) for p in range(2, 258)]
    size = {"n_trajectories": 2048, "checkpoints": [50], "rng": 0, "backend": name}
    assert_v(cmc.simulate(system, observable=lambda *x: np.sum(x), **size), 128 / 50, resolves=0.15)


@pytest.mark.parametrize("name", ["cpu", "numpy"])
def test_workers_and_checkpoints_change_no_bit(name):
    def run(**options):
        size = {"n_trajectories": 70_001, "n_steps": 200, "rng": 0, "backend": name}
        return cmc.simulate(
            [TWO, maps.Henon()], observable=lambda x, y, z: x * y, **size, **options
        )

    alone = run(workers=1)
    assert_identical(run(workers=2), alone)
    assert_identical(run(workers=7), alone)
    assert run(checkpoints=[13, 200]).v[-1] == alone.v[-1]


def test_calls_from_several_threads_at_once():
    def run(seed):
        return cmc.simulate(
            maps.Chebyshev(11), observable=cube, n_trajectories=3000, n_steps=300, rng=seed
        )

    with ThreadPoolExecutor(6) as pool:
        for seed, result in enumerate(pool.map(run, range(6))):
            assert_identical(result, run(seed))


@pytest.mark.parametrize(
    ("integrand", "integral"),
    [
        (lambda x: 1 / np.sqrt(x * (1 - x)), math.pi),
        (lambda x: np.log(x) + np.log(1 - x), -2),
        (lambda x: x**-0.6, 2.5),
    ],
)
@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.filterwarnings("ignore:.*floor under V")
def test_edge_singularities(integrand, integral, dtype, fast_backend):
    size = {"n_trajectories": 2000, "n_steps": 1e4, "rng": 0, "backend": fast_backend}
    result = cmc.simulate(maps.Logistic(2), integrand=integrand, dtype=dtype, **size)
    rounding = 2 * np.finfo(dtype).eps * abs(integral)
    assert abs(result.mean[-1] - integral) <= 4 * result.mean_stderr[-1] + rounding < 0.01


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.filterwarnings("ignore:.*floor under V")
def test_a_start_on_the_edge_is_weighted_at_the_very_point(dtype, backend):
    size = {"initial": [-1.0, 1.0], "n_steps": 100, "rng": 0, "backend": backend, "dtype": dtype}
    with pytest.warns(UserWarning, match="fixed point"):
        result = cmc.simulate(TWO, integrand=lambda x: ((1 - x) * (1 + x)) ** -0.5, **size)
    assert result.mean == pytest.approx(math.pi, rel=10 * float(np.finfo(dtype).eps))


@pytest.mark.parametrize("name", ["cpu", "numpy"])
@pytest.mark.parametrize("reference", [None, 1e6])
def test_tiny_v_beside_a_large_mean(reference, name):
    size = {"n_trajectories": 2e4, "n_steps": 1000, "rng": 0, "backend": name}
    result = cmc.simulate(
        TWO, observable=lambda x: 1e6 + 1e-7 * t1_t2(x), reference=reference, **size
    )
    assert_v(result, 1e-20)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("scale", [1e60, 1e-60])
def test_extreme_values(scale, dtype):
    size = {"n_trajectories": 2e4, "n_steps": 100, "rng": 0, "dtype": dtype}
    assert_v(cmc.simulate(TWO, observable=lambda x: scale * t1_t2(x), **size), scale**2 / 1e4)


@pytest.mark.parametrize("shift", [138, -138])
def test_extreme_values_from_inside_the_function(shift):
    size = {"n_trajectories": 2e4, "n_steps": 1, "rng": 0}
    result = cmc.simulate(maps.Bernoulli(2), observable=lambda x: np.exp(x + shift), **size)
    assert_v(result, math.exp(2 * shift) * ((math.e**2 - 1) / 2 - (math.e - 1) ** 2))
    with pytest.raises(ValueError, match="float32"):
        cmc.simulate(TWO, observable=lambda x: np.exp(x + shift), dtype="float32", **size)


def test_a_v_that_underflows_is_announced():
    with pytest.warns(UserWarning, match="too small for float64"):
        cmc.simulate(TWO, observable=lambda x: 1e-200 * x, n_trajectories=10, n_steps=10)


def test_a_rounding_floor_is_announced(fast_backend):
    size = {"n_trajectories": 256, "n_steps": 2e6, "rng": 0, "backend": fast_backend}
    with pytest.warns(UserWarning, match="float32 rounding sets a floor"):
        result = cmc.simulate(TWO, observable=lambda x: 8 + t1_t2(x), dtype="float32", **size)
    assert "floor" in repr(result)
    assert_v(cmc.simulate(TWO, observable=lambda x: 8 + t1_t2(x), **size), 0.25e-12, resolves=0.3)


def partly_nan(x):
    return np.sqrt(0.9999 - x)


def test_a_nan_is_reported_with_its_point(backend):
    with pytest.raises(ValueError, match="the function is nan") as caught:
        cmc.simulate(
            TWO, observable=partly_nan, n_trajectories=50, n_steps=100, rng=0, backend=backend
        )
    assert 0.9999 < float(re.search(r"x = (\S+)", str(caught.value))[1]) <= 1


def test_a_dropped_trajectory_is_left_out_of_every_checkpoint(backend):
    size = {"n_trajectories": 200, "n_steps": 100, "rng": 0, "backend": backend}
    result = cmc.simulate(TWO, observable=partly_nan, on_nonfinite="drop", **size)
    points = cmc.orbits(TWO, **size)[..., 0]
    kept = points[points.max(axis=1) < 0.9999]
    assert 0 < result.n_dropped == 200 - len(kept)
    means = partly_nan(kept).cumsum(axis=1)[:, result.n - 1] / result.n
    assert result.v == pytest.approx(means.var(axis=0, ddof=1), rel=1e-6)


@pytest.mark.parametrize(
    "observable",
    [
        lambda x: 0 * np.log(x),
        lambda x: np.log(x) - np.log(x),
        lambda x: np.maximum(np.log(x), 0),
        lambda x: np.exp(1000 * x),
        lambda x: math.inf,
    ],
)
def test_nothing_hides_a_nan_or_an_infinity(observable):
    with pytest.raises(ValueError, match=r"the function is (nan|inf)"):
        cmc.simulate(TWO, observable=observable, n_trajectories=100, n_steps=10, rng=0)


def test_baselines():
    size = {"observable": t1_t2, "reference": 0, "rng": 0}
    assert_v(cmc.simulate(TWO, sampler="iid", n_trajectories=2e4, n_steps=100, **size), 0.01)
    sobol = cmc.simulate(TWO, sampler="sobol", n_trajectories=2000, n_steps=256, **size)
    assert_v(sobol, 1, at=0, resolves=0.12)
    assert sobol.slope() < -2
