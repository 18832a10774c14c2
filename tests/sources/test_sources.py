"""Every source of points, on every backend and under every statistic that takes a sampler."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import qmc
from support import assert_same_answers

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._sources.philox import Stream
from gpu_chaosmc._sources.sobol import directions

SYSTEM = [maps.Logistic(2), maps.Bernoulli(3)]
SIZE = {"n_trajectories": 8, "n_steps": 1024, "rng": 5, "sampler": "sobol"}
A = cmc.Sweep([1, 2], name="a")


def observable(x, y, a=A):
    return np.exp(a * x) * y, x


def sobol_points():
    """As docs/format.md defines them, with shape (coordinates, trajectories, steps)."""
    (key,) = np.random.SeedSequence(SIZE["rng"]).generate_state(1, np.uint64).tolist()
    stream = Stream(np.array([[key, c << 52] for c in (0, 1)], np.uint64), np.arange(8, dtype="u8"))
    turns = []
    for c, plain in enumerate(qmc.Sobol(2, scramble=False).random(1024).T):
        shift, column = stream.block(c, 0)[..., None]
        for digit in range(10):
            shift = shift ^ ((column | 1 << 63) >> digit) * (plain * 2 ** (digit + 1) % 2 >= 1)
        turns.append(shift / 2**64)
    return np.sin(np.pi * turns[0] / 2) ** 2, turns[1]


def test_direction_numbers_are_scipys():
    table = np.array([directions(c)[:14] for c in range(1024)])
    engine = qmc.Sobol(1024, scramble=False)
    points = engine.random(2**14)[2 ** np.arange(1, 15) - 1].T  # whose Gray codes have one bit
    assert np.array_equal(sum((table >> i & 1) / 2 ** (i + 1) for i in range(14)), points)


def assert_averages_sobol_points(result):
    values = np.array([observable(*sobol_points(), a) for a in A.values])
    means = values.cumsum(axis=-1)[..., result.n - 1] / result.n
    np.testing.assert_allclose(result.mean, means.mean(axis=2), rtol=1e-13)
    np.testing.assert_allclose(result.v, means.var(axis=2, ddof=1), rtol=1e-6)


def test_sobol_means_are_those_of_the_scrambled_points(backend):
    assert_averages_sobol_points(
        cmc.simulate(SYSTEM, observable=observable, backend=backend, **SIZE)
    )


def test_an_unfinished_sobol_run_of_version_2_is_finished(backend, tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "data/version-2-sobol-unfinished.npz", tmp_path)
    assert not cmc.load(path).complete
    assert_averages_sobol_points(cmc.resume(path, backend=backend))


def test_a_sobol_run_of_version_2_keeps_its_finished_trajectories(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "data/version-2-sobol.npz", tmp_path)
    before, after = np.load(path)["per_trajectory"], cmc.resume(path, n_trajectories=1100)
    assert np.array_equal(after.per_trajectory[:1024], before)
    assert after.per_trajectory[:, -1] == pytest.approx(1 / 3, abs=0.02)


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
def test_launches_change_no_bit(sampler, backend, request):
    run = SIZE | {"observable": observable, "sampler": sampler, "backend": backend}
    whole = cmc.simulate(SYSTEM, **run)
    request.getfixturevalue("short_launches")
    assert_same_answers(cmc.simulate(SYSTEM, **run), whole)


@pytest.mark.parametrize("sampler", ["iid", "sobol"])
def test_only_orbits_take_starts_and_custom_maps(sampler):
    run = SIZE | {"observable": abs, "sampler": sampler}
    with pytest.raises(ValueError, match="needs solvable maps"):
        cmc.simulate(maps.Gauss(), **run)
    with pytest.raises(ValueError, match="follows no orbit"):
        cmc.simulate(maps.Logistic(), burn_in=1, **run)
