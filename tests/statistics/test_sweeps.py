"""Sweeps, several observables, and each trajectory's result."""

import csv
import gc
import math
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jobs import job_for
from matplotlib.figure import Figure
from support import FIELDS, assert_agrees, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import Sweep, maps
from gpu_chaosmc._backends import moments
from gpu_chaosmc._backends.cpu import cache
from gpu_chaosmc._backends.kernel import Kernel

TWO, UNIT = maps.Chebyshev(2), [(0, 1)]
SMALL = {"n_trajectories": 5, "n_steps": 30, "rng": 0, "backend": "numpy"}


@pytest.mark.parametrize("count", [1, 5, 64, 77, 300])
def test_each_entry_is_the_single_runs_answer(count, backend):
    def observable(a, b):
        return lambda x: (np.exp(a * x) + b, x / (3 + a + b * x))

    a, b = np.array([-1.5, 0, 0.3]), np.array([0.5, 1.25])
    size = {"n_trajectories": count, "n_steps": 1100, "rng": 0, "per_trajectory": True}
    reference = np.arange(12).reshape(3, 2, 2) / 7
    swept = observable(Sweep(a)[:, None], Sweep(b))
    result = cmc.simulate(TWO, observable=swept, reference=reference, backend=backend, **size)
    assert result.per_trajectory.shape == (3, 2, 2, count, len(result.n))
    for i, j in (0, 0), (1, 1), (2, 1):
        single = cmc.simulate(
            TWO,
            observable=observable(a[i], b[j]),
            reference=reference[i, j],
            backend="numpy",
            **size,
        )
        for name in *FIELDS[1:], "per_trajectory":
            assert getattr(result, name)[i, j] == pytest.approx(
                getattr(single, name), rel=1e-7, abs=1e-9, nan_ok=True
            )


@settings(max_examples=40)
@given(st.integers(1, 200), st.integers(1, 9), st.integers(0, 300))
def test_tiles_and_values_may_cut_a_batch_anywhere(per_value, n_values, first):
    readings = np.random.default_rng(first).normal(size=(2, per_value * n_values))
    readings[0, ::7] = np.nan
    starts = moments.value_starts(first, readings.shape[1], per_value)
    found = moments.of_values(readings, starts, 16)
    for piece, own in zip(np.split(readings[0], starts[1:]), found[:, 0], strict=True):
        kept = piece[~np.isnan(piece)]
        mean = kept.mean() if len(kept) else 0
        assert own == pytest.approx(
            [len(kept), mean, *(np.sum((kept - mean) ** k) for k in (2, 3, 4))], abs=1e-9
        )


@pytest.mark.parametrize("name", ["cpu", "numpy"])
def test_chunks_and_workers_change_no_bit(name, monkeypatch):
    a = Sweep(np.linspace(0, 1, 23))
    size = {"observable": lambda x: np.exp(a * x), "n_trajectories": 333, "n_steps": 40, "rng": 0}
    whole = cmc.simulate(TWO, backend=name, workers=1, **size)
    monkeypatch.setattr(Kernel, "capacity", lambda self: self.tile)
    cut = cmc.simulate(TWO, backend=name, workers=3, **size)
    assert all(np.array_equal(getattr(cut, field), getattr(whole, field)) for field in FIELDS)


def test_every_value_gets_the_same_starts_and_random_bits(backend):
    def wandering(shift):
        return maps.Custom(lambda x: x / 2 + shift, UNIT, noise=0.01)

    size = SMALL | {"backend": backend}
    points = cmc.orbits([TWO, wandering(Sweep([0.1, 0.3]))], **size)
    assert points.shape == (2, 5, 30, 2)
    assert points[1] == pytest.approx(cmc.orbits([TWO, wandering(0.3)], **SMALL), abs=1e-9)
    starts = [0.1, 0.2, 0.3]
    assert (
        cmc.orbits(maps.LogisticFamily([2, 3]), initial=starts, n_steps=1, backend=backend)[
            ..., 0, 0
        ].tolist()
        == [starts] * 2
    )


def test_exponents_over_a_sweep(backend):
    found = cmc.lyapunov(
        maps.LogisticFamily([2, 2.5, 3.2, 4]),
        n_trajectories=30,
        n_steps=2000,
        rng=0,
        backend=backend,
    )
    assert found.exponents[:3, 0] == pytest.approx([-math.inf, math.log(0.5), math.log(0.16) / 2])
    assert_agrees(found.exponents[3], found.stderr[3], math.log(2))


def test_new_values_compile_nothing():
    cmc.lyapunov(maps.Standard(np.linspace(1, 2, 5)), n_trajectories=2, backend="cpu")
    compiled = len(cache._loaded)
    cmc.lyapunov(maps.Standard(np.linspace(3, 9, 50)), n_trajectories=7, backend="cpu")
    assert len(cache._loaded) == compiled


def lifted(slope):
    def step(x):
        return (slope * x + np.where(x < 0.5, 0, 1 - slope)) % 1

    return maps.Custom(step, UNIT), lambda x: (slope - 1) * np.where(x < 0.5, x, x - 1)


