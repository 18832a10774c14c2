"""Guarantee 1: computed points follow the true orbit, whatever computes them."""

import itertools

import mpmath
import numpy as np
import pytest
from support import quick_unless

import gpu_chaosmc as cmc
from gpu_chaosmc import maps


def philox(key, trajectory, position):
    """From the published description, in Python's integers."""
    mask = 2**32 - 1
    a, b, c, d = trajectory & mask, trajectory >> 32, position & mask, position >> 32
    for i in range(10):
        k0, k1 = (key + i * 0x9E3779B9) & mask, ((key >> 32) + i * 0xBB67AE85) & mask
        (hi0, lo0), (hi1, lo1) = divmod(a * 0xD2511F53, 2**32), divmod(c * 0xCD9E8D57, 2**32)
        a, b, c, d = hi1 ^ b ^ k0, lo1, hi0 ^ d ^ k1, lo0
    return a << 96 | b << 64 | c << 32 | d


def true_turn(seed, trajectory, coordinate, p, n_steps):
    """The start's angle with all the digits that N steps reveal, as docs/format.md defines them."""
    key = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
    block = 2 * max(k for k in range(1, 17) if p**k <= 2**16)
    factor, width = p**block, 32 if p.bit_count() == 1 else 64
    numerator, denominator = philox(key, trajectory, coordinate << 52) >> 64, 2**64
    for index in range(n_steps // block + 1):
        which, offset = divmod(index * width, 128)
        bits = philox(key, trajectory, coordinate << 52 | 1 + which) >> 128 - width - offset
        numerator = numerator * factor + (bits % 2**width * factor >> width)
        denominator *= factor
    return mpmath.mpf(numerator) / denominator


def generalized_chart(t, l=0.5, m=0.3):
    l, m = mpmath.mpf(l), mpmath.mpf(m)
    parameter = (l - m) / (1 - m)
    s = mpmath.ellipfun("sn", 2 * mpmath.ellipk(parameter) * t, m=parameter)
    return s**2 / (1 - m + m * s**2)


def generalized_doubling(x, l=0.5, m=0.3):
    l, m = mpmath.mpf(l), mpmath.mpf(m)
    quartic = l**2 + m**2 - 2 * l * m - 2 * l**2 * m - 2 * l * m**2 + l**2 * m**2
    below = 1 - 2 * (l + m + l * m) * x**2 + 8 * l * m * x**3 + quartic * x**4
    return 4 * x * (1 - x) * (1 - l * x) * (1 - m * x) / below


def cosine(t):
    return mpmath.cospi(2 * t)


# Each map, its chart, and its step as mpmath iterates it.
ITERATED = [
    (maps.Chebyshev(2), cosine, lambda x: 2 * x * x - 1),
    (maps.Chebyshev(7), cosine, lambda x: 64 * x**7 - 112 * x**5 + 56 * x**3 - 7 * x),
    (maps.Chebyshev(1000), cosine, lambda x: mpmath.cos(1000 * mpmath.acos(x))),
    (maps.Logistic(3), lambda t: mpmath.sinpi(t) ** 2, lambda x: x * (3 - 4 * x) ** 2),
    (maps.Bernoulli(10), lambda t: t, lambda x: mpmath.frac(10 * x)),
    (maps.GeneralizedLogistic(2, 0.5, 0.3), generalized_chart, generalized_doubling),
    (
        maps.RealLine(2),
        lambda t: abs(mpmath.sinpi(2 * t)) / cosine(t),
        lambda y: 2 * abs(y) / (1 - y * y),
    ),
]


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-7), ("float32", 3e-6)])
def test_orbits_are_those_that_mpmath_iterates(dtype, tolerance, backend):
    n_steps, system = 150, [rule for rule, _, _ in ITERATED]
    points = cmc.orbits(
        system, n_trajectories=2, n_steps=n_steps, rng=5, backend=backend, dtype=dtype
    )
    assert points.dtype == dtype
    for j, (c, (rule, chart, step)) in itertools.product(range(2), enumerate(ITERATED)):
        with mpmath.workprec(300 + n_steps * rule.p.bit_length()):
            orbit = [chart(true_turn(5, j, c, rule.p, n_steps))]
            while len(orbit) < n_steps:
                orbit.append(step(orbit[-1]))
        # arctan puts the real line on a bounded scale.
        assert np.arctan(points[j, :, c]) == pytest.approx(
            np.arctan(np.array(orbit, float)), abs=tolerance
        ), rule


