"""`compensate` beyond three coordinates."""

import itertools
import math

import numpy as np
import pytest
from scipy import special
from support import assert_agrees

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

TWO = maps.Chebyshev(2)


def gaussian(*x):
    return np.exp(-sum(t * t for t in x))


def squares_of_chains(dimension):
    """Of the Gaussian under Chebyshev(2), in descending order, from Bessel's functions."""
    k = np.arange(12)
    # exp(−x²) in the orthonormal basis 1, √2 T2, √2 T4, …
    own = np.where(k, 2**0.5, 1) * (-1.0) ** k * special.iv(k, 0.5) / math.exp(0.5)
    chains = {}
    for modes in itertools.islice(itertools.product(k.tolist(), repeat=dimension), 1, None):
        common = math.gcd(*modes, 2**8)
        first = tuple(mode // common for mode in modes)
        chains[first] = chains.get(first, 0) + own[list(modes)].prod()
    return np.sort(np.square(list(chains.values())))[::-1]


@pytest.mark.parametrize("n_terms", [1, 5, 64])
def test_exactly_the_largest_chains_are_removed(n_terms):
    squares = squares_of_chains(4)
    better = cmc.compensate([TWO] * 4, observable=gaussian, n_terms=n_terms)
    assert 2 * better.diffusion_before == pytest.approx(squares.sum(), rel=1e-10)
    assert 2 * better.diffusion_after == pytest.approx(
        squares[4 * n_terms :].sum(), rel=1e-4, abs=0
    )


@pytest.mark.parametrize(
    ("system", "function", "mean", "gain"),
    [
        ([TWO] * 5, {"observable": gaussian}, (special.iv(0, 0.5) / math.exp(0.5)) ** 5, 100),
        pytest.param(
            [maps.Tent(2), maps.Bernoulli(3), maps.Tent(5), maps.Bernoulli(2)],
            {"integrand": lambda w, x, y, z: w * np.exp(np.sin(2 * np.pi * x)) * y + z * z * w},
            special.iv(0, 1) / 4 + 1 / 6,
            10,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_gain_that_is_claimed_is_measured(system, function, mean, gain):
    better = cmc.compensate(system, n_terms=16, **function)
    assert better.diffusion_after * gain < better.diffusion_before
    size = {"n_trajectories": 30_000, "checkpoints": [60], "rng": 0, "backend": "numpy"}
    result = cmc.simulate(system, observable=better, **size)
    assert_agrees(result.mean, result.mean_stderr, mean, resolves=0.002)
    assert_agrees(result.v, result.v_stderr, result.sigma, resolves=0.07)


def test_a_sum_over_a_hundred_coordinates_becomes_superefficient():
    better = cmc.compensate([TWO] * 100, observable=lambda *x: sum(map(np.exp, x)))
    assert better.diffusion_before == pytest.approx(49.56, abs=0.01)
    assert better.diffusion_after < 1e-12


@pytest.mark.slow
def test_the_most_terms_stay_within_the_limit_on_operations():
    better = cmc.compensate([TWO] * 12, observable=gaussian, n_terms=4096)
    assert better.diffusion_after * 1000 < better.diffusion_before


def test_d_is_none_where_theory_has_none():
    better = cmc.compensate([TWO] * 4, observable=lambda *x: np.sin(sum(x)))
    assert better.diffusion_before is better.diffusion_after is None
