"""Custom maps' noise: enough to refill lost digits, too little to change the dynamics."""

import math

import numpy as np
import pytest
from jobs import job_for
from support import assert_agrees, assert_v, quick_unless
from zoo import HALF_LINE, LINE, UNIT, ZOO, doubling

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.kernel import Kernel

QUICK = ["2x + 1000", "nine branches", "arccos of cos", "Ricker in a wide domain", "Kaplan-Yorke"]


def assert_holds_its_averages(specimen, count, resolves, **options):
    result = cmc.simulate(specimen.rule, rng=0, **specimen.run_options(count), **options)
    mean, error = result.mean[:, -1], result.mean_stderr[:, -1]
    assert np.all(abs(mean - specimen.averages) <= 4 * error), f"{mean} ± {error}"
    assert np.all(error < resolves)


@pytest.mark.parametrize("name", quick_unless(ZOO, QUICK))
def test_the_zoo_at_a_million_steps(name, fast_backend):
    assert_holds_its_averages(ZOO[name], 256, 7e-5, checkpoints=[1e6], backend=fast_backend)


IN_FLOAT32 = [
    *("doubling", "tent", "2x + 10", "doubling on a half line", "baker", "4x(1 - x)"),
    *("Gauss", "3.9x(1 - x)", "skew tent"),
]


@pytest.mark.parametrize("name", quick_unless(IN_FLOAT32, ["2x + 10"]))
def test_float32_arithmetic_holds_them_too(name, float32_backend):
    options = {"checkpoints": [2000], "dtype": "float32", "backend": float32_backend}
    assert_holds_its_averages(ZOO[name], 2000, 3e-4, **options)


def test_a_population_in_float32(float32_backend):
    ricker = maps.Custom(lambda x: x * np.exp(4 * (1 - x)), [(0, 10)])
    size = {"n_trajectories": 500, "checkpoints": [1000], "burn_in": 100, "rng": 0}
    result = cmc.simulate(
        ricker, observable=lambda x: x, dtype="float32", backend=float32_backend, **size
    )
    assert_agrees(result.mean, result.mean_stderr, 1, resolves=0.001)


def test_the_variance_on_the_line():
    starts = np.random.default_rng(0).uniform(-1, 1, 4000)
    tent = maps.Custom(lambda x: 1 - 2 * abs(x), LINE)
    result = cmc.simulate(
        tent, observable=lambda x: x, initial=starts, n_steps=1e5, reference=0, rng=0
    )
    assert_v(result, 1 / 3e5, resolves=0.1)


def test_an_exponent_does_not_depend_on_how_generous_the_domain_is():
    starts = np.linspace(0.1, 3, 500)
    tight, wide, plain = (
        cmc.lyapunov(
            maps.Custom(lambda x: x * np.exp(5.5 * (1 - x)), [(0, top)], noise=noise),
            initial=starts,
            rng=0,
        )
        for top, noise in ((20, None), (1000, None), (20, 0))
    )
    for found in tight, wide:
        assert_agrees(
            found.exponents, np.hypot(found.stderr, plain.stderr), plain.exponents, resolves=0.01
        )
    assert plain.exponents == pytest.approx(0.39, abs=0.01)


def coupled_tents(x, y):
    """It stretches areas, so rounding alone could hold it on the diagonal."""
    u, v = 1 - 1.9 * abs(x), 1 - 1.9 * abs(y)
    return 0.77 * u + 0.23 * v, 0.23 * u + 0.77 * v


