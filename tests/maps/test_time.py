"""`Time` in steps, observables and holes."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special
from support import assert_agrees

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

N, LINE = cmc.Time(), [(-np.inf, np.inf)]
STILL = maps.Custom(lambda x: x, LINE, noise=0)


def seasonal(n, x):
    return np.where(n % 2 == 0, 3.2, 3.9) * x * (1 - x)


@pytest.mark.parametrize("burn_in", [0, 3])
def test_a_forced_orbit_is_that_of_a_plain_loop(burn_in, backend):
    rule, plain = maps.Custom(lambda x: seasonal(N, x), [(0, 1)]), [np.array([0.1, 0.4])]
    for n in range(14):
        plain.append(seasonal(n, plain[-1]))
    found = cmc.orbits(rule, initial=plain[0], n_steps=12, burn_in=burn_in, backend=backend)
    assert pytest.approx(np.array(plain[burn_in:][:12]), abs=1e-11) == found[..., 0].T


@pytest.mark.parametrize("optimize", [True, False])
def test_no_pass_takes_the_time_for_a_constant(optimize, backend):
    """Long enough for the passes that move terms between steps."""
    rule, n = maps.Chebyshev(2), np.arange(7, 3007)

    def observable(x, n=N):
        return np.cos(n) * (x - rule(x)) + n % 5 * np.exp(x) + n / 1000

    size = {"n_trajectories": 5, "n_steps": 3000, "burn_in": 7, "rng": 0, "backend": backend}
    found = cmc.simulate(rule, observable=observable, optimize=optimize, **size)
    plain = observable(cmc.orbits(rule, **size)[..., 0], n)
    assert found.mean[-1] == pytest.approx(plain.mean(), abs=1e-9)


def test_a_hole_may_open_and_close(backend):
    size = {"initial": [0, 4, 20], "n_steps": 12, "per_trajectory": True, "backend": backend}
    found = cmc.survival(STILL, lambda x: (N % 3 == 2) & (x < N), **size)
    assert found.per_trajectory.tolist() == [2, 5, math.inf]


def test_the_exponent_of_a_forced_map_has_no_spurious_zero(backend):
    rule = maps.Custom(lambda x: np.where(N % 2 == 0, 2, 3) * x % 1, [(0, 1)])
    found = cmc.lyapunov(rule, n_trajectories=4, n_steps=100, burn_in=5, rng=0, backend=backend)
    assert found.exponents == pytest.approx([math.log(6) / 2])


def test_a_classic_maps_parameter_may_be_forced():
    size = {"initial": [0.1, 0.4], "n_steps": 9, "backend": "numpy"}
    family = maps.LogisticFamily(np.where(N % 2 == 0, 3.2, 3.9))
    written = maps.Custom(lambda x: seasonal(N, x), [(0, 1)])
    assert cmc.orbits(family, **size) == pytest.approx(cmc.orbits(written, **size), abs=1e-11)


def test_a_sequence_is_chosen_and_not_indexed():
    rates = np.array([3.2, 3.2, 3.9])
    rule = maps.Custom(lambda x: np.choose(N % 3, rates), [(0, 4)])
    found = cmc.orbits(rule, initial=[0], n_steps=6, burn_in=1, backend="numpy")
    assert found.ravel() == pytest.approx([*rates, *rates])
    for options in rates, list(rates):
        with pytest.raises(TypeError, match=r"np\.choose"):
            maps.Custom(lambda x, options=options: options[N % 3], [(0, 4)])


def test_a_function_of_time_must_trace():
    with pytest.raises(TypeError, match=r"k0.*Time"):
        cmc.simulate(STILL, observable=lambda x: special.k0(x) * N, initial=[1], n_steps=2)


def test_a_large_time_keeps_its_digits_in_float32(float32_backend):
    """Here t reaches 3e8, where float32 has a spacing of 32."""
    dt, t = 1_000_001.0, N
    rest = maps.Flow(lambda x: 0 * x, LINE, dt)
    size = {"initial": [0.25], "n_steps": 300, "dtype": "float32", "backend": float32_backend}
    found = cmc.accumulate(
        rest, lambda a, x: (t % 7, t // 3 % 2, np.sin(x - 1.3 * t)), [0] * 3, **size
    )
    last = 299 * int(dt)
    exact = [last % 7, last // 3 % 2, float(mpmath.sin(0.25 - mpmath.mpf(1.3) * last))]
    assert found.values[0] == pytest.approx(exact, abs=2e-6)


def test_a_swept_frequency(backend):
    omega = cmc.Sweep([0.3, 1, 2.5])
    size = {"initial": [1, 1], "checkpoints": [700], "reference": 0, "backend": backend}
    found = cmc.simulate(STILL, observable=lambda x: x * np.cos(omega * N), **size)
    exact = np.cos(np.outer([0.3, 1, 2.5], np.arange(700))).mean(axis=1)
    assert found.mean[:, -1] == pytest.approx(exact, abs=1e-12)


def test_alternating_slopes_keep_their_density(backend):
    """A plain loop sinks to 0 within 40 steps."""
    rule = maps.Custom(lambda x: np.where(N % 2 == 0, 2, 4) * x % 1, [(0, 1)])
    size = {"n_trajectories": 200, "n_steps": 500, "burn_in": 200, "rng": 0, "backend": backend}
    found = cmc.simulate(rule, observable=lambda x: x, **size)
    assert_agrees(found.mean[-1], found.mean_stderr[-1], 0.5)


@pytest.mark.parametrize(
    "doubles", [N % 100 == 99, N > 5000, cmc.Uniform() < 0.01], ids=["seldom", "late", "by chance"]
)
def test_so_does_a_branch_that_the_first_steps_never_take(doubles, fast_backend):
    rule = maps.Custom(lambda x: np.where(doubles, 2 * x % 1, x), [(0, 1)])
    size = {"n_trajectories": 4000, "checkpoints": [10_000], "burn_in": 10_000, "rng": 0}
    found = cmc.simulate(rule, observable=lambda x: (x, x < 0.01), backend=fast_backend, **size)
    assert_agrees(found.mean[:, 0], found.mean_stderr[:, 0], np.array([0.5, 0.01]), resolves=0.2)


@pytest.mark.parametrize(
    "call",
    [
        lambda: maps.Custom(lambda x, n: x / n, [(0, 1)]),
        lambda: maps.Custom(lambda x: x + np.random.normal(), LINE),  # noqa: NPY002
        lambda: maps.Custom(lambda x: x + np.random.default_rng().random(), LINE),
        lambda: maps.Flow(lambda t, x: -x, LINE, 0.1),
    ],
)
def test_a_time_argument_or_np_random_is_told_what_to_use(call):
    with pytest.raises((TypeError, ValueError), match=r"Time|Normal"):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: cmc.theory(maps.Chebyshev(2), observable=lambda x: x * N),
        lambda: cmc.compensate(maps.Chebyshev(2), observable=lambda x: x * cmc.Normal()),
        lambda: cmc.integrate(lambda x: x * N, 0, 1),
        lambda: maps.Custom(lambda x: x / 2, [(0, 1)], density=lambda x: N + x),
        lambda: maps.Conjugate(maps.Tent(2), lambda y: y + N, lambda x: x - N),
    ],
)
def test_what_cannot_be_forced_says_so(call):
    with pytest.raises((TypeError, ValueError), match="Time, Normal or Uniform"):
        call()
