"""Every source of points, on every backend and under every statistic that takes a sampler."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import qmc
from support import assert_same_answers

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

SYSTEM = [maps.Logistic(2), maps.Bernoulli(3)]
SIZE = {"n_trajectories": 8, "n_steps": 1024, "rng": 5, "sampler": "sobol"}
A = cmc.Sweep([1, 2], name="a")


def observable(x, y, a=A):
    return np.exp(a * x) * y, x


def sobol_points():
    """As docs/format.md defines them, with shape (coordinates, trajectories, steps)."""
    (key,) = np.random.SeedSequence(SIZE["rng"]).generate_state(1, np.uint64).tolist()
    engines = (qmc.Sobol(2, bits=30, rng=np.random.default_rng([key, j])) for j in range(8))
    u, v = np.moveaxis([engine.random(1024) for engine in engines], -1, 0) + 2.0**-31
    return np.sin(np.pi * u / 2) ** 2, v


def assert_averages_sobol_points(result):
    values = np.array([observable(*sobol_points(), a) for a in A.values])
    means = values.cumsum(axis=-1)[..., result.n - 1] / result.n
    np.testing.assert_allclose(result.mean, means.mean(axis=2), rtol=1e-13)
    np.testing.assert_allclose(result.v, means.var(axis=2, ddof=1), rtol=1e-6)


def test_sobol_means_are_those_of_scipys_points(backend):
    assert_averages_sobol_points(
        cmc.simulate(SYSTEM, observable=observable, backend=backend, **SIZE)
    )


def test_an_unfinished_sobol_run_of_version_2_carries_on(backend, tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "data/version-2-sobol-unfinished.npz", tmp_path)
    assert not cmc.load(path).complete
    assert_averages_sobol_points(cmc.resume(path, backend=backend))


def test_other_statistics_see_the_same_sobol_points(backend):
    x, y = sobol_points()
    run = SIZE | {"backend": backend}
    counted = cmc.histogram(SYSTEM, bins=5, range=[(0, 1)] * 2, **run)
    assert np.array_equal(counted.counts, np.histogram2d(x.ravel(), y.ravel(), 5, [(0, 1)] * 2)[0])
    left = cmc.survival(SYSTEM, lambda x, y: x * y > 0.9, **run).fraction
    assert np.array_equal(left, np.logical_and.accumulate(x * y <= 0.9, axis=1).mean(axis=0))
    tapered = cmc.simulate(SYSTEM, observable=lambda x, y: x * y, taper="hann", **run)
    weights = np.sin(np.pi * np.arange(1, 1025) / 1025) ** 2
    assert tapered.mean[-1] == pytest.approx(np.average(x * y, 1, weights).mean(), rel=1e-13)


@pytest.mark.parametrize("sampler", ["chaos", "iid", "sobol"])
def test_launches_change_no_bit_and_never_skip_ahead(sampler, backend, request, monkeypatch):
    run = SIZE | {"observable": observable, "sampler": sampler, "backend": backend}
    whole = cmc.simulate(SYSTEM, **run)
    request.getfixturevalue("short_launches")
    monkeypatch.setattr(qmc.Sobol, "fast_forward", None)
    assert_same_answers(cmc.simulate(SYSTEM, **run), whole)


@pytest.mark.parametrize("sampler", ["iid", "sobol"])
def test_only_orbits_take_starts_and_custom_maps(sampler):
    run = SIZE | {"observable": abs, "sampler": sampler}
    with pytest.raises(ValueError, match="needs solvable maps"):
        cmc.simulate(maps.Gauss(), **run)
    with pytest.raises(ValueError, match="follows no orbit"):
        cmc.simulate(maps.Logistic(), burn_in=1, **run)
