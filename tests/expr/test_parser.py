"""Formulas as people type them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpu_chaosmc._expr.evaluate import evaluate
from gpu_chaosmc._expr.frontend.parse import parse
from gpu_chaosmc._expr.text import to_text

x, y, z = POINT = 0.3, 0.7, -1.5


def value(text):
    return float(evaluate([parse(text, 3)], POINT)[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^3", x**3),
        ("-x**2", -(x**2)),
        ("2^3^2", 512),
        ("2^-x", 2**-x),
        ("1/2/4 - 1 - 2", -2.875),
        ("ln(y) − π", np.log(y) - np.pi),
        ("np.exp(x) * math.sin(pi*y)", np.exp(x) * np.sin(np.pi * y)),
        ("x1 + x2 × x3", x + y * z),
        ("T(3, x)", 4 * x**3 - 3 * x),
        ("4x(1-x)", 4 * x * (1 - x)),
        ("x² + y⁻¹", x**2 + 1 / y),
        ("1_000 + 1e-3 + .5", 1000.501),
        ("z % 1", 0.5),
        ("0 < x < 0.2", 0),
        ("where(x < y & z < 0, max(x, y, z), 0)", y),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "found the end"),
        ("(x", r"expected '\)'"),
        ("x4", "coordinates here are x, y, z"),
        ("sine(x)", "did you mean sin"),
        ("sin x", "needs brackets"),
        ("T(x, x)", "must be a number"),
        ("T(2.5, x)", "whole"),
        ("x if y else z", "where"),
        ("0,5*x", "operator"),
        ("__import__('os')", "unknown name"),
        ("x.real", "unknown name"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nests deeper", id="deep"),
        pytest.param("-" * 5000 + "x", "nests deeper", id="signs"),
        pytest.param("x+" * 10**6 + "x", "limit", id="long"),
    ],
)
def test_mistakes(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text, 3)


def test_a_long_flat_sum_is_not_nesting():
    assert value("+".join(["x"] * 10_000)) == pytest.approx(3000)


PIECES = "x y 2 0 1e999 .5 + - * / // ^ % ( ( ) ) , < == & | ~ sin( T( max( where( round( π ² ½ ٣"


@settings(max_examples=max(500, settings().max_examples))
@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES.split()), max_size=12).map(" ".join))
def test_any_text_is_read_or_refused_in_one_line(text):
    try:
        printed = to_text(parse(text, 3))
    except ValueError as error:
        assert "\n" not in str(error)
    else:
        assert printed


def joined(parts):
    def join(mark, operation):
        return st.builds(
            lambda a, b: (f"({a[0]}){mark}({b[0]})", operation(a[1], b[1])), parts, parts
        )

    return (
        join("+", np.add) | join("-", np.subtract) | join("*", np.multiply) | join("", np.multiply)
    )


LEAVES = st.sampled_from([("x", x), ("-y", -y), ("1/z", 1 / z), ("-2.5", -2.5), ("x<y", 1.0)])


@given(st.recursive(LEAVES, joined, max_leaves=10))
def test_a_formula_and_its_printed_form_have_its_value(formula):
    text, expected = formula
    assert value(text) == pytest.approx(expected, abs=1e-9)
    assert value(to_text(parse(text, 3))) == pytest.approx(expected, abs=1e-9)
