"""The cpu backend's own mathematical functions, against mpmath and SciPy."""

import ctypes
import platform

import mpmath
import numpy as np
import pytest
from jobs import job_for
from scipy import special

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu.cache import load_library
from gpu_chaosmc._backends.cpu.compiler import find_compiler
from gpu_chaosmc._backends.cpu.source import has_moderate_arguments, host_source
from gpu_chaosmc._backends.cpu.target import HOST
from gpu_chaosmc._compile.lower import lower

FUNCTIONS = {"exp": "exp", "log": "log", "sqrt": "near_sqrt"}  # NumPy's name, and the kernel's
# Only lane 1 has the argument, so that a special value meets ordinary neighbours.
EXPOSE = """
ENTRY double own_{name}(double x, double beside) {{
  chaos::Wide lanes(beside);
  lanes.vector[0][1] = x;
  return chaos::{called}(lanes).lane(1);
}}
"""


@pytest.fixture(params=["", "c++ -march=x86-64"], ids=["native", "without FMA"])
def own(request, monkeypatch):
    if request.param:
        if platform.machine() != "x86_64":
            pytest.skip("needs an x86-64 compiler")
        monkeypatch.setenv("CXX", request.param)
    return functions_beside(lambda x: np.exp(1000 * x) * np.log(x), moderate=False)


def functions_beside(observable, *, moderate):
    model = lower(job_for(maps.Bernoulli(2), observable=observable, dtype="float64"), HOST)
    assert has_moderate_arguments(model) == moderate
    source, options = host_source(model)
    exposed = "".join(EXPOSE.format(name=name, called=c) for name, c in FUNCTIONS.items())
    library = load_library(find_compiler(), source.text + exposed, options)

    def call(name, x, beside=1.0):
        function = getattr(library, f"own_{name}")
        function.argtypes, function.restype = [ctypes.c_double] * 2, ctypes.c_double
        return function(x, beside)

    return call


@pytest.mark.parametrize(
    ("name", "spacing", "low", "high", "allowed"),
    [
        ("exp", np.linspace, -1e-9, 1e-9, 1.1),
        ("exp", np.linspace, -2, 2, 1.1),
        ("exp", np.linspace, -708, 709.78, 1.1),
        ("exp", np.linspace, -746, -708, 1.1),
        ("log", np.linspace, 1 - 1e-9, 1 + 2e-9, 1.1),
        ("log", np.linspace, 0.3, 3, 1.5),
        ("log", np.geomspace, 1e-320, 1e308, 1.1),
        ("sqrt", np.linspace, 1, 4, 1),
        ("sqrt", np.geomspace, 1e-300, 1e308, 1),
    ],
)
def test_the_error_is_about_one_unit_in_the_last_place(own, name, spacing, low, high, allowed):
    with mpmath.workprec(100):
        errors = [
            abs(own(name, x) - getattr(mpmath, name)(x)) / abs(np.spacing(getattr(np, name)(x)))
            for x in spacing(low, high, 3001).tolist()
        ]
    assert max(errors) < allowed


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("exp", [0, -0.0, 709.79, 711, 1e300, np.inf, -745.2, -751, -1e300, -np.inf, -745.1]),
        ("log", [1, 0, -0.0, -1, -1e-320, np.inf, -np.inf]),
        ("sqrt", [0, -0.0, -1, np.inf, -np.inf, 5e-324, *np.arange(1, 3000.0) ** 2]),
    ],
)
def test_limits_and_special_values(own, name, arguments):
    arguments = [*arguments, np.nan, -np.nan]
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(arguments)
    assert np.array_equal([own(name, x) for x in arguments], expected, equal_nan=True)


def test_an_exponential_is_the_same_without_its_guards(own):
    unguarded = functions_beside(lambda x: np.exp(x) * np.log(x), moderate=True)
    arguments = [*np.random.default_rng(0).uniform(-700, 700, 3000), 0, 1e-300, np.nan, -np.nan]
    found, expected = ([call("exp", x) for x in arguments] for call in (unguarded, own))
    assert np.array_equal(found, expected, equal_nan=True)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.exp(590 * x - 590) + np.sin(590 * x),
        lambda x: np.exp(-2000 * x) + np.cos(x),
        lambda x: np.sin(2.0**60 * x) * np.log(x),
    ],
)
def test_guards_stay_wherever_an_argument_may_be_huge(function):
    rule, run = maps.LogisticFamily(3.9), {"n_trajectories": 40, "n_steps": 300, "rng": 0}
    expected = function(cmc.orbits(rule, backend="cpu", **run)[..., 0]).mean(axis=1)
    result = cmc.simulate(rule, observable=function, backend="cpu", per_trajectory=True, **run)
    assert result.per_trajectory[:, -1] == pytest.approx(expected, abs=1e-12)


def test_a_logarithm_does_not_depend_on_its_neighbours(own):
    arguments = np.linspace(0.3, 3, 300).tolist()
    assert [own("log", x, 0.0) for x in arguments] == [own("log", x) for x in arguments]


@pytest.mark.parametrize("name", ["ndtri", "erfinv"])
@pytest.mark.parametrize(("dtype", "smallest"), [("float64", 1e-300), ("float32", 1e-37)])
def test_quantiles_keep_their_digits_in_the_tails(name, dtype, smallest, backend):
    eps, function = np.finfo(dtype).eps, getattr(special, name)
    shares = [np.geomspace(smallest, 0.4, 200), 1 - np.geomspace(2 * eps, 0.4, 100)]
    starts = np.concatenate(shares).astype(dtype).astype(float)
    still = maps.Custom(lambda x: x, [(-1, 2)], noise=0)
    size = {"initial": starts, "checkpoints": [1], "per_trajectory": True, "backend": backend}
    result = cmc.simulate(still, observable=function, dtype=dtype, **size)
    np.testing.assert_allclose(result.per_trajectory[:, 0], function(starts), 16 * eps)
