"""Functions with huge factors and cancelling terms, under the paper's own maps."""

import math

import numpy as np
import pytest
from scipy.special import beta, i0e
from support import assert_agrees

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._cli import main

LOGISTIC, CHEBYSHEV = [maps.Logistic(2), maps.Logistic(3)], [maps.Chebyshev(2), maps.Chebyshev(3)]


def likelihood(x):
    return x**400 * (1 - x) ** 400 / beta(401, 401)


@pytest.mark.parametrize(
    ("system", "function"),
    [
        (LOGISTIC, lambda x, y: (1 + x) ** 60.5 * (1 + x + y) ** -60.5),
        (maps.Bernoulli(2), likelihood),
        (maps.Chebyshev(2), lambda x: x**8 * np.exp(708 * x) / np.exp(708)),
        (maps.Logistic(2), lambda x: np.exp(708 * x) / np.exp(708)),
        (maps.Logistic(2), lambda x: np.exp(708 * x) * np.exp(-708) + np.sin(x)),
        (LOGISTIC, lambda x, y: 1e-200 * np.exp(460 * x) * (1e-200 * np.exp(460 * y))),
    ],
)
def test_every_statistic_is_plain_numpys(system, function, backend):
    size = {"n_trajectories": 200, "n_steps": 1000, "rng": 0, "backend": backend}
    values = function(*cmc.orbits(system, **size).T).T
    found = cmc.simulate(system, observable=function, checkpoints=[1000], **size)
    assert found.mean[-1] == pytest.approx(values.mean(), rel=1e-7)
    assert found.v[-1] == pytest.approx(values.mean(axis=1).var(ddof=1), rel=1e-6)
    found = cmc.correlation(system, observable=function, max_lag=0, **size)
    assert found.values == pytest.approx(values.var(), rel=1e-3)


def test_the_remainder_under_a_heavy_tail(backend):
    size = {"n_trajectories": 100, "n_steps": 1000, "rng": 0, "backend": backend}
    found = cmc.simulate(maps.RealLine(2, 0.2), observable=lambda x: x % 3, **size)
    assert_agrees(found.mean[-1], found.mean_stderr[-1], 1.5)


def test_theory_of_a_normalised_likelihood():
    variance = math.exp(
        2 * math.lgamma(801) - math.lgamma(1602) - 2 * (2 * math.lgamma(401) - math.lgamma(802))
    )
    found = cmc.theory(maps.Bernoulli(2), observable=likelihood)
    assert (found.mean, found.variance) == pytest.approx((1, variance - 1))


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("steepness", [200, 900])
def test_theory_of_a_boltzmann_factor(steepness, n):
    found = cmc.theory(
        [maps.Logistic(2)] * n, observable=lambda *x: np.exp(steepness * (sum(x) - n))
    )
    mean, square = i0e(steepness / 2) ** n, i0e(steepness) ** n
    assert (found.mean, found.variance) == pytest.approx((mean, square - mean**2), rel=1e-9)


def test_theory_of_a_product_of_tiny_factors():
    found = cmc.theory(
        [maps.Bernoulli(2)] * 4,
        observable=lambda *x: math.prod((u * (1 - u)) ** 100 for u in x) / beta(101, 101) ** 4,
    )
    assert found.mean == pytest.approx(1) and not found.superefficient


def test_theory_of_a_distant_gaussian_in_many_coordinates():
    system = [maps.RealLine(2)] * 4
    found = cmc.theory(system, integrand=lambda *x: np.exp(-sum((u - 20) ** 2 for u in x)))
    assert found.mean == pytest.approx(math.pi**2)


def test_theory_of_a_tiny_change_beside_a_constant():
    found = cmc.theory(maps.Chebyshev(2), observable=lambda x: 2.5 + 1e-20 * x)
    assert found.variance * 1e40 == pytest.approx(0.5)


def test_theory_where_the_separated_form_cancels():
    shifted = cmc.theory(CHEBYSHEV, observable=lambda x, y: ((10 + x) - (10 + y)) ** 8)
    plain = cmc.theory(CHEBYSHEV, observable=lambda x, y: (x - y) ** 8)
    assert shifted.diffusion == pytest.approx(plain.diffusion) == pytest.approx(1161.8, abs=0.01)
    with pytest.raises(ValueError, match="terms that cancel"):
        cmc.theory(CHEBYSHEV * 2, observable=lambda x, y, *z: (10 + x - (10 + y)) ** 8 + sum(z))


@pytest.mark.slow
def test_theory_of_a_branch_that_is_huge_where_it_is_not_taken():
    def function(x, y):
        return np.where(x < 0.5, y, np.exp(-20 * (x - 0.5)))

    found = cmc.simulate(CHEBYSHEV, observable=function, n_trajectories=1e5, n_steps=50, rng=0)
    exact = cmc.theory(CHEBYSHEV, observable=function)
    assert_agrees(found.v[-1], found.v_stderr[-1], exact.sigma(50))


def test_a_superefficient_function_has_no_diffusion_in_sigma():
    rule = maps.Logistic(2)
    found = cmc.theory(rule, observable=lambda x: 1.0 * (x > 0.3) - 1.0 * (rule(x) > 0.3))
    assert found.superefficient
    assert found.sigma(1e10) * 1e20 == pytest.approx(found.sigma(1e3) * 1e6)


@pytest.mark.parametrize(("n", "order"), [(4, 121), (3, 11**3), (2, 11**4)])
def test_compensation_never_raises_d(n, order):
    system = [maps.Chebyshev(11)] * n
    better = cmc.compensate(
        system, observable=lambda *x: sum(u - system[0].basis(order)(u) for u in x)
    )
    assert cmc.theory(system, observable=better).superefficient


def test_the_command_line_ranks_copies_of_each_map(capsys):
    main(["theory", "--map=chebyshev:2", "--map=chebyshev:3", "--copies=3", "--observable=x*y+z"])
    out = capsys.readouterr().out
    assert all(" × ".join([f"Chebyshev(p={p})"] * 3) in out for p in (2, 3))