@pytest.mark.parametrize(
    ("rule", "interval"),
    [
        (maps.Henon(), 1024),
        (maps.Standard(5), 1024),
        (maps.Henon(b=np.array([0.3, 1e-9])), 256),
        (maps.Custom(coupled_tents, [(-1, 1)] * 2), 256),
        (maps.LogisticFamily(4), 256),
        (ZOO["skew tent"].rule, 1024),
        (ZOO["slope 5/2"].rule, 1024),
        (ZOO["baker of slope 5/2"].rule, 1024),
        (ZOO["Ricker"].rule, 256),
        (ZOO["delayed 4x(1 - x)"].rule, 256),
        (ZOO["driven rotation"].rule, 256),
        (maps.Custom(lambda x, y: (y, 2.75 * y - y**3 - 0.2 * x), [(-2, 2)] * 2), 1024),
        (maps.Custom(lambda x, y, z: (y, z, 1.76 - y * y - 0.1 * x), [(-2, 2)] * 3), 256),
    ],
    ids=repr,
)
def test_maps_that_refill_their_own_digits_are_seldom_kicked(rule, interval):
    assert job_for(rule, cmc.orbits).kicks.interval == interval


@pytest.mark.parametrize(
    ("order", "height", "interval"), [(2, 1.9, 1024), (2, 2, 256), (4, 1.9, 8), (4, 2, 8)]
)
def test_a_map_is_kicked_as_often_as_its_orbits_merge(order, height, interval):
    for box in [(-1, 1)], [(-1.0001, 3)]:
        rule = maps.Custom(lambda x: 1 - height * x**order, box)
        job = job_for(rule, cmc.orbits, initial=[0.3, 0.7], n_trajectories=2)
        assert job.kicks.interval == interval


def test_a_quartic_maximum_traps_no_orbits(fast_backend):
    """Kicked as seldom as a quadratic one, this map is off by 2e-3."""
    w, means = np.random.default_rng(0).random(20_000), 0  # 1 − x², which is exact at the edges
    for step in range(2100):
        w = np.minimum(4 * (1 - w) ** 2 * w * (2 - w), 1)
        means += (step >= 100) * (1 - w) / 2000
    quartic = maps.Custom(lambda x: 1 - 2 * x**4, [(-1, 1)])
    size = {"n_trajectories": 500, "checkpoints": [1e5], "burn_in": 100, "rng": 0}
    result = cmc.simulate(quartic, observable=lambda x: x * x, backend=fast_backend, **size)
    error = np.hypot(result.mean_stderr, means.std() / math.sqrt(len(w)))
    assert_agrees(result.mean, error, means.mean(), resolves=5e-4)


def test_a_maximum_too_flat_for_floats_is_named():
    flat = maps.Custom(lambda x: 1 - 2 * x**8, [(-1, 1)])
    for _ in range(2):
        with pytest.warns(UserWarning, match="so flat"):
            cmc.orbits(flat, n_trajectories=1, n_steps=1, backend="numpy")


def test_rare_kicks_do_not_depend_on_launches(backend, monkeypatch):
    # The step reads x as a multiple of the last step's value, which is no part of the state.
    tent = maps.Custom(lambda x: 1.7 * abs(x - 0.6), LINE)
    size = {"initial": np.linspace(0.1, 0.5, 9), "n_steps": 3000, "rng": 0, "backend": backend}
    x = cmc.orbits(tent, **size)[..., 0]
    monkeypatch.setattr(Kernel, "steps_per_launch", lambda self, launch: self.model.period)
    assert np.array_equal(cmc.orbits(tent, **size)[..., 0], x)
    other = cmc.orbits(tent, **size | {"rng": 1})[..., 0]
    assert np.flatnonzero((other != x).any(axis=0))[0] == 1024


@pytest.mark.parametrize(
    "name", ["doubling", "tiny doubling", "Ricker", "doubling in a wide domain"]
)
def test_a_kick_is_far_smaller_than_the_point(name, backend):
    specimen = ZOO[name]
    options = specimen.run_options(20) | {"n_steps": 600, "rng": 0, "backend": backend}
    del options["observable"]
    x = cmc.orbits(specimen.rule, **options)[..., 0]
    scale = abs(x[:, 1:]) if name == "Ricker" else x.max()
    assert np.quantile(abs(x[:, 1:] - specimen.step(x[:, :-1])) / scale, 0.999) < 1e-10


def test_underflow_is_named(backend):
    ricker = maps.Custom(lambda x: x * np.exp(8 - x), HALF_LINE)
    size = {"initial": np.linspace(0.5, 3, 50), "n_steps": 3000, "rng": 0, "backend": backend}
    with pytest.warns(UserWarning, match="absorbing point.*underflow or rounding"):
        cmc.simulate(ricker, observable=lambda x: x, **size)


