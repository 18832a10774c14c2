"""Ordinary Python gives the same values in a kernel as on arrays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from support import assert_v

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu import cache as library_cache
from gpu_chaosmc._expr.derive import directional
from gpu_chaosmc._expr.evaluate import evaluate
from gpu_chaosmc._expr.node import literal
from gpu_chaosmc._expr.symbol import as_node, symbols

SYSTEM = [maps.Chebyshev(2), maps.Logistic(3)]  # x in (−1, 1) and y in (0, 1)
OF_Y = """exp exp2 expm1 log log2 log10 log1p sqrt cbrt sin cos tan arcsin arccos arctan sinh cosh
tanh arcsinh arctanh square reciprocal sinc"""
SMOOTH = [
    *(lambda x, y, name=name: getattr(np, name)(y) for name in OF_Y.split()),
    lambda x, y: np.arccosh(2 + x) + special.erf(x) * special.erfc(y) + special.expit(x),
    lambda x, y: special.ndtri(y) + special.erfinv(x),
    lambda x, y: x**3 - y**-2 + y**0.37 + 2.5**x + y**x,
    lambda x, y: np.hypot(x, y) + np.arctan2(x, y) + np.logaddexp(x, y),
    lambda x, y: np.prod([x, y], axis=0) + np.sum((x, y), axis=0) + sum(t * t for t in (x, y)),
    lambda x, y: np.array([0.3, 0.7]) @ np.array([x, y]) + np.polyval([1.5, -2, 3], x),
    lambda x, y: np.exp(-np.sum(np.array([x, y]) ** 2, axis=0)) / maps.Chebyshev(2)(2 + x),
]
ROUGH = [
    lambda x, y: abs(x) + np.sign(x) + np.maximum(x, y) - np.minimum(x, 0.2) + np.clip(x, -0.1, y),
    lambda x, y: (7 * x) % 1 + x % 0.3 + y % -0.7 + x // 0.3 + np.fmod(x, 0.3),
    lambda x, y: np.floor(5 * x) + np.ceil(3 * x) * np.rint(4 * x) + np.trunc(3 * x),
    lambda x, y: np.where((x > 0) & ~(y >= 0.5) | (x <= -0.9), x, 2) + (x != y) * y,
    lambda x, y: np.where(x > 0, np.sqrt(abs(x)), 1) + np.heaviside(x, 0.5) + np.copysign(y, x),
]


def assert_same_as_on_arrays(function, backend, dtype="float64", tolerance=1e-6):
    size = {"n_trajectories": 8, "n_steps": 20, "rng": 4, "backend": backend}
    x, y = np.moveaxis(cmc.orbits(SYSTEM, **size), 2, 0)
    values = np.broadcast_to(function(x.ravel(), y.ravel()), x.size).reshape(x.shape)
    result = cmc.simulate(SYSTEM, observable=function, dtype=dtype, **size)
    expected = values.mean(axis=0).cumsum()[result.n - 1] / result.n
    assert result.mean == pytest.approx(expected, abs=tolerance * (1 + abs(values).mean()))


@pytest.mark.filterwarnings("ignore:The variance of .*1/y", "ignore:float64 rounding")
@pytest.mark.parametrize("function", SMOOTH + ROUGH)
def test_each_function_on_numpy(function):
    assert_same_as_on_arrays(function, "numpy")


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-8), ("float32", 1e-5)])
def test_all_functions_in_one_kernel(dtype, tolerance, backend):
    def everything(x, y):
        return sum(function(x, 0.1 + 0.8 * y) for function in SMOOTH + ROUGH)

    assert_same_as_on_arrays(everything, backend, dtype, tolerance)


@pytest.mark.parametrize("function", SMOOTH + ROUGH[:2])
def test_derivatives_match_differences(function):
    x, y, h = np.array([-0.41, 0.23]), np.array([0.37, 0.81]), 1e-6
    slope = directional([as_node(function(*symbols(2)))], [literal(1), literal(2)])
    expected = (function(x + h, y + 2 * h) - function(x - h, y - 2 * h)) / (2 * h)
    assert evaluate(slope, [x, y])[0] == pytest.approx(expected, rel=1e-6, abs=1e-9)


def combined(parts):
    operations = [np.add, np.subtract, np.multiply, np.maximum, lambda a, b: a / (2 + abs(b))]
    operations += [lambda a, b: -a, lambda a, b: a / 4 - b, lambda a, b: np.sin(a) * b]
    return st.builds(
        lambda op, f, g: lambda x, y: op(f(x, y), g(x, y)),
        st.sampled_from(operations),
        parts,
        parts,
    )


LEAVES = [lambda x, y: x, lambda x, y: y, lambda x, y: SYSTEM[1].basis(2)(y)]
LEAVES += [lambda x, y, c=c: c for c in (0, 1, -1, 2, 4, 0.5, 3, -0.3, 17.0)]


@settings(max_examples=300)
@given(st.recursive(st.sampled_from(LEAVES), combined, max_leaves=12))
@pytest.mark.filterwarnings("ignore:.*floor under V")
def test_rewriting_keeps_any_formulas_value(function):
    assert_same_as_on_arrays(function, "numpy", tolerance=1e-8)


def test_a_parameter_sweep_compiles_once():
    def run(a):
        size = {"n_trajectories": 2e4, "n_steps": 1, "rng": 0, "backend": "cpu"}
        return cmc.simulate(maps.Bernoulli(2), observable=lambda x: a * np.cos(a * x) + a, **size)

    run(0.3)
    compiled = len(library_cache._loaded)
    for a in (0.5, 0.25, 1.7, -2.5, 100, 1e-3):
        result = run(a)
        assert abs(result.mean[0] - np.sin(a) - a) <= 4 * result.mean_stderr[0]
    assert len(library_cache._loaded) == compiled


def test_an_untraceable_function_runs_on_numpy_with_a_warning():
    def interpolated(x):
        return np.interp(x, [-1, 1], [-2, 2])

    size = {"observable": interpolated, "n_trajectories": 2e4, "n_steps": 10, "rng": 0}
    with pytest.warns(UserWarning, match="running on numpy.*np.interp"):
        result = cmc.simulate(maps.Chebyshev(2), **size)
    assert result.backend == "numpy"
    assert_v(result, 0.2)
    with pytest.raises(TypeError, match="cannot be traced"):
        cmc.simulate(maps.Chebyshev(2), backend="cpu", **size)
