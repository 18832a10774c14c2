"""The result file, the table and the plot."""

import csv
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from questions import OF_VERSION_2, OF_VERSION_5
from support import FIELDS, assert_agrees, assert_identical, cube, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.kernel import Kernel
from gpu_chaosmc._run import archive

# These files must open, unchanged, in every later release.
DATA = Path(__file__).parents[1] / "data"
FINISHED, UNFINISHED = (DATA / f"version-1-{name}.npz" for name in ("finished", "unfinished"))


def the_stored_problem(**options):
    system = [maps.GeneralizedLogistic(3, 0.5, 0.3), maps.Custom(lambda y: 2 * y % 1, [(0, 1)])]
    size = {"n_trajectories": 200, "n_steps": 400, "burn_in": 5, "rng": 7}
    return cmc.simulate(system, observable=lambda x, y: 0.5 + np.exp(x) * y, **size | options)


@pytest.fixture(scope="module")
def result():
    return cmc.simulate(maps.Chebyshev(2), observable=t1_t2, n_trajectories=999, n_steps=99, rng=0)


def test_a_version_1_file_opens_whole():
    loaded = cmc.load(FINISHED)
    with np.load(FINISHED) as plain:
        assert (plain["format"], plain["version"]) == ("gpu_chaosmc result", 1)
        for name in (*FIELDS, "n_trajectories", "n_dropped"):
            assert np.array_equal(getattr(loaded, name), plain[name])
    assert (loaded.seed, loaded.backend, loaded.complete) == (7, "cpu", True)


@pytest.mark.parametrize("name", ["cpu", "numpy"])
def test_version_1_files_are_resumed_and_extended(name, tmp_path, monkeypatch):
    begun, begin = [], Kernel.begin
    monkeypatch.setattr(
        Kernel, "begin", lambda k, at, *rest: begun.append(at) or begin(k, at, *rest)
    )
    resumed = cmc.resume(shutil.copy(UNFINISHED, tmp_path), backend=name, workers=1)
    with np.load(UNFINISHED) as arrays:
        under_way = json.loads(str(arrays["metadata"]))["under_way"]
    assert under_way and not {first for first, *_ in under_way} & set(begun)
    # The custom map goes on with today's noise, so it parts from that release's orbits.
    stored = cmc.load(FINISHED)
    assert resumed.v[:7] == pytest.approx(stored.v[:7], rel=1e-8)
    assert_agrees(resumed.mean[-1], resumed.mean_stderr[-1], stored.mean[-1], resolves=0.02)
    extended = the_stored_problem(
        n_trajectories=300, backend=name, path=shutil.copy(FINISHED, tmp_path)
    )
    assert extended.n_trajectories == 300
    assert_agrees(extended.mean[-1], extended.mean_stderr[-1], stored.mean[-1], resolves=0.02)


def test_a_version_1_run_in_float32_carries_on(backend, tmp_path):
    path = shutil.copy(DATA / "version-1-unfinished-float32.npz", tmp_path)
    result = cmc.resume(path, backend=backend)
    assert result.complete
    assert_agrees(result.mean[-1], result.mean_stderr[-1], 1, resolves=0.03)


def test_a_version_1_run_of_a_function_that_can_now_be_traced_carries_on(tmp_path):
    def pieces(x):
        return np.piecewise(x, [x < 0, x >= 0], [lambda t: -t, lambda t: t * t])

    path = shutil.copy(DATA / "version-1-unfinished-untraced.npz", tmp_path)
    size = {"n_trajectories": 70, "n_steps": 300, "rng": 7, "path": path}
    with pytest.raises(ValueError, match="differs in function"):
        cmc.simulate(maps.Chebyshev(2), observable=abs, **size)
    with pytest.warns(UserWarning, match="agrees with it at a few points"):
        result = cmc.simulate(maps.Chebyshev(2), observable=pieces, **size)
    assert result.backend.endswith("numpy")
    assert result.v[-1] == pytest.approx(0.00014470772378692026, rel=1e-8)


@pytest.mark.parametrize(
    ("version", "name"),
    [*((2, name) for name in OF_VERSION_2), *((5, name) for name in OF_VERSION_5)],
)
def test_every_statistics_files_open_whole_and_carry_on(version, name, tmp_path, monkeypatch):
    finished, unfinished = (
        DATA / f"version-{version}-{name.replace(' ', '-')}-{state}.npz"
        for state in ("finished", "unfinished")
    )
    loaded = cmc.load(finished)
    newer = {"kaplan_yorke", "entropy", "diffusion", "diffusion_stderr"} if version == 2 else set()
    with np.load(finished) as plain:
        assert plain["version"] == version
        for field, array in loaded._plain_arrays().items():
            if field in plain or field not in newer:
                assert np.array_equal(array, plain[field], equal_nan=True)
    monkeypatch.delattr(Kernel, "begin")
    resumed = cmc.resume(shutil.copy(unfinished, tmp_path), backend="numpy")
    assert type(resumed) is type(loaded)
    for field, array in loaded._plain_arrays().items():
        if not np.isnan(array).all():
            assert resumed._plain_arrays()[field] == pytest.approx(
                array, rel=1e-8, abs=1e-13, nan_ok=True
            )


