"""Lattice rules and Sobol points: their mathematics, and their independence of how they are run."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._integrate import vectors
from gpu_chaosmc._integrate.charts import STEEP, TENT
from gpu_chaosmc._integrate.laws import LOGISTIC, NORMAL, RATIONAL
from gpu_chaosmc._integrate.point_sets import KINDS, point_set, random_turns


def wavy(x, y, z):
    """Its error is far above rounding, so two runs agree only if their points do."""
    return np.sin(60 * x * y + z)


def run(method, **options):
    return cmc.integrate(wavy, [0] * 3, 1, n_points=3e4, method=method, rng=0, **options)


@pytest.mark.parametrize("method", KINDS)
def test_every_backend_has_the_same_points(method, backend, request):
    found, plain = run(method, backend=backend, workers=2), run(method, backend="numpy")
    assert abs(found.integral - plain.integral) < 1e-13 < 1e-4 * plain.standard_error
    request.getfixturevalue("short_launches")
    assert run(method, backend=backend, workers=1) == found


@pytest.mark.parametrize("method", KINDS)
def test_float32_stays_within_its_error(method, float32_backend):
    size = {"n_points": 3e4, "method": method, "rng": 0, "backend": float32_backend}
    found = cmc.integrate(
        lambda x, y: np.exp(-x * x) / np.sqrt(y), [-np.inf, 0], [np.inf, 1], dtype="float32", **size
    )
    assert (
        found.converged and abs(found.integral - 2 * np.pi**0.5) < 4 * found.standard_error < 1e-2
    )


def test_an_executor_changes_no_bit_and_a_bar_is_shown(capsys):
    with ThreadPoolExecutor(2) as executor:
        assert run("lattice", executor=executor, progress=True) == run("lattice")
    assert "steps" in capsys.readouterr().err


@pytest.mark.slow
def test_other_processes_get_the_point_set():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        assert all(run(method, executor=executor) == run(method) for method in KINDS)


def test_simulate_offers_no_lattice():
    with pytest.raises(ValueError, match="sampler must be one of"):
        cmc.simulate(maps.Tent(2), observable=abs, sampler="lattice", n_trajectories=9, n_steps=9)


@given(st.integers(5, 400), st.lists(st.sampled_from([1, 1 / 4, 1 / 64]), min_size=2, max_size=5))
def test_each_component_is_the_best_of_all(most, weights):
    n = vectors.lattice_size(most, len(weights))
    assert most / 2 < n <= most and all(n % k for k in range(2, n))
    modes = np.arange(1, 20_000)
    spectrum = vectors._ROUGH_SHARE / modes**2 + (1 - vectors._ROUGH_SHARE) / modes**4.0
    omega = 2 * np.fft.fft(np.bincount(modes % n, spectrum, n)).real
    factors, product = omega[np.outer(range(n), range(n)) % n], np.ones(n)
    for z, weight in zip(vectors.generating_vector(n, tuple(weights)), weights, strict=True):
        errors = factors[1:] @ product / n
        assert errors[z - 1] <= errors.min() + 1e-5 * abs(product).max()
        product *= 1 + weight * factors[z]


def test_a_long_search_is_kept_and_a_damaged_file_is_not_believed(tmp_path, monkeypatch):
    monkeypatch.setenv("CHAOSMC_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(vectors, "_WORTH_STORING", 0)
    find = vectors.generating_vector.__wrapped__
    vector = find(1009, (1.0, 0.25))
    (path,) = tmp_path.glob("lattices/*")
    path.write_text("[1, 0]")
    assert find(1009, (1.0, 0.25)) == vector
    monkeypatch.setattr(vectors, "_search", None)
    assert find(1009, (1.0, 0.25)) == vector


@pytest.mark.parametrize(("kind", "size"), [("lattice", 257), ("sobol", 256)])
def test_each_axis_has_one_point_in_each_cell(kind, size):
    points = point_set(kind, size, np.geomspace(1e-3, 1, 30))
    turns = random_turns(points, 30, 3, np.random.default_rng(0)).reshape(90, size)
    assert np.all(np.sort(turns * size).astype(int) == np.arange(size))


@pytest.mark.parametrize("chart", [TENT, *STEEP], ids=str)
def test_a_chart_keeps_integrals(chart):
    nodes, weights = np.polynomial.legendre.leggauss(60)
    u, v, slope = chart.place(np.append(nodes + 1, nodes + 3) / 4)
    weights = np.tile(weights, 2) / 4
    assert u + v == pytest.approx(1, abs=1e-14) and weights @ (u * u * slope) == pytest.approx(
        1 / 3
    )
    assert weights @ (slope**2 + 0 * u) == pytest.approx(getattr(chart, "mean_square_slope", 1))


@pytest.mark.parametrize("law", [NORMAL, LOGISTIC, RATIONAL], ids=lambda law: law.name)
def test_a_laws_formulas_agree(law):
    below = np.geomspace(1e-30, 0.9, 50)
    y, factor, exponent = law.quantile(below, 1 - below)
    assert law.below(y) == pytest.approx(below, rel=1e-12, abs=0)
    assert -law.log_density(y) == pytest.approx(np.log(factor) + exponent)
    slope = (law.below(y[-9:] + 1e-6) - law.below(y[-9:] - 1e-6)) / 2e-6
    assert slope == pytest.approx(np.exp(law.log_density(y[-9:])), rel=1e-3)


@pytest.mark.slow
def test_the_most_dimensions():
    found = cmc.integrate(
        lambda *x: np.exp(sum(x) / 1024), [0] * 1024, 1, n_points=3e4, rng=0, backend="numpy"
    )
    assert (
        abs(found.integral - (1024 * np.expm1(1 / 1024)) ** 1024) < 4 * found.standard_error < 1e-5
    )
