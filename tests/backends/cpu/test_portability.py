"""The host kernel under other compilers and for other machines, and the Makefile's choices."""

import os
import platform
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from jobs import job_for

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cpu import compiler
from gpu_chaosmc._backends.cpu.source import host_source
from gpu_chaosmc._backends.cpu.target import HOST
from gpu_chaosmc._compile.lower import lower
from gpu_chaosmc._expr.ops import OPS
from gpu_chaosmc._expr.symbol import apply

ROOT = Path(__file__).parents[3]
SYSTEM = [maps.Chebyshev(3), maps.Standard(5)]
NOISY_FLOW = maps.Flow(lambda x, y: (y, np.sin(cmc.Time()) - x), [(-9, 9)] * 2, 0.05, diffusion=0.1)
SIZE = {"n_trajectories": 70, "n_steps": 4, "rng": 0}
# How a library for each machine begins.
TARGETS = {
    "-target x86_64-windows-gnu -mcpu=x86_64_v3": b"MZ",
    "-target aarch64-macos": b"\xcf\xfa\xed\xfe",
    "-target x86_64-macos -mcpu=x86_64_v3": b"\xcf\xfa\xed\xfe",
    "-target aarch64-linux-gnu": b"\x7fELF",
    "-target x86_64-linux-gnu -mcpu=x86_64_v4": b"\x7fELF",
}


def observable(x, angle, p):
    return np.log(2 + x) * np.exp(-p) + np.sqrt(angle) * np.floor(4 * x)


def with_every_library_function(x, angle, p):
    called = [apply(name, *(angle, p)[: len(op.takes)]) for name, op in OPS.items() if op.library]
    return sum(called, observable(x, angle, p))


def assert_cpu_agrees_with_numpy():
    cpu, plain = (
        cmc.simulate(SYSTEM, observable=observable, backend=name, **SIZE)
        for name in ("cpu", "numpy")
    )
    assert cpu.v == pytest.approx(plain.v, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    ("system", "question"),
    [
        (SYSTEM, {"observable": with_every_library_function}),
        (SYSTEM[0], {"observable": np.exp, "n_steps": 10_000}),  # which is looked up
        (NOISY_FLOW, {"function": cmc.lyapunov, "finite_time": True, "dtype": "float32"}),
    ],
)
def test_the_kernel_compiles_and_links_for(target, system, question, tmp_path):
    pytest.importorskip("ziglang")
    model = lower(job_for(system, **question), HOST)
    source, options = host_source(model, vector_library=False)
    library = tmp_path / ("kernel.dll" if "windows" in target else "kernel.so")
    compiler.probe((*compiler.ZIG, *target.split())).build(source.text, options, library)
    assert library.read_bytes().startswith(TARGETS[target])
    assert b"advance" in library.read_bytes()


@pytest.mark.slow
def test_zig_steps_in_when_there_is_no_other_compiler(monkeypatch, tmp_path):
    pytest.importorskip("ziglang")
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert compiler.find_compiler().command[: len(compiler.ZIG)] == compiler.ZIG
    assert_cpu_agrees_with_numpy()


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="it needs sh")
def test_zig_steps_in_for_a_compiler_that_cannot_link(monkeypatch, tmp_path):
    pytest.importorskip("ziglang")
    failures, broken = tmp_path / "failures", tmp_path / "c++"
    broken.write_text(
        '#!/bin/sh\ncase "$*" in *-dM*) echo "#define __cplusplus 1"; exit;; esac\n'
        f'echo >> "{failures}"; echo "error: no ld" >&2; exit 1\n'
    )
    broken.chmod(0o755)
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert_cpu_agrees_with_numpy()
    counted = failures.read_text()
    assert counted
    assert_cpu_agrees_with_numpy()
    assert failures.read_text() == counted


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names an x86 processor")
def test_avx2_agrees(monkeypatch):
    monkeypatch.setenv("CXX", "c++ -march=x86-64-v3")
    assert_cpu_agrees_with_numpy()


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86 processors")
@pytest.mark.parametrize("rule", [maps.Chebyshev(5), maps.Henon()], ids=["solvable", "custom"])
def test_the_shape_for_split_vectors_changes_no_bit(rule, monkeypatch):
    def means(flags):
        monkeypatch.setenv("CXX", f"c++ -march=x86-64-v3 {flags}")
        size = {"n_trajectories": 70, "checkpoints": [7, 500], "per_trajectory": True, "rng": 0}
        return cmc.simulate(rule, observable=lambda *x: x[0] ** 3, backend="cpu", **size)

    assert np.array_equal(means("").per_trajectory, means("-D__znver1__").per_trajectory)


@pytest.mark.skipif(not shutil.which("make") or os.name == "nt", reason="it needs make and sh")
@pytest.mark.parametrize(
    ("cards", "has_compiler", "requirement"),
    [
        ("610.43.02, 8.9", True, ".[cuda13]"),
        ("580.65, 12.0", True, ".[cuda13]"),
        ("575.57, 8.9", True, ".[cuda12]"),
        ("580.65, 8.9\n580.65, 6.1", False, ".[cuda12,compiler]"),
        ("NVIDIA-SMI has failed", True, "."),
        ("", False, ".[compiler]"),
    ],
)
def test_make_demo_installs_what_the_machine_needs(cards, has_compiler, requirement, tmp_path):
    scripts = dict.fromkeys(["c++", "g++", "clang++"], f"exit {int(not has_compiler)}")
    for name, script in (scripts | {"nvidia-smi": f"echo '{cards}'"}).items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    planned = subprocess.check_output(["make", "-nB", "demo"], cwd=ROOT, env=environment, text=True)
    assert f"--editable '{requirement}'" in planned


def test_the_kernels_are_ascii():
    sources = [path for path in (ROOT / "kernels").rglob("*.*") if path.suffix != ".md"]
    assert sources and [path.name for path in sources if not path.read_bytes().isascii()] == []
