"""Maps without exact orbits, and Lyapunov exponents."""

import math

import numpy as np
import pytest
from jobs import job_for
from support import assert_agrees, assert_v, cube

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu.target import HOST
from gpu_chaosmc._backends.cpu.unclamped import has_unclamped_step
from gpu_chaosmc._compile.lower import lower

UNIT = [(0, 1)]


def doubling(x):
    return 2 * x % 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "function", "mean", "limit"),
    [
        (maps.Custom(doubling, UNIT), {"observable": lambda x: x}, 1 / 2, 1 / 4),
        (maps.Custom(lambda x: 1 - abs(1 - 2 * x), UNIT), {"observable": lambda x: x}, 0.5, 1 / 12),
        (
            maps.Custom(lambda x: 4 * x * (1 - x), UNIT, maps.Logistic().density),
            {"integrand": cube},
            1 / 4,
            0.115871,
        ),
    ],
    ids=["doubling", "tent", "logistic"],
)
def test_noise_keeps_orbits_from_collapsing(rule, function, mean, limit, fast_backend):
    size = {"n_trajectories": 2048, "n_steps": 1e6, "rng": 0, "backend": fast_backend}
    assert_v(cmc.simulate(rule, reference=mean, **function, **size), limit / 1e6, resolves=0.15)


def test_without_noise_frozen_trajectories_are_announced(backend):
    size = {"n_trajectories": 100, "n_steps": 100, "rng": 0, "backend": backend}
    with pytest.warns(UserWarning, match="100 of 100 trajectories have frozen"):
        cmc.simulate(maps.Custom(doubling, UNIT, noise=0), observable=cube, **size)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_noise_has_its_size_and_stays_in_the_domain(dtype, backend):
    size = {"n_trajectories": 100, "n_steps": 200, "rng": 0, "backend": backend, "dtype": dtype}
    points = cmc.orbits(maps.Custom(lambda x: x, UNIT, noise=0.05), **size)[..., 0]
    assert points.min() >= 0 and points.max() <= 1
    moves = np.diff(points)[abs(points[:, :-1] - 0.5) < 0.45]
    assert abs(moves).max() <= 0.0500001
    assert_agrees(np.mean(moves**2), np.std(moves**2) / moves.size**0.5, 0.05**2 / 3)


@pytest.mark.slow
def test_32_coupled_coordinates_in_a_product(backend):
    def ring(*x):
        f = [3.9 * t * (1 - t) for t in x]
        return [0.8 * f[i] + 0.1 * (f[i - 1] + f[(i + 1) % 32]) for i in range(32)]

    system = [maps.Chebyshev(2), maps.Custom(ring, UNIT * 32)]
    points = cmc.orbits(system, n_trajectories=3, n_steps=70, rng=0, backend=backend)
    expected = np.stack(ring(*np.moveaxis(points[:, :-1, 1:], 2, 0)), axis=-1)
    assert points[:, 1:, 1:] == pytest.approx(expected, abs=1e-13)
    assert points[:, 1:, 0] == pytest.approx(2 * points[:, :-1, 0] ** 2 - 1, abs=1e-6)


def test_escapes_are_reported_or_dropped(backend):
    # A tenth of this tent's points leave at each step.
    rule = maps.Custom(lambda x: (1 - abs(1 - 2 * x)) / 0.9, UNIT)
    size = {"n_trajectories": 2000, "n_steps": 11, "rng": 0, "backend": backend}
    with pytest.raises(ValueError, match=r"escaped its domain from x = 0\.[45].* to x = 1\."):
        cmc.simulate(rule, observable=cube, **size)
    share = cmc.simulate(rule, observable=cube, on_nonfinite="drop", **size).n_dropped / 2000
    assert_agrees(share, (share * (1 - share) / 2000) ** 0.5, 1 - 0.9**10, resolves=0.07)
    with pytest.warns(UserWarning, match="escaped"):
        assert np.isnan(cmc.orbits(rule, **size)[:, -1]).mean() > 0.5


