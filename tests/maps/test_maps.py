"""The solvable maps against the closed forms of the paper's Tables 1 and 3."""

import numpy as np
import pytest
from scipy import integrate, special
from support import assert_agrees

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

X = np.linspace(0.003, 0.997, 101)
Y = np.tan(np.linspace(-1.5, 1.5, 60))
ALL = [
    maps.Chebyshev(3),
    maps.Logistic(4),
    maps.GeneralizedLogistic(5, 0.9, -2),
    maps.RealLine(3, 1.5),
    maps.RealLine(4, 2, dual=True),
    maps.Bernoulli(3),
]


def test_table_1_polynomials():
    assert maps.Logistic()(X) == pytest.approx(4 * X * (1 - X), abs=1e-14)
    assert maps.Logistic(3)(X) == pytest.approx(X * (3 - 4 * X) ** 2, abs=1e-14)
    assert maps.Logistic(5)(X) == pytest.approx(X * (5 - 20 * X + 16 * X**2) ** 2, abs=1e-13)
    assert maps.Logistic().density(X) == pytest.approx(1 / (np.pi * np.sqrt(X * (1 - X))))


@pytest.mark.parametrize(("l", "m"), [(0.5, 0.3), (0.3, 0.5), (0, 0), (0.99, -3), (0.4, 0.4)])
def test_table_1_rational_maps(l, m):
    def both(i, j):
        return l**i * m**j + l**j * m**i

    x, lm, linear = X, l * m, l + m + l * m
    quartic = both(2, 0) - 2 * lm - 2 * both(2, 1) + lm**2
    curve = x * (1 - x) * (1 - l * x) * (1 - m * x)
    doubled = 4 * curve / (1 - 2 * linear * x**2 + 8 * lm * x**3 + quartic * x**4)
    above = -3 + 4 * (1 + l + m) * x - 6 * linear * x**2 + 12 * lm * x**3 + quartic * x**4
    sixth = 4 * (both(2, 0) + both(4, 0) + both(4, 2)) - 8 * (lm + both(4, 1)) - 54 * lm**2
    sixth += 17 * (both(3, 0) - both(2, 1) - both(3, 1) - both(3, 2) + lm**3)
    seventh = both(2, 1) - both(3, 0) - both(4, 0) - both(3, 1) + both(4, 1) + both(4, 2)
    seventh += 4 * (lm**2 + both(3, 2)) - lm**3 - both(4, 3)
    eighth = 3 * (both(4, 0) + lm**4) - 14 * (lm**2 + both(4, 2))
    eighth += 4 * (both(3, 1) + both(4, 1) - both(3, 2) - lm**3 + both(4, 3))
    fifth = 4 * (lm + both(3, 1)) + 7 * (both(2, 1) + lm**2)
    fifth -= 2 * (both(2, 0) + both(3, 0) + both(3, 2))
    below = [
        *(1, 0, -12 * linear, 8 * (l + m + both(2, 0) + both(2, 1)) + 120 * lm),
        6 * (5 * both(2, 0) - 26 * lm - 26 * both(2, 1) + 5 * lm**2),
        *(24 * fifth, 4 * sixth, 24 * seventh, 3 * eighth),
        8 * (both(3, 2) - both(4, 1) + both(4, 2) - 2 * lm**3 + both(4, 3) - lm**4),
    ]
    tripled = x * above**2 / np.polynomial.polynomial.polyval(x, below)
    assert maps.GeneralizedLogistic(2, l, m)(x) == pytest.approx(doubled, abs=1e-11)
    assert maps.GeneralizedLogistic(3, l, m)(x) == pytest.approx(tripled, abs=1e-6)
    scale = np.sqrt(1 - m) / (2 * special.ellipk((l - m) / (1 - m)))
    assert maps.GeneralizedLogistic(2, l, m).density(x) == pytest.approx(scale / np.sqrt(curve))


