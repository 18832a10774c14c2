"""`theory` over sweeps and lists of functions, and `Result.sigma`."""

import csv

import numpy as np
import pytest
from support import assert_agrees, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

TWO = maps.Chebyshev(2)
SIZE = {"n_trajectories": 100, "checkpoints": [1, 10, 100], "rng": 0, "backend": "numpy"}


def sigma_of_family(a, n):
    """For T1 − a·T2 under Chebyshev(2), whose C(0) is (1 + a²)/2 and C(1) is −a/2."""
    return (1 - a) ** 2 / (2 * n) + a / n**2


def test_the_sweeps_axes_come_first_and_then_the_observables():
    values, gains, n = np.array([0, 0.5, 1, 2]), np.array([1, 3]), np.array([1, 7, 1000])
    a, gain = cmc.Sweep(values[:, None]), cmc.Sweep(gains)
    exact = cmc.theory(TWO, observable=lambda x: (gain * (x - a * TWO(x)), x * x + a))
    assert exact.sigma(n).shape == (4, 2, 2, 3) and exact.sigma(5).shape == (4, 2, 2)
    expected = gains[:, None] ** 2 * sigma_of_family(values[:, None, None], n)
    assert exact.sigma(n)[:, :, 0] == pytest.approx(expected)
    assert exact.statistical(n) + exact.dynamical(n) == pytest.approx(exact.sigma(n))
    assert exact.mean[:, 1, 1] == pytest.approx(values + 0.5)
    assert exact.correlation([1, 99])[:, 0, 0] == pytest.approx(np.outer(values, [-0.5, 0]))
    assert np.argwhere(exact.superefficient).tolist() == [[2, 0, 0], [2, 1, 0]]
    assert exact.sigma(1000, "hann")[2, 0, 0] == pytest.approx(np.pi**2 / 1001**3, rel=1e-4)


def test_an_entry_without_theory_is_nan_and_says_why():
    shift = cmc.Sweep([2, 0], name="shift")
    with pytest.warns(UserWarning, match="1 of 2 entries are NaN. For shift = 0"):
        exact = cmc.theory(TWO, observable=lambda x: np.log(x + shift))
    assert exact.mean == pytest.approx([np.log(1 + 3**0.5 / 2), np.nan], nan_ok=True)


def test_sigma_has_the_shape_of_v_and_is_what_v_measures():
    values = np.array([0, 1, 1.5])
    a = cmc.Sweep(values)
    size = SIZE | {"n_trajectories": 2e4}
    result = cmc.simulate(TWO, observable=lambda x: (x - a * TWO(x), np.exp(a * x) + x), **size)
    assert result.sigma[:, 0] == pytest.approx(sigma_of_family(values[:, None], result.n))
    assert_agrees(result.v, result.v_stderr, result.sigma)


@pytest.mark.parametrize(
    "options", [{"sampler": "iid"}, {"taper": "hann"}, {"reference": 0.05}, {"burn_in": 3}]
)
def test_sigma_follows_the_options_of_the_run(options):
    result = cmc.simulate(TWO, observable=t1_t2, **SIZE | {"n_trajectories": 3e4}, **options)
    assert_agrees(result.v, result.v_stderr, result.sigma)


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (maps.Gauss(), {}),
        (TWO, {"initial": "uniform"}),
        (TWO, {"sampler": "sobol"}),
        ([TWO] * 4, {}),
    ],
)
def test_sigma_is_none_where_theory_does_not_apply(system, options):
    result = cmc.simulate(system, observable=lambda *x: np.sin(sum(x)), **SIZE, **options)
    assert result.sigma is None and "σ" not in repr(result) and "sigma" not in result.to_xarray()


def test_sigma_is_the_last_column_everywhere(tmp_path):
    cmc.simulate(TWO, observable=t1_t2, path=tmp_path / "run.npz", **SIZE)
    result, expected = cmc.load(tmp_path / "run.npz"), pytest.approx([1, 1e-2, 1e-4])
    result.to_csv(tmp_path / "run.csv")
    heading, *rows = csv.reader((tmp_path / "run.csv").read_text().splitlines())
    assert heading[-1] == "sigma" and [float(row[-1]) for row in rows] == expected
    assert result.to_xarray().sigma.values == expected
    heading, *rows = repr(result).splitlines()[2:6]
    assert heading.endswith("σ(N)") and [float(row.split()[-1]) for row in rows] == expected


def test_a_sweep_named_sigma_keeps_its_name():
    width = cmc.Sweep([1, 2], name="sigma")
    table = cmc.simulate(TWO, observable=lambda x: width * x, **SIZE).to_xarray()
    assert table.sigma_.sel(sigma=2, n=10) == pytest.approx(0.2)
