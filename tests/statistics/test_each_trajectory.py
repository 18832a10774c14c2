"""`accumulate`, lifetimes, and starts for each value of a sweep, against the points of `orbits`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

N, SYSTEM = cmc.Time(), [maps.Chebyshev(3), maps.LogisticFamily(3.9)]


def several(a, x, y, n=N):
    greatest, first, count, _ = a
    passage = np.minimum(first, np.where(x > 0.999, n, np.inf))
    return np.maximum(greatest, x * y), passage, count + (y < 0.5), np.exp(y)


def assert_folds_as_a_loop(init, **size):
    points, plain = cmc.orbits(SYSTEM, **size), init
    for n, (x, y) in enumerate(points.transpose(1, 2, 0), size["burn_in"]):
        plain = several(plain, x, y, n)
    found = cmc.accumulate(SYSTEM, several, init, **size).values
    assert found == pytest.approx(np.transpose(plain), abs=1e-9)
    return found


def test_maxima_passages_counts_and_last_points(backend):
    size = {"n_trajectories": 70, "n_steps": 30, "burn_in": 3, "rng": 0, "backend": backend}
    passages = assert_folds_as_a_loop([-np.inf, np.inf, 0, np.nan], **size)[:, 1]
    assert 0 < np.isinf(passages).sum() < 70


@settings(max_examples=15)
@given(st.integers(1, 700), st.integers(0, 600), st.floats(-2, 2))
def test_any_length_burn_in_and_first_value(n_steps, burn_in, first):
    size = {"n_trajectories": 3, "n_steps": n_steps, "burn_in": burn_in, "rng": 1}
    assert_folds_as_a_loop([first] * 4, backend="numpy", **size)


def test_an_escape_raises_or_is_dropped(backend):
    rule = maps.Custom(lambda x: 2 * x, [(0, 1)], noise=0)
    size = {"initial": [0.01, 0.4, 0.02], "n_steps": 4, "backend": backend}
    with pytest.raises(ValueError, match="escaped its domain"):
        cmc.accumulate(rule, np.maximum, 0, **size)
    found = cmc.accumulate(rule, np.maximum, 0, on_nonfinite="drop", **size)
    assert found.values == pytest.approx([0.08, np.nan, 0.16], nan_ok=True)


@pytest.mark.parametrize(
    ("update", "init", "cause"),
    [
        (lambda x: x, 0, "accumulator and then"),
        (lambda a, x: (a, x), 0, "1 value"),
        (lambda a, x: a[0], [0, 0], "2 value"),
        (lambda a, x: None, 0, "None"),
        (np.maximum, "zero", "init"),
        (np.maximum, [], "init"),
        (np.maximum, [[0]], "init"),
        (lambda a, x: a + np.log(x), 0, "nan"),
    ],
)
def test_refusals(update, init, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        cmc.accumulate(maps.Chebyshev(2), update, init, n_trajectories=9, n_steps=9, rng=0)


def test_lifetimes(backend):
    size = {"n_trajectories": 200, "n_steps": 40, "rng": 0, "backend": backend}
    found = cmc.survival(SYSTEM, lambda x, y: x > 0.99, per_trajectory=True, **size)
    in_hole = cmc.orbits(SYSTEM, **size)[..., 0] > 0.99
    assert np.array_equal(found.per_trajectory, np.where(in_hole.any(1), in_hole.argmax(1), np.inf))
    assert found.fraction[-1] == np.isinf(found.per_trajectory).mean() > 0


@pytest.mark.parametrize("front", [(3, 2), (3, 1), (2,)])
def test_starts_for_each_value_of_a_sweep(front, backend, tmp_path):
    a, b = np.array([[0.2], [0.5], [0.9]]), np.array([0.0, 0.1])
    slope, shift = cmc.Sweep(a), cmc.Sweep(b)
    rule = maps.Custom(lambda x: slope * x + shift, [(0, 1)])
    starts = np.random.default_rng(0).random((*front, 5, 1))
    size = {"initial": starts, "n_steps": 2, "backend": backend, "path": tmp_path / "run"}
    cmc.accumulate(rule, lambda a, x: x, 0, **size)
    expected = a[..., None] * starts[..., 0] + b[:, None]
    assert cmc.load(tmp_path / "run").values == pytest.approx(expected)


def test_starts_that_do_not_fit_the_sweep():
    with pytest.raises(ValueError, match=r"\(2, M, s\)"):
        cmc.orbits(maps.LogisticFamily([3, 4]), initial=np.full((3, 5, 1), 0.3), n_steps=2)
