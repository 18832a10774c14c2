"""`Tent` and `Conjugate` against closed forms, SciPy's distributions and our own families."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from support import assert_agrees, assert_identical, assert_v, quick_unless

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

PI, TENT, DOUBLING = np.pi, maps.Tent(2), maps.Bernoulli(2)
BOOLE = maps.Conjugate(DOUBLING, lambda y: 1 / np.tan(PI * y), lambda x: np.arctan2(1, x) / PI)
EXPONENTIAL = maps.Conjugate(TENT, lambda y: -np.log(1 - y), lambda x: 1 - np.exp(-x))

GENERATORS = {
    "Boole": (BOOLE, stats.cauchy),
    "exponential": (EXPONENTIAL, stats.expon),
    "Cauchy": (
        maps.Conjugate(TENT, lambda y: np.tan(PI * (y - 0.5)), lambda x: 0.5 + np.arctan(x) / PI),
        stats.cauchy,
    ),
    "normal": (maps.Conjugate(maps.Tent(3), special.ndtri, special.ndtr), stats.norm),
    "logistic": (
        maps.Conjugate(
            DOUBLING, lambda y: 2 * np.arctanh(2 * y - 1), lambda x: (1 + np.tanh(x / 2)) / 2
        ),
        stats.logistic,
    ),
    "hyperbolic secant": (
        maps.Conjugate(
            TENT, lambda y: np.log(np.tan(PI * y / 2)), lambda x: np.arctan(np.exp(x)) * 2 / PI
        ),
        stats.hypsecant,
    ),
    "Laplace": (
        maps.Conjugate(
            TENT,
            lambda y: np.where(y < 0.5, np.log(2 * y), -np.log(2 - 2 * y)),
            lambda x: np.where(x < 0, np.exp(x) / 2, 1 - np.exp(-x) / 2),
        ),
        stats.laplace,
    ),
    "Pareto": (maps.Conjugate(TENT, lambda y: y**-0.2, lambda x: x**-5), stats.pareto(5)),
    "power": (maps.Conjugate(TENT, lambda y: y**0.02, lambda x: x**50), stats.powerlaw(50)),
    "from a cosine": (maps.Conjugate(maps.Chebyshev(3), np.arccos, np.cos), stats.uniform(0, PI)),
    "from the line": (
        maps.Conjugate(maps.RealLine(2), np.arctan, np.tan),
        stats.uniform(-PI / 2, PI),
    ),
    "nested": (maps.Conjugate(EXPONENTIAL, np.square, np.sqrt), stats.weibull_min(0.5)),
}
NAMES = quick_unless(GENERATORS, ["Boole", "exponential"])
SIZE = {"n_trajectories": 4000, "checkpoints": [1, 3, 100], "rng": 0}


@pytest.mark.parametrize("name", GENERATORS)
def test_the_domain_and_the_density_follow(name):
    rule, law = GENERATORS[name]
    x = law.ppf(np.linspace(0.001, 0.999, 50))
    assert rule.domain == pytest.approx(law.support(), rel=1e-15, abs=0)
    assert rule.density(x) == pytest.approx(law.pdf(x), rel=1e-9)
    assert rule.basis(2)(rule(x)) == pytest.approx(rule.basis(2 * rule.p)(x), abs=1e-8)
    assert pickle.loads(pickle.dumps(rule)) == rule


@pytest.mark.parametrize("name", NAMES)
def test_orbits_are_the_bases_own_and_have_that_density(name, backend):
    rule, law = GENERATORS[name]
    size = {"n_trajectories": 2000, "n_steps": 20, "burn_in": 200, "rng": 0}
    x = cmc.orbits(rule, backend=backend, **size)[..., 0]
    y = cmc.orbits(rule.base, backend="numpy", **size)[..., 0]
    assert stats.kstest(x[:, -1], law.cdf).pvalue > 1e-4
    assert rule.basis(1)(x) == pytest.approx(rule.base.basis(1)(y), abs=1e-5)
    assert law.cdf(x[:, 1:]) == pytest.approx(law.cdf(rule(x[:, :-1])), abs=1e-6)


@cache
def bump_for(name):
    """An integrand, its integral, and its theory, which is slow to find."""
    rule, law = GENERATORS[name]
    median, width = law.median(), law.ppf(0.75) - law.ppf(0.25)

    def bump(x):
        return np.exp(-(((x - median) / width) ** 2))

    truth = width * math.sqrt(PI) / 2 * np.diff(special.erf((law.support() - median) / width))[0]
    return bump, truth, cmc.theory(rule, integrand=bump)


@pytest.mark.parametrize("dtype", quick_unless(["float64", "float32"], ["float64"]))
@pytest.mark.parametrize("name", NAMES)
def test_an_integral_has_the_error_that_theory_gives(name, dtype, backend):
    bump, truth, exact = bump_for(name)
    result = cmc.simulate(GENERATORS[name][0], integrand=bump, dtype=dtype, backend=backend, **SIZE)
    assert exact.mean == pytest.approx(truth, rel=1e-6)
    assert_agrees(result.mean[-1], result.mean_stderr[-1], truth)
    assert_v(result, exact.sigma(100), resolves=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["logistic", "hyperbolic secant", "normal", "Pareto"])
def test_float32_does_not_fall_off_an_edge(name, float32_backend):
    """Some of these starts round onto an edge of the base, where forward is infinite."""
    rule, law = GENERATORS[name]
    starts = law.ppf([1e-15, 1e-12, 1e-9, 3e-8, 1 - 3e-8, 1 - 1e-9, 1 - 1e-12])
    x = cmc.orbits(rule, initial=starts, n_steps=1, dtype="float32", backend=float32_backend)
    assert np.all((law.ppf(1e-10) - 1e-6 <= x) & (x <= law.ppf(1 - 1e-10)))
    assert np.all(np.diff(x.ravel()) >= 0)


@pytest.mark.parametrize("dtype", quick_unless(["float64", "float32"], ["float64"]))
@pytest.mark.parametrize("name", NAMES)
def test_the_exponent_is_ln_p(name, dtype):
    rule = GENERATORS[name][0]
    found = cmc.lyapunov(rule, n_trajectories=2000, n_steps=2000, dtype=dtype, rng=0)
    # Near ±1, a cosine in float32 tells angles apart only to the square root of its precision.
    allowed = 4 * found.stderr[0] + math.sqrt(np.finfo(dtype).eps)
    assert abs(found.exponents[0] - math.log(rule.p)) < allowed < 1e-3


def test_booles_map():
    x = np.array([-30, -0.7, 0.01, 2.5])
    assert BOOLE(x) == pytest.approx((x - 1 / x) / 2)
    # Half of all orbits are positive, and the signs are independent binary digits.
    exact = cmc.theory(BOOLE, observable=lambda x: x > 0)
    assert [exact.mean, 2 * exact.diffusion] == pytest.approx([1 / 2, 1 / 4], abs=1e-5)


def test_the_tent_map_is_uncorrelated():
    assert maps.Tent(3)([0.1, 0.5, 0.9]) == pytest.approx([0.3, 0.5, 0.7])
    exact = cmc.theory(TENT, observable=lambda x: x)
    assert exact.correlation(range(3)) == pytest.approx([1 / 12, 0, 0], abs=1e-10)


def _sine_squared(y):
    return np.sin(PI * y / 2) ** 2


OURS = {
    "Chebyshev": (
        maps.Chebyshev(3),
        maps.Tent(3),
        lambda y: np.cos(PI * y),
        lambda x: np.arccos(x) / PI,
    ),
    "Logistic": (maps.Logistic(2), TENT, _sine_squared, lambda x: np.arcsin(np.sqrt(x)) * 2 / PI),
    "shifted": (maps.Logistic(5), maps.Chebyshev(5), lambda y: (1 - y) / 2, lambda x: 1 - 2 * x),
    "RealLine": (maps.RealLine(2, 1 / 3), maps.RealLine(2), lambda y: y**3, np.cbrt),
}


@pytest.mark.parametrize("name", quick_unless(OURS, ["shifted"]))
def test_it_reproduces_our_own_families(name, backend):
    ours, *parts = OURS[name]
    rule, function = maps.Conjugate(*parts), {"integrand": lambda x: x * x * np.exp(-abs(x))}
    x = np.linspace(0.03, 0.97, 20)
    assert rule.domain == ours.domain
    assert [rule(x), rule.density(x)] == [pytest.approx(ours(x)), pytest.approx(ours.density(x))]
    found, wanted = (cmc.simulate(r, backend=backend, **function, **SIZE) for r in (rule, ours))
    assert [found.mean, found.v] == [pytest.approx(wanted.mean), pytest.approx(wanted.v)]
    found, wanted = (cmc.theory(r, **function) for r in (rule, ours))
    assert found.sigma([1, 100]) == pytest.approx(wanted.sigma([1, 100]))


@pytest.mark.parametrize("name", NAMES)
def test_superefficiency_carries_over(name, backend):
    rule = GENERATORS[name][0]

    def telescoping(x):
        return rule.basis(1)(x) - rule.basis(rule.p)(x)

    assert cmc.theory(rule, observable=telescoping).superefficient
    size = SIZE | {"checkpoints": [5000], "n_trajectories": 2000}
    result = cmc.simulate(rule, observable=telescoping, backend=backend, **size)
    assert_v(result, 1 / 5000**2, resolves=0.15)


@pytest.mark.parametrize("rule", [BOOLE, EXPONENTIAL], ids=["Boole", "exponential"])
def test_compensation(rule):
    better = cmc.compensate(rule, observable=lambda x: 1 / (4 + (x - 1) ** 2), n_terms=16)
    plain = cmc.simulate(
        rule, observable=lambda x: 1 / (4 + (x - 1) ** 2), **SIZE | {"checkpoints": [4000]}
    )
    result = cmc.simulate(rule, observable=better, **SIZE | {"checkpoints": [4000]})
    assert_agrees(plain.mean, plain.mean_stderr, result.mean)
    assert result.v < plain.v / 30


@pytest.mark.parametrize("sampler", ["iid", "sobol"])
def test_baselines(sampler, backend):
    size = {"n_trajectories": 500, "checkpoints": [256], "rng": 0, "backend": backend}
    result = cmc.simulate(EXPONENTIAL, observable=lambda x: x, sampler=sampler, **size)
    assert_agrees(result.mean, result.mean_stderr, 1)
    assert (256 * result.v < 0.02) if sampler == "sobol" else (abs(256 * result.v - 1) < 0.3)


@pytest.mark.parametrize("initial", ["uniform", np.linspace(0.1, 3, 50)], ids=["uniform", "given"])
def test_a_seed_fixes_the_orbits_of_placed_starts(initial, backend):
    rule, size = GENERATORS["from a cosine"][0], {"n_trajectories": 50, "n_steps": 200, "rng": 0}
    x, wanted = (cmc.orbits(rule, initial=initial, backend=b, **size) for b in (backend, "numpy"))
    assert x == pytest.approx(wanted, abs=1e-7)
    assert isinstance(initial, str) or x[:, 0, 0] == pytest.approx(initial)


def test_a_file_holds_the_map(tmp_path):
    system, path = [GENERATORS["nested"][0], BOOLE, TENT], tmp_path / "run.npz"
    run = {"observable": lambda x, y, z: x * z + BOOLE.basis(2)(y), "n_steps": 50, "rng": 0}
    cmc.simulate(system, n_trajectories=64, path=path, **run)
    extended = cmc.resume(path, n_trajectories=128)
    assert_identical(extended, cmc.simulate(system, n_trajectories=128, **run))
    assert_identical(extended, cmc.simulate(system, n_trajectories=128, path=path, **run))
    with pytest.raises(ValueError, match="maps"):
        cmc.simulate([EXPONENTIAL, BOOLE, TENT], n_trajectories=128, path=path, **run)


@settings(max_examples=25)
@given(st.floats(0.1, 8), st.floats(-50, 50), st.floats(1e-3, 1e3), st.booleans())
def test_any_weibull_law(shape, shift, scale, falls):
    law = stats.weibull_min(shape, shift * scale * (shape > 0.5), scale)
    low = law.support()[0]

    def flipped(y):
        return y if falls else 1 - y

    rule = maps.Conjugate(
        TENT,
        lambda y: low + scale * (-np.log(flipped(y))) ** (1 / shape),
        lambda x: flipped(np.exp(-(((x - low) / scale) ** shape))),
    )
    x = law.ppf([0.1, 0.5, 0.99])
    assert rule.domain == pytest.approx((low, np.inf), abs=1e-14 * scale)
    assert rule.density(x) == pytest.approx(law.pdf(x))


@pytest.mark.parametrize(
    ("base", "forward", "inverse", "cause"),
    [
        (TENT, np.exp, np.exp, "not inverse to each other"),
        (TENT, np.exp, lambda x: 1.000001 * np.log(x), "not inverse to each other"),
        (TENT, lambda y: y + (y > 0.5), lambda x: x - (x > 1), "not inverse to each other"),
        (TENT, lambda y: np.minimum(y, 0.9), lambda x: x, "not inverse to each other"),
        (maps.Chebyshev(2), np.square, np.sqrt, "monotone"),
        (TENT, lambda y: np.tan(PI * y), lambda x: np.arctan(x) / PI % 1, "monotone"),
        (TENT, lambda y: 1, lambda x: x, "monotone"),
        (maps.Chebyshev(2), np.log, np.exp, "must be finite"),
        (maps.Gauss(), np.exp, np.log, "solvable"),
        (TENT, "exp(y)", np.log, "must be a function"),
        (TENT, stats.gamma(3).ppf, stats.gamma(3).cdf, "cannot be traced"),
        (TENT, lambda y: y * cmc.Sweep([1, 2]), lambda x: x, "cannot be swept"),
    ],
)
def test_refusals(base, forward, inverse, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        maps.Conjugate(base, forward, inverse)
