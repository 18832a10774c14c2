"""Stated errors and warnings: they come when they are due, and not on ordinary runs."""

import math
import warnings

import numpy as np
import pytest
from support import assert_agrees, cube

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

TWO, INF = maps.Chebyshev(2), math.inf
SIZE = {"n_trajectories": 2000, "n_steps": 200, "rng": 0, "backend": "numpy"}


def test_the_floor_knows_that_float32_cannot_reach_an_edge():
    size = {"n_trajectories": 500, "n_steps": 3e4, "reference": -2 * math.log(2), "rng": 0}
    with pytest.warns(UserWarning, match="float32 rounding sets a floor"):
        result = cmc.simulate(
            maps.Logistic(2),
            observable=lambda x: np.log(1 - x),
            dtype="float32",
            backend="numpy",
            **size,
        )
    bias = result.mean[-1] - size["reference"]
    assert 1 / 4 < result.rounding_floor[-1] / bias**2 < 25


@pytest.mark.slow
@pytest.mark.parametrize(
    "hidden",
    [
        lambda x: 0.2 * TWO.basis(1024)(x),
        lambda x: 1e-3 * TWO.basis(512)(x),
        lambda x: 1e-3 * TWO.basis(1024)(x) * (x > 0.9),
    ],
)
def test_theory_is_not_fooled_by_a_frequency_that_all_its_grids_share(hidden):
    try:
        exact = cmc.theory([TWO] * 3, observable=lambda x, y, z: np.sin(x + y + z) + hidden(x))
    except ValueError as refusal:
        assert "does not converge" in str(refusal)
    else:
        assert abs(exact.mean) <= exact.error


@pytest.mark.slow
def test_theory_of_a_box_in_three_dimensions():
    system = [maps.Bernoulli(2)] * 3
    exact = cmc.theory(
        system, observable=lambda x, y, z: (x < 0.3) & (y > 0.1) & (y < 0.6) & ~(z < 0.2)
    )
    assert abs(exact.mean - 0.12) <= exact.error < 1e-4
    assert abs(exact.variance - 0.12 * 0.88) <= exact.error


def test_brownian_does_not_centre_on_an_inexact_mean(fast_backend):
    def disc(x, y):
        return x * x + y * y < 0.55

    system = [maps.Bernoulli(2)] * 2
    size = {"n_trajectories": 300, "n_steps": 2e6, "n_paths": 0, "rng": 0, "backend": fast_backend}
    motion = cmc.brownian(system, observable=disc, **size)
    assert_agrees(motion.diffusion, motion.diffusion_stderr, motion.exact_diffusion, resolves=0.8)


@pytest.mark.slow
def test_brownian_of_a_square_over_ten_million_steps(fast_backend):
    size = {"n_trajectories": 1000, "n_steps": 1e7, "n_paths": 0, "rng": 0, "backend": fast_backend}
    motion = cmc.brownian(
        [maps.Bernoulli(2)] * 2, observable=lambda x, y: (x < 0.55) & (y < 0.55), **size
    )
    assert_agrees(motion.diffusion, motion.diffusion_stderr, 0.158, resolves=0.45)


@pytest.mark.parametrize("n_steps", [100, 1000, 10_000])
def test_anomalous_diffusion_is_told(n_steps):
    size = {"n_trajectories": 1e4, "n_steps": n_steps, "n_paths": 0, "rng": 0}
    with pytest.warns(UserWarning, match=r"not linear in N: it grows as about N\^1\.[2-9]"):
        cmc.brownian(maps.Standard(6.9), observable=lambda angle, p: 6.9 * np.sin(angle), **size)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("count", "n_steps"), [(100, 1000), (3e4, 100), (3e4, 2000)])
def test_normal_diffusion_raises_no_alarm(count, n_steps, seed):
    size = {"n_trajectories": count, "n_steps": n_steps, "n_paths": 0, "burn_in": 100, "rng": seed}
    for system, observable in (
        (maps.Standard(10), lambda angle, p: 10 * np.sin(angle)),
        (maps.LogisticFamily(4), lambda x: x < 0.01),
    ):
        assert cmc.brownian(system, observable=observable, **size)._warnings() == []


NEWTON = maps.Custom(lambda x: (x - 1 / x) / 2, [(-INF, INF)])


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (maps.RealLine(2), {"observable": lambda y: y}),
        (maps.RealLine(3, 2), {"observable": abs}),
        (maps.Bernoulli(2), {"observable": lambda x: x**-0.6}),
        (maps.Logistic(2), {"integrand": lambda x: abs(x - 0.3) ** -0.7}),
        ([TWO, TWO], {"observable": lambda x, y: 1 / (x - y)}),
        (maps.Gauss(), {"observable": lambda x: 1 / x}),
        (NEWTON, {"observable": lambda x: x, "initial": np.linspace(0.1, 0.9, 2000)}),
    ],
)
def test_infinite_variance_is_told(system, options):
    with pytest.warns(UserWarning, match="variance of .* appears to be infinite"):
        cmc.simulate(system, **SIZE, **options)


