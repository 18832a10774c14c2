"""What a reader sees in a figure: its title, its legend, and nothing in front of the data."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import same_color
from support import t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

TWO = maps.Chebyshev(2)
SIZE = {"n_trajectories": 200, "n_steps": 100, "rng": 0, "backend": "numpy"}
THEORY = "theory, σ(N)"


@pytest.fixture
def ax():
    """One column of a journal."""
    figure, ax = plt.subplots(figsize=(3.4, 2.6), layout="constrained")
    yield ax
    plt.close(figure)


def run(system=TWO, observable=t1_t2, **options):
    return cmc.simulate(system, observable=observable, **SIZE | options)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def guides(ax):
    return sorted(text.get_text() for text in ax.texts)


def test_the_title_keeps_what_is_shared_and_the_legend_what_differs(ax):
    run(observable=np.exp).plot(ax)
    assert ax.get_title() == "B = exp(x) under Chebyshev(p=2)"
    run(maps.Chebyshev(3), np.exp).plot(ax)
    assert ax.get_title() == "B = exp(x)"
    assert legend(ax) == ["Chebyshev(p=2)", "Chebyshev(p=3)", THEORY]
    run(maps.Chebyshev(3), np.sin).plot(ax)
    assert (ax.get_title(), legend(ax)[2]) == ("", "sin(x), Chebyshev(p=3)")


@pytest.mark.parametrize(
    ("options", "label"),
    [
        ({"rng": 1}, "seed 1"),
        ({"sampler": "iid"}, "iid"),
        ({"taper": "hann"}, "taper hann"),
        ({"dtype": "float32"}, "float32"),
        ({"initial": "uniform"}, "uniform starts"),
        ({"n_trajectories": 300}, "M = 300"),
        ({"burn_in": 5}, "burn-in 5"),
        ({}, "(curve 2)"),
    ],
)
def test_any_two_runs_have_an_entry_each(options, label, ax):
    run().plot(ax, theory=False)
    run(**options).plot(ax, theory=False)
    first, second = legend(ax)
    assert first != second == label


def test_a_users_own_title_labels_and_style_stand(ax):
    ax.set_title("mine")
    ax.plot([1, 100], [1, 1], label="a line")
    run().plot(ax, r"$T_1 - T_2$", color="purple", ms=9, guides=False)
    assert (ax.get_title(), legend(ax)) == ("mine", [r"$T_1 - T_2$", "a line", THEORY])
    (theory,) = (line for line in ax.lines if line.get_label() == THEORY)
    assert same_color(theory.get_color(), "purple") and not guides(ax)
    assert ax.containers[0].lines[0].get_markersize() == 9


def test_a_hundred_equal_maps_and_terms_are_named_once(ax):
    run([TWO] * 100, lambda *x: np.log(sum(t**2 for t in x))).plot(ax, theory=False)
    assert ax.get_title().split() == "B = log(sum(xi^2)) under 100 × Chebyshev(p=2)".split()  # noqa: SIM905
    assert "x1 + x2 + x3 + x4 under" in repr(run([TWO] * 5, lambda *x: sum(x[:4])))


def test_six_curves_fit_a_column_with_nothing_over_them(ax):
    for a in (0, 0.5, 0.8, 0.9, 1, 2):
        run(observable=lambda x, a=a: x - a * TWO(x), n_steps=1000).plot(ax)
    ax.figure.canvas.draw()
    assert len(set(legend(ax))) == 7 and guides(ax) == ["∝ 1/N", "∝ 1/N²"]
    assert ax.figure.get_figheight() == 2.6
    for cover in (ax.get_legend(), *ax.texts):
        box = cover.get_window_extent()
        assert ax.bbox.count_contains(box.corners()) == 4
        for container in ax.containers:
            path = ax.transData.transform_path(container.lines[0].get_path())
            assert not path.intersects_bbox(box, filled=False)


def test_no_curve_loses_its_entry_however_many_there_are(ax):
    run(observable=lambda x: [np.sin(k * x) + np.cos(x / k) for k in range(2, 32)]).plot(ax)
    ax.figure.canvas.draw()
    assert len(set(legend(ax))) == 31
    assert ax.figure.bbox.count_contains(ax.get_legend().get_window_extent().corners()) == 4


def test_a_sweep_shows_the_dip_of_v(ax):
    a = cmc.Sweep(np.linspace(0, 2, 9), name="a")
    result = run(observable=lambda x: x - a * TWO(x))
    measured, theory = result.plot(ax, quantity="v").lines
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("a", "V(N)", "log")
    assert measured.get_xdata()[np.argmin(measured.get_ydata())] == 1
    assert theory.get_ydata()[[0, 4]] == pytest.approx([1 / 200, 1e-4])
    ax.clear()
    assert result.plot(ax).get_ylabel() == "mean" and legend(ax) == ["measured", "theory"]


def test_the_other_statistics_name_their_curves_too(ax):
    for edge in (0.1, 0.2):
        cmc.survival(TWO, lambda x, edge=edge: x < edge, **SIZE | {"n_steps": 6}).plot(ax)
    assert legend(ax)[:2] == ["hole x < 0.1", "hole x < 0.2"]
    ax.clear()
    for p in (2, 3):
        cmc.histogram(maps.Logistic(p), **SIZE).plot(ax)
    assert legend(ax)[:2] == ["Logistic(p=2)", "Logistic(p=3)"] and ax.get_ylim()[0] == 0


def test_an_unknown_quantity_is_refused():
    with pytest.raises(ValueError, match="quantity must be one of"):
        run().plot(quantity="sigma")
