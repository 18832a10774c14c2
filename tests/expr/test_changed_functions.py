"""A function or a variable that has changed is never taken for the earlier one in silence."""

import sys
import types

import numpy as np
import pytest
from scipy.stats import norm
from zoo import UNIT

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._run import runner

SIZE = {"n_trajectories": 200, "n_steps": 300, "rng": 0, "backend": "numpy"}


def tail_mass(function, **options):
    return cmc.simulate(maps.Bernoulli(2), observable=function, **SIZE, **options).mean[-1]


def beyond(threshold):
    return lambda x: norm.ppf(x) > threshold


@pytest.mark.parametrize(
    ("function", "changed"),
    [(beyond(2.5), beyond(2.7)), (lambda x: norm.ppf(x) > 2.5, lambda x: norm.ppf(x) > 2.7)],
)
def test_a_file_knows_an_untraced_function_by_its_code(function, changed, tmp_path):
    first = tail_mass(function, path=tmp_path / "run")
    assert tail_mass(function, path=tmp_path / "run") == first
    with pytest.raises(ValueError, match="differs in function"):
        tail_mass(changed, path=tmp_path / "run")
    assert cmc.resume(tmp_path / "run").mean[-1] == first


def test_a_change_within_an_object_is_a_doubt(tmp_path):
    settings = {"threshold": 2.5}

    def function(x):
        return norm.ppf(x) > settings["threshold"]

    tail_mass(function, path=tmp_path / "run")
    settings["threshold"] = 2.7
    with pytest.warns(UserWarning, match="if the function has changed, the result is wrong"):
        tail_mass(function, path=tmp_path / "run")


def test_an_interrupted_run_is_not_blended_with_another(monkeypatch):
    expected, drive = tail_mass(beyond(2.7)), runner.drive

    def interrupted(scheduler, progress, *, save, keep):
        drive(scheduler, progress)
        keep()
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runner, "drive", interrupted)
        tail_mass(beyond(2.5))
    assert tail_mass(beyond(2.7)) == expected


def second_point(rule):
    return cmc.orbits(rule, initial=0.5, n_steps=2, backend="numpy")[0, 1, 0]


def test_a_map_keeps_the_value_that_it_was_made_with():
    r = 3.2
    rule = maps.Custom(lambda x: r * x * (1 - x), UNIT)
    assert second_point(rule) == pytest.approx(0.8)
    r = 3.9
    with pytest.warns(UserWarning, match="r changed after"):
        assert second_point(rule) == pytest.approx(0.8)


def test_a_map_for_each_value_is_no_mistake():
    rules = []
    for r in 3.2, 3.6, 4:
        rules.append(maps.Custom(lambda x: r * x * (1 - x), UNIT))  # noqa: B023
    assert list(map(second_point, rules)) == pytest.approx([0.8, 0.9, 1])


def test_a_jitted_function_of_a_module(monkeypatch):
    numba = pytest.importorskip("numba")
    model = types.ModuleType("model")
    monkeypatch.setitem(sys.modules, "model", model)
    model.step = numba.njit(lambda x, r: r * x * (1 - x) if x < 0.9 else 0.5)
    rule = maps.Custom(lambda x: model.step(x, 3.9), UNIT)
    assert rule(np.array([0.5, 0.95])) == pytest.approx([0.975, 0.5])