@pytest.mark.parametrize("count", [3, 100, 2000])
@pytest.mark.parametrize(
    ("system", "options"),
    [
        (maps.RealLine(2), {"integrand": lambda y: np.exp(-y * y)}),
        (maps.RealLine(2, 4), {"observable": lambda y: y}),
        (maps.Bernoulli(2), {"observable": lambda x: x**-0.4}),
        (maps.Logistic(2), {"observable": np.log}),
        (TWO, {"observable": lambda x: x > 0.99999}),
        (TWO, {"observable": lambda x: 1 / (1e-4 + x * x)}),
        ([TWO] * 2, {"observable": lambda x, y: np.log(abs(x - y)) ** 2}),
        (maps.Henon(), {"observable": lambda x, y: x**8}),
        (maps.Henon(1.3), {"observable": lambda x, y: x, "burn_in": 300}),
        (maps.Gauss(), {"observable": np.log}),
    ],
)
def test_a_finite_variance_raises_no_alarm(system, options, count):
    assert cmc.simulate(system, **SIZE | {"n_trajectories": count}, **options)._warnings() == []


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return cmc.integrate(*arguments, backend="numpy", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "a", "b"),
    [
        (lambda x: abs(x - 0.3) ** -0.8, 0, 1),
        (lambda x: 1 / abs(x - 0.3), 0, 1),
        (lambda x: 1 / (x - 0.3), 0, 1),
        (lambda x: 100 * x + abs(x - 0.71) ** -0.7, 0, 1),
        (lambda x, y: abs(x - y) ** -0.7, [0, 0], [1, 1]),
        (lambda x, y: ((x - 0.4) ** 2 + (y - 0.6) ** 2) ** -0.8, [0, 0], [1, 1]),
        (lambda x: 1 / (x * np.log(x) ** 2), 2, INF),
        (lambda x: 1 / (x * np.log(x)), 2, INF),
    ],
)
def test_integrate_never_claims_a_strong_singularity_or_a_slow_tail(f, a, b):
    assert not any(quietly(f, a, b, n_points=5e4, rng=seed).converged for seed in range(12))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "a", "b", "truth"),
    [
        (lambda x: abs(x - 0.3) ** -0.25, 0, 1, (0.3**0.75 + 0.7**0.75) / 0.75),
        (lambda x: np.log(abs(x - 0.5)), 0, 1, -1 - math.log(2)),
        (lambda x: np.sin(x) / x, -1, 1, 1.8921661407343660),
        (lambda x: x**-1.5, 1, INF, 2),
        (lambda x: np.log(x) / np.sqrt(x), 0, 1, -4),
        (lambda x, y: (x * x + y * y) ** -0.25, [-1, -1], [1, 1], 4.999945337316993),
    ],
)
def test_integrate_does_not_call_mild_ones_singular(f, a, b, truth):
    runs = [quietly(f, a, b, n_points=5e4, rng=seed) for seed in range(12)]
    assert any(run.converged for run in runs)
    assert not any("singular" in run._doubt or "floats" in run._doubt for run in runs)
    assert all(
        abs(run.integral - truth) < 4.5 * run.standard_error for run in runs if run.converged
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_needle_on_the_plane_gives_a_verdict(seed):
    found = quietly(lambda x, y: np.exp(-1e6 * (x * x + y * y)), [-INF] * 2, [INF] * 2, rng=seed)
    assert not found.converged or abs(found.integral - math.pi / 1e6) < 4 * found.standard_error


def test_ranges_in_place_of_corners_get_a_hint():
    with pytest.warns(UserWarning, match="corners, not ranges"):
        assert cmc.integrate(lambda x, y: x * y, [0, 1], [0, 1]).integral == 0


def test_cube_is_no_cause_for_concern():
    assert cmc.simulate(maps.Logistic(2), integrand=cube, **SIZE)._warnings() == []


def test_a_survival_curve_that_falls_as_a_power_is_named():
    size = {"n_trajectories": 2e4, "n_steps": 1e4}
    named = sum(
        "not become exponential"
        in repr(cmc.survival(maps.PomeauManneville(0.75), lambda x: x > 0.6, rng=seed, **size))
        for seed in range(20)
    )
    assert named >= 18


@pytest.mark.filterwarnings("ignore:the decay has not")
def test_a_rate_that_settles_slowly_has_an_honest_error():
    size = {"n_trajectories": 1e4, "n_steps": 60, "backend": "numpy"}
    rates = [
        cmc.survival(maps.Bernoulli(2), lambda x: (x >= 0.25) & (x < 0.5), rng=seed, **size).rate()
        for seed in range(100)
    ]
    assert sum(abs(rate - np.log(2)) < 2 * error for rate, error in rates) >= 89
    assert np.median([error for _, error in rates]) < 0.2


def test_a_sweep_says_where_its_diffusion_is_anomalous():
    k = cmc.Sweep([6.6, 10], "k")
    size = {"n_trajectories": 4000, "n_steps": 1000, "rng": 0}
    with pytest.warns(UserWarning, match="not linear in N at k = 6.6"):
        found = cmc.brownian(
            maps.Standard(k), observable=lambda angle, p: k * np.sin(angle), **size
        )
    assert found.anomalous.tolist() == [True, False]
