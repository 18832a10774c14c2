"""Derivatives keep their digits, and an exponent of −∞ is true or comes with a warning."""

import math

import mpmath
import numpy as np
import pytest
import scipy.special
from scipy import special
from zoo import LINE, UNIT, impact

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._expr.derive import directional
from gpu_chaosmc._expr.evaluate import evaluate
from gpu_chaosmc._expr.node import literal
from gpu_chaosmc._expr.ops import OPS
from gpu_chaosmc._expr.symbol import ELEMENTWISE, as_node, symbols

mp = mpmath.mp.clone()
mp.dps = 50

# Each function, and its slope from a table of derivatives.


def normal_quantile(p):
    return mp.findroot(lambda x: mp.log(mp.ncdf(x) / p), special.ndtri(float(p)))


SLOPES = {
    "sqrt": lambda x: 1 / (2 * mp.sqrt(x)),
    "cbrt": lambda x: abs(x) ** (mp.mpf(-2) / 3) / 3,
    "exp": mp.exp,
    "expm1": mp.exp,
    "exp2": lambda x: mp.ln2 * 2**x,
    "log": lambda x: 1 / x,
    "log2": lambda x: 1 / (x * mp.ln2),
    "log10": lambda x: 1 / (x * mp.ln10),
    "log1p": lambda x: 1 / (1 + x),
    "sin": mp.cos,
    "cos": lambda x: -mp.sin(x),
    "tan": lambda x: mp.sec(x) ** 2,
    "arcsin": lambda x: 1 / mp.sqrt(1 - x * x),
    "arccos": lambda x: -1 / mp.sqrt(1 - x * x),
    "arctan": lambda x: 1 / (1 + x * x),
    "sinh": mp.cosh,
    "cosh": mp.sinh,
    "tanh": lambda x: mp.sech(x) ** 2,
    "arcsinh": lambda x: 1 / mp.sqrt(x * x + 1),
    "arccosh": lambda x: 1 / mp.sqrt(x * x - 1),
    "arctanh": lambda x: 1 / (1 - x * x),
    "erf": lambda x: 2 / mp.sqrt(mp.pi) * mp.exp(-x * x),
    "erfc": lambda x: -2 / mp.sqrt(mp.pi) * mp.exp(-x * x),
    "erfinv": lambda x: mp.sqrt(mp.pi) / 2 * mp.exp(mp.erfinv(x) ** 2),
    "ndtri": lambda p: 1 / mp.npdf(normal_quantile(p)),
    "expit": lambda x: 1 / (2 * mp.cosh(x / 2)) ** 2,
}
CASES = {name: (ELEMENTWISE[name], slope) for name, slope in SLOPES.items()} | {
    "power": (lambda x: x**2.5, lambda x: 2.5 * x**1.5),
    "exponent": (lambda x: 1.5**x, lambda x: mp.log(1.5) * mp.mpf(1.5) ** x),
    "divide": (lambda x: 3 / x, lambda x: -3 / (x * x)),
    "hypot": (lambda x: np.hypot(x, 3), lambda x: x / mp.hypot(x, 3)),
    "arctan2": (lambda x: np.arctan2(x, 3), lambda x: 3 / (x * x + 9)),
    "maximum": (lambda x: np.sqrt(np.maximum(x, 0)), lambda x: 0 if x < 0 else 0.5 / mp.sqrt(x)),
    "where": (lambda x: np.where(x > 1, np.log(x - 1), 0), lambda x: 1 / (x - 1) if x > 1 else 0),
    "clip": (
        lambda x: np.arcsin(np.clip(x, -1, 1)),
        lambda x: 1 / mp.sqrt(1 - x * x) if abs(x) < 1 else 0,
    ),
    "abs": (lambda x: np.cbrt(abs(x) * (x < 0)), lambda x: -SLOPES["cbrt"](x) if x < 0 else 0),
}


