"""What the tests share."""

import itertools
import os

import numpy as np
import pytest

from gpu_chaosmc._optimize.context import Scope
from gpu_chaosmc._optimize.costs import Costs

FIELDS = ("n", "v", "v_stderr", "mean", "mean_stderr")


def t1_t2(x):
    return x - (2 * x**2 - 1)


def cube(x):
    return x**3


def in_turn(cases, settings):
    """Each case with one of the settings, for tests too slow to try every pair by default."""
    if os.environ.get("CHAOSMC_TEST_EVERY_PAIR"):
        return list(itertools.product(cases, settings))
    return list(zip(cases, itertools.cycle(settings)))


def quick_unless(cases, quick):
    """The cases as parameters, all but the `quick` ones marked as slow."""
    return [case if case in quick else pytest.param(case, marks=pytest.mark.slow) for case in cases]


def assert_agrees(measured, stderr, truth, *, resolves=0.05):
    """Within 4 standard errors, which must be fine enough to tell `resolves` of the truth."""
    assert np.all(abs(measured - truth) <= 4 * stderr), f"{measured} ± {stderr}, not {truth}"
    assert np.all((4 * stderr <= resolves * abs(truth)) | (truth == 0)), f"± {stderr} is too wide"


def assert_v(result, truth, *, at=-1, resolves=0.05):
    assert_agrees(result.v[at], result.v_stderr[at], truth, resolves=resolves)


def assert_identical(result, other):
    assert (result.n_trajectories, result.n_dropped) == (other.n_trajectories, other.n_dropped)
    for name in FIELDS:
        assert getattr(result, name).tobytes() == getattr(other, name).tobytes(), name


def assert_same_answers(result, other):
    assert type(result) is type(other)
    for name, array in other._plain_arrays().items():
        assert np.array_equal(result._plain_arrays()[name], array, equal_nan=True), name


def any_scope(dimension):
    """For calling a pass directly, on variables within ±3."""
    return Scope("float64", Costs(), True, dict.fromkeys(range(dimension), (-3.0, 3.0)), False)