@pytest.mark.parametrize("p", [2, 3, 5, 16, 17])
def test_worst_and_rms_error_of_the_points(p, fast_backend):
    size = {"n_trajectories": 4000, "n_steps": 1000, "rng": 1, "backend": fast_backend}
    turns = cmc.orbits(maps.Bernoulli(p), **size)
    error = cmc.orbits(maps.Chebyshev(p), **size) - np.cos(2 * np.pi * turns)
    assert abs(error).max() < 1e-5
    assert np.sqrt(np.mean(error**2)) < 1e-8


def test_a_trajectory_does_not_depend_on_the_size_of_the_run(backend):
    def orbits(**size):
        return cmc.orbits([maps.Chebyshev(2), maps.Logistic(3)], rng=2, backend=backend, **size)

    large = orbits(n_trajectories=200, n_steps=400)
    assert np.array_equal(orbits(n_trajectories=3, n_steps=41), large[:3, :41])
    assert np.array_equal(orbits(n_trajectories=3, n_steps=50, burn_in=333), large[:3, 333:383])


def test_every_order_up_to_a_thousand_follows_its_map():
    orders = np.arange(2, 1001)
    system = [maps.Chebyshev(p) for p in orders]
    points = cmc.orbits(system, n_trajectories=2, n_steps=20, rng=0, backend="numpy")
    assert points[:, 1:] == pytest.approx(np.cos(orders * np.arccos(points[:, :-1])), abs=1e-7)


@pytest.mark.parametrize("initial", ["uniform", [[0.3, 0.9], [-0.7, 0.2]]], ids=str)
def test_backends_agree_from_other_starts(initial, backend):
    def orbits(name):
        system = [maps.Chebyshev(2), maps.GeneralizedLogistic(3, 0.5, 0.3)]
        return cmc.orbits(
            system, n_trajectories=2, n_steps=300, initial=initial, rng=0, backend=name
        )

    assert orbits(backend) == pytest.approx(orbits("numpy"), abs=1e-7)
    if initial != "uniform":
        assert orbits(backend)[:, 0] == pytest.approx(np.array(initial), abs=1e-14)


def test_coordinates_trajectories_and_neighbouring_seeds_are_independent():
    size = {"n_trajectories": 2000, "n_steps": 200}
    first, second = (cmc.orbits([maps.Chebyshev(2)] * 2, rng=seed, **size) for seed in (0, 1))
    x = first[..., 0]
    for other in first[..., 1], second[..., 0], np.roll(x, 1, 0), np.roll(second[..., 0], 1, 0):
        assert abs(np.mean(x * other)) < 4 * 0.5 / x.size**0.5


def test_rng_follows_spec_7():
    def run(rng):
        return cmc.simulate(
            maps.Bernoulli(2), observable=lambda x: x, n_trajectories=9, n_steps=1, rng=rng
        )

    generator = np.random.default_rng(0)
    results = [run(rng) for rng in (None, None, 0, generator, generator, np.random.SeedSequence(1))]
    assert len({result.v[0] for result in results}) == len(results)
    assert all(run(result.seed).v == result.v for result in results)


@pytest.mark.parametrize(
    "rule",
    quick_unless([LINE := maps.RealLine(2), maps.RealLine(3, 4, dual=True)], [LINE]),
    ids=str,
)
def test_float32_points_near_the_real_lines_poles_keep_their_digits(rule, float32_backend):
    size = {"n_trajectories": 2000, "n_steps": 500, "rng": 0}
    angles = 2 * np.pi * cmc.orbits(maps.Bernoulli(rule.p), backend="numpy", **size)
    exact = np.sign(np.cos(angles)) * abs(np.tan(angles)) ** ((-1) ** rule.dual / rule.alpha)
    single = size | {"dtype": "float32", "backend": float32_backend}
    assert abs(cmc.orbits(rule, **single) / exact - 1).max() < 2e-6
    # A bounded function may look as far out. This threshold lies just beside the farthest point.
    for edge in abs(exact).max() * (1 + np.array([-1e-5, 1e-5])):
        found = cmc.survival(rule, lambda y, edge=edge: abs(y) > edge, **single)
        assert found.fraction[-1] == np.mean(abs(exact).max(axis=1) <= edge)
