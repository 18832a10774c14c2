"""Awkward input gives the right answer, or a message that names the cause."""

import math

import numpy as np
import pytest
from support import assert_identical, assert_v, cube

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

TWO = maps.Chebyshev(2)


def run(system=TWO, **options):
    defaults = {"observable": cube, "n_trajectories": 4, "n_steps": 10, "rng": 0}
    return cmc.simulate(system, **defaults | options)


def long_sum(x):
    return sum(x * k for k in range(30_000))


@pytest.mark.parametrize("name", ["n_trajectories", "n_steps", "workers"])
@pytest.mark.parametrize("value", [0, -1, 2.5, math.nan, math.inf, "10", True, 1e30, [3]])
def test_bad_counts(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        run(**{name: value})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"burn_in": -1}, "burn_in"),
        ({"checkpoints": []}, "checkpoints"),
        ({"checkpoints": [0, 5]}, "checkpoints"),
        ({"checkpoints": [1.5]}, "whole"),
        ({"checkpoints": [11]}, "past n_steps"),
        ({"checkpoints": 5}, "list"),
        ({"checkpoints": range(1, 10**9), "n_steps": None}, "100,000"),
        ({"reference": math.nan}, "reference"),
        ({"rng": -1}, "rng"),
        ({"rng": 1.5}, "rng"),
        ({"dtype": "float16"}, "dtype"),
        ({"backend": "gpu"}, "backend"),
        ({"sampler": "halton"}, "sampler"),
        ({"executor": 4}, "executor"),
        ({"initial": "random"}, "initial"),
        ({"initial": [0, 0.5, 1.01, 0]}, r"initial\[2, 0\] = 1.01 lies outside"),
        ({"initial": [0, math.nan, 0, 0]}, "outside"),
        ({"initial": [0.1, 0.2]}, "holds 2 starts"),
        ({"initial": np.zeros((4, 2))}, "shape"),
        ({"initial": np.zeros(4, complex)}, "real"),
        ({"system": maps.RealLine(2), "initial": "uniform"}, "finite domain"),
        ({"system": []}, "at least one map"),
        ({"system": maps.Chebyshev}, "must be a map"),
        ({"system": [TWO] * 2000}, "limited to 1024"),
        ({"observable": None}, "exactly one"),
        ({"integrand": cube}, "exactly one"),
        ({"observable": "x**3"}, "must be a function"),
        ({"observable": lambda x, y: x}, "1 positional argument"),
        ({"observable": lambda x: np.exp(1j * x)}, "complex"),
        ({"observable": lambda x: [x] * 300}, "1 to 256 values"),
        ({"observable": lambda x: []}, "1 to 256 values"),
        ({"reference": [0, 1]}, "does not broadcast"),
        ({"taper": "hamming"}, "taper"),
        ({"taper": lambda t: t - 0.5}, "sum to 0"),
        ({"per_trajectory": "yes"}, "per_trajectory"),
        ({"per_trajectory": True, "n_trajectories": 1e9}, "the limit is"),
        ({"observable": lambda x: None}, "returns None"),
        ({"observable": lambda x: x if x > 0 else 0}, "np.where"),
        ({"observable": lambda x: math.sin(x)}, "np.sin"),
        ({"observable": lambda x: x ^ 2}, r"x\*\*2"),
        ({"observable": lambda x: x - np.mean(x)}, "one point alone"),
        ({"observable": long_sum}, "limit"),
        ({"observable": lambda x: math.nan, "on_nonfinite": "drop"}, "every trajectory"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        run(**options)


def test_oversized_orbits_are_refused():
    with pytest.raises(ValueError, match="over the limit"):
        cmc.orbits(TWO, n_trajectories=1e6, n_steps=1e6)


def test_checkpoints_are_sorted_and_repeats_removed():
    assert_identical(run(checkpoints=[10, 3.0, 3, np.int32(1)]), run(checkpoints=[1, 3, 10]))


def test_every_step_as_a_checkpoint():
    result = run(n_steps=3000, checkpoints=np.arange(1, 3001))
    points = cmc.orbits(TWO, n_trajectories=4, n_steps=3000, rng=0)[..., 0]
    assert result.mean == pytest.approx((points**3).mean(axis=0).cumsum() / result.n, abs=1e-9)


def test_strided_and_float32_starts():
    wide = np.linspace(-0.9, 0.9, 16, dtype="float32").reshape(4, 4)
    assert_identical(run(initial=wide[::-1, 1:2]), run(initial=wide[::-1, 1].tolist()))


def test_one_trajectory_has_no_variance():
    with pytest.warns(UserWarning, match="pass reference="):
        result = run(n_trajectories=1)
    assert np.isnan(result.v).all() and np.isfinite(result.mean).all()


@pytest.mark.parametrize("value", [0, 3, 0.1, 1e60])
def test_a_constant_is_exact(value, backend):
    result = run(observable=lambda x: value, backend=backend)
    assert np.all(result.mean == value) and not result.v.any() and math.isnan(result.slope())


def test_a_boolean_is_an_indicator():
    result = run(observable=lambda x: (x > 0) & (x < 0.5), n_trajectories=1e5)
    assert_v(result, 1 / 6 * 5 / 6, at=0)
