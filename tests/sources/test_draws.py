"""`Normal` and `Uniform`. Their stream is part of the file format."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats
from support import assert_agrees

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._sources.philox import philox

LINE = [(-np.inf, np.inf)]
FAR_SEED, FAR_TRAJECTORY, FAR_BLOCK = 244914, 13, 59  # which holds a draw beyond 6σ


def draws(*symbols, count=14, n_steps=9, rng=0, **options):
    """(trajectories, steps, draws)."""
    rule = maps.Custom(lambda *x: symbols, LINE * len(symbols), noise=0)
    starts = np.zeros((count, len(symbols)))
    return cmc.orbits(rule, initial=starts, n_steps=n_steps + 1, rng=rng, **options)[:, 1:]


def words(seed, trajectory, number, block):
    key = int(np.random.SeedSequence(seed, spawn_key=[0]).generate_state(1, np.uint64)[0])
    rows = np.empty((6, 1), np.uint64)
    philox(key, np.array([trajectory], np.uint64), number << 52 | block, rows[:2], rows[2:])
    return rows[:2, 0].tolist()


def share_of(word):
    return ((word >> 12) + 0.5) / 2**52


def normals_of(word):
    with mpmath.workdps(30):
        radius = mpmath.sqrt(-2 * mpmath.log(share_of(word >> 24 << 24 | 1 << 23)))
        half_turns = mpmath.ldexp(word % 2**24 + 0.5, -23)
        return [float(radius * f(half_turns)) for f in (mpmath.cospi, mpmath.sinpi)]


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-13), ("float32", 1e-5)])
def test_the_stream_is_the_documented_one_even_past_six_sigma(dtype, tolerance, backend):
    n_blocks = FAR_BLOCK + 1
    size = {"n_steps": 4 * n_blocks, "rng": FAR_SEED, "dtype": dtype, "backend": backend}
    found = draws(cmc.Normal(), cmc.Uniform(), cmc.Uniform(common=True), **size)[FAR_TRAJECTORY]

    def stream(trajectory, number, n_blocks):
        return [w for b in range(n_blocks) for w in words(FAR_SEED, trajectory, number, b)]

    normal = np.ravel([normals_of(word) for word in stream(FAR_TRAJECTORY, 0, n_blocks)])
    own, common = (
        list(map(share_of, stream(trajectory, number, 2 * n_blocks)))
        for trajectory, number in ((FAR_TRAJECTORY, 1), (0, 2))
    )
    assert abs(normal).max() > 6
    assert found.transpose() == pytest.approx(np.array([normal, own, common]), abs=tolerance)


def test_the_laws_and_their_independence():
    found = draws(*cmc.Normal(2), cmc.Uniform(), count=2000, n_steps=100, backend="numpy")
    shares = np.dstack([special.ndtr(found[..., :2]), found[..., 2]])
    assert min(stats.kstest(x.ravel(), "uniform").pvalue for x in shares.T) > 1e-3
    # Between draws, steps and trajectories, in the values and in their sizes.
    shifted = [np.roll(shares, k, axis) for k, axis in ((0, 0), (1, 0), (1, 1), (2, 1))]
    columns = np.dstack(shifted).reshape(-1, 12) - 0.5
    correlations = np.corrcoef(np.hstack([columns, abs(columns)]).T) - np.eye(24)
    assert abs(correlations).max() < 4.5 / math.sqrt(len(columns))


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_tails(dtype, fast_backend):
    xi, levels = cmc.Normal(), np.array([3, 4, 5])
    rule = maps.Custom(lambda x: xi, [(-9, 9)], noise=0)
    size = {"n_trajectories": 2**14, "checkpoints": [2**17], "burn_in": 1, "dtype": dtype}
    found = cmc.simulate(
        rule, observable=lambda x: [abs(x) > z for z in levels], rng=0, backend=fast_backend, **size
    )
    exact = 2 * special.ndtr(-levels)
    assert_agrees(found.mean[:, -1], found.mean_stderr[:, -1], exact, resolves=0.15)


def test_one_object_is_one_number_whenever_it_was_made():
    later, xi, eta = cmc.Normal(), cmc.Normal(), cmc.Normal()
    found = draws(xi, xi - xi, eta)
    assert not found[..., 1].any() and (found[..., 0] != found[..., 2]).all()
    assert np.array_equal(draws(eta, 0 * eta, later), found)


def test_a_sweep_shares_its_draws_and_the_maps_of_a_list_do_not(backend):
    size = {"initial": np.zeros((3, 2)), "n_steps": 9, "burn_in": 1, "rng": 0, "backend": backend}
    sigma = cmc.Sweep([1, 4])
    own, common = (
        cmc.orbits([maps.Custom(lambda x, xi=xi: sigma * xi, LINE, noise=0)] * 2, **size)
        for xi in (cmc.Normal(), cmc.Normal(common=True))
    )
    assert np.array_equal(own[1], 4 * own[0]) and len(np.unique(own[0])) == own[0].size
    assert (common[0] == common[0, :1, :, :1]).all() and len(np.unique(common[0])) == 9


def test_an_observable_sees_the_draw_that_leaves_its_point(backend):
    xi = cmc.Normal()
    walk = maps.Custom(lambda x: x + xi, LINE, noise=0)
    size = {"initial": np.zeros(5), "rng": 0, "backend": backend}
    found = cmc.accumulate(walk, lambda a, x: a + xi, 0, n_steps=30, burn_in=3, **size)
    points = cmc.orbits(walk, n_steps=34, **size)[..., 0]
    assert found.values == pytest.approx(points[:, 33] - points[:, 3], abs=1e-12)


def test_draws_do_not_disturb_a_solvable_maps_orbits():
    size = {"n_trajectories": 9, "n_steps": 99, "rng": 0, "backend": "numpy"}
    u = cmc.Uniform()
    drawn = cmc.accumulate(maps.Chebyshev(3), lambda a, x: (x, u), [0, 0], **size).values
    assert drawn[:, 0] == pytest.approx(cmc.orbits(maps.Chebyshev(3), **size)[:, -1, 0], abs=1e-9)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_slopes_chosen_at_random_do_not_sink_to_zero(dtype, backend):
    u = cmc.Uniform()
    rule = maps.Custom(lambda x: np.where(u < 0.5, 2, 3) * x % 1, [(0, 1)])
    size = {"n_trajectories": 200, "n_steps": 500, "burn_in": 300, "rng": 0, "dtype": dtype}
    found = cmc.simulate(rule, observable=lambda x: x, backend=backend, **size)
    assert_agrees(found.mean[-1], found.mean_stderr[-1], 0.5)


def test_an_autoregressions_correlations_and_diffusion(backend):
    xi = cmc.Normal()
    rule = maps.Custom(lambda x: x / 2 + xi, [(-20, 20)])
    size = {"n_trajectories": 400, "n_steps": 1000, "burn_in": 40, "rng": 0, "backend": backend}
    found = cmc.correlation(rule, observable=lambda x: x, max_lag=14, **size)
    assert_agrees(found.values[:3], found.stderr[:3], 4 / 3 / 2.0 ** np.arange(3))
    assert_agrees(found.diffusion, found.diffusion_stderr, 2, resolves=0.07)


@pytest.mark.slow
def test_the_escape_rate_through_the_tails(fast_backend):
    """The truth is from the leading eigenvalue of the transition kernel."""
    nodes, weights = (5 * x for x in np.polynomial.legendre.leggauss(200))
    kernel = stats.norm.pdf(nodes[:, None] - nodes / 2) * weights
    exact = -np.log(np.linalg.eigvals(kernel).real.max())
    assert exact == pytest.approx(1.476e-5, rel=1e-3)
    xi = cmc.Normal()
    size = {"n_trajectories": 40_000, "n_steps": 40_000, "rng": 0, "backend": fast_backend}
    found = cmc.survival(maps.Custom(lambda x: x / 2 + xi, [(-5, 5)]), **size)
    assert_agrees(*found.rate(), exact, resolves=0.06)


def test_noise_turns_a_periodic_window_into_chaos(fast_backend):
    xi = cmc.Normal()
    rule = maps.Custom(lambda x: 3.83 * x * (1 - x) + 0.002 * xi, [(0, 1)])
    found = cmc.lyapunov(rule, initial=np.full(2000, 0.3), rng=0, backend=fast_backend)
    assert found.exponents[0] == pytest.approx(0.289, abs=5e-4 + 4 * found.stderr[0])


def test_an_ambiguous_draw_is_refused():
    xi = cmc.Normal()
    rules = [maps.Custom(lambda x: x / 2 + xi, [(-9, 9)])] * 2
    with pytest.raises(ValueError, match="several maps"):
        cmc.simulate(rules, observable=lambda x, y: xi, n_trajectories=2, n_steps=2)


@pytest.mark.parametrize("options", [{"size": 0}, {"size": 2.5}, {"size": 10**9}, {"common": "y"}])
def test_bad_options(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        cmc.Normal(**options)


def test_a_mean_and_a_width_are_not_taken_for_options():
    with pytest.raises(TypeError, match="shift and scale"):
        cmc.Normal(0, 1)
