"""`theory`, `compensate` and `brownian` against closed forms and published values."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from support import assert_agrees, assert_v, cube, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

TWO, THREE = maps.Chebyshev(2), maps.Chebyshev(3)
N = np.array([1, 2, 3, 10, 10**6, 10**12])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "of_cube", "of_parabola"),
    [
        (maps.Logistic(2), 0.115871, 0.014543),
        (maps.Logistic(3), 0.020132, 0.019777),
        (maps.Logistic(5), 0.051131, 0.020348),
        (maps.GeneralizedLogistic(2, 0.5, 0.3), 0.097880, 0.008601),
        (maps.GeneralizedLogistic(3, 0.5, 0.3), 0.017332, 0.015031),
    ],
)
def test_section_3(rule, of_cube, of_parabola, fast_backend):
    for integrand, mean, limit in (
        (cube, 1 / 4, of_cube),
        (lambda x: x * (1 - x), 1 / 6, of_parabola),
    ):
        exact = cmc.theory(rule, integrand=integrand)
        assert abs(exact.mean - mean) <= exact.error < 1e-10
        assert 2 * exact.diffusion == pytest.approx(limit, abs=5e-7)
        assert not exact.superefficient
        size = {"n_trajectories": 5e4, "n_steps": 300, "rng": 0, "backend": fast_backend}
        result = cmc.simulate(rule, integrand=integrand, reference=mean, **size)
        assert_agrees(result.v, result.v_stderr, exact.sigma(result.n))


def test_superefficient_laws_hold_at_every_n():
    exact = cmc.theory(TWO, observable=t1_t2)
    assert exact.superefficient and exact.diffusion == 0
    assert exact.sigma(N) == pytest.approx(1 / N**2.0, rel=1e-12, abs=0)
    assert exact.correlation([0, 1, 2, 99]) == pytest.approx([1, -0.5, 0, 0], abs=1e-14)
    assert exact.statistical(10) == pytest.approx(0.1)
    assert exact.dynamical(10) == pytest.approx(-0.09)
    line = maps.RealLine(2, 0.5, dual=True)
    exact = cmc.theory(line, observable=lambda y: line.basis(4)(y) - line.basis(1)(y))
    assert exact.sigma(N) == pytest.approx(np.minimum(N, 2) / N**2.0, rel=1e-11, abs=0)


@pytest.mark.parametrize("weights", [(1, -3, 2), (1, 0.5, -2)])
def test_the_papers_family_in_twenty_dimensions(weights):
    system = [maps.Chebyshev(p) for p in range(2, 22)]

    def family(*x):
        return 7 + sum(
            a * math.prod(rule.basis(rule.p**m)(t) for rule, t in zip(system, x, strict=True))
            for m, a in enumerate(weights)
        )

    exact, n = cmc.theory(system, observable=family), N[1:] * 1.0
    lagged = sum(l * weights[m] * weights[m - l] for l in (1, 2) for m in range(l, 3))
    expected = sum(weights) ** 2 / (2**20 * n) - lagged / (2**19 * n**2)
    assert exact.sigma(n) == pytest.approx(expected, rel=1e-10, abs=0)
    assert (exact.mean, exact.superefficient) == (pytest.approx(7), sum(weights) == 0)


@given(st.integers(2, 5), st.lists(st.integers(-3, 3), min_size=1, max_size=20).filter(any))
def test_correlations_of_any_polynomial(p, coefficients):
    b = dict(enumerate(coefficients, 1))
    exact = cmc.theory(
        maps.Chebyshev(p), observable=lambda x: sum(c * TWO.basis(k)(x) for k, c in b.items())
    )
    expected = [sum(c * b.get(k * p**j, 0) for k, c in b.items()) / 2 for j in range(6)]
    assert exact.correlation(range(6)) == pytest.approx(expected, abs=1e-10)
    assert exact.superefficient == (expected[0] / 2 + sum(expected[1:]) == 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "observable", "mean", "variance", "diffusion"),
    [
        (maps.Bernoulli(2), lambda x: x, 1 / 2, 1 / 12, 1 / 8),
        (maps.Bernoulli(3), lambda x: x < 1 / 3, 1 / 3, 2 / 9, 1 / 9),
        (TWO, lambda x: np.log(1 + x), -math.log(2), math.pi**2 / 3, 0),
        (TWO, lambda x: 5, 5, 0, 0),
    ],
)
def test_the_error_covers_the_truth_for_rough_functions(
    rule, observable, mean, variance, diffusion
):
    exact = cmc.theory(rule, observable=observable)
    found = np.array([exact.mean, exact.variance, exact.diffusion])
    assert abs(found - [mean, variance, diffusion]).max() <= exact.error < 1e-3


@pytest.mark.parametrize(
    ("system", "observable"),
    [
        ([TWO, maps.Bernoulli(3)], lambda x, y: np.sin(1 + x + 2 * y * x)),
        ([TWO, maps.Logistic(2), THREE], lambda x, y, z: 1 / (3 + x * y + z)),
        ([maps.Logistic(2)] * 6, lambda *x: np.exp(sum(x) / 3) + x[0] * x[5]),
    ],
)
def test_theory_agrees_with_simulation(system, observable):
    result = cmc.simulate(system, observable=observable, n_trajectories=5e4, n_steps=500, rng=0)
    exact = cmc.theory(system, observable=observable)
    assert_agrees(result.v, result.v_stderr, exact.sigma(result.n))
    assert_agrees(result.mean[-1], result.mean_stderr[-1], exact.mean)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "observable", "cause"),
    [
        (maps.RealLine(2), lambda y: y, "infinite"),
        (maps.Bernoulli(2), lambda x: x**-0.5, "infinite"),
        (TWO, lambda x: 1 / (x - 0.3), "infinite"),
        (TWO, np.log, "nan"),
        ([TWO] * 4, lambda *x: np.sin(sum(x)), "sum of products"),
        (maps.Gauss(), cube, "solvable"),
    ],
)
def test_theory_gives_no_number_where_it_has_none(system, observable, cause):
    with pytest.raises(ValueError, match=cause):
        cmc.theory(system, observable=observable)


def test_four_terms_make_exp_superefficient(fast_backend):
    assert 2 * cmc.theory(TWO, observable=np.exp).diffusion == pytest.approx(0.99, abs=0.005)
    better = cmc.compensate(TWO, observable=np.exp, n_terms=4)
    # What is left is the chain of T9, whose coefficient in exp is 2 I9(1).
    left = (2 * special.iv(9, 1)) ** 2 / 2
    assert 2 * cmc.theory(TWO, observable=better).diffusion == pytest.approx(left, rel=1e-4, abs=0)
    size = {"n_trajectories": 1024, "n_steps": 1e6, "rng": 0, "backend": fast_backend}
    result = cmc.simulate(TWO, observable=better, reference=special.iv(0, 1), **size)
    assert result.slope() == pytest.approx(-2, abs=0.03)
    assert_v(result, cmc.theory(TWO, observable=better).sigma(1e6), resolves=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "function", "mean", "gain"),
    [
        (maps.Logistic(2), {"integrand": lambda x: x < 0.3}, 0.3, 5),
        (maps.Bernoulli(2), {"observable": np.exp}, math.e - 1, 5),
        ([maps.Logistic(2)] * 2, {"integrand": lambda x, y: x * y}, 1 / 4, 20),
        ([TWO] * 3, {"observable": lambda *x: np.exp(sum(x) / 2)}, special.iv(0, 0.5) ** 3, 100),
        ([THREE] * 9, {"observable": lambda *x: np.exp(sum(x) / 9)}, special.iv(0, 1 / 9) ** 9, 10),
    ],
)
def test_compensation_keeps_the_mean_and_shrinks_v(system, function, mean, gain):
    size = {"n_trajectories": 2000, "checkpoints": [2000], "rng": 0, "backend": "cpu"}
    plain = cmc.simulate(system, **function, **size)
    better = cmc.simulate(system, observable=cmc.compensate(system, n_terms=16, **function), **size)
    assert_agrees(better.mean, better.mean_stderr, mean, resolves=0.002)
    assert better.v * gain < plain.v


@pytest.mark.parametrize(("rule", "diffusion"), [(THREE, 0.5), (TWO, 0)])
def test_brownian_motion(rule, diffusion):
    size = {"n_trajectories": 1e5, "n_steps": 400, "rng": 0}
    motion = cmc.brownian(rule, observable=t1_t2, n_paths=3, **size)
    assert_agrees(motion.diffusion, motion.diffusion_stderr, diffusion)
    assert motion.exact_diffusion == pytest.approx(diffusion)
    assert_agrees(motion.spread, motion.spread_stderr, motion.n if diffusion else 1)
    points = cmc.orbits(rule, **size | {"n_trajectories": 3})[..., 0]
    assert motion.paths[:, 1:] == pytest.approx(t1_t2(points).cumsum(axis=1), abs=1e-9)
    assert len(motion.plot().lines) == 3


@pytest.mark.parametrize("p", [2, 3, 10])
def test_a_kink_at_the_charts_ends_costs_no_accuracy(p):
    """x = |θ|/π has the coefficients −4/(πk)² at odd k, so C(j) = C(0)/p^(2j) for odd p."""
    exact, lags = cmc.theory(maps.Tent(p), observable=lambda x: x), np.arange(40)
    expected = np.where((lags == 0) | (p % 2 == 1), 1 / 12 / float(p) ** (2 * lags), 0)
    assert exact.correlation(lags) == pytest.approx(expected, abs=1e-14)
    assert abs(exact.diffusion - (expected.sum() - 1 / 24)) <= exact.error < 1e-12
    assert abs(cmc.theory(maps.Logistic(p), integrand=np.exp).mean - (math.e - 1)) < 1e-14


def test_a_brownian_file_outlives_a_change_in_theorys_last_digits(tmp_path):
    run = {"integrand": cube, "n_steps": 40, "rng": 0, "path": tmp_path / "run.npz"}
    cmc.brownian(maps.Logistic(2), n_trajectories=64, reference=0.25 + 1e-9, **run)
    assert cmc.brownian(maps.Logistic(2), n_trajectories=128, **run).n_trajectories == 128


def test_a_product_of_hundreds_of_factors():
    weights = np.tile([0.1, 0.02], 300)
    exact = cmc.theory([TWO] * 600, observable=lambda *x: np.prod(1 + weights * np.array(x)))
    assert (exact.mean, exact.variance) == pytest.approx((1, np.prod(1 + weights**2 / 2) - 1))
