"""Everything that a user can run, with backend="auto" on a machine that has an emulated GPU."""

import inspect
import itertools
import os
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
from manual import NOTEBOOKS, PAGES, ROOT, WITH_EXAMPLES, blocks, run_notebook
from support import in_turn

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._cli.arguments import _build

RULES = [
    maps.Custom(lambda x: 1 - 2 * abs(x), [(-np.inf, np.inf)]),
    *(maps.Chebyshev(3), maps.Logistic(2), maps.GeneralizedLogistic(2, 0.5, 0.3)),
    *(maps.RealLine(2), maps.Bernoulli(3), maps.Henon(), maps.Standard(5), maps.ArnoldCat()),
    *(maps.Gauss(), maps.LogisticFamily(3.9), maps.PomeauManneville()),
    maps.Tent(3),
    maps.Conjugate(maps.Tent(2), lambda y: -np.log(y), lambda x: np.exp(-x)),
    maps.Flow(lambda x: np.sin(cmc.Time()) - x, [(-9, 9)], 0.1, 3, diffusion=0.1),
]
CASES = in_turn(itertools.product(RULES, ["float64", "float32"]), ["given", "invariant", "uniform"])


def test_nothing_public_is_left_out():
    """A new function, command or map joins these runs by getting an example or a case."""
    python, shell = (
        "".join(b for p in PAGES for b in blocks(p, kind)) for kind in ("python", "sh")
    )
    functions = {name for name in cmc.__all__ if inspect.isfunction(getattr(cmc, name))}
    assert functions <= set(re.findall(r"cmc\.(\w+)\(", python))
    commands = set(_build()._subparsers._group_actions[0].choices)
    assert commands == {"paper", "doctor", *re.findall(r"^chaosmc (\w+)", shell, re.MULTILINE)}
    assert {type(rule).__name__ for rule in RULES} == set(maps.__all__)


@pytest.mark.parametrize(
    ("case", "start"),
    [*CASES[:1], *(pytest.param(*case, marks=pytest.mark.slow) for case in CASES[1:])],
    ids=str,
)
def test_each_map_start_and_dtype(case, start, gpu):
    rule, dtype = case
    size = {"initial": start, "n_trajectories": 50, "n_steps": 3, "dtype": dtype, "rng": 0}
    is_unbounded = type(rule) in (maps.RealLine, maps.Conjugate)
    if start == "given" or rule is RULES[0] or (start == "uniform" and is_unbounded):
        size["initial"] = np.random.default_rng(0).uniform(
            0.1, 0.2, (50, np.size(rule.domain) // 2)
        )
    auto, plain = (
        cmc.simulate(rule, observable=lambda *x: np.arctan(x[0]), backend=name, **size)
        for name in ("auto", "numpy")
    )
    assert auto.backend == "cuda"
    assert auto.mean == pytest.approx(plain.mean, abs=1e-3 if dtype == "float32" else 1e-9)


@pytest.fixture
def launched(tmp_path, monkeypatch):
    """New processes find a card. This file appears once one of them has used it."""
    if sys.platform != "linux":
        pytest.skip("the CUDA emulator needs Linux")
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests/emulator/startup"), prepend=os.pathsep)
    monkeypatch.setenv("CHAOSMC_TEST_LAUNCHED", str(tmp_path / "launched"))
    return tmp_path / "launched"


def python(folder, *arguments, codes=(0,)):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode in codes and "Traceback" not in done.stderr, done.stderr + done.stdout
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples(page, launched, tmp_path):
    script = [*blocks(page, "python"), "from gpu_chaosmc._cli import main"]
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("chaosmc"):
            script.append(f"assert not main({shlex.split(line)[1:]})")
    python(tmp_path, "-c", "\n".join(script))
    assert launched.exists()


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_the_notebooks(path, launched, tmp_path, monkeypatch):
    run_notebook(path, tmp_path, monkeypatch, "import sitecustomize; sitecustomize.leave_proof()")
    assert launched.exists()


@pytest.mark.slow
def test_the_demo(launched, tmp_path):
    assert "on cuda" in python(tmp_path, ROOT / "docs/demo.py")


@pytest.mark.slow
def test_the_paper(launched, tmp_path, monkeypatch):
    monkeypatch.setenv("CHAOSMC_TEST_WHOLE_STEPS", "1")
    # So few trajectories may put a claim outside its error bar.
    command = "-m gpu_chaosmc paper -M 1000 --seed 0 --out figures"
    table = python(tmp_path, *command.split(), codes=(0, 1))
    assert launched.exists() and table.count("| agrees") >= 48
