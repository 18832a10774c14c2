"""Complex, vector and swept integrands, and limits that vary."""

import math

import numpy as np
import pytest
from scipy import special, stats

import gpu_chaosmc as cmc

INF, PI = math.inf, math.pi
K = np.linspace(0, 3, 4)


def assert_finds(found, truth, accuracy):
    assert found.converged and np.shape(found.integral) == np.shape(truth)
    assert np.all(abs(found.integral - truth) <= 4 * found.standard_error)
    assert np.all(found.standard_error <= accuracy * np.max(abs(np.array(truth))))


def test_a_complex_value_has_an_interval_for_each_part():
    found, truth = cmc.integrate(lambda x: 1 / (x + 1j), 0, 1, rng=0), np.log(1 - 1j)
    low, high = found.confidence_interval()
    assert (type(found.integral), type(found.standard_error)) == (complex, float)
    assert low.real < truth.real < high.real and low.imag < truth.imag < high.imag
    assert abs(high - low) < 1e-13 and "j ±" in str(found)


@pytest.mark.parametrize("method", ["auto", "sobol", "uniform", "plain"])
def test_the_sweeps_axes_come_before_the_values(method, backend):
    k = cmc.Sweep(K, name="k")
    run = {"method": method, "n_points": 5e4, "rng": 0, "backend": backend}
    found = cmc.integrate(lambda x, y: [np.exp(1j * k * x) * y, x], [0, 0], 1, **run)
    truth = np.stack([np.sinc(K / 2 / PI) * np.exp(0.5j * K) / 2, 0.5 + 0 * K], axis=1)
    assert_finds(found, truth, 1e-9 if method == "auto" else 0.005)
    assert found.n_evaluations <= 5e4 and "3, 1" in str(found)


def test_one_substitution_serves_peaks_of_very_different_widths():
    a = np.geomspace(1e-2, 1e2, 5)
    swept = cmc.Sweep(a)
    found = cmc.integrate(lambda x, y: np.exp(-swept * (x * x + y * y)), [-INF] * 2, INF, rng=0)
    assert_finds(found, PI / a, 1e-5)


@pytest.mark.parametrize("name", ["numpy", pytest.param("cpu", marks=pytest.mark.slow)])
def test_more_values_than_one_kernel_holds(name):
    rates = np.linspace(0.5, 9.5, 300)
    found = cmc.integrate(
        lambda x: np.exp(-rates[:, None] * x), 0, 1, n_points=2e4, rng=0, backend=name
    )
    assert_finds(found, -np.expm1(-rates) / rates, 1e-9)


def test_an_untraced_function_is_called_once_for_all_its_values():
    sizes = []

    def traced(x, y):
        return np.array([np.exp(9j * x * y), np.sin(30 * x + y)])

    def untraced(x, y):
        sizes.append(special.i0(x).size)
        return traced(x, y)

    found, same = (
        cmc.integrate(f, [0, 0], 1, n_points=2e4, method="sobol", rng=0) for f in (untraced, traced)
    )
    assert sum(sizes) < 1.01 * found.n_evaluations
    assert (
        abs(found.integral - same.integral).max()
        < 4 * math.sqrt(2) * same.standard_error.max()
        < 1e-2
    )


def test_only_an_entry_that_may_not_be_zero_is_doubted():
    k = cmc.Sweep(K)
    assert_finds(cmc.integrate(lambda x: k * np.exp(-x), 0, INF, rng=0), K, 1e-12)
    with pytest.warns(UserWarning, match="or none in 1 of its values"):
        cmc.integrate(lambda x, y: abs(x - y) < k + 1e-12, [0, 0], 1, n_points=1e4, rng=0)


def radius(*earlier):
    return np.sqrt(1 - sum(x * x for x in earlier))


TILT = np.array([1.0, -0.5, 0.3, 0.8])
SIZE = np.linalg.norm(TILT)


@pytest.mark.parametrize(
    ("f", "a", "b", "truth", "accuracy"),
    [
        (lambda x, y: x * y, 0, [1, lambda x: 1 - x], 1 / 24, 1e-12),
        (lambda *x: 1, 0, [1, *[lambda *x: 1 - sum(x)] * 3], 1 / 24, 1e-8),
        (lambda x, y: (x - y) ** -0.5, 0, [1, lambda x: x], 4 / 3, 1e-6),
        (lambda x, y: np.exp(-y), [0, lambda x: x], INF, 1, 1e-10),
        (lambda x, y: np.exp(y), [0, lambda x: x], [1, -INF], 1 - math.e, 1e-10),
        (lambda x, y: 1 + y, [-2, 0], [1, lambda x: x], 0, 1e-9),
        (lambda x, y: 1, 0, [INF, lambda x: stats.expon.pdf(x)], 1, 1e-10),
        (np.exp, 1, cmc.Sweep(K), np.exp(K) - math.e, 1e-12),
        (lambda x, y: 1, 0, [2 * cmc.Sweep(K), lambda x: x], 2 * K**2, 1e-12),
        (
            lambda x: np.exp(TILT @ x),
            [-1, *[lambda *x: -radius(*x)] * 3],
            [1, radius, radius, radius],
            (2 * PI / SIZE) ** 2 * special.iv(2, SIZE),
            1e-6,
        ),
    ],
)
def test_limits_that_vary(f, a, b, truth, accuracy):
    found = cmc.integrate(f, a, b, rng=0)
    assert found.converged
    assert np.all(abs(found.integral - truth) <= 4 * found.standard_error)
    assert np.all(found.standard_error <= accuracy * max(np.max(abs(np.array(truth))), 1e-3))


def test_a_limit_that_is_nan_is_refused():
    with pytest.raises(ValueError, match="limits' distance, is not finite"):
        cmc.integrate(lambda x, y: x, 0, [2, radius], rng=0)
