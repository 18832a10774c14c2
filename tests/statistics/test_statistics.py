"""Histograms, correlations, survival and tapers, against exact values and against `orbits`."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from questions import QUESTIONS
from support import assert_agrees, assert_v, quick_unless, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

TWO, DOUBLING, UNIT = maps.Chebyshev(2), maps.Bernoulli(2), [(0, 1)]
STEEP_TENT = maps.Custom(lambda x: 1.5 * (1 - abs(1 - 2 * x)), UNIT)
DTYPES = quick_unless(["float64", "float32"], ["float64"])


def assert_share(count, total, truth):
    assert_agrees(count / total, math.sqrt(truth * (1 - truth) / total), truth, resolves=0.2)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    "bins", [(7, 5), (np.array([-1, -0.9, 0, 0.1, 1.2]), 3)], ids=["even", "given"]
)
def test_counts_are_numpys_on_the_orbits(bins, dtype, backend):
    size = {
        "n_trajectories": 77,
        "n_steps": 333,
        "burn_in": 9,
        "rng": 0,
        "backend": backend,
        "dtype": dtype,
    }
    ranges = [(-1, 1.2), (-0.3, 0.4)]
    found = cmc.histogram(maps.Henon(), bins=bins, range=ranges, **size)
    points = cmc.orbits(maps.Henon(), **size).reshape(-1, 2).T.astype(float)
    counts, *edges = np.histogram2d(*points, bins, ranges)
    # A point within a last place of an edge may be counted on either side.
    gaps = [abs(x[:, None] - e[1:-1]) for x, e in zip(points, edges, strict=True)]
    n_ties = sum(np.sum(gap < np.finfo(dtype).eps / 4) for gap in gaps)
    assert found.counts.dtype == np.int64 and abs(found.counts - counts).sum() <= 2 * n_ties <= 4
    assert all(map(np.array_equal, found.edges, edges))
    assert found.n_outside == 77 * 333 - counts.sum() > 0
    assert np.sum(found.density * np.outer(*map(np.diff, edges))) == pytest.approx(1)


def test_the_last_bin_is_closed_and_all_points_may_share_one(backend):
    size = {"n_trajectories": 200, "n_steps": 100, "rng": 0, "backend": backend}
    found = cmc.histogram(TWO, lambda x: (x > -2) * 2, bins=2, range=(0, 2), **size)
    assert found.counts.tolist() == [0, 20_000]


@pytest.mark.parametrize("high", [1, 0.9])
def test_a_range_at_or_within_the_domains_edge(high, backend):
    rule = maps.Custom(lambda x: 4 * x * (1 - x), UNIT, noise=0)
    starts = np.append([0.5, 0.9, 0.25], np.random.default_rng(0).random(130))
    size = {"initial": starts, "n_steps": 21, "backend": backend}
    with pytest.warns(UserWarning, match="frozen"):
        found = cmc.histogram(rule, bins=8, range=(0, high), **size)
    points = cmc.orbits(rule, **size)
    assert np.array_equal(found.counts, np.histogram(points, 8, (0, high))[0])
    assert found.n_outside == np.sum(points > high)


def test_dropped_trajectories_count_towards_nothing(backend):
    size = {"n_trajectories": 200, "n_steps": 150, "rng": 0, "backend": backend}
    x = cmc.orbits(TWO, **size)[..., 0]
    kept = np.sqrt(0.9999 - x[x.max(axis=1) < 0.9999])
    options = {"observable": lambda x: np.sqrt(0.9999 - x), "bins": 9, "range": (0, 1.5)} | size
    with pytest.raises(ValueError, match="the function is nan"):
        cmc.histogram(TWO, **options)
    for of, values in ("points", kept), ("means", kept.mean(axis=1)):
        found = cmc.histogram(TWO, of=of, on_nonfinite="drop", **options)
        assert np.array_equal(found.counts, np.histogram(values, 9, (0, 1.5))[0])
        assert (found.n_dropped, found.n_outside) == (200 - len(kept), 0)


def test_the_logistic_density_and_its_default_range():
    found = cmc.histogram(maps.Logistic(2), n_trajectories=1e6, n_steps=1, rng=0)
    assert found.edges[[0, -1]].tolist() == [0, 1] and found.n_outside == 0
    assert_share(found.counts[:10].sum(), 1e6, 0.204833)
    assert "exact density" in found.plot(Figure().subplots()).get_legend_handles_labels()[1]


def test_a_default_range_fits_the_attractor_and_not_the_domain():
    rule = maps.Custom(lambda x: 1 - 1.8 * x * x, [(-1000, 1000)])
    found = cmc.histogram(
        rule, initial=np.linspace(0, 0.5, 50), n_steps=500, burn_in=50, backend="numpy"
    )
    assert found.edges[[0, -1]] == pytest.approx([-0.8, 1], abs=0.1) and found.n_outside == 0


@pytest.mark.parametrize("n_steps", [1, 30])
def test_means_of_the_cotangent_are_cauchy_far_into_the_tails(n_steps, fast_backend):
    edges = np.array([-1e4, -100, -1, 0, 3, 1000])
    size = {"n_trajectories": 2e6, "n_steps": n_steps, "rng": 0, "backend": fast_backend}
    found = cmc.histogram(DOUBLING, lambda t: 1 / np.tan(np.pi * t), of="means", bins=edges, **size)
    shares = np.diff(np.arctan(edges)) / np.pi
    for count, truth in zip(
        [*found.counts, found.n_outside], [*shares, 1 - shares.sum()], strict=True
    ):
        assert_share(count, 2e6, truth)


def test_a_bifurcation_diagram(backend):
    size = {"n_trajectories": 5, "n_steps": 600, "burn_in": 1000, "rng": 0, "backend": backend}
    found = cmc.histogram(
        maps.LogisticFamily([2.6, 3.2, 3.5, 3.835]), bins=200, range=(0, 1), **size
    )
    assert np.count_nonzero(found.counts, axis=1).tolist() == [1, 2, 4, 3]


@pytest.mark.slow
def test_the_largest_histogram(fast_backend):
    size = {"n_trajectories": 1000, "n_steps": 1000, "rng": 0, "backend": fast_backend}
    found = cmc.histogram(maps.ArnoldCat(), bins=4096, **size)
    x, y = cmc.orbits(maps.ArnoldCat(), **size).reshape(-1, 2).T
    assert np.array_equal(found.counts, np.histogram2d(x, y, 4096, UNIT * 2)[0])


@pytest.mark.parametrize("dtype", DTYPES)
def test_correlations_are_those_of_the_orbits(dtype, backend):
    size = {
        "n_trajectories": 70,
        "n_steps": 333,
        "burn_in": 9,
        "rng": 0,
        "backend": backend,
        "dtype": dtype,
    }
    found = cmc.correlation(maps.Henon(), observable=lambda x, y: (x, y * y), max_lag=150, **size)
    x, y = np.moveaxis(cmc.orbits(maps.Henon(), **size).astype(float), 2, 0)
    for values, errors, series in zip(found.values, found.stderr, (x, y * y), strict=True):
        series = series - series.mean()
        own = np.array(
            [(series[:, lag:] * series[:, : 333 - lag]).mean(axis=1) for lag in found.lag]
        )
        # The two estimators treat the ends differently, by far less than either one's error.
        assert np.all(abs(values - own.mean(axis=1)) < errors)
        assert errors == pytest.approx(own.std(axis=1, ddof=1) / 70**0.5, rel=0.25)


@pytest.mark.slow
def test_a_thousand_lags_beside_a_large_mean(fast_backend):
    size = {"n_trajectories": 2000, "n_steps": 3000, "rng": 0, "backend": fast_backend}
    found = cmc.correlation(DOUBLING, observable=lambda x: 1e9 + x, max_lag=1000, **size)
    deviations = (found.values - 2.0**-found.lag / 12) / found.stderr
    assert abs(deviations).max() < 4.5 and found.stderr.max() < 1e-4
    assert np.std(deviations) == pytest.approx(1, abs=0.15)
    assert "theory" in repr(found)


@pytest.mark.slow
def test_the_errors_of_correlations_match_their_scatter():
    size = {"observable": lambda x: np.exp(3 * x), "max_lag": 1, "n_trajectories": 60, "n_steps": 8}
    runs = [cmc.correlation(TWO, rng=seed, backend="numpy", **size) for seed in range(900)]
    values = np.array([run.values for run in runs])
    claimed = np.sqrt(np.mean([run.stderr**2 for run in runs], axis=0))
    exact = cmc.theory(TWO, observable=size["observable"]).correlation([0, 1])
    assert_agrees(values.mean(axis=0), values.std(axis=0) / 900**0.5, exact)
    assert_agrees(values.std(axis=0), values.std(axis=0) / 1800**0.5, claimed, resolves=0.2)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("checkpoints", [None, [1, 7, 64, 65, 290]])
def test_survival_is_that_of_the_orbits(checkpoints, dtype, backend):
    rule = maps.Custom(lambda x: 4.0001 * x * (1 - x), UNIT)
    size = {
        "n_trajectories": 300,
        "n_steps": 300,
        "burn_in": 5,
        "rng": 0,
        "backend": backend,
        "dtype": dtype,
    }
    found = cmc.survival(rule, lambda x: abs(x - 0.3) < 0.004, checkpoints=checkpoints, **size)
    with pytest.warns(UserWarning, match="escaped"):
        x = cmc.orbits(rule, **size)[..., 0]
    alive = np.logical_and.accumulate(abs(x - 0.3) >= 0.004, axis=1)
    assert found.fraction.tolist() == alive.mean(axis=0)[found.n - 1].tolist()


def test_exact_survival_curves(fast_backend):
    size = {"n_trajectories": 1e6, "n_steps": 200, "rng": 0, "backend": fast_backend}
    holed = cmc.survival(DOUBLING, lambda x: x < 0.25, **size)
    open_tent = cmc.survival(STEEP_TENT, **size)
    assert_agrees(holed.fraction[9], holed.stderr[9], 233 / 2048)
    assert_agrees(*holed.rate(), 0.211935, resolves=0.02)
    assert_agrees(open_tent.fraction[:9], open_tent.stderr[:9], (2 / 3) ** np.arange(9))
    assert_agrees(*open_tent.rate(), math.log(1.5), resolves=0.02)


@pytest.mark.parametrize("checkpoints", [None, [1, 2, 4, 8, 16, 32, 64]])
def test_the_error_of_the_rate_is_honest(checkpoints):
    size = {"n_trajectories": 2e4, "n_steps": 99, "checkpoints": checkpoints}
    rates = [
        cmc.survival(DOUBLING, lambda x: x < 0.25, rng=seed, **size).rate() for seed in range(200)
    ]
    deviations = np.array([(value - 0.211935) / stderr for value, stderr in rates])
    assert abs(deviations.mean()) < 4 / 200**0.5
    assert_agrees(deviations.std(), 1 / 400**0.5, 1, resolves=0.21)


def test_a_decay_that_is_not_exponential_is_told():
    found = cmc.survival(
        maps.PomeauManneville(0.9), lambda x: x > 0.8, n_trajectories=1e5, n_steps=1e4, rng=0
    )
    with pytest.warns(UserWarning, match="not become exponential"):
        found.rate()


def test_work_stops_when_all_have_escaped(backend):
    found = cmc.survival(
        DOUBLING, lambda x: x < 0.25, n_trajectories=1000, n_steps=1e15, rng=0, backend=backend
    )
    assert found.n[-1] == 10**15 and found.fraction[0] > 0.7 and not found.fraction[-1]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("burn_in", [0, 70])
def test_tapered_means_are_those_of_the_orbits(burn_in, dtype, backend):
    size = {
        "n_trajectories": 9,
        "n_steps": 333,
        "burn_in": burn_in,
        "rng": 0,
        "backend": backend,
        "dtype": dtype,
    }
    x = cmc.orbits(TWO, **size)[..., 0].astype(float)
    options = {
        "taper": lambda t: t * t * (1 - t),
        "per_trajectory": True,
        "checkpoints": [1, 2, 58, 64, 200, 333],
    }
    result = cmc.simulate(TWO, observable=lambda x: (x, np.exp(x)), **options, **size)
    for i, n in enumerate(result.n):
        weights = options["taper"](np.arange(1, n + 1) / (n + 1))
        expected = np.array([x, np.exp(x)])[..., :n] @ weights / weights.sum()
        assert result.per_trajectory[..., i] == pytest.approx(
            expected, abs=1e-12 if dtype == "float64" else 3e-6
        )


def test_a_taper_ignores_what_the_burn_in_meets(backend):
    halving = maps.Custom(lambda x: x / 2, UNIT, noise=0)
    size = {"initial": [1.0, 0.9], "burn_in": 3, "checkpoints": [4, 9], "backend": backend}
    result = cmc.simulate(halving, observable=lambda x: np.sqrt(0.2 - x), taper="hann", **size)
    weights = np.sin(np.pi * np.arange(1, 10) / 10) ** 2
    values = np.sqrt(0.2 - np.outer([1.0, 0.9], 0.5 ** np.arange(3, 12)))
    assert result.mean[-1] == pytest.approx(np.mean(values @ weights) / weights.sum(), rel=1e-13)


def second_difference(x):
    return x - 2 * TWO(x) + TWO(TWO(x))


TAPERED = [
    (lambda x: x, "hann", lambda n: 0.75 / n),
    (lambda x: x, lambda t: t * (1 - t), lambda n: 0.6 / n),
    (t1_t2, lambda t: t * (1 - t), lambda n: 6 / n**3),
    (t1_t2, "hann", lambda n: math.pi**2 / (n + 1) ** 3),
    (second_difference, lambda t: t * (1 - t), lambda n: 36 / n**4),
    (second_difference, lambda t: (t * (1 - t)) ** 2, lambda n: 360 / n**5),
]


@pytest.mark.parametrize(("observable", "taper", "law"), TAPERED)
def test_tapered_theory(observable, taper, law):
    assert cmc.theory(TWO, observable=observable).sigma(1e5, taper=taper) == pytest.approx(
        law(1e5), rel=1e-3, abs=0
    )


@pytest.mark.parametrize(("case", "n_steps"), [(3, 10**5), (5, 2000)])
def test_tapers_go_beyond_the_inverse_square(case, n_steps, fast_backend):
    observable, taper, law = TAPERED[case]
    size = {
        "n_trajectories": 5000,
        "n_steps": n_steps,
        "reference": 0,
        "rng": 0,
        "backend": fast_backend,
    }
    result = cmc.simulate(TWO, observable=observable, taper=taper, **size)
    assert_v(result, law(n_steps), resolves=0.1)
    assert_agrees(
        result.v,
        result.v_stderr,
        cmc.theory(TWO, observable=observable).sigma(result.n, taper),
        resolves=0.1,
    )


def test_a_taper_meets_the_rounding_floor_and_says_so():
    with pytest.warns(UserWarning, match="float64 rounding sets a floor"):
        cmc.simulate(
            TWO,
            observable=second_difference,
            taper=TAPERED[5][1],
            n_trajectories=100,
            n_steps=3e6,
            rng=0,
        )


@pytest.mark.filterwarnings("ignore:.*rounding")
def test_the_bump_converges_to_rounding_on_a_regular_orbit():
    rotation = maps.Custom(lambda x: (x + (5**0.5 - 1) / 2) % 1, UNIT)
    size = {
        "observable": lambda x: np.cos(2 * np.pi * x),
        "n_trajectories": 9,
        "checkpoints": [1000],
        "rng": 0,
    }
    flat, bump = (
        cmc.simulate(rotation, taper=t, per_trajectory=True, backend="numpy", **size)
        for t in (None, "bump")
    )
    assert abs(flat.per_trajectory).max() > 1e-5 and abs(bump.per_trajectory).max() < 1e-13


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_result_prints_plots_and_exports(name, tmp_path):
    result = QUESTIONS[name](backend="numpy")
    assert "seed 7" in repr(result) and len(repr(result).splitlines()) < 25
    if name == "points":
        with pytest.raises(ValueError, match="swept axes"):
            result.plot()
    else:
        title = result.plot(Figure().subplots()).get_title()
        assert any(family in title for family in ("Cheb", "Custom", "Flow"))
    result.to_csv(tmp_path / "table.csv")
    table = np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True)
    pytest.importorskip("xarray")
    for column, array in result._table().columns.items():
        assert np.array_equal(table[column].ravel(), array.ravel()) and np.array_equal(
            result.to_xarray()[column], array
        )


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (cmc.histogram, {"bins": 0}, "bins"),
        (cmc.histogram, {"bins": "auto"}, "bins"),
        (cmc.histogram, {"bins": [0, 2, 1]}, "increase"),
        (cmc.histogram, {"range": (1, 0)}, "range"),
        (cmc.histogram, {"range": (0, math.inf)}, "finite"),
        (cmc.histogram, {"of": "sums"}, "of must be"),
        (cmc.histogram, {"observable": lambda x: (x, x, x)}, "one or two axes"),
        (cmc.histogram, {"observable": lambda x: (x, x), "bins": 10_000}, "the limit is"),
        (cmc.correlation, {"observable": abs, "max_lag": 10}, "below n_steps"),
        (cmc.correlation, {"observable": abs, "max_lag": 10**5}, "limited to 4,096"),
        (cmc.survival, {}, "needs a hole"),
        (cmc.survival, {"hole": lambda x: x - 0.5}, "condition"),
        (
            cmc.simulate,
            {"observable": abs, "taper": "hann", "checkpoints": range(1, 2000), "n_steps": None},
            "1,024",
        ),
    ],
)
def test_refusals(function, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        function(TWO, **{"n_trajectories": 4, "n_steps": 10} | options)