def test_the_fractal_diffusion_coefficient(fast_backend):
    rule, displacement = lifted(Sweep([3, 4, 5], "a"))
    size = {
        "n_trajectories": 5e4,
        "n_steps": 1000,
        "burn_in": 100,
        "rng": 0,
        "backend": fast_backend,
    }
    motion = cmc.brownian(rule, observable=displacement, n_paths=2, **size)
    assert_agrees(
        motion.diffusion, motion.diffusion_stderr, np.array([1 / 3, 1 / 4, 1]), resolves=0.06
    )
    assert motion.paths.shape == (3, 2, 1001)


def test_the_green_kubo_sum_finds_it_too(fast_backend):
    rule, displacement = lifted(Sweep([3, 4, 5, 7], "a"))
    size = {"n_trajectories": 1e4, "n_steps": 1000, "burn_in": 100, "rng": 0}
    found = cmc.correlation(rule, observable=displacement, max_lag=9, backend=fast_backend, **size)
    exact = np.array([1 / 3, 1 / 4, 1, 2])
    assert_agrees(found.diffusion, found.diffusion_stderr, exact, resolves=0.02)


def test_the_standard_maps_diffusion(fast_backend):
    k = Sweep([10, 10.5, 21], "K")
    size = {"n_trajectories": 2e4, "n_steps": 200, "rng": 0, "backend": fast_backend}
    motion = cmc.brownian(maps.Standard(k), observable=lambda angle, p: k * np.sin(angle), **size)
    assert motion.diffusion == pytest.approx([16, 20, 115], rel=0.1)


def test_one_value_that_loses_digits_decides_the_noise():
    for values, interval in (
        ([0.37, 0.41], 1024),
        ([0.37, 0.5, 0.41], 8),
        (np.linspace(0.3, 0.7, 10_000), 8),
    ):
        peak = Sweep(values)
        tent = maps.Custom(
            lambda x, peak=peak: np.where(x < peak, x / peak, (1 - x) / (1 - peak)), UNIT
        )
        assert (
            interval / 2
            <= job_for(tent, cmc.orbits, n_trajectories=1, n_steps=1).kicks.interval
            <= interval
        )


def test_each_value_has_its_own_scale():
    power = Sweep([-130, 0, 130])
    result = cmc.simulate(
        TWO, observable=lambda x: 10.0**power * t1_t2(x), **SMALL | {"n_trajectories": 3000}
    )
    assert_agrees(
        result.v[:, -1], result.v_stderr[:, -1], np.array([1e-260, 1, 1e260]) / 900, resolves=0.1
    )


def test_a_value_whose_orbits_escape_is_named_or_dropped(backend):
    r = Sweep([3.9, 4.5, 4.0], "r")
    rule = maps.Custom(lambda x: r * x * (1 - x), UNIT)
    size = {
        "observable": lambda x: x,
        "n_trajectories": 70,
        "n_steps": 300,
        "rng": 0,
        "backend": backend,
    }
    with pytest.raises(ValueError, match=r"escaped its domain.* at r = 4\.5"):
        cmc.simulate(rule, **size)
    result = cmc.simulate(rule, on_nonfinite="drop", per_trajectory=True, **size)
    assert result.n_dropped.tolist() == [0, 70, 0]
    assert np.isnan(result.mean[1]).all() and np.isnan(result.per_trajectory[1]).all()
    assert_agrees(result.mean[2, -1], result.mean_stderr[2, -1], 0.5)


def test_sixty_four_observables_share_a_pass(backend):
    def powers(x):
        return x ** np.arange(1, 65)

    size = {"n_trajectories": 9, "n_steps": 70, "rng": 0}
    x = cmc.orbits(TWO, backend="numpy", **size)
    result = cmc.simulate(TWO, observable=powers, backend=backend, **size)
    assert result.mean[:, -1] == pytest.approx(powers(x).mean(axis=(0, 1)), abs=1e-8)
    assert result.slope().shape == (64,) and len(repr(result).splitlines()) < 25


def test_untraceable_and_sobol_runs_take_several_observables():
    def both(x):
        return np.interp(x, [-1, 1], [-1, 1]), x * x

    x = cmc.orbits(TWO, **SMALL)
    assert cmc.simulate(TWO, observable=both, **SMALL).mean[:, -1] == pytest.approx(
        [x.mean(), (x * x).mean()]
    )
    a = Sweep([1, 3])
    sobol = cmc.simulate(
        TWO, observable=lambda x: (x, a * x * x), sampler="sobol", **SMALL | {"n_steps": 1024}
    )
    assert sobol.mean[..., -1] == pytest.approx(np.array([[0, 0.5], [0, 1.5]]), abs=1e-4)


