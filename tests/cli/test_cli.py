"""The `chaosmc` command."""

import math
import subprocess
import sys

import numpy as np
import pytest
from support import assert_identical

import gpu_chaosmc as cmc
from gpu_chaosmc import _paper, maps
from gpu_chaosmc._cli import main
from gpu_chaosmc._paper.claims import Claim

RUN = "run --map chebyshev:2 --observable x -M 10 -N 10 --seed 0"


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
    assert chaosmc(f"orbits {henon} -N 2 --noise 0").splitlines()[2] == "0,1,0.986,-0.03"
    row = chaosmc(f"orbits {henon} -N 2").splitlines()[2].split(",")
    np.testing.assert_array_max_ulp(np.array(row, float), [0, 1, 0.986, -0.03], maxulp=1)


def test_sweeps_and_lists(chaosmc, tmp_path):
    size = "-M 5 -N 50 --seed 0 --backend numpy"
    fields = chaosmc(
        f"run --sweep r=3.5:4:3 --sweep k=1,2 --map logistic-family:r "
        f"--observable 'x, x^2 + k' {size} "
        "--reference '[0, 1]' --per-trajectory --csv table.csv --plot mean.png --json"
    )
    k = cmc.Sweep([1, 2])
    result = cmc.simulate(
        maps.LogisticFamily([[3.5], [3.75], [4]]),
        observable=lambda x: (x, x**2 + k),
        reference=[0, 1],
        per_trajectory=True,
        **{"n_trajectories": 5, "n_steps": 50, "rng": 0, "backend": "numpy"},
    )
    assert (
        fields["v"] == result.v.tolist()
        and fields["per_trajectory"] == result.per_trajectory.tolist()
    )
    assert (tmp_path / "table.csv").read_text().startswith("r,k,observable,n,v,")
    rows = chaosmc(
        f"orbits --sweep a=0.5,1 --step a*x --domain 0,1 --noise 0 {size} -M 1 -N 2"
    ).splitlines()
    assert rows[0] == "a,trajectory,step,x1" and float(rows[2][8:]) == float(rows[1][8:]) / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "field", "expected"),
    [
        ("lyapunov --sweep r=2.5,3.2 --map logistic-family:r", "exponents", [[-0.693], [-0.916]]),
        ("histogram --map logistic --bins 2 --range 0,1", "density", [1, 1]),
        ("histogram --map cat --bins 2,1 --range 0,1 --range 0,1", "density", [[1], [1]]),
        ("histogram --map bernoulli:2 --of means --bins 0,0.3,0.7,1", "density", [0, 2.5, 0]),
        (
            "correlation --map bernoulli:2 --observable 12^.5*x --max-lag 2",
            "values",
            [1, 0.5, 0.25],
        ),
        ("survival --map bernoulli:2 --hole 'x < 1/2' --checkpoints 1,2", "fraction", [0.5, 0.25]),
        ("run --map bernoulli:2 --observable x --taper 't(1-t)' --checkpoints 99", "mean", [0.5]),
    ],
)
def test_each_statistic_runs_saves_and_shows(line, field, expected, chaosmc):
    outputs = "--out run.npz --csv table.csv --plot figure.png"
    fields = chaosmc(f"{line} -M 2000 -N 200 --seed 0 --backend numpy {outputs} --json")
    assert np.array(fields[field]) == pytest.approx(np.array(expected), abs=0.03)
    assert chaosmc("show run.npz --json") == chaosmc("resume run.npz --json") == fields
    assert "seed 0" in chaosmc("show run.npz")


def test_a_repeated_observable_is_announced(capsys):
    assert main([*RUN.split(), "--observable", "x^2", "--backend", "numpy"]) == 0
    assert "only the last one counts" in capsys.readouterr().err


def test_theory_ranks_maps(chaosmc):
    candidates = "--map logistic:2 --map logistic:3 --map generalized:2,l=0.5,m=0.3"
    ranked = chaosmc(f"theory {candidates} --integrand 'x(1−x)' --json")
    limits = [2 * entry["diffusion"] for entry in ranked]
    assert limits == pytest.approx([0.008601, 0.014543, 0.019777], abs=1e-6)


def test_compensate_prints_a_usable_observable(chaosmc):
    better = chaosmc("compensate --map chebyshev:2 --observable exp(x) --n-terms 4").strip()
    assert chaosmc(f"theory --map chebyshev:2 --observable '{better}' --json")["diffusion"] < 5e-16


@pytest.mark.slow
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
        (f"{RUN} --map logistic:3.7", "logistic-family:3.7"),
        (RUN.replace("observable x", "observable y"), "coordinates here are x"),
        (RUN.replace("observable x", "observable log(x)"), "nan at x ="),
        (RUN.replace("observable x", "observable 0,5*x"), "expected an operator"),
        (f"{RUN} --sweep r=1:2:3", "no map or formula uses it"),
        (f"{RUN} --sweep x=1:2:3", "is taken"),
        (f"{RUN} --sweep r=1:2", "FIRST:LAST:COUNT"),
        (f"{RUN} --sweep p=2,3 --map chebyshev:p", "cannot be swept"),
        (f"{RUN} --sweep r=1:2:1e12", "limited to"),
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


@pytest.mark.slow
def test_the_paper(chaosmc, tmp_path):
    table = chaosmc("paper --out figures -M 1000 --seed 0")
    assert table.count("| agrees") == 50
    assert (tmp_path / "figures/claims.md").read_text(encoding="utf-8") == table
    assert len(list(tmp_path.glob("figures/*.png"))) == 14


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
