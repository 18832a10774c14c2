"""Generators of one's own, theory and figures, from the command line."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import assert_agrees

SIZE = "-M 3e4 -N 100 --seed 0 --backend numpy"
EXPONENTIAL = "--map tent:2 --forward '-log(y)' --inverse 'exp(-x)'"
FAMILY = "--sweep a=0:2:5 --map chebyshev:2 --observable 'x - a*T(2,x)'"


def columns(name):
    heading, *rows = csv.reader(Path(name).read_text(encoding="utf-8").splitlines())
    return dict(zip(heading, zip(*rows, strict=True), strict=True))


def test_a_generator_of_ones_own(chaosmc):
    fields = chaosmc(f"run {EXPONENTIAL} --integrand 'x*exp(-2x)' {SIZE} --out run.npz --json")
    assert_agrees(np.array(fields["mean"]), np.array(fields["mean_stderr"]), 1 / 4)
    assert_agrees(*(np.array(fields[name]) for name in ("v", "v_stderr", "sigma")), resolves=0.07)
    assert chaosmc("resume run.npz -M 4e4 --json")["n_trajectories"] == 4e4


def test_theory_over_a_sweep(chaosmc):
    printed = chaosmc(f"theory {FAMILY} -N 10,100 --csv exact.csv")
    assert [row.split()[-1] for row in printed.splitlines()[1:]] == ["no", "no", "yes", "no", "no"]
    table = columns("exact.csv")
    a, n, sigma = (np.array(table[name], float) for name in ("a", "n", "sigma"))
    assert len(a) == 10 and sigma == pytest.approx((1 - a) ** 2 / (2 * n) + a / n**2)
    fields = chaosmc("theory --map chebyshev:2 --observable 'x, x^2' --json")
    assert fields["mean"] == pytest.approx([0, 0.5])


def test_a_figure_for_a_journal(chaosmc):
    chaosmc(f"run {FAMILY} {SIZE} --quantity v --plot v.png --plot-size 3.4,2.6 --out run.npz")
    assert Image.open("v.png").size == (1020, 780)
    assert "σ" not in chaosmc("show run.npz --no-theory --no-guides --csv v.csv --plot v.pdf")
    assert "sigma" not in columns("v.csv")


def test_sums_and_products_over_the_coordinates(chaosmc):
    system = "--map tent:2 --copies 30"
    fields = chaosmc(f"theory {system} --observable 'sum(xi^2) + prod(0.5 + xi) - x1' --json")
    assert fields["mean"] == pytest.approx(10 + 1 - 0.5)


def test_compensate_reports_d_and_a_formula_that_has_it(chaosmc):
    system = "--map chebyshev:2 --copies 4"
    fields = chaosmc(f"compensate {system} --observable 'exp(-sum(xi^2))' --json")
    assert fields["diffusion_after"] * 1000 < fields["diffusion_before"]
    again = chaosmc(f"theory {system} --observable '{fields['observable']}' --json")
    assert math.isclose(again["diffusion"], fields["diffusion_after"], rel_tol=1e-6)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--sweep p=2,3 --map logistic:p --observable x", "order p of a solvable map cannot be"),
        ("--sweep p=2,3 --map chebyshev:p --observable x", "cannot be swept"),
        ("--map tent:2 --forward y^2 --observable x", "one --inverse"),
        ("--map tent:2 --forward y^2 --inverse x --observable x", "inverse"),
        ("--map gauss --forward y^2 --inverse 'sqrt(x)' --observable x", "solvable"),
        ("--map conjugate --observable x", "--forward"),
        ("--map tent:2 --observable xi", "inside sum"),
        ("--map tent:2 --observable 'sum(x, x)'", "one formula in xi"),
    ],
)
def test_mistakes_name_their_cause(line, cause, chaosmc):
    assert cause in chaosmc(f"run {line} {SIZE}", status=2)