def test_a_population_that_really_dies_out_is_left_alone(backend):
    size = {"n_trajectories": 50, "n_steps": 500, "burn_in": 2000, "rng": 0, "backend": backend}
    assert not cmc.orbits(maps.LogisticFamily(0.6), **size).any()
    assert cmc.lyapunov(maps.LogisticFamily(0.6), **size).exponents == pytest.approx(math.log(0.6))


@pytest.mark.parametrize(
    ("n_steps", "burn_in"), [(1, 0), (2, 0), (5, 3), (128, 0), (129, 0), (130, 127)]
)
def test_simulate_drops_the_orbits_that_orbits_shows_escaping(n_steps, burn_in, backend):
    slope = 1.5 if n_steps < 10 else 1.005
    system = [maps.Custom(lambda x: slope * (1 - abs(1 - 2 * x)), UNIT)]
    size = {
        "n_trajectories": 900,
        "n_steps": n_steps,
        "burn_in": burn_in,
        "rng": 0,
        "backend": backend,
    }
    result = cmc.simulate(system, observable=lambda x: x * x, on_nonfinite="drop", **size)
    if n_steps == 1:
        x = cmc.orbits(system, **size)
        assert_agrees(result.mean, result.mean_stderr, 1 / 3, resolves=0.15)
    else:
        with pytest.warns(UserWarning, match="escaped"):
            x = cmc.orbits(system, **size)
    kept = x[np.isfinite(x[:, -1, 0])]
    assert result.n_dropped == 900 - len(kept)
    assert result.mean[-1] == pytest.approx(np.mean(kept**2), rel=1e-12)


def test_an_escape_is_seen_though_the_next_step_would_hide_it(backend):
    rule = maps.Custom(lambda x: np.where(x < 1e300, 1 / (x - 0.5), 2), LINE, noise=0)
    size = {"initial": [0.5, 0.7], "n_steps": 9, "backend": backend}
    assert (
        cmc.simulate(rule, observable=np.arctan, on_nonfinite="drop", reference=0, **size).n_dropped
        == 1
    )
    with pytest.warns(UserWarning, match="1 of 2 orbits escaped"):
        cmc.orbits(rule, **size)


def rank_one(*x):
    mean = sum(x) / len(x)
    return [3.9 * mean * (1 - mean) * weight for weight in (0.7, 0.93, 1)[: len(x)]]


@pytest.mark.parametrize(
    ("rule", "n_finite"),
    [
        (maps.LogisticFamily(2), 0),
        (maps.LogisticFamily(1 + math.sqrt(5)), 0),
        (maps.LogisticFamily(3.8318740552833155), 0),  # period 3
        (maps.Henon(1.4, 0), 1),
        (maps.Custom(rank_one, UNIT * 2), 1),
        (maps.Custom(rank_one, UNIT * 3), 1),
    ],
    ids=repr,
)
def test_minus_infinity_is_an_answer(rule, n_finite, backend):
    found = cmc.lyapunov(
        rule, n_trajectories=20, n_steps=300, per_trajectory=True, rng=0, backend=backend
    )
    for exponents in found.exponents, *found.per_trajectory:
        assert np.all(abs(exponents[:n_finite]) < 2) and np.all(exponents[n_finite:] == -math.inf)


def test_a_tiny_determinant_is_no_zero():
    found = cmc.lyapunov(maps.Henon(1.4, 1e-20), n_trajectories=20, n_steps=300, rng=0)
    assert found.exponents.sum() == pytest.approx(math.log(1e-20))


@pytest.mark.parametrize(
    ("rule", "start"), [(maps.Custom(doubling, UNIT), 0.4), (maps.Henon(), [0.1, 0.1])]
)
def test_one_start_needs_no_outer_list(rule, start):
    assert cmc.orbits(rule, initial=start, n_steps=3)[:, 0].tolist() == [np.ravel(start).tolist()]
