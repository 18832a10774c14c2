"""Part of a spectrum, what follows from one, and finite-time exponents."""

import math

import numpy as np
import pytest

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

LINE = [(-np.inf, np.inf)]


def ring(size, coupling):
    def step(x):
        return 2 * ((1 - coupling) * x + coupling / 2 * (np.roll(x, 1) + np.roll(x, -1))) % 1

    return maps.Custom(step, [(0, 1)] * size)


def exponents_of_ring(size, coupling):
    waves = np.cos(2 * np.pi * np.arange(size) / size)
    return np.sort(np.log(abs(2 * (1 - coupling + coupling * waves))))[::-1]


def linear(*rates, **options):
    rule = maps.Flow(lambda x: np.array(rates) * x, LINE * len(rates), 0.05, 5)
    size = {"initial": np.zeros((2, len(rates))), "n_steps": 100, "burn_in": 800}
    return cmc.lyapunov(rule, backend="numpy", **size | options)


@pytest.mark.parametrize("wanted", [None, 1, 3])
def test_a_ring_of_doubling_maps(wanted, backend):
    size = {"n_trajectories": 2, "n_steps": 50, "burn_in": 200, "rng": 0, "backend": backend}
    found = cmc.lyapunov(ring(5, 0.3), n_exponents=wanted, **size)
    assert found.exponents == pytest.approx(exponents_of_ring(5, 0.3)[:wanted], abs=1e-9)


@pytest.mark.slow
def test_a_ring_of_256(fast_backend):
    """Its largest exponents lie 9e-5 apart, so the vectors settle slowly."""
    size = {"n_trajectories": 2, "n_steps": 1000, "burn_in": 60_000, "rng": 0}
    found = cmc.lyapunov(ring(256, 0.3), n_exponents=3, backend=fast_backend, **size)
    assert found.exponents == pytest.approx(exponents_of_ring(256, 0.3)[:3], abs=1e-6)


def test_a_whole_spectrum_past_the_limit_names_the_way_out():
    with pytest.raises(ValueError, match="n_exponents"):
        cmc.lyapunov(ring(65, 0.3))


def test_the_largest_of_a_product_may_come_from_any_map():
    system = [maps.Chebyshev(2), maps.ArnoldCat(), maps.Chebyshev(5)]
    found = cmc.lyapunov(system, n_exponents=2, n_trajectories=99, n_steps=999, rng=0)
    assert found.exponents == pytest.approx([math.log(5), 2 * math.asinh(0.5)], abs=2e-3)


@pytest.mark.parametrize(
    ("rates", "wanted", "dimension", "entropy"),
    [
        ((-4, 2, 1), None, 2.75, 3),
        ((-4, -5, 2), 2, 1.5, 2),
        ((-1, -5, 3), 2, math.nan, 3),
        ((-4, 2, 1), 2, math.nan, math.nan),
        ((1, 2, -1), None, 3, 3),
        ((-1, -2, -3), None, 0, 0),
    ],
)
def test_dimension_and_entropy(rates, wanted, dimension, entropy):
    found = linear(*rates, n_exponents=wanted)
    expected = pytest.approx((dimension, entropy), abs=1e-6, nan_ok=True)
    assert (found.kaplan_yorke, found.entropy) == expected


def test_a_limit_cycle_has_dimension_one():
    rule = maps.Flow(lambda x, v: (v, (1 - x * x) * v - x), [(-5, 5)] * 2, 0.05)
    starts = np.random.default_rng(0).uniform(-1, 1, (64, 2))
    assert cmc.lyapunov(rule, initial=starts).kaplan_yorke == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-9), ("float32", 1e-4)])
def test_finite_time_exponents_are_singular_values(dtype, tolerance, backend):
    starts = np.random.default_rng(0).uniform(-0.1, 0.1, (9, 2))
    size = {"initial": starts, "n_steps": 7, "dtype": dtype, "backend": backend}
    found = cmc.lyapunov(maps.Henon(), finite_time=True, per_trajectory=True, **size)
    jacobians = np.eye(2)
    for x, _ in cmc.orbits(maps.Henon(), **size).transpose(1, 2, 0):
        jacobians = np.array([[[-2.8 * each, 1], [0.3, 0]] for each in x]) @ jacobians
    exact = np.log(np.linalg.norm(jacobians, 2, axis=(1, 2))) / 7
    assert found.per_trajectory[:, 0] == pytest.approx(exact, abs=tolerance)


def test_a_shear_stretches_although_its_exponents_are_zero(backend):
    rule = maps.Flow(lambda x, y, z: (y, 0, -z), LINE * 3, 0.5, 4)
    found = cmc.lyapunov(rule, initial=np.eye(3), n_steps=6, finite_time=True, backend=backend)
    assert found.exponents == pytest.approx([math.asinh(1.5) / 3])


def test_a_long_product_does_not_overflow(backend):
    size = {"n_trajectories": 2, "n_steps": 3000, "dtype": "float32", "rng": 0, "backend": backend}
    found = cmc.lyapunov(maps.ArnoldCat(), finite_time=True, **size)
    assert found.exponents == pytest.approx([2 * math.asinh(0.5)], abs=1e-5)


@pytest.mark.parametrize(
    "options", [{"n_exponents": 0}, {"n_exponents": 3}, {"n_exponents": 2, "finite_time": True}]
)
def test_refusals(options):
    with pytest.raises(ValueError, match="n_exponents"):
        cmc.lyapunov(maps.Henon(), **options)
