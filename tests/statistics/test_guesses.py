"""Centres, units and ranges are guessed from samples, but no guess decides a result."""

import math

import numpy as np
import pytest
from support import assert_agrees
from zoo import LINE, UNIT

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

ESCAPING = np.random.default_rng(1).uniform(-1, 1, (100, 2))
RELAXING = maps.Custom(lambda x: 0.99 * x + 0.01, [(0, 10)], noise=1e-3)


def first(x, *others):
    return x


def plain_correlations(values, max_lag):
    y = values - values.mean()
    return np.array([np.mean(y[:, j:] * y[:, : y.shape[1] - j]) for j in range(max_lag + 1)])


@pytest.mark.filterwarnings("ignore:.*orbits escaped")
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_samples_that_are_on_their_way_to_infinity(dtype, backend):
    size = {"initial": ESCAPING, "burn_in": 100, "n_steps": 50, "rng": 0}
    size |= {"backend": backend, "dtype": dtype}
    x = cmc.orbits(maps.Henon(), **size)[..., 0].astype(float)
    x = x[np.isfinite(x[:, -1])]
    size |= {"observable": first, "on_nonfinite": "drop"}
    v = x.mean(axis=1).var(ddof=1)
    assert cmc.simulate(maps.Henon(), **size).v[-1] == pytest.approx(v, rel=1e-4)
    assert cmc.brownian(maps.Henon(), **size).spread[-1] == pytest.approx(2500 * v, rel=1e-4)
    found = cmc.correlation(maps.Henon(), max_lag=2, **size)
    assert_agrees(found.values, found.stderr / 2, plain_correlations(x, 2), resolves=0.3)
    found = cmc.histogram(maps.Henon(), **size)
    assert found.n_outside == 0 and np.ptp(found.edges) < 1.3 * np.ptp(x)


def test_a_run_that_ends_before_its_orbits_leave(backend):
    rule, starts = maps.Custom(lambda x: 4.5 * x * (1 - x), LINE), np.linspace(0.1, 0.9, 50)
    found = cmc.simulate(
        rule, observable=first, initial=starts, checkpoints=[1, 3], backend=backend
    )
    means = np.mean([starts, rule(starts), rule(rule(starts))], axis=0)
    assert found.mean == pytest.approx([0.5, means.mean()])
    assert found.v == pytest.approx([starts.var(ddof=1), means.var(ddof=1)])


@pytest.mark.parametrize("scale", [1e-18, 1e-120, 1e100])
def test_a_coordinate_that_ends_far_from_its_start(scale, backend):
    rule = maps.Custom(lambda x, y: (3.9 * x * (1 - x), 0.8 * y + scale * x), UNIT + LINE)
    starts = np.random.default_rng(0).random((50, 2))
    size = {"initial": starts, "burn_in": 1500, "n_steps": 100, "rng": 0, "backend": backend}
    y = cmc.orbits(rule, **size)[..., 1] / scale
    found = cmc.simulate(rule, observable=lambda x, y: y, **size)
    assert found.mean[-1] / scale == pytest.approx(y.mean())
    assert found.v[-1] / scale**2 == pytest.approx(y.mean(axis=1).var(ddof=1))
    assert 0.05 < found.v_stderr[-1] / found.v[-1] < 0.5
    found = cmc.correlation(rule, observable=lambda x, y: y, max_lag=0, **size)
    assert found.values / scale**2 == pytest.approx(y.var(), rel=0.01)


def test_correlations_long_after_a_transient(backend, tmp_path):
    size = {"burn_in": 3000, "n_trajectories": 200, "n_steps": 1000, "rng": 0, "backend": backend}
    found = cmc.correlation(RELAXING, observable=first, max_lag=100, path=tmp_path / "run", **size)
    expected = plain_correlations(cmc.orbits(RELAXING, **size)[..., 0], 100)
    assert found.values == pytest.approx(expected, rel=0.01)
    assert np.array_equal(cmc.load(tmp_path / "run").values, found.values)


def test_a_histogram_finds_where_noise_takes_the_orbits(backend):
    rule = maps.Custom(lambda x: (x + 0.4 * np.sin(x)) % math.tau, [(0, math.tau)], noise=2)
    size = {"burn_in": 300, "n_trajectories": 50, "n_steps": 200, "rng": 0, "backend": backend}
    found = cmc.histogram(rule, **size)
    assert found.edges[[0, -1]].tolist() == [0, math.tau] and found.counts.sum() == 10_000


@pytest.mark.parametrize("of", ["points", "means"])
def test_a_histogram_covers_starts_that_are_in_order(of):
    rule, starts = maps.Custom(lambda x: x, LINE), np.linspace(1, 100, 3000)
    assert cmc.histogram(rule, of=of, initial=starts, n_steps=2, backend="numpy").n_outside == 0


def test_a_v_that_a_few_trajectories_carry_is_named():
    size = {"n_trajectories": 1e4, "n_steps": 1, "reference": 0, "rng": 1, "backend": "numpy"}
    with pytest.warns(UserWarning, match="few trajectories carry V"):
        cmc.simulate([maps.Chebyshev(2)] * 50, observable=lambda *x: np.prod(x), **size)
    found = cmc.simulate([maps.Chebyshev(2)] * 8, observable=lambda *x: np.prod(x), **size)
    assert_agrees(found.v, found.v_stderr, 2.0**-8, resolves=0.25)


def test_a_distant_peak_is_no_infinite_variance(fast_backend):
    found = cmc.simulate(
        [maps.RealLine(2), maps.RealLine(3)],
        integrand=lambda x, y: np.exp(-((x - 5) ** 2) - (y - 5) ** 2),
        n_trajectories=1e4,
        n_steps=1000,
        rng=0,
        backend=fast_backend,
    )
    assert_agrees(found.mean[-1], found.mean_stderr[-1], math.pi)


@pytest.mark.filterwarnings("ignore:float64 rounding sets a floor")
def test_a_sweep_through_extinction_keeps_every_v(backend):
    rule = maps.LogisticFamily(np.linspace(0.3, 0.99, 3000))
    size = {"n_trajectories": 3, "n_steps": 6, "burn_in": 500, "rng": 0, "backend": backend}
    found = cmc.simulate(rule, observable=first, checkpoints=range(1, 7), **size)
    means = cmc.orbits(rule, **size)[..., 0].mean(axis=-1)
    assert found.v[:, -1] == pytest.approx(means.var(axis=1, ddof=1), rel=1e-6, abs=1e-310)
