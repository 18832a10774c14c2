"""`chaosmc integrate`."""

import math
from pathlib import Path

import numpy as np
import pytest


def test_limits_may_be_formulas(chaosmc):
    found = chaosmc("integrate 1 -a '-1,-sqrt(1-x^2)' -b '1,max(sqrt(1-x^2),0)' --seed 0 --json")
    assert found["integral"] == pytest.approx(math.pi, rel=1e-12)


def test_complex_values_over_a_sweep(chaosmc):
    line = "integrate 'exp(i x), (x + j)^2' --sweep gamma=1:2:3 -a 0 -b gamma --seed 0"
    ends, found = np.linspace(1, 2, 3), chaosmc(f"{line} --csv out.csv --json")
    values = [[z["real"] + 1j * z["imag"] for z in row] for row in found["integral"]]
    truth = np.transpose([1j - 1j * np.exp(1j * ends), ((ends + 1j) ** 3 + 1j) / 3])
    assert values == pytest.approx(truth) and found["sweep"] == {"gamma": ends.tolist()}
    heading = Path("out.csv").read_text().splitlines()[0]
    assert heading.split(",") == chaosmc(line).splitlines()[0].split()


def test_the_options_of_a_run(chaosmc):
    flags = "--method sobol --dtype float32 --workers 1 --no-progress --rtol 1e-4 --seed 0 --json"
    found = chaosmc(f"integrate 'exp(-sum(xi^2))' -a -inf -b inf --copies 5 {flags}")
    assert (found["method"], found["integral"]) == ("sobol", pytest.approx(math.pi**2.5, rel=1e-4))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("x -a 0 -b 1,y", "limit of coordinate 2"),
        ("'erf(i x)' -a 0 -b 1", "complex"),
        ("x -a 0 -b i", "unknown name"),
        ("x -a 0 -b 1 --sweep k=1,2", "no formula uses it"),
    ],
)
def test_mistakes_name_their_cause(line, cause, chaosmc):
    assert cause in chaosmc(f"integrate {line}", status=2)
