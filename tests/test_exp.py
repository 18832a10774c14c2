"""The cpu backend's own exponential, against mpmath."""

import ctypes
import platform

import mpmath
import numpy as np
import pytest
from jobs import job_for

from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu.cache import load_library
from gpu_chaosmc._backends.cpu.compiler import find_compiler
from gpu_chaosmc._backends.cpu.source import host_source
from gpu_chaosmc._model.lower import lower
from gpu_chaosmc._model.target import Target

EXPOSE = "ENTRY double expose(double x) { return chaos::exp(chaos::Wide(x)).lane(1); }"


@pytest.fixture(params=["", "c++ -march=x86-64"], ids=["native", "without FMA"])
def exp(request, monkeypatch):
    if request.param:
        if platform.machine() != "x86_64":
            pytest.skip("needs an x86-64 compiler")
        monkeypatch.setenv("CXX", request.param)
    model = lower(job_for(maps.Bernoulli(2), observable=np.exp, dtype="float64"), Target.HOST)
    source, options = host_source(model)
    expose = load_library(find_compiler(), source.text + EXPOSE, options).expose
    expose.argtypes, expose.restype = [ctypes.c_double], ctypes.c_double
    return expose


@pytest.mark.parametrize(("low", "high"), [(-1e-9, 1e-9), (-2, 2), (-708, 709.78), (-746, -708)])
def test_the_error_is_about_one_unit_in_the_last_place(exp, low, high):
    with mpmath.workprec(100):
        errors = [
            abs(exp(x) - mpmath.exp(x)) / float(np.spacing(np.exp(x)))
            for x in np.random.default_rng(0).uniform(low, high, 3000).tolist()
        ]
    assert max(errors) < 1.1


def test_limits_and_special_values(exp):
    arguments = [0, -0.0, 709.79, 711, 1e300, np.inf, -745.2, -751, -1e300, -np.inf, -745.1, np.nan]
    expected = [1, 1, *[np.inf] * 4, *[0] * 4, 5e-324, np.nan]
    assert np.array_equal([exp(x) for x in arguments], expected, equal_nan=True)
