"""`make bench-gpu` on the emulator, and that its plain kernels do the jobs that they race."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from cuda_peer import KICKS, N_STARTS, RACES
from emulator import stand_in
from manual import ROOT
from support import assert_agrees, in_turn

BY_NAME = {race.name: race for race in RACES}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dtype"),
    in_turn([race.name for race in RACES if race.kernel == "MEANS"], ["float64", "float32"]),
)
def test_a_plain_kernel_finds_our_mean(name, dtype, gpu):
    race, n_steps = BY_NAME[name], 6  # so few that no plain orbit has collapsed
    plain = stand_in.asnumpy(race.plain(dtype)(N_STARTS, n_steps)).astype(float)
    ours = race.ours(N_STARTS, n_steps, backend="numpy")
    # They start from the same points, so they agree far within the ensemble's error.
    assert abs(plain.mean() - ours.mean[-1]) < 0.1 * ours.mean_stderr[-1]
    assert plain.var() == pytest.approx(ours.v[-1], rel=0.01)


@pytest.mark.parametrize(
    ("name", "dtype", "exponent"),
    [
        ("λ, Hénon", "float32", 0.4192),
        pytest.param("λ, logistic family", "float64", 0.4961, marks=pytest.mark.slow),
    ],
)
def test_a_plain_kernel_finds_the_published_exponent(name, dtype, exponent, gpu):
    plain = stand_in.asnumpy(BY_NAME[name].plain(dtype)(256, 8000))
    assert_agrees(plain.mean(), plain.std() / 16, exponent, resolves=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", [race.name for race in RACES if race.driven])
def test_a_plain_kernel_finds_our_answer_for_flows_and_noise(name, gpu):
    race, count, n_steps = BY_NAME[name], 1024, 400
    plain = stand_in.asnumpy(race.plain("float64")(count, n_steps))
    ours = race.driven.answer(race.ours(count, n_steps, backend="numpy"))
    assert_agrees(plain.mean(), plain.std() * (2 / count) ** 0.5, ours, resolves=0.1)


@pytest.mark.slow
def test_the_plain_sweep_finds_our_exponents(gpu):
    race = BY_NAME["λ(K), standard map"]
    plain = stand_in.asnumpy(race.plain("float64")(N_STARTS, 16)).reshape(len(KICKS), -1)
    ours = race.ours(N_STARTS, 16, backend="numpy").exponents[:, 0]
    # Chaos magnifies our noise in a few of the orbits.
    assert np.quantile(abs(abs(plain.mean(axis=1)) - ours), 0.99) < 1e-4


@pytest.mark.slow
def test_the_plain_histogram_finds_our_counts(gpu):
    race = BY_NAME["1,000 bins, logistic family"]
    plain = stand_in.asnumpy(race.plain("float64")(N_STARTS, 8)).sum(axis=0)
    assert np.array_equal(plain, race.ours(N_STARTS, 8, backend="numpy").counts)


@pytest.fixture
def bench(gpu, tmp_path, monkeypatch):
    """Runs the script from another folder, and gives its exit code and its report."""
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, [tmp_path, ROOT / "tests"])))

    def run(*arguments, prelude=""):
        emulated = "import sys\nfrom emulator import stand_in\nsys.modules['cupy'] = stand_in\n"
        (tmp_path / "sitecustomize.py").write_text(emulated + prelude)  # every process runs it
        command = [sys.executable, ROOT / "benchmarks/gpu.py", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert "Traceback" not in done.stderr, done.stderr
        return done.returncode, (tmp_path / "gpu-report.md").read_text(encoding="utf-8")

    return run


@pytest.mark.slow
def test_the_whole_report(bench):
    code, report = bench("--minutes", "30")
    assert code == 0 and "FAILED" not in report and "not run" not in report, report
    assert "Its timings mean nothing" in report and "The longest launch of ours" in report
    assert all(f"| {race.name}, float32 |" in report for race in RACES)


@pytest.mark.slow
def test_it_carries_on_past_a_wrong_answer_and_a_crash(bench):
    prelude = """
import os
from emulator.faults import replacing
def tamper(source):
    if "HISTOGRAM\\nusing Real = float" in source:
        os._exit(9)
    wrong = replacing("two_round_keys(k, i, r)", "two_round_keys(k, i + 2, r)")
    return wrong(source) if "STATISTIC Means" in source else source
stand_in.machine.tamper = tamper
"""
    code, report = bench("Conformance: float32", "1,000 bins", prelude=prelude)
    rows = {row.split(" | ")[0][2:]: row for row in reversed(report.splitlines())}
    assert code == 1 and re.search(r"\b1 of \d+ trials passed and 2 failed", report)
    assert "disagrees with numpy" in rows["float32"]
    assert "its process crashed" in rows["1,000 bins, logistic family, float32"]
    assert "FAILED" not in rows["1,000 bins, logistic family, float64"]


def test_it_stops_in_time_even_if_a_trial_hangs(bench):
    prelude = "import time\nstand_in.machine.tamper = lambda source: time.sleep(1000)"
    code, report = bench("--minutes", "0.08", prelude=prelude)
    assert code == 1 and "it was stopped after" in report and "not run" in report


def test_without_a_gpu_it_says_so(bench):
    code, report = bench(prelude="stand_in.machine.driver = 0")
    assert code == 1 and "no NVIDIA driver" in report and "##" not in report
