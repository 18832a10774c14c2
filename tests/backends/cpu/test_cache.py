"""The disk cache of compiled kernels, and what happens without a compiler."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import assert_identical, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu import cache as library_cache
from gpu_chaosmc._backends.cpu import compiler
from gpu_chaosmc._cli.conformance import CASES, check
from gpu_chaosmc._problem import recent

RUN = "run --map chebyshev:2 --observable x -M 100 -N 100 --seed 0 --backend cpu --json"


def run(backend="cpu"):
    return cmc.simulate(
        maps.Chebyshev(2), observable=t1_t2, n_trajectories=100, n_steps=100, rng=0, backend=backend
    )


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CHAOSMC_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(library_cache, "_loaded", {})
    return tmp_path


def start():
    return subprocess.Popen(
        [sys.executable, "-m", "gpu_chaosmc", *RUN.split()], stdout=subprocess.PIPE
    )


@pytest.mark.slow
def test_processes_fill_the_cache_at_once_and_survive_damage(cache):
    (expected,) = {process.communicate()[0] for process in [start() for _ in range(3)]}
    assert b'"backend": "cpu"' in expected
    (entry,) = cache.glob("*/*")
    entry.write_bytes(entry.read_bytes()[:5000])
    assert start().communicate()[0] == expected


def test_a_cached_kernel_is_not_compiled_again(cache, monkeypatch):
    first = run()
    library_cache._loaded.clear()
    monkeypatch.delattr(compiler.Compiler, "build")
    assert_identical(run(), first)


def test_a_cache_that_cannot_be_written_only_costs_time(cache, monkeypatch):
    (cache / "file").touch()  # permissions would not stop root
    monkeypatch.setenv("CHAOSMC_CACHE_DIR", str(cache / "file" / "cache"))
    assert run().backend == "cpu"


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="it names an x86 processor")
def test_another_processor_has_its_own_entry(cache, monkeypatch):
    native = run()
    monkeypatch.setenv("CXX", "c++ -march=x86-64")
    assert run().v == pytest.approx(native.v, rel=1e-7)
    assert len(list(cache.glob("*/*.so"))) == 2


@pytest.mark.slow
@pytest.mark.parametrize("command", ["c++ -march=x86-64", "clang++"])
@pytest.mark.parametrize("case", [CASES[i] for i in (2, 6, 11)], ids=lambda case: case.name)
def test_other_compilers_and_plain_vectors_conform(case, command, monkeypatch):
    if not shutil.which(command.split()[0]) or os.uname().machine != "x86_64":
        pytest.skip(f"{command} cannot run here")
    monkeypatch.setenv("CXX", command)
    assert check(case, "cpu") == ""


def test_without_a_compiler_auto_says_why_it_uses_numpy(gpu, monkeypatch):
    gpu.driver = 0
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.warns(UserWarning, match=r"no C\+\+ compiler found; install .*\[compiler\]"):
        assert run("auto").backend == "numpy"
    with pytest.raises(RuntimeError, match=r"no C\+\+ compiler"):
        run("cpu")


def test_what_is_remembered_between_calls_changes_no_answer():
    def mean(r=3.9, a=1.0, top=1, **options):
        rule = maps.Custom(lambda x: r * x * (1 - x), [(0, top)])
        size = {"n_trajectories": 20, "n_steps": 300, "rng": 0, "backend": "numpy"} | options
        return cmc.simulate(rule, observable=lambda x: np.exp(a * x), **size).mean[-1]

    changes = [{}, {"r": 3.8}, {"a": 1.5}, {"top": 0.99}, {"rng": 1}, {"burn_in": 3}, {}]
    changes += [{"initial": np.linspace(0.1, top, 20)} for top in (0.2, 0.4)]
    changes += [{"taper": taper, "n_steps": n} for taper in ("hann", "bump") for n in (50, 60)]
    for change, in_a_row in zip(changes, [mean(**change) for change in changes], strict=True):
        recent._kept.clear()
        assert mean(**change) == in_a_row
