"""`maps.Flow`, against exact solutions and published values."""

import math

import numpy as np
import pytest
from jobs import job_for
from scipy.integrate import quad, solve_ivp
from support import assert_agrees

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu.source import host_source
from gpu_chaosmc._backends.cpu.target import HOST
from gpu_chaosmc._compile.lower import lower

T, LINE, BOX = cmc.Time(), [(-np.inf, np.inf)], [(-40, 40), (-50, 50), (-10, 80)]
NEAR_ATTRACTOR = np.random.default_rng(0).normal([1, 1, 20], 1, (64, 3))


def lorenz(x, y, z):
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


def lorenz_96(x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


def duffing(x, v, t=T):
    return v, x - x**3 - 0.25 * v + 0.3 * np.cos(t)


def order_of(lengths, errors):
    return np.polyfit(np.log(lengths), np.log(np.abs(errors)), 1)[0]


def test_a_forced_flow_converges_with_order_four(backend):
    exact = solve_ivp(
        lambda t, x: duffing(*x, t), (0, 3), [1, 0.5], "DOP853", rtol=1e-13, atol=1e-13
    )
    counts, errors = np.array([10, 20, 40]), []
    for substeps in counts:
        rule = maps.Flow(duffing, LINE * 2, 1, substeps)
        found = cmc.orbits(rule, initial=[1, 0.5], burn_in=2, n_steps=2, backend=backend)
        errors.append(np.linalg.norm(found[0, -1] - exact.y[:, -1]))
    assert order_of(1 / counts, errors) == pytest.approx(4, abs=0.1) and errors[-1] < 1e-7


def test_a_periodic_coordinate_wraps(backend):
    rule = maps.Flow(
        lambda a, b: (1.7, np.cos(a)), [(-np.pi, np.pi), (-9, 9)], 0.5, 9, None, [True, False]
    )
    a, b = cmc.orbits(rule, initial=[0, 0], n_steps=40, backend=backend)[0].T
    turned = 0.85 * np.arange(40)
    assert a == pytest.approx((turned + np.pi) % (2 * np.pi) - np.pi, abs=1e-12)
    assert b == pytest.approx(np.sin(turned) / 1.7, abs=1e-7)


def test_neither_dt_nor_substeps_changes_the_source():
    def source(dt, substeps):
        job = job_for(maps.Flow(lorenz, BOX, dt, substeps), cmc.lyapunov)
        return host_source(lower(job, HOST))[0].text

    assert source(0.5, 100) == source(100, 30_000)


@pytest.mark.parametrize(("dt", "substeps", "dtype"), [(0.01, 1, "float64"), (2.5, 250, "float32")])
def test_lorenzs_spectrum(dt, substeps, dtype, fast_backend):
    """Sprott's values, which are known to about 1e-3."""
    size = {"initial": NEAR_ATTRACTOR, "n_steps": 2000 / dt, "burn_in": 50 / dt, "dtype": dtype}
    found = cmc.lyapunov(maps.Flow(lorenz, BOX, dt, substeps), backend=fast_backend, **size)
    assert np.all(abs(found.exponents - [0.9056, 0, -14.5723]) < 4 * found.stderr + 1e-3)
    assert found.stderr.max() < 1e-3
    assert found.exponents.sum() == pytest.approx(-41 / 3, abs=1e-3)
    assert (found.kaplan_yorke, found.entropy) == pytest.approx((2.062, 0.9056), abs=4e-3)


def test_a_long_step_keeps_the_last_exponent_in_float32(float32_backend):
    """Over one step, the shortest direction shrinks by e⁻³⁸ beside the longest."""
    size = {"initial": NEAR_ATTRACTOR[:4], "n_steps": 4, "burn_in": 0, "dtype": "float32"}
    found = cmc.lyapunov(maps.Flow(lorenz, BOX, 2.5, 250), backend=float32_backend, **size)
    assert found.exponents.sum() == pytest.approx(-41 / 3, abs=1e-3)


@pytest.mark.slow
def test_lorenz_96(fast_backend):
    """Lorenz and Emanuel's values."""
    starts = np.random.default_rng(0).normal(2, 3, (32, 40))
    size = {"initial": starts, "n_steps": 20_000, "backend": fast_backend}
    found = cmc.lyapunov(maps.Flow(lorenz_96, LINE * 40, 0.05), **size)
    assert found.exponents[0] == pytest.approx(1.68, abs=0.005 + 4 * found.stderr[0])
    assert np.sum(found.exponents > 0.01) == 13
    assert found.kaplan_yorke == pytest.approx(27.1, abs=0.1)


@pytest.mark.slow
def test_256_coordinates(backend):
    rule, starts = maps.Flow(lorenz_96, LINE * 256, 0.05), np.random.default_rng(0).random((3, 256))
    exact = solve_ivp(lambda t, x: lorenz_96(x), (0, 0.2), starts[1], rtol=1e-10).y[:, -1]
    found = cmc.orbits(rule, initial=starts, n_steps=5, backend=backend)
    assert found[1, -1] == pytest.approx(exact, abs=1e-4)


def test_additive_noise_has_weak_order_two():
    """The image of a linear equation is linear in its draw, so its variance needs no sampling."""
    lengths, errors = np.array([0.01, 0.02, 0.04]), []
    size = {"initial": [[0], [0]], "n_steps": 2, "rng": 0, "backend": "numpy"}
    xi = cmc.orbits(maps.Flow(lambda x: 0, LINE, 1, diffusion=1), **size)[0, 1, 0]
    for dt in lengths:
        rule = maps.Flow(lambda x: -x, LINE, dt, diffusion=1)
        gain = cmc.orbits(rule, **size)[0, 1, 0] / xi
        errors.append(gain**2 / (1 - maps.Flow(lambda x: -x, LINE, dt)(1) ** 2) - 0.5)
    assert order_of(lengths, errors) == pytest.approx(2, abs=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a substep of")
def test_so_it_has_in_a_nonlinear_field(fast_backend):
    """In any stationary state of dx = −sin x dt + √2 dW, the mean of cos x is I₁(1)/I₀(1)."""
    exact, lengths, errors = 0.4463899658965, np.array([0.35, 0.7]), []
    for dt in lengths:
        rule = maps.Flow(lambda x: -np.sin(x), [(-np.pi, np.pi)], dt, 1, math.sqrt(2), [True])
        size = {"n_trajectories": 2**14, "checkpoints": [2**15], "burn_in": 200, "rng": 0}
        found = cmc.simulate(rule, observable=np.cos, backend=fast_backend, **size)
        errors.append(found.mean[-1] - exact)
        assert abs(errors[-1]) > 15 * found.mean_stderr[-1]
    assert order_of(lengths, errors) == pytest.approx(2, abs=0.35)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_double_well_has_boltzmanns_density(dtype, backend):
    def moment(k):
        return quad(lambda x: x**k * np.exp(2 * (x**2 / 2 - x**4 / 4) / 0.64), -5, 5)[0]

    rule = maps.Flow(lambda x: x - x**3, LINE, 0.2, 10, diffusion=0.8)
    size = {"initial": np.ones(300), "n_steps": 300, "burn_in": 30, "rng": 0, "dtype": dtype}
    found = cmc.simulate(rule, observable=np.square, backend=backend, **size)
    assert_agrees(found.mean[-1], found.mean_stderr[-1], moment(2) / moment(0), resolves=0.03)


def test_noise_that_depends_on_the_point_is_itos(backend):
    """The exponent of dx = a x dt + b x dW is a − b²/2. Stratonovich's would be a."""
    rule = maps.Flow(lambda x: 0.1 * x, LINE, 0.5, 100, diffusion=lambda x: x)
    size = {"initial": np.ones(500), "n_steps": 40, "burn_in": 0, "rng": 0, "backend": backend}
    found = cmc.lyapunov(rule, **size)
    assert_agrees(found.exponents[0], found.stderr[0], -0.4, resolves=0.12)


def test_each_coordinate_has_its_own_noise(backend):
    rule = maps.Flow(lambda x, y, z: (0, 0, 1), LINE * 3, 2, 3, diffusion=[1, 2, 0])
    size = {"initial": np.zeros((4000, 3)), "burn_in": 1, "n_steps": 1, "rng": 0}
    x, y, z = cmc.orbits(rule, backend=backend, **size)[:, 0].T
    products = np.array([x * x, y * y, x * y])
    assert_agrees(products.mean(1), products.std(1) / 4000**0.5, np.array([2, 8, 0]), resolves=0.1)
    assert z == pytest.approx(2)


def test_the_noise_may_be_swept_or_vary_in_time(backend):
    size = {"initial": [0, 0], "burn_in": 3, "n_steps": 1, "rng": 0, "backend": backend}
    swept, late = (
        cmc.orbits(maps.Flow(lambda x: 0, LINE, 1, diffusion=g), **size).ravel()
        for g in (cmc.Sweep([0, 1, 2]), np.where(T > 3, 9, 1))
    )
    assert swept == pytest.approx(np.outer([0, 1, 2], late).ravel()) and late.all()


def test_rates_and_diffusion_are_per_unit_of_time(fast_backend):
    size = {"rng": 0, "backend": fast_backend}
    velocity = maps.Flow(lambda v: -2 * v, LINE, 0.1, 2, diffusion=2)  # D = g² / 2γ²
    long = {
        "observable": lambda v: v,
        "initial": np.zeros(16_000),
        "n_steps": 4000,
        "burn_in": 100,
    } | size
    summed = cmc.correlation(velocity, max_lag=40, **long)
    assert_agrees(summed.diffusion, summed.diffusion_stderr, 0.05 / np.tanh(0.1), resolves=0.02)
    spread = cmc.brownian(velocity, reference=0, **long)
    assert_agrees(spread.diffusion, spread.diffusion_stderr, 0.5, resolves=0.15)
    repeller = maps.Flow(lambda x: 0.7 * x, [(-1, 1)], 0.05)
    assert_agrees(
        *cmc.survival(repeller, n_trajectories=4000, n_steps=100, **size).rate(), 0.7, resolves=0.15
    )


def test_an_orbit_that_leaves_between_two_points_has_escaped(backend):
    rule = maps.Flow(lambda x, v: (v, -x), [(-1, 1), (-9, 9)], 2 * np.pi, 50)
    size = {"initial": [[0, 0.9], [0, 1.1]], "n_steps": 5, "per_trajectory": True}
    found = cmc.survival(rule, backend=backend, **size)
    assert found.per_trajectory.tolist() == [math.inf, 2 * np.pi]


def test_tables_and_plots_show_the_time():
    rule, size = maps.Flow(lambda x: -x, [(-9, 9)], 0.25, 5, 1), {"n_trajectories": 50, "rng": 0}
    found = cmc.correlation(rule, observable=lambda x: x, max_lag=8, n_steps=99, **size)
    assert found.dt == 0.25 and found.plot().lines[0].get_xdata()[-1] == 2


STEP_LENGTHS = {
    "lorenz": (lorenz, NEAR_ATTRACTOR, 0.02, 0.1),
    "lorenz 96": (lorenz_96, np.random.default_rng(0).normal(2, 3, (4, 12)), 0.05, 0.15),
    "duffing": (duffing, [[1, 0.5]], 0.1, 1),
    "fast and small": (lambda x, y: (1e3 * y, -1e3 * x), [[1e-9, 0]], 1e-4, 1.5e-3),
    "one stiff coordinate": (lambda x, y: (1, 90 * (np.sin(x) - y)), [[0, 1]], 0.005, 0.04),
    "fast forcing": (lambda x: np.cos(50 * T) - x, [[0]], 0.01, 0.1),
}


@pytest.mark.parametrize("name", STEP_LENGTHS)
def test_only_too_long_a_substep_warns(name):
    field, starts, short, long = STEP_LENGTHS[name]

    def run(dt):
        rule = maps.Flow(field, LINE * len(starts[0]), dt)
        return cmc.orbits(rule, initial=starts, n_steps=60, backend="numpy")

    assert np.isfinite(run(short)).all()
    with pytest.warns(UserWarning) as caught:
        run(long)
    assert "too long for this field" in str(caught[0].message)


def test_moves_that_float32_rounds_away_warn():
    rule = maps.Flow(lambda x, y, z: (-x, 0, 1e-3), LINE * 3, 1, 1000)
    size = {"initial": [1, 5, 100], "n_steps": 2, "backend": "numpy"}
    assert cmc.orbits(rule, **size)[0, -1, 2] == pytest.approx(100.001)
    with pytest.warns(UserWarning, match="coordinate 3 .* use float64"):
        cmc.orbits(rule, dtype="float32", **size)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dt": 0}, "dt must be positive"),
        ({"dt": -1}, "negate the field"),
        ({"dt": math.nan}, "dt"),
        ({"dt": cmc.Sweep([1, 2])}, "one number"),
        ({"substeps": 0}, "substeps"),
        ({"substeps": 1.5}, "substeps"),
        ({"field": lambda x, y: (x, y, x)}, "2 .*3"),
        ({"field": lambda x, y: (x, cmc.Normal())}, "diffusion="),
        ({"diffusion": [1, 2, 3]}, "one for each"),
        ({"diffusion": np.eye(2)}, "matrix"),
        ({"diffusion": "big"}, "diffusion"),
        ({"periodic": [True]}, "each of the 2"),
        ({"periodic": [0, 1]}, "True or False"),
        ({"periodic": [True, False], "domain": LINE * 2}, "finite domain"),
        ({"field": lambda x: x, "domain": LINE * 257}, "256"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        maps.Flow(**{"field": lambda x, y: (y, -x), "domain": [(-1, 1)] * 2, "dt": 0.1} | options)


def test_flows_in_a_product_share_their_dt():
    slow, fast = (maps.Flow(lambda x: -x, [(-1, 1)], dt) for dt in (0.1, 0.2))
    with pytest.raises(ValueError, match="dt"):
        cmc.lyapunov([slow, fast])
    found = cmc.lyapunov([slow, slow], n_trajectories=2, n_steps=9, burn_in=0, backend="numpy")
    assert found.exponents == pytest.approx([-1, -1], abs=1e-5)