def test_an_older_correlation_has_its_diffusion_but_no_error():
    loaded = cmc.load(DATA / "version-2-correlation-finished.npz")
    assert loaded.diffusion == pytest.approx(loaded.values.sum(axis=1) - loaded.values[:, 0] / 2)
    assert np.isnan(loaded.diffusion_stderr).all()


@pytest.mark.parametrize("version", [2, 3])
def test_a_run_from_whole_starts_carries_on(version, backend, tmp_path):
    """Version 3 has rows for them in its state, and version 2 has none."""
    path = shutil.copy(DATA / f"version-{version}-whole-unfinished.npz", tmp_path)
    problem = cmc.load(path)._problem
    (rule,), point, total = problem.system.rules, problem.starts.T, 0
    for _ in range(5000):
        total, point = total + point[0], rule.map(*point)
    assert cmc.resume(path, backend=backend).per_trajectory[:, 0] == pytest.approx(total / 5000)


def test_save_and_csv_keep_every_bit(result, tmp_path):
    result.save(tmp_path / "run")
    assert_identical(cmc.load(tmp_path / "run"), result)
    result.to_csv(tmp_path / "run.csv")
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    for name in FIELDS:
        assert [float(row[name]) for row in rows] == getattr(result, name).tolist()


def rewritten(source, path, **changes):
    with np.load(source) as arrays:
        np.savez(path, **dict(arrays) | changes)
    return path


def test_foreign_truncated_and_newer_files(tmp_path):
    np.savez(tmp_path / "foreign.npz", a=[1])
    (tmp_path / "text.npz").write_text("n,v\n1,2\n")
    (tmp_path / "cut.npz").write_bytes(FINISHED.read_bytes()[:-100])
    rewritten(FINISHED, tmp_path / "newer.npz", version=archive.VERSION + 1)
    rewritten(FINISHED, tmp_path / "pickled.npz", metadata=np.array([{}]))
    causes = {"foreign": "not a gpu", "text": "not a gpu", "cut": "truncated", "newer": "upgrade"}
    for name, cause in (causes | {"pickled": "damaged"}).items():
        path = tmp_path / f"{name}.npz"
        before = path.read_bytes()
        for attempt in cmc.load, lambda path: the_stored_problem(path=path):
            with pytest.raises(ValueError, match=cause):
                attempt(path)
        assert path.read_bytes() == before


@given(st.data())
def test_a_changed_byte_is_refused_or_harmless(tmp_path_factory, data):
    content = bytearray(FINISHED.read_bytes())
    content[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    path = tmp_path_factory.getbasetemp() / "changed.npz"
    path.write_bytes(content)
    try:
        loaded = cmc.load(path)
    except ValueError as error:
        assert str(path) in str(error)
    else:
        assert_identical(loaded, cmc.load(FINISHED))


def places(tree):
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from places(tree[key])


ODD_VALUES = [None, True, -1, 0, 1, 3, 2**70, 0.5, "nan", "inf", "", "x);abort();(", [], {}, [[]]]


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(sorted(DATA.glob("*.npz"))), st.data())
def test_changed_metadata_is_refused_or_usable(tmp_path_factory, source, data):
    with np.load(source) as arrays:
        metadata = json.loads(str(arrays["metadata"]))
    spots = list(places(metadata))
    holder, key = spots[data.draw(st.integers(0, len(spots) - 1))]
    holder[key] = data.draw(st.sampled_from(ODD_VALUES))
    path = tmp_path_factory.getbasetemp() / "changed.npz"
    try:
        loaded = cmc.load(rewritten(source, path, metadata=json.dumps(metadata)))
    except ValueError as error:
        assert str(path) in str(error)
    else:
        assert "seed" in repr(loaded)


def test_the_table(result):
    lines = repr(result).splitlines()
    assert lines[1].startswith("M = 999, seed 0, float64")
    n, v, _, mean, _, sigma = map(float, lines[-2].split())
    assert sigma == pytest.approx(1 / 99**2, rel=0.01)
    assert (n, v) == (99, pytest.approx(result.v[-1], rel=1e-5))
    assert mean == pytest.approx(result.mean[-1], abs=result.mean_stderr[-1] / 10)
    assert lines[-1].endswith(f"{result.slope():.3f}")


def test_the_plot(result):
    ax = Figure().subplots()
    assert result.plot(ax) is ax
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert ax.containers[0].has_yerr
    curves = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert curves["theory, σ(N)"] == pytest.approx(1 / result.n**2.0)
    assert [text.get_text() for text in ax.texts] == ["∝ 1/N²"]
    assert "theory, σ(N)" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert ax.get_title() == "B = x - (2*x^2 - 1) under Chebyshev(p=2)"


def test_progress_is_silent_in_a_pipe_unless_asked_for(capsys, monkeypatch):
    monkeypatch.setattr("gpu_chaosmc._run.progress._QUIET_SECONDS", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    size = {"observable": cube, "n_trajectories": 10, "n_steps": 10}
    cmc.simulate(maps.Chebyshev(2), **size)
    assert capsys.readouterr() == ("", "")
    cmc.simulate(maps.Chebyshev(2), progress=True, **size)
    assert "steps/s" in capsys.readouterr().err
