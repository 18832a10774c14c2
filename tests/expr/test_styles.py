"""Maps and functions as people write them."""

import cmath
import math
import random

import numpy as np
import pytest

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

PLANE, UNIT = [(-math.inf, math.inf)] * 2, [(0, 1)]
POINTS = np.random.default_rng(0).uniform(0.05, 0.95, (9, 2))


def by_index(u):
    return np.array([1 - 1.4 * u[0] ** 2 + u[1], 0.3 * u[0]])


def unpacked(state, a=1.4):
    x, y = state
    return [1 - a * x * x + y, 0.3 * x]


def filled(x, y):
    image = np.zeros(2)
    image[0], image[1] = np.sin(x) + y, x * y
    return image


def through_a_helper(u):
    image = np.array(filled(*u), dtype=float)
    image[1] += 1
    return image


def in_place(u):
    u[0], u[1] = u[1], (u[0] + u[1]) % 1
    return u


def whole_vector(u):
    f = np.where(u < 0.5, 2 * u, 2 - 2 * u)
    return (0.9 * f + 0.1 * np.roll(f, 1) + np.array([[0, 1], [1, 0]]) @ u / np.linalg.norm(u)) % 1


def ikeda(x, y):
    z = x + 1j * y
    z = 1 + 0.9 * z * np.exp(1j * (0.4 - 6 / (1 + abs(z) ** 2)))
    return z.real, z.imag


def with_cmath(x, y):
    z = cmath.exp(complex(x, y)) ** 2 / (1 + complex(y, x)) + cmath.sqrt(complex(x, y))
    return z.real, z.conjugate().imag


def piecewise(x, y):
    return np.piecewise(
        x, [x < 0.3, x > 0.6, x > 0.8], [lambda t: 2 * t, 0.5, np.sin, lambda t: -t]
    ), y


def assert_is_the_same_map(step, original=None):
    original = original or step
    expected = [
        original(*point) if original.__code__.co_varnames[0] == "x" else original(point.copy())
        for point in POINTS
    ]
    assert np.transpose(maps.Custom(step, PLANE)(*POINTS.T)) == pytest.approx(
        np.array(expected), abs=1e-14
    )


@pytest.mark.parametrize(
    "step",
    [
        by_index,
        unpacked,
        filled,
        through_a_helper,
        in_place,
        whole_vector,
        ikeda,
        with_cmath,
        piecewise,
    ],
)
def test_a_step_as_written(step):
    assert_is_the_same_map(step)


def test_numba_steps_with_math_and_branches():
    numba = pytest.importorskip("numba")

    @numba.njit
    def fold(x):
        if x < 0.3:
            return x / 0.3
        elif x < 0.6 and math.sin(x) > 0.4:
            return max(x, 0.5)
        return x - int(2 * x)

    @numba.njit
    def step(u):
        image = np.empty(2)
        image[0], image[1] = fold(u[0]), math.atan2(u[1], u[0]) % 0.3
        return image

    assert_is_the_same_map(step, step.py_func)
    assert maps.Custom(lambda x: fold(x), UNIT)(0.15) == 0.5


@pytest.mark.parametrize(
    ("step", "domain", "remedy"),
    [
        (lambda state, t: (state[1], state[0] + t), PLANE, "gpu_chaosmc.Time"),
        (lambda x, t: x + t, UNIT, "gpu_chaosmc.Time"),
        (lambda x: x + np.random.default_rng().normal(), UNIT, r"Normal\(\) or Uniform"),
        (lambda x: x / 2 + random.choice([0, 0.5]), UNIT, r"Normal\(\) or Uniform"),
        (lambda x, y: (x + 1j * y) ** 2, PLANE, "z.real, z.imag"),
    ],
)
def test_a_step_that_cannot_be_used_gets_a_remedy(step, domain, remedy):
    with pytest.raises(TypeError, match=remedy):
        maps.Custom(step, domain)


def test_a_function_of_a_state_vector():
    found = cmc.integrate(lambda x: x[0] ** 2, [0], [1], rng=0, backend="numpy")
    assert abs(found.integral - 1 / 3) < 4 * found.standard_error < 1e-4
    size = {"n_trajectories": 9, "n_steps": 9, "rng": 0, "backend": "numpy"}
    for system, c in (maps.Logistic(), 0), (maps.ArnoldCat(), 1):
        result = cmc.simulate(system, observable=lambda u, c=c: u[c], **size)
        assert result.mean[-1] == pytest.approx(cmc.orbits(system, **size)[..., c].mean())


def untraceable(x):
    return np.interp(x, [-1, 1], [-1, 1])


@pytest.mark.parametrize(
    "function",
    [
        lambda x: untraceable(x)[0] + 0 * x,
        lambda x: untraceable(x).min(),
        lambda x: np.roll(untraceable(x), 1),
        lambda x: np.cumsum(untraceable(x)),
        lambda x: np.sort(untraceable(x)),
        lambda x: untraceable(x) / len(x),
        lambda x: np.minimum(untraceable(x), np.percentile(x, 95)),
        lambda x: (abs(untraceable(x) - 0.123) < 0.002) * x.mean(),
    ],
)
def test_a_function_that_mixes_points_never_runs(function):
    with pytest.raises(ValueError, match="one point alone"):
        cmc.simulate(
            maps.Chebyshev(2),
            observable=function,
            n_trajectories=5000,
            n_steps=5,
            backend="numpy",
            rng=0,
        )


def test_bitwise_operators_on_integers_give_numpys_value():
    size = {"n_trajectories": 50, "n_steps": 20, "rng": 0, "backend": "numpy"}
    x = cmc.orbits(maps.Chebyshev(2), **size)

    def code(x):
        return (x > 0) * 1 | (x > 0.5) * 2

    assert cmc.simulate(maps.Chebyshev(2), observable=code, **size).mean[-1] == pytest.approx(
        code(x).mean()
    )
    with pytest.raises(TypeError, match="not conditions"):
        maps.Custom(code, UNIT)
    counted = cmc.simulate(maps.Chebyshev(2), observable=lambda x: (x > 0) + (x > 0.5), **size)
    assert counted.mean[-1] == pytest.approx(np.mean(x > 0) + np.mean(x > 0.5))
