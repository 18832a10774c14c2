"""Tables, oversized input, full disks and interrupted compilers."""

import csv
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray
from matplotlib.figure import Figure

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu import cache
from gpu_chaosmc._base import limits
from gpu_chaosmc._cli import main
from gpu_chaosmc._cli.starts_file import read_starts
from gpu_chaosmc._run import files

SIZE = {"n_trajectories": 20, "n_steps": 20, "rng": 0, "backend": "numpy"}
COMMAND = ["run", "--map=chebyshev:2", "--observable=x", "-M20", "-N20", "--backend", "numpy"]
on_posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals and fork")


def starts_of(initial):
    return cmc.orbits(maps.Henon(), initial=initial, n_steps=1, backend="numpy")[:, 0].tolist()


@pytest.mark.parametrize("dtype", ["float64", "Float64"])
def test_a_frame_is_read_by_its_names(dtype):
    frame = pd.DataFrame({"y": [0.1, 0.2], "x": [0.3, 0.4]}, dtype=dtype)
    assert starts_of(frame) == starts_of(frame.assign(label="a")) == [[0.3, 0.1], [0.4, 0.2]]
    assert starts_of(frame.set_axis(["u", "v"], axis=1)) == [[0.1, 0.3], [0.2, 0.4]]


def test_masked_and_missing_entries_are_refused():
    masked = np.ma.masked_greater([[0.1, 0.2], [0.3, 0.9]], 0.5)
    for attempt in starts_of, cmc.Sweep:
        with pytest.raises(ValueError, match="masked"):
            attempt(masked)
    with pytest.raises(ValueError, match="missing"):
        starts_of(pd.DataFrame({"x": [0.1, None], "y": [0.3, 0.4]}, dtype="Float64"))


def test_arrays_on_different_dimensions_are_not_paired():
    a, b = xarray.DataArray([1.1, 1.2], dims="a"), xarray.DataArray([0.2, 0.3], dims="b")
    with pytest.raises(ValueError, match=r"'a' and 'b' would be paired.*xarray\.broadcast"):
        cmc.orbits(maps.Henon(a, b), **SIZE)
    assert cmc.orbits(maps.Henon(*xarray.broadcast(a, b)), **SIZE).shape == (2, 2, 20, 20, 2)


def test_every_sweep_has_a_column(tmp_path):
    a, b = cmc.Sweep([1, 2], "n"), cmc.Sweep([3, 4], "n_")
    cmc.simulate(maps.Chebyshev(2), observable=lambda x: a * x + b, **SIZE).to_csv(tmp_path / "csv")
    row = next(csv.DictReader((tmp_path / "csv").read_text().splitlines()))
    assert (row["n__"], row["n_"], row["n"]) == ("1.0", "3.0", "1")


def test_editing_a_result_does_not_change_its_file(tmp_path):
    result = cmc.histogram(maps.Chebyshev(2), bins=4, **SIZE)
    result.counts[:], result.edges[:] = 0, 0
    result.save(tmp_path / "run")
    loaded = cmc.load(tmp_path / "run")
    assert loaded.counts.sum() == 400 and loaded.edges[-1] == 1


def test_a_huge_range_is_refused_before_it_is_listed():
    with pytest.raises(ValueError, match="a sweep is limited"):
        cmc.Sweep(range(10**15))


def test_an_endless_loop_is_refused(monkeypatch):
    def endless(x):
        while True:
            x = 0.3 * x + 0.1

    monkeypatch.setattr(limits, "EXPRESSION_NODES", 1000)
    with pytest.raises(ValueError, match="step has over 1,000 operations"):
        maps.Custom(endless, [(0, 1)])
    with pytest.raises(ValueError, match="observable has over 1,000 operations"):
        cmc.simulate(maps.Chebyshev(2), observable=endless, **SIZE)


@pytest.mark.parametrize(
    "form", ["{i},{y},{x}", "{i}; {y}; {x}", "  {i}  {y}  {x}", '"{i}",{y},{x}']
)
def test_a_long_file_of_starts(form, tmp_path):
    starts, path = np.random.default_rng(0).random((1500, 2)), tmp_path / "starts"
    rows = [("i", "x", "y"), *((i, *pair) for i, pair in enumerate(starts.tolist()))]
    lines = [form.format(i=i, x=x, y=y) for i, x, y in rows]
    path.write_text("\n".join(lines).replace(".", "," if ";" in form else "."))
    assert np.array_equal(read_starts(str(path), 2), starts)
    path.write_text("\n".join([*lines, form.format(i=0, x="nan", y=1)]))
    with pytest.raises(ValueError, match="line 1502"):
        read_starts(str(path), 2)


def no_space(*arguments, **options):
    raise OSError(28, "No space left on device")


def test_a_result_that_cannot_be_saved_is_still_printed(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(files.os, "fsync", no_space)
    assert main([*COMMAND, "--out", str(tmp_path / "run.npz")]) == 2
    out, err = capsys.readouterr()
    assert "V(N)" in out and "run.npz: cannot write" in err


def test_a_plot_that_fails_leaves_the_earlier_one(tmp_path, monkeypatch, capsys):
    (tmp_path / "v.png").write_text("earlier")
    monkeypatch.setattr(Figure, "savefig", no_space)
    assert main([*COMMAND, "--plot", str(tmp_path / "v.png")]) == 2
    assert "v.png: cannot write" in capsys.readouterr().err
    assert (tmp_path / "v.png").read_text() == "earlier"


SLOW_COMPILER = """#!/bin/sh
case "$*" in *-dM*) exec c++ "$@";; esac
(while :; do echo >> {beats}; sleep 0.05; done) &
wait
"""


@on_posix
@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_compiler_too(number, tmp_path):
    compiler, beats = tmp_path / "compiler", tmp_path / "beats"
    compiler.write_text(SLOW_COMPILER.format(beats=beats))
    compiler.chmod(0o755)
    quick = "import gpu_chaosmc._backends.cpu.cache as c, gpu_chaosmc._cli as cli, signal; "
    quick += "signal.signal(2, signal.default_int_handler); c._QUIET_SECONDS = 0; cli.main()"
    with subprocess.Popen(
        [sys.executable, "-c", quick, *COMMAND[:-1], "cpu"],
        env=os.environ | {"CXX": str(compiler)},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert "Compiling" in process.stderr.readline()
        while not beats.exists():
            time.sleep(0.01)
        process.send_signal(number)
        process.communicate(timeout=60)
    count = beats.stat().st_size
    time.sleep(0.3)
    assert beats.stat().st_size == count


@on_posix
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_does_not_wait_for_its_parents_compiler():
    with cache._building:
        if (child := os.fork()) == 0:
            os._exit(cache._building.locked())
    assert os.waitpid(child, 0)[1] == 0
