"""A custom map's step may be rescaled and reshaped, but each point must follow from the last."""

import numpy as np
import pytest
from jobs import job_for
from random_formulas import random_function, random_polynomial
from support import quick_unless

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._graph.evaluate import evaluate
from gpu_chaosmc._graph.node import ordered
from gpu_chaosmc._graph.strength import reduce_strength
from gpu_chaosmc._graph.symbol import as_node, symbols
from gpu_chaosmc._graph.units import in_best_units, of_scaled, scaled_side
from gpu_chaosmc._model.lower import lower
from gpu_chaosmc._model.target import Target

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


@pytest.mark.parametrize("seed", range(40))
def test_a_function_of_scaled_coordinates_has_the_same_values(seed):
    rng, dimension = np.random.default_rng(seed), seed % 3 + 1
    formula = random_polynomial if seed % 2 else random_function
    graphs = list(map(as_node, formula(rng, dimension, 2)(*symbols(dimension))))
    scales = rng.choice([-1, 1], dimension) * 10 ** rng.uniform(-5, 5, dimension)
    points = rng.uniform(-1, 1, (dimension, 1000))
    found = evaluate(of_scaled(graphs, scales.tolist()), scales[:, None] * points)
    expected, nudged = (np.array(evaluate(graphs, points * (1 + s))) for s in (0, 4 * EPSILON))
    allowed = 1e-13 * abs(expected).max(axis=1, keepdims=True) + 8 * abs(nudged - expected)
    assert np.all(abs(found - expected) <= allowed)


def test_a_scaled_side_reads_back_within_the_side():
    rng = np.random.default_rng(0)
    for scale, *edges in (
        rng.normal(size=(2000, 3)) * 10 ** rng.uniform(-5, 5, (2000, 3))
    ).tolist():
        low, high = sorted(edges)
        back = sorted(1 / scale * edge for edge in scaled_side((low, high), scale))
        assert low <= back[0] and back[1] <= high
        assert back == pytest.approx([low, high], rel=4 * EPSILON, abs=0)


def test_coupled_copies_get_the_same_scale():
    rule, _ = random_map(np.random.default_rng(0), 4)
    (first, second), _ = in_best_units(reduce_strength(rule._step, rule.domain), Target.HOST.cost)
    assert first == second != 1


@pytest.mark.parametrize(
    ("rule", "instructions"),
    [
        (maps.Henon(), 2),
        (maps.Custom(lambda x: 1 - 1.8 * x * x, [(-1, 1)]), 1),
        (maps.Custom(lambda x: 2.5 * x * (1 - x * x), [(-1, 1)]), 2),
        (maps.Custom(lambda x: np.where(x < 0.37, x / 0.37, (1 - x) / 0.63), [(0, 1)]), 3),
    ],
)
def test_steps_are_short(rule, instructions):
    model = lower(job_for(rule, observable=lambda *point: point[0]), Target.HOST)
    assert Target.HOST.cost(model.images) == instructions


@pytest.mark.parametrize("seed", range(20))
def test_only_branches_that_cross_at_the_threshold_become_an_extreme(seed):
    rng = np.random.default_rng(seed)
    (a, b, c, height), points = rng.normal(size=4).tolist(), rng.uniform(-3, 3, (2, 1000))
    x, y = symbols(2)
    condition = [x < c, x >= c, 2 * c > 2 * x][seed % 3]
    for jump in 0, 1e-13:
        left, right = a * (x - c) + height * y, height * y + b * x - (b * c + jump)
        written = [as_node(np.where(condition, left, right))]
        reduced = reduce_strength(written, [(-3, 3)] * 2)
        assert any(node.op == "where" for node in ordered(reduced)) == (jump > 0)
        np.testing.assert_array_equal(evaluate(reduced, points), evaluate(written, points))


@pytest.mark.filterwarnings("ignore:.*escaped")
@pytest.mark.parametrize("r", [4.00001, -2.00001])
def test_a_rescaled_orbit_escapes_when_the_written_step_says(r, fast_backend):
    """The scale is −r, so with r > 0 it exchanges the two edges."""
    low, high = (0, 1) if r > 0 else (-0.5, 1.5)
    rule = maps.Custom(lambda x: r * x * (1 - x), [(low, high)])
    run = {"n_trajectories": 200, "n_steps": 1500, "rng": 0, "backend": fast_backend}
    x = cmc.orbits(rule, **run)[..., 0]
    image, known = rule(np.nan_to_num(x[:, :-1])), np.isfinite(x[:, :-1])
    assert np.array_equal(np.isnan(x[:, 1:])[known], ((image < low) | (image > high))[known])
    result = cmc.simulate(rule, observable=lambda x: x * x, on_nonfinite="drop", **run)
    assert 20 < result.n_dropped == np.isnan(x[:, -1]).sum() < 200