@pytest.mark.parametrize("alpha", [0.25, 1, 1.5])
def test_table_3(alpha):
    u, sign = abs(Y) ** alpha, np.sign(Y)
    root, tripled = np.sqrt(1 + u * u), u * (u * u - 3) / (1 - 3 * u * u)
    bases = {
        False: [sign / root, (1 - u * u) / root**2, sign * (1 - 3 * u * u) / root**3],
        True: [sign * u / root, (u * u - 1) / root**2, sign * u * (u * u - 3) / root**3],
    }
    steps = {  # the size before its power 1/α, and the sign
        (2, False): (2 * u / (1 - u * u), 1 - u * u),
        (2, True): ((u - 1 / u) / 2, u - 1),
        (3, False): (tripled, Y * (1 - 3 * u * u)),
        (3, True): (tripled, Y * (u * u - 3)),
    }
    for (p, dual), (size, side) in steps.items():
        rule = maps.RealLine(p, alpha, dual)
        assert rule(Y) == pytest.approx(abs(size) ** (1 / alpha) * np.sign(side), rel=1e-10)
        assert rule.density(Y) == pytest.approx(alpha * u / abs(Y) / (np.pi * root**2))
        for k, expected in enumerate(bases[dual], 1):
            assert rule.basis(k)(Y) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("rule", ALL, ids=repr)
def test_the_density_is_that_of_the_orbits(rule, backend):
    points = cmc.orbits(rule, n_trajectories=4000, n_steps=2, burn_in=50, rng=0, backend=backend)
    now, after = points[:, 0, 0], points[:, 1, 0]
    assert integrate.quad(rule.density, *rule.domain)[0] == pytest.approx(1)
    share = integrate.quad(rule.density, 0.1, 0.6)[0]
    assert abs(np.mean((now > 0.1) & (now < 0.6)) - share) < 4 * (share * (1 - share) / 4000) ** 0.5
    assert np.arctan(rule(now)) == pytest.approx(np.arctan(after), abs=1e-5)
    assert rule.basis(2)(after) == pytest.approx(rule.basis(2 * rule.p)(now), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("dual", [False, True])
def test_heavy_tails_do_not_overflow(dual, dtype, fast_backend):
    rule = maps.RealLine(3, 0.25, dual)
    size = {"n_trajectories": 4096, "n_steps": 2e4, "rng": 0, "backend": fast_backend}
    bounded = cmc.simulate(rule, observable=lambda y: rule.basis(2)(y) ** 2, dtype=dtype, **size)
    gaussian = cmc.simulate(rule, integrand=lambda y: np.exp(-y * y), dtype=dtype, **size)
    for result, truth in (bounded, 0.5), (gaussian, np.pi**0.5):
        assert abs(result.mean[-1] - truth) < 4 * result.mean_stderr[-1] < 0.01


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: maps.Chebyshev(1), "at least 2"),
        (lambda: maps.Chebyshev(2.5), "whole number"),
        (lambda: maps.Logistic("2"), "real number"),
        (lambda: maps.Bernoulli(10**6), "limited to"),
        (lambda: maps.GeneralizedLogistic(2, 1, 0), "below 1"),
        (lambda: maps.RealLine(2, 0), "positive"),
        (lambda: maps.Chebyshev(2).basis(-1), "at least 0"),
    ],
)
def test_bad_parameters(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()


@pytest.mark.filterwarnings("ignore:float32 rounding")
@pytest.mark.parametrize("m", [0.3, 0.49, 0.49999, 0.5, -40])
def test_generalized_integrands_stay_within_float32s_range(m, float32_backend):
    size = {"n_trajectories": 300, "n_steps": 40, "rng": 0, "integrand": lambda x: x**3}
    rule = maps.GeneralizedLogistic(3, 0.5, m)
    result = cmc.simulate(rule, dtype="float32", backend=float32_backend, **size)
    assert_agrees(result.mean[-1], result.mean_stderr[-1], 1 / 4, resolves=0.1)
