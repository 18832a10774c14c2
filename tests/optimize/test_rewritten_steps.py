"""A custom map's step may be rewritten, but each point must follow from the last."""

import numpy as np
import pytest
from support import any_scope, quick_unless

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._expr.evaluate import evaluate
from gpu_chaosmc._expr.symbol import as_node, symbols
from gpu_chaosmc._optimize import extremes

EPSILON = np.finfo(float).eps


def random_map(rng, kind):
    """Chaotic or not, and in units of any size."""
    a, b, r, size = *rng.uniform((1.1, -0.2, 3.6), (1.3, 0.2, 4)).tolist(), 10 ** rng.uniform(-3, 3)

    def coupled(x, y):
        u, v = r * x * (1 - x / size), r * y * (1 - y / size)
        return 0.93 * u + 0.07 * v, 0.07 * u + 0.93 * v

    step, box = [
        (lambda x: r * x * (1 - x / size), [(0, size)]),
        (lambda x: size - (a + 0.7) / size * x * x, [(-size, size)]),
        (lambda x: 2 * a * x - 2 * a / size**2 * x**3, [(-size, size)]),
        (lambda x, y: (size - a / size * x * x + y, b * x), [(-2 * size, 2 * size)] * 2),
        (coupled, [(0, size)] * 2),
    ][kind]
    return maps.Custom(step, box), size


@pytest.mark.filterwarnings("ignore:.*floor under V")
@pytest.mark.parametrize("seed", quick_unless(range(15), [0, 3]))
def test_orbits_follow_the_written_step_and_sums_follow_the_orbits(seed, fast_backend):
    rng = np.random.default_rng(seed)
    rule, size = random_map(rng, seed % 5)
    starts = size * rng.uniform(0.1, 0.3, (9, len(rule.domain)))
    run = {"initial": starts, "n_steps": 1100, "rng": seed, "backend": fast_backend}
    orbits = cmc.orbits(rule, **run)
    points = np.moveaxis(orbits, -1, 0)
    errors = abs(np.array(rule(*points[..., :-1]), ndmin=3) - points[..., 1:])
    kicked = np.arange(1, 1100) % 256 == 0
    assert np.array_equal(orbits[:, 0], starts)
    assert errors[..., ~kicked].max() <= 8 * EPSILON * size

    for function in (
        lambda *x: (0.3 * x[0] - size) * x[-1] ** 2 + size**3 * np.cos(x[0] / size),
        lambda *x: np.where(x[0] < 0.4 * size, x[-1], 0),
    ):
        result = cmc.simulate(rule, observable=function, per_trajectory=True, **run)
        values = function(*points)
        assert abs(result.per_trajectory[:, -1] - values.mean(1)).max() <= 1e-13 * abs(values).max()


@pytest.mark.parametrize("r", [3.3, 3.7, 3.9, 4 - 4e-16, 4])
def test_the_edges_stay_exact(r, fast_backend):
    run = {"initial": [1.0, 0.5], "n_steps": 100, "rng": 0, "backend": fast_backend}
    edge, peak = cmc.orbits(maps.LogisticFamily(r), **run)[..., 0]
    assert edge[0] == 1 and not edge[1:].any()
    assert peak.min() >= 0 and peak.max() <= 1


@pytest.mark.parametrize("seed", range(20))
def test_only_branches_that_cross_at_the_threshold_become_an_extreme(seed):
    rng = np.random.default_rng(seed)
    (a, b, c, height), points = rng.normal(size=4).tolist(), rng.uniform(-3, 3, (2, 1000))
    x, y = symbols(2)
    condition = [x < c, x >= c, 2 * c > 2 * x][seed % 3]
    for jump in 0, 1e-13:
        left, right = a * (x - c) + height * y, height * y + b * x - (b * c + jump)
        written = [as_node(np.where(condition, left, right))]
        reduced = extremes.rewrite(written, any_scope(2))
        assert (reduced == written) == (jump > 0)
        np.testing.assert_array_equal(evaluate(reduced, points), evaluate(written, points))


@pytest.mark.filterwarnings("ignore:.*escaped")
@pytest.mark.parametrize("r", [4.00001, -2.00001])
def test_an_orbit_escapes_when_the_written_step_says(r, fast_backend):
    low, high = (0, 1) if r > 0 else (-0.5, 1.5)
    rule = maps.Custom(lambda x: r * x * (1 - x), [(low, high)])
    run = {"n_trajectories": 200, "n_steps": 1500, "rng": 0, "backend": fast_backend}
    x = cmc.orbits(rule, **run)[..., 0]
    image, known = rule(np.nan_to_num(x[:, :-1])), np.isfinite(x[:, :-1])
    assert np.array_equal(np.isnan(x[:, 1:])[known], ((image < low) | (image > high))[known])
    result = cmc.simulate(rule, observable=lambda x: x * x, on_nonfinite="drop", **run)
    assert 20 < result.n_dropped == np.isnan(x[:, -1]).sum() < 200