def test_the_distribution_of_sums():
    size = {"n_trajectories": 2e5, "checkpoints": [3, 20], "rng": 0, "per_trajectory": True}
    result = cmc.simulate(TWO, observable=lambda x: (x, t1_t2(x)), **size)
    cubes = (result.per_trajectory[0] * result.n) ** 3
    assert_agrees(
        cubes.mean(axis=0), cubes.std(axis=0) / 2e5**0.5, 3 * (result.n - 1) / 4, resolves=0.1
    )
    assert abs(result.per_trajectory[1] * result.n).max() <= 2 + 1e-6


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_finite_time_exponents(dtype, backend):
    size = {"n_trajectories": 8000, "checkpoints": [2, 5], "burn_in": 0, "rng": 0, "dtype": dtype}
    found = cmc.lyapunov(maps.Logistic(2), per_trajectory=True, backend=backend, **size)
    squares = (5 * (found.per_trajectory[:, 0] - math.log(2))) ** 2
    assert_agrees(
        squares.mean(), squares.std() / 8000**0.5, math.pi**2 / 6 * (1 - 2**-5), resolves=0.15
    )
    assert found.exponents == pytest.approx(found.per_trajectory.mean(axis=0))
    assert found.running_exponents.shape == (1, 2)


def test_tables_and_labelled_arrays(tmp_path):
    a, b = Sweep([1, 2, 3], "=a")[:, None], Sweep([5, 7], "n")
    result = cmc.simulate(TWO, observable=lambda x: (a * x, b + x), per_trajectory=True, **SMALL)
    result.to_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert list(rows[0]) == [
        "'=a",
        "n_",
        "observable",
        "n",
        "v",
        "v_stderr",
        "mean",
        "mean_stderr",
        "sigma",
    ]
    assert [float(row["mean"]) for row in rows] == result.mean.ravel().tolist()
    assert [rows[-1][name] for name in ("'=a", "n_", "observable", "n")] == [
        "3.0",
        "7.0",
        "1",
        "30",
    ]
    pytest.importorskip("xarray")
    data = result.to_xarray()
    assert (
        data["mean"].sel({"=a": 2, "n_": 7, "observable": 1, "n": 30}) == result.mean[1, 1, 1, -1]
    )
    assert data["per_trajectory"].dims == ("=a", "n_", "observable", "trajectory", "n")


def test_plots_suit_the_shape_and_printing_stays_short():
    size = {
        "n_trajectories": 2,
        "n_steps": 20,
        "burn_in": 5,
        "rng": 0,
        "backend": "numpy",
        "on_nonfinite": "drop",
    }
    curve = cmc.lyapunov(maps.LogisticFamily(np.linspace(3, 4, 500)), **size)
    ax = curve.plot(Figure().subplots())
    assert ax.get_xlabel() == "r" and ax.lines[0].get_ydata() == pytest.approx(
        curve.exponents[:, 0]
    )
    assert len(ax.collections) == 1 and len(repr(curve).splitlines()) < 20
    ax = cmc.lyapunov(maps.Henon(np.linspace(1, 2, 9)[:, None], [0, 0.1, 0.2]), **size).plot(
        Figure().subplots()
    )
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.images[0].get_array().shape) == ("a", "b", (3, 9))


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Sweep([]), "list of values"),
        (lambda: Sweep(3), "list of values"),
        (lambda: Sweep([1, math.nan]), "finite"),
        (lambda: Sweep(["a"]), "real numbers"),
        (lambda: Sweep([1], name=3), "line of text"),
        (lambda: maps.Chebyshev(Sweep([2, 3])), "cannot be swept"),
        (lambda: maps.LogisticFamily([3, 4.1]), "between 0 and 4"),
        (lambda: cmc.lyapunov(maps.Henon([1, 2], [1, 2, 3])), r"a\[:, None\]"),
        (
            lambda: cmc.lyapunov(maps.Henon(np.ones((5000, 1)), np.ones(5000))),
            "limited to 16,777,216",
        ),
        (
            lambda: cmc.lyapunov(maps.Standard(np.ones(10**6)), checkpoints=range(1, 99)),
            "the limit is",
        ),
        (lambda: cmc.compensate(TWO, observable=lambda x: Sweep([1, 2]) * x), "no Sweep"),
        (lambda: cmc.compensate(TWO, observable=lambda x: (x, x)), "one real number"),
        (lambda: cmc.integrate(lambda x: Sweep(np.ones(2**19)) * x, 0, 1), "values in all"),
    ],
)
def test_refusals(attempt, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        attempt()


@pytest.mark.parametrize("function", [cmc.simulate, cmc.lyapunov])
def test_large_sweeps_do_not_pile_up_in_memory(function):
    options = {"observable": lambda x: x} if function is cmc.simulate else {}
    arrays = []
    for low in 3.5, 3.6, 3.7:
        r = Sweep(np.linspace(low, 3.9, 20_000), "r")
        arrays.append(weakref.ref(r.values))
        function(maps.LogisticFamily(r), n_trajectories=1, n_steps=1000, rng=0, **options)
    gc.collect()
    assert [array() is None for array in arrays] == [True, True, False]
