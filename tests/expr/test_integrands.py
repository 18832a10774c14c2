"""Integrands as people write them for SciPy, traced and held to their own values on arrays."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import special, stats

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._expr.derive import directional
from gpu_chaosmc._expr.evaluate import evaluate
from gpu_chaosmc._expr.frontend.integrand import trace_integrand
from gpu_chaosmc._expr.node import is_opaque, literal

X = np.random.default_rng(0).uniform(0.1, 0.9, (3, 16))
W, MATRIX = np.array([0.5, -1.0, 2.0]), np.arange(15.0).reshape(5, 3)


def filled(x):
    path = np.empty((len(x) + 1, x.shape[1]))
    path[0] = 1
    for i, step in enumerate(x):
        path[i + 1] = path[i] * np.exp(step)
    return path.mean(axis=0)


def filled_like(x):
    path = np.zeros_like(x)
    path[1:] += x[:-1]
    return np.maximum(path, 0.5).sum(axis=0)


OF_AN_ARRAY = [
    lambda x: np.exp(np.cumsum(special.ndtri(x), axis=0).mean(axis=0)),
    lambda x: np.cumprod(1 + x, axis=0).max(axis=0) - x.min(0),
    lambda x: x.cumsum(axis=0),
    lambda x: np.cos(np.linalg.norm(x - W[:, None], axis=0)),
    lambda x: norm(x, 1, axis=0) + norm(x, np.inf, 0) + norm(x, ord=3, axis=0),
    lambda x: (x / norm(x, axis=0, keepdims=True))[0],
    lambda x: np.stack([x[0], x[1] * x[2]]),
    lambda x: np.stack([x[0], x[1]], axis=-1) @ W[:2],
    lambda x: np.vstack([x, np.diff(x, axis=0)]).prod(axis=0),
    lambda x: np.all(x < 0.8, axis=0) * np.any(x > 0.4, axis=0).astype(float),
    lambda x: np.exp(-((np.arange(5)[:, None] - MATRIX @ x) ** 2).sum(axis=0) / 1e3),
    lambda x: np.einsum("in,ij,jn->n", x, MATRIX[:3], x) + x.T @ W + np.dot(W, x),
    lambda x: x.std(axis=0) + np.var(x, axis=0),
    lambda x: 1 / (np.arange(1, 301)[:, None] + x.sum(axis=0)),
    lambda x: np.exp(5j * x.sum(axis=0) ** 2),
    lambda x: np.exp(1j * W[:, None] * x),
    lambda x: (
        np.exp(1j * x).real.sum(axis=0) + np.imag(np.cosh(1j * x + 1))[0] + norm(1j * x, axis=0)
    ),
    lambda x: [x[0], 1j * x[1]],
    lambda x: np.clip(x, 0.2, 0.7)[0] * np.where(x > 0.5, x, 0).sum(axis=0),
    filled,
    filled_like,
]
OF_COORDINATES = [
    lambda *x: np.maximum(np.cumsum(x, axis=0), 1).sum(axis=0),
    lambda *x: special.erfinv(np.cumprod(x, axis=0))[-1],
    lambda x, y, z: np.linalg.norm([x, y, z], axis=0) + norm(np.stack([x, y]), axis=0),
    lambda *x: np.max(x, axis=0) - np.mean(x, axis=0),
    lambda x, y, z: special.gamma(3 * x) * special.gammaln(y) + special.j0(z) * special.j1(x),
    lambda x, y, z: np.exp(-W[:, None] * x) * y,
    lambda x, y, z: 1 / (x + 1j * y) ** 2,
]


def values_of(function, points):
    roots, shape = trace_integrand(function, "f", list(points))
    parts = np.moveaxis(np.reshape(evaluate(roots, points), (*shape, -1)), -2, 0)
    return (parts[0] + 1j * parts[1] if len(parts) > 1 else parts[0]), is_opaque(*roots)


@pytest.mark.parametrize("function", OF_AN_ARRAY + OF_COORDINATES)
def test_it_traces_with_its_own_values_and_shape(function):
    expected = np.array(function(X) if function in OF_AN_ARRAY else function(*X))
    values, opaque = values_of(function, X)
    assert not opaque and values.shape == expected.shape and values == pytest.approx(expected)


@pytest.mark.parametrize("dimension", [1, 2])
def test_an_array_of_few_coordinates_is_not_taken_for_points(dimension):
    w, x = W[:dimension, None], X[:dimension]
    for function in lambda x: np.prod(x + w, axis=0), lambda x: np.sum(x**2, axis=0):
        assert values_of(function, x) == (pytest.approx(function(x)), False)
    untraced = lambda x: stats.norm.pdf(x).prod(axis=0)  # noqa: E731
    assert values_of(untraced, x) == (pytest.approx(untraced(x)), True)


@pytest.mark.parametrize(
    "function",
    [lambda x: x * np.exp(-np.sum(x**2)), lambda x: np.outer(x, x), lambda x: W[:2] * x[0]],
)
def test_a_function_of_one_point_keeps_its_meaning(function):
    expected = np.moveaxis([function(point) for point in X.T], 0, -1)
    assert values_of(function, X) == (pytest.approx(expected), False)


def test_a_trace_that_differs_from_the_function_is_not_used():
    """The imaginary part of a plain array of objects is 0."""

    def function(x, y, z):
        return np.array([np.exp(1j * x), 1j * y]).imag.sum(axis=0)

    assert values_of(function, X)[0] == pytest.approx(np.sin(X[0]) + X[1])


@pytest.mark.parametrize("function", [lambda x: x - x.mean(), lambda x: x - np.mean(x)])
def test_a_function_that_mixes_its_points_is_refused(function):
    with pytest.raises(ValueError, match="one point alone"):
        values_of(function, X[:1])
    with pytest.raises(ValueError, match="one point alone"):
        cmc.simulate(maps.Tent(2), observable=function, n_trajectories=9, n_steps=9)


SPECIAL = [
    (special.gamma, lambda x: special.gamma(x) * special.digamma(x)),
    (special.gammaln, special.digamma),
    (special.j0, lambda x: special.jvp(0, x)),
    (special.j1, lambda x: special.jvp(1, x)),
]


@pytest.mark.parametrize(("function", "slope"), SPECIAL)
def test_slopes_of_special_functions(function, slope):
    x = np.linspace(-7.3, 30, 50)
    roots, _ = trace_integrand(function, "f", [x])
    assert evaluate(directional(roots, [literal(1)]), [x])[0] == pytest.approx(slope(x), rel=1e-11)


def test_special_functions_in_kernels(backend):
    def all_four(x):
        return [function(9 * x) for function, _ in SPECIAL]

    size = {"n_trajectories": 200, "n_steps": 1, "rng": 0, "backend": backend}
    x = cmc.orbits(maps.Bernoulli(2), **size)[..., 0]
    found = cmc.simulate(maps.Bernoulli(2), observable=all_four, per_trajectory=True, **size)
    np.testing.assert_allclose(found.per_trajectory, all_four(x), rtol=1e-12, atol=1e-11)