def test_an_infinite_domain_needs_given_starts():
    rule = maps.Custom(lambda x: (x - 1 / x) / 2, [(-math.inf, math.inf)])
    size = {"observable": lambda x: abs(x) < 1, "n_steps": 100, "burn_in": 50, "rng": 0}
    with pytest.raises(ValueError, match="initial must give"):
        cmc.simulate(rule, n_trajectories=10, **size)
    result = cmc.simulate(rule, initial=np.linspace(0.11, 0.87, 1000), **size)
    assert_agrees(result.mean[-1], result.mean_stderr[-1], 0.5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((lambda x: (x, x), UNIT), "must return 1"),
        ((lambda x, y: x, UNIT), "1 positional"),
        ((lambda x: x if x < 1 else 0, UNIT), "np.where"),
        ((doubling, [(1, 0)]), "low < high"),
        ((doubling, "unit"), "list of"),
        ((doubling, UNIT, None, -1), "noise"),
        ((lambda *x: x, UNIT * 257), "limited to 256"),
    ],
)
def test_bad_maps(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        maps.Custom(*arguments)


def test_an_integrand_needs_a_density():
    with pytest.raises(ValueError, match="no density"):
        cmc.simulate(maps.Custom(doubling, UNIT), integrand=cube, n_trajectories=2, n_steps=2)


@pytest.mark.parametrize(
    ("rule", "point", "image"),
    [
        (maps.Henon(), (0.5, 0.1), (0.75, 0.15)),
        (maps.Standard(2), (math.pi / 2, 5), (7 - 1.5 * math.pi, 7 - math.tau)),
        (maps.ArnoldCat(), (0.5, 0.25), (0.25, 0.75)),
        (maps.Gauss(), (0.4,), 0.5),
        (maps.LogisticFamily(3.2), (0.5,), 0.8),
        (maps.PomeauManneville(0.5), (0.64,), 0.152),
    ],
)
def test_ready_made_maps(rule, point, image):
    assert rule(*point) == pytest.approx(image)


@pytest.mark.slow
def test_intermittency_slows_v_down():
    size = {"n_trajectories": 2000, "n_steps": 1e4, "burn_in": 2e5, "rng": 0}  # it settles slowly
    assert -0.5 < cmc.simulate(maps.PomeauManneville(), observable=cube, **size).slope() < -0.15


def test_solvable_exponents_are_ln_p(backend):
    system = [
        maps.Bernoulli(7),
        maps.RealLine(6, 0.5, dual=True),
        maps.GeneralizedLogistic(5, 0.5, 0.3),
        maps.Logistic(3),
        maps.Chebyshev(2),
    ]
    found = cmc.lyapunov(system, n_trajectories=100, n_steps=1000, rng=0, backend=backend)
    assert_agrees(found.exponents, found.stderr + 1e-14, np.log([7, 6, 5, 3, 2]), resolves=0.005)


@pytest.mark.parametrize("peak", [0.37, 1e-7], ids=["moderate", "too steep to go unwatched"])
def test_the_exponent_of_a_piecewise_linear_map_is_its_orbits(peak, backend):
    rule = maps.Custom(lambda x: np.where(x < peak, x / peak, -(x - 1) / (1 - peak)), [(0, 1)])
    size = {"initial": [peak / 3, 0.21, 0.77], "n_steps": 1100, "burn_in": 0, "rng": 0}
    x = cmc.orbits(rule, backend=backend, **size)
    expected = np.mean(-np.log(np.where(x < peak, peak, 1 - peak)))
    assert cmc.lyapunov(rule, backend=backend, **size).exponents == pytest.approx([expected])


def test_the_cat_and_henon_on_every_backend(backend):
    size = {"n_trajectories": 100, "n_steps": 2000, "rng": 0, "backend": backend}
    golden = math.log((3 + math.sqrt(5)) / 2)
    assert cmc.lyapunov(maps.ArnoldCat(), **size).exponents == pytest.approx([golden, -golden])
    found = cmc.lyapunov(maps.Henon(), **size)
    assert_agrees(found.exponents, found.stderr, np.array([0.4192, -1.6232]), resolves=0.01)
    assert found.exponents.sum() == pytest.approx(math.log(0.3))


@pytest.mark.parametrize(
    ("rule", "published"),
    [(maps.Henon(), [0.4192, -1.6232]), (maps.Gauss(), [math.pi**2 / (6 * math.log(2))])],
)
def test_published_exponents(rule, published, fast_backend):
    found = cmc.lyapunov(rule, rng=0, backend=fast_backend)
    assert_agrees(found.exponents, found.stderr, np.array(published), resolves=0.0015)


@pytest.mark.parametrize("observable", [lambda x: x * x, lambda x: np.cos(1.9 * x * x)])
def test_simulate_averages_the_points_of_orbits_though_they_share_products(observable, backend):
    system = [maps.Custom(lambda x: x * x - 1.9, [(-2, 2)])]
    system += [maps.Custom(lambda x: 1 - 1.9 * x * x, [(-1, 1)])]
    starts = np.linspace(0.1, 0.9, 10).reshape(5, 2)
    run = {"initial": starts, "n_steps": 300, "rng": 0, "backend": backend}
    result = cmc.simulate(system, observable=lambda x, y: observable(x) + observable(y), **run)
    expected = 2 * observable(cmc.orbits(system, **run)).mean()
    assert result.mean[-1] == pytest.approx(expected, abs=1e-13)


def with_rare_jumps(x):
    """Now and then it lands a last place outside, where an unclamped point would go astray."""
    image = np.where(x < -1, 0.5, 1 - 1.9 * x * x)
    image = np.where(abs(x - 0.3) < 2e-5, -1 - 2e-16, image)
    return np.where(abs(x - 0.7) < 2e-5, -3, image)


def cubic(x):
    return 2.8 * x - x**3


@pytest.mark.filterwarnings("ignore:.*escaped")
@pytest.mark.parametrize(
    ("step", "domain", "some_escape"),
    [
        (with_rare_jumps, [(-1, 1)], True),
        (lambda x, y: (1 - 1.4 * x * x + y, 0.3 * x), [(-1.5, 1.5), (-0.5, 0.5)], False),
        (lambda x, y: (1 - 1.427 * x * x + y, 0.3 * x), [(-1.5, 1.5), (-0.5, 0.5)], True),
        (lambda x, y: (1 - 1.7 * abs(x) + y, 0.5 * x), [(-1.343, 1.343), (-1, 1)], True),
        pytest.param(cubic, [(-2, 2)], False, marks=pytest.mark.slow),
        pytest.param(cubic, [(-1.8033713, 1.8033713)], True, marks=pytest.mark.slow),
    ],
)
def test_steps_tried_without_clamps_give_the_same_orbits(step, domain, some_escape, fast_backend):
    rule = maps.Custom(step, domain)
    starts = np.random.default_rng(0).uniform(-0.1, 0.1, (1000, len(domain)))
    run = {"initial": starts, "n_steps": 1500, "rng": 0, "backend": fast_backend}
    options = {"observable": lambda x, *_: x * x, "per_trajectory": True, "on_nonfinite": "drop"}
    model = lower(job_for(rule, **run, **options), HOST)
    assert has_unclamped_step(model)
    expected = (cmc.orbits(rule, **run)[..., 0] ** 2).mean(axis=1)
    assert np.isnan(expected).any() == some_escape and np.isnan(expected).mean() < 0.9
    found = cmc.simulate(rule, **run, **options).per_trajectory[:, -1]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("noise", [None, 0])
@pytest.mark.parametrize(
    ("step", "low"),
    [
        (lambda x, size: 4 * x * (1 - x / size), 0),
        (lambda x, size: 3.9 * x * (1 - x * (1 / size)), 0),
        (lambda x, size: size - 2 / size * x * x, -1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(frozen|restart)")
def test_a_multiply_add_throws_no_orbit_over_an_edge_that_it_touches(step, low, noise, backend):
    for size in (10 ** np.random.default_rng(0).uniform(-2, 2, 20)).tolist():
        rule = maps.Custom(lambda x, size=size: step(x, size), [(low * size, size)], noise=noise)
        starts = [size, (1 + low) * size / 2]
        x = cmc.orbits(rule, initial=starts, n_steps=1000, rng=0, backend=backend)
        assert np.all((low * size <= x) & (x <= size))


def test_a_result_says_that_its_starts_were_uniform():
    def printed(rule, **options):
        size = {"n_trajectories": 2, "n_steps": 3, "rng": 0, "backend": "numpy"}
        return repr(cmc.simulate(rule, observable=lambda x: x, **size, **options))

    assert "starts were uniform" in printed(maps.Gauss(), initial="invariant")
    assert "uniform" not in printed(maps.Gauss(), burn_in=10)
    assert "uniform" not in printed(maps.Gauss(), initial=[0.3, 0.4])
    assert "uniform" not in printed(maps.Logistic(2))
