"""The `chaosmc` command."""

import json
import math
import shlex
import subprocess
import sys

import numpy as np
import pytest
from support import assert_identical

import gpu_chaosmc as cmc
from gpu_chaosmc import _paper, maps
from gpu_chaosmc._cli import main
from gpu_chaosmc._cli.starts_file import read_starts
from gpu_chaosmc._paper.claims import Claim

RUN = "run --map chebyshev:2 --observable x -M 10 -N 10 --seed 0"


@pytest.fixture
def chaosmc(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        assert main(shlex.split(line)) == status
        out, err = capsys.readouterr()
        return err if status == 2 else json.loads(out) if "--json" in line else out

    return call


def test_run_show_and_repeat(chaosmc, tmp_path):
    fields = chaosmc(
        "run --map chebyshev:2 --map chebyshev:3 --observable 'x*y - T(2,x)*T(3,y)' "
        "-M 1_000 -N 1e2 --seed 0 --out run.npz --plot v.png --csv v.csv --json"
    )
    two, three = maps.Chebyshev(2), maps.Chebyshev(3)
    size = {"n_trajectories": 1000, "n_steps": 100, "rng": 0}
    result = cmc.simulate([two, three], observable=lambda x, y: x * y - two(x) * three(y), **size)
    for name in ("n", "v", "v_stderr", "mean", "mean_stderr"):
        assert fields[name] == getattr(result, name).tolist()
    chaosmc("repeat run.npz --out again.npz")
    assert_identical(cmc.load("again.npz"), result)
    assert chaosmc("show run.npz again.npz --plot both.svg").count("(V − σ)/±") == 2
    assert {path.name for path in tmp_path.iterdir()} == {
        *("run.npz", "again.npz", "v.png", "v.csv", "both.svg")
    }


def test_a_custom_map(chaosmc):
    np.savetxt("starts.csv", np.linspace([-0.1, 0], [0.1, 0], 50), delimiter=",")
    henon = "--step '1 - 1.4x^2 + y' --step 0.3x --domain -inf,inf --initial starts.csv --seed 0"
    assert sum(chaosmc(f"lyapunov {henon} --json")["exponents"]) == pytest.approx(math.log(0.3))
    assert chaosmc(f"orbits {henon} -N 2").splitlines()[2] == "0,1,0.986,-0.03"


def test_theory_ranks_maps(chaosmc):
    candidates = "--map logistic:2 --map logistic:3 --map generalized:2,l=0.5,m=0.3"
    ranked = chaosmc(f"theory {candidates} --integrand 'x(1−x)' --json")
    limits = [2 * entry["diffusion"] for entry in ranked]
    assert limits == pytest.approx([0.008601, 0.014543, 0.019777], abs=1e-6)


def test_compensate_prints_a_usable_observable(chaosmc):
    better = chaosmc("compensate --map chebyshev:2 --observable exp(x) --n-terms 4").strip()
    assert chaosmc(f"theory --map chebyshev:2 --observable '{better}' --json")["diffusion"] < 5e-16


def test_integrate_and_brownian(chaosmc):
    found = chaosmc("integrate exp(-x^2-y) -a -inf,0 -b inf,inf --seed 0 --json")
    assert abs(found["integral"] - math.pi**0.5) < 4 * found["standard_error"] < 1e-4
    chaosmc("integrate 1/x -a 0 -b 1 --seed 0", status=1)
    motion = "brownian --map real-line:3,0.5,dual --observable P(1,x) -M 100 -N 10 --json"
    assert chaosmc(motion)["exact_diffusion"] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("run --observable x -M 1 -N 1", "give a map"),
        (f"{RUN} --map chebychev:2", "unknown map"),
        (f"{RUN} --map chebyshev", "write chebyshev:p"),
        (f"{RUN} --map chebyshev:1", "at least 2"),
        (f"{RUN} --observable y", "coordinates here are x"),
        (f"{RUN} --observable log(x)", "nan at x ="),
        (f"{RUN} -M 1.5", "whole"),
        (f"{RUN} -M -5", "at least 1"),
        (f"{RUN} -N ten", "unknown name"),
        (f"{RUN} --seed 0.5", "rng"),
        (f"{RUN} --reference 0,250", "decimal point"),
        (f"{RUN} --step 2x", "--domain"),
        (f"{RUN} --initial nowhere.csv", "no file"),
        (f"{RUN} -M 1e15 --plot missing/v.png", "no such folder"),
        (f"{RUN} -M 1e15 --plot v.docx", "ending"),
        (f"{RUN} --out a --csv a", "overwrite"),
        ("show nothing.npz", "No such file"),
        ("theory --map real-line:2 --observable x", "infinite"),
        ("integrate x -a 0,0 -b 1,1,1", "equally long"),
    ],
)
def test_a_mistake_gives_one_line_and_exit_code_2(line, cause, chaosmc):
    (message,) = chaosmc(line, status=2).splitlines()
    assert cause in message


@pytest.mark.parametrize(
    "content",
    [
        b"0.5,-0.25\n0.125,1\n",
        b'\xef\xbb\xbf"x1","x2"\r\n"0.5","-0.25"\r\n0.125,1,\r\n\r\n',
        b"x;y\n0,5;-0,25\n0,125;1",
        "# starts\n0.5\t−0.25\n1.25e-1\t1\n".encode("utf-16"),
        b"Starts\nx2,x1\n-0.25,0.5 # first\n1,0.125",
        b"  0.5   -0.25 \r 0.125 1",
    ],
)
def test_starts_as_people_save_them(content, tmp_path):
    (tmp_path / "starts").write_bytes(content)
    assert read_starts(str(tmp_path / "starts")).tolist() == [[0.5, -0.25], [0.125, 1]]


@pytest.mark.parametrize("row", ["#DIV/0!,1", "#N/A,#N/A", "n/a,n/a", ",1"])
def test_a_start_without_a_value_is_not_skipped(row, tmp_path):
    (tmp_path / "starts").write_text(f"x,y\n{row}\n0.5,0.5")
    with pytest.raises(ValueError, match="line 2: expected numbers"):
        read_starts(str(tmp_path / "starts"))


def test_the_paper(chaosmc, tmp_path):
    table = chaosmc("paper --out figures -M 1000")
    assert table.count("| agrees") == 45
    assert (tmp_path / "figures/claims.md").read_text(encoding="utf-8") == table
    assert len(list(tmp_path.glob("figures/*.png"))) == 12


def test_the_paper_fails_on_a_wrong_claim(chaosmc, monkeypatch):
    def wrong(bench):
        bench.claims.append(Claim("wrong", prediction=1, measurement=1.05, stderr=0.01))
        return _paper.bench.panels()[0]

    monkeypatch.setattr(_paper, "EXPERIMENTS", [wrong])
    assert "DISAGREES" in chaosmc("paper --out figures", status=1)


def test_importing_loads_nothing_heavy():
    program = "import sys, gpu_chaosmc; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"scipy", "matplotlib", "cupy", "distributed", "tqdm"} & set(loaded)
