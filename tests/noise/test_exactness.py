"""Default noise only undoes rounding: what is exact stays so, and kicks are tiny."""

import math

import numpy as np
import pytest
from support import assert_agrees
from zoo import HALF_LINE, LINE, UNIT, doubling, impact

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

GOLDEN = (math.sqrt(5) - 1) / 2
both_dtypes = pytest.mark.parametrize("dtype", ["float64", "float32"])


def plain_orbit(step, start, n_steps):
    points = [np.array(start, float)]
    for _ in range(n_steps - 1):
        points.append(np.array(step(*points[-1]), float).ravel())
    return np.array(points)


def alternating(x, n):
    return np.where(n % 2 == 0, 3.2, 3.9) * x * (1 - x), n + 1


def test_a_counter_drives_its_map(backend):
    starts = np.column_stack([np.linspace(0.1, 0.9, 20), np.zeros(20)])
    rule = maps.Custom(alternating, UNIT + HALF_LINE)
    found = cmc.lyapunov(rule, initial=starts, n_steps=3000, rng=0, backend=backend)
    x, logs = starts[:, 0], 0
    for n in range(4000):
        logs += (n >= 1000) * np.log(abs((3.9 if n % 2 else 3.2) * (1 - 2 * x))) / 3000
        x = alternating(x, n)[0]
    error = math.hypot(found.stderr[0], logs.std() / math.sqrt(20))
    assert_agrees(found.exponents[0], error, logs.mean())


def collatz(n):
    return np.where(n % 2 == 0, n / 2, 3 * n + 1)


def threes(n):
    return np.where(n % 3 == 0, n / 3, 2 * n + 7) % 1000


WHOLE = {
    "cat": (lambda x, y: ((2 * x + y) % 101, (x + y) % 101), [(0, 101)] * 2, [3, 7]),
    "congruential": (lambda u: (75 * u + 74) % 65537, [(0, 65537)], [1]),
    "Collatz": (collatz, HALF_LINE, [27]),
    "thirds": (threes, [(0, 1000)], [21]),
    "clock": (lambda t, n: (t + 0.25, (n + 1) % 5), [*LINE, (0, 5)], [0.125, 2]),
}


@both_dtypes
@pytest.mark.parametrize("name", WHOLE)
def test_whole_numbers_stay_whole_across_launches(name, dtype, backend, short_launches):
    step, domain, start = WHOLE[name]
    size = {"n_steps": 1100, "rng": 0, "backend": backend, "dtype": dtype}
    found = cmc.orbits(maps.Custom(step, domain), initial=[start], **size)
    assert np.array_equal(found[0], plain_orbit(step, start, 1100))


@both_dtypes
def test_flags_and_constants_stay_exact_from_any_start(dtype, backend):
    def step(x, sign, since, constant):
        return doubling(x + constant), np.sign(x - 0.5), np.where(x < 0.3, 0, since + 1), constant

    rule = maps.Custom(step, [*UNIT, (-1, 1), *HALF_LINE, *UNIT])
    starts = np.random.default_rng(0).random((9, 4)).astype(dtype)
    size = {"n_steps": 300, "burn_in": 100, "rng": 0, "backend": backend, "dtype": dtype}
    x, sign, since, constant = cmc.orbits(rule, initial=starts, **size).T
    assert np.all(abs(sign) == 1) and np.all(since % 1 == 0) and np.all(constant == starts[:, 3])
    assert len(np.unique(x)) > 0.99 * x.size


@both_dtypes
def test_a_predator_that_is_absent_stays_absent(dtype, backend, short_launches):
    rule = maps.Custom(
        lambda x, y: (3.2 * x * (1 - x) * (1 - 0.1 * y), 3 * x * y * (1 - y)), UNIT * 2
    )
    size = {"n_steps": 1100, "rng": 0, "backend": backend, "dtype": dtype}
    absent, rare = cmc.orbits(rule, initial=[[0.3, 0], [0.3, 1e-9]], **size)[..., 1]
    assert not absent.any() and rare[-1] > 0.3


@both_dtypes
def test_a_start_with_few_digits_does_not_collapse(dtype, backend, short_launches):
    size = {"n_steps": 600, "rng": 0, "backend": backend, "dtype": dtype}
    x = cmc.orbits(maps.Custom(doubling, UNIT), initial=[0, 0.375, 0.5], **size)[:, 200:, 0]
    assert not x[0].any()
    assert_agrees(x[1:].mean(axis=1), math.sqrt(1 / 4 / 400), 0.5, resolves=0.21)


def test_whole_numbers_survive_a_file(tmp_path, monkeypatch, short_launches):
    step, domain, start = WHOLE["cat"]
    run = {"observable": lambda x, y: x, "n_steps": 1000, "per_trajectory": True, "rng": 0}
    run |= {"reference": 50, "backend": "numpy", "path": tmp_path / "run.npz"}
    cmc.simulate(maps.Custom(step, domain), initial=[[0.5, 0.25]], **run)
    extended = cmc.simulate(maps.Custom(step, domain), initial=[[0.5, 0.25], start], **run)
    assert extended.per_trajectory[1, -1] == plain_orbit(step, start, 1000)[:, 0].mean()