def test_every_library_function_is_checked():
    with_poles_or_zeros = {"gamma", "gammaln", "j0", "j1"}  # see expr/test_integrands.py
    assert {name for name, op in OPS.items() if op.library} <= {*CASES, *with_poles_or_zeros}


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", CASES)
def test_a_slope_keeps_its_digits_over_the_whole_range(name, dtype):
    function, true_slope = CASES[name]
    info = np.finfo(dtype)
    sizes = [
        np.geomspace(float(info.tiny) * 1e3, float(info.max) / 1e3, 60),
        np.geomspace(0.1, 900, 60),
        1 + np.outer([-1, 1], np.geomspace(info.eps, 0.1, 15)).ravel(),
    ]
    x = np.outer([-1, 1], np.concatenate(sizes)).ravel().astype(dtype)
    root = as_node(function(*symbols(1)))
    values, slopes = evaluate([root, *directional([root], [literal(1)])], [x])
    assert np.isfinite(values).sum() > 50
    for point, slope in zip(*(a[np.isfinite(values)].tolist() for a in (x, slopes)), strict=True):
        exact = true_slope(mp.mpf(point))
        # exp(−x²) has its argument rounded.
        digits = 8 * float(info.eps) * (1 + min(point * point, 1000) * name.startswith("erf"))
        if name in ("erfinv", "ndtri"):  # their slopes are exponentials of a rounded square
            digits = 8 * float(info.eps) * (1 + float(mp.log(exact)))
        if abs(exact) < float(info.max):
            assert abs(slope - exact) <= digits * abs(exact) + 8 * float(info.tiny), point


def exponents(step, domain, **options):
    size = {"n_steps": 1000, "rng": 0} | ({} if "initial" in options else {"n_trajectories": 16})
    return cmc.lyapunov(maps.Custom(step, domain), **size | options).exponents


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    ("step", "exponent"),
    [
        (lambda x: np.tanh(19 * x), math.log(76) - 38),
        (lambda x: np.expm1(40 * np.minimum(x, -0.5 + x / 4)), math.log(40) - 40),
        (lambda x: scipy.special.expit(20 * x - 40), math.log(20) - 40),
    ],
)
def test_a_saturated_function_has_its_exponent(step, exponent, dtype, backend):
    found = exponents(step, [(-1, 1)], dtype=dtype, backend=backend)
    assert found == pytest.approx([exponent], rel=1e-5)


def test_a_root_of_a_flat_piece(backend):
    found = exponents(impact, [(-5, 5)] * 2, initial=[[0.001, 0]], n_steps=1e4, backend=backend)
    assert found == pytest.approx([-0.370, -1.932], abs=0.002)


def composed(x):
    for r in 2, 2, 4, 2, 4:
        x = r * x * (1 - x)
    return x


WEIGHTS = np.random.default_rng(0).normal(size=(4, 4)) / 2


@pytest.mark.parametrize(
    ("step", "domain", "dtype"),
    [
        (composed, UNIT, "float64"),
        (lambda x: np.tanh(600 * x), [(-1, 1)], "float64"),
        (lambda x: np.tanh(60 * x), [(-1, 1)], "float32"),
        (lambda x: np.tanh(9 * WEIGHTS @ x), [(-1, 1)] * 4, "float32"),
    ],
)
def test_a_minus_infinity_that_rounding_may_have_caused_is_named(step, domain, dtype):
    with pytest.warns(UserWarning, match="−∞, but rounding may be the cause"):
        exponents(step, domain, dtype=dtype, backend="numpy", n_trajectories=64)


def test_one_visit_to_a_critical_point_leaves_chaos_chaotic():
    size = {"initial": [0.5], "burn_in": 0, "n_steps": 5000, "dtype": "float32", "backend": "numpy"}
    assert exponents(lambda x: 3.9 * x * (1 - x), UNIT, **size) == pytest.approx([0.494], abs=0.02)


def test_a_true_minus_infinity_is_not():
    assert exponents(lambda x: np.minimum(3.9 * x * (1 - x), 0.97), UNIT) == [-math.inf]
    assert exponents(lambda x: x * np.exp(1 - x), [(0, 5)]) == [-math.inf]


@pytest.mark.parametrize("n", [2, 3])
def test_a_point_without_a_slope_is_named_unless_it_is_in_the_burn_in(n, backend):
    def step(x, y, *others):
        return y - np.sign(x) * np.sqrt(abs(x)), 2 - x, *(z / 2 for z in others)

    size = {"initial": [[0] * n], "backend": backend}
    with pytest.raises(ValueError, match=r"the step has no finite slope at the point \(0.0, 0.0"):
        exponents(step, LINE * n, burn_in=0, **size)
    assert exponents(step, LINE * n, **size).sum() == pytest.approx((2 - n) * math.log(2), abs=1e-9)