def leapfrog(q, p):
    for _ in range(100):
        q = q + 0.05 * p
        p = p - 0.1 * q
        q = q + 0.05 * p
    return q, p


def test_many_substeps_keep_their_energy_in_float32(float32_backend):
    size = {"n_steps": 1000, "rng": 0, "dtype": "float32", "backend": float32_backend}
    q, p = cmc.orbits(maps.Custom(leapfrog, LINE * 2), initial=[[1, 0]], **size)[0].T
    assert np.mean(q * q + p * p) == pytest.approx(1.00125, abs=3e-4)


def lorenz(*point, substeps=50, dt=0.01):
    def field(x, y, z):
        return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])

    point = np.array(point)
    for _ in range(substeps):
        a = field(*point)
        b = field(*(point + dt / 2 * a))
        c = field(*(point + dt / 2 * b))
        point = point + dt / 6 * (a + 2 * b + 2 * c + field(*(point + dt * c)))
    return point


@pytest.mark.parametrize(
    ("step", "domain", "start", "dtype", "largest"),
    [
        (impact, [(-5, 5)] * 2, [0.001, 0], "float64", 1e-12),
        (impact, [(-5, 5)] * 2, [0.001, 0], "float32", 1e-6),
        pytest.param(lorenz, LINE * 3, [1, 1, 20], "float64", 1e-11, marks=pytest.mark.slow),
        pytest.param(lorenz, LINE * 3, [1, 1, 20], "float32", 5e-3, marks=pytest.mark.slow),
    ],
)
def test_a_kick_is_near_the_real_rounding_error(step, domain, start, dtype, largest):
    size = {"n_steps": 1100, "rng": 0, "dtype": dtype, "backend": "numpy"}
    x = cmc.orbits(maps.Custom(step, domain), initial=[start], **size)[0].T.astype(float)
    assert abs(x[:, 1:] - step(*x[:, :-1])).max() < largest


@pytest.mark.parametrize("low", [0, -0.5])
def test_a_users_noise_goes_round_a_circle(low, backend):
    def advance(x):
        return 0.05 - 0.5 * np.sin(math.tau * x) / math.tau

    rule = maps.Custom(lambda x: (x + advance(x) - low) % 1 + low, [(low, low + 1)], noise=0.15)
    size = {"n_trajectories": 500, "n_steps": 2000, "burn_in": 100, "rng": 0, "backend": backend}
    result = cmc.simulate(rule, observable=advance, **size)
    random, x, sums = np.random.default_rng(0), np.zeros(500), 0
    for n in range(2100):
        sums += (n >= 100) * advance(x) / 2000
        x = x + advance(x) + random.uniform(-0.15, 0.15, 500)
    error = math.hypot(result.mean_stderr[-1], sums.std() / math.sqrt(500))
    assert_agrees(result.mean[-1], error, sums.mean())


@pytest.mark.parametrize("height", [1.8, np.array([1.5, 1.8, 2.6])])
def test_a_zero_that_attracts_on_average_is_no_cause_for_a_warning(height, fast_backend):
    a = cmc.Sweep(height) if np.ndim(height) else height
    rule = maps.Custom(
        lambda x, t: (a * np.tanh(x) * np.cos(math.tau * t), (t + GOLDEN) % 1), [(-3, 3), *UNIT]
    )
    found = cmc.lyapunov(rule, n_trajectories=64, n_steps=1e5, rng=0, backend=fast_backend)
    dying = np.atleast_1d(height) < 2
    expected = np.log(np.atleast_1d(height)[dying] / 2)
    assert np.atleast_2d(found.exponents)[dying, 1] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "step",
    [
        lambda x, y: (x + 0.1 * y, 0.8 * y - 0.2 * x),  # a damped oscillator
        lambda x, y: (np.maximum(1.2 * x - y, 0) % 1, 3.9 * y * (1 - y)),  # often 0, and rightly
    ],
)
def test_other_zeros_are_left_alone(step, fast_backend):
    size = {"n_steps": 2e4, "rng": 0, "backend": fast_backend}
    rule, starts = maps.Custom(step, LINE * 2), np.random.default_rng(0).random((16, 2))
    x = cmc.orbits(rule, initial=starts, **size).T
    assert abs(x[:, 1:] - step(*x[:, :-1]))[:, ::-1][:, :5000].max() < 1e-9


@pytest.mark.parametrize("modulus", [3, -0.7])
def test_the_remainder_of_a_huge_number_is_exact(modulus, backend):
    x = np.array([[1.5, 1e17 + 16, -3.3e40, 7e300, 2.0**52 + 1]]).T
    rule = maps.Custom(lambda x: x, LINE)
    run = {"n_steps": 1, "per_trajectory": True, "rng": 0, "backend": backend}
    found = cmc.simulate(rule, observable=lambda x: x % modulus, initial=x, **run)
    assert found.per_trajectory == pytest.approx(x % modulus, abs=1e-15)


def test_a_random_step_is_not_told_to_use_a_correlated_coordinate():
    random = np.random.default_rng(0)
    with pytest.raises(TypeError, match=r"use gpu_chaosmc.Normal"):
        maps.Custom(lambda x: x / 2 + random.normal(), LINE)
