"""`integrate`."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks, limits
from .._base.boxes import Box, is_bounded
from .._base.errors import warn
from .._base.types import Function
from .._expr.analysis.bounds import bounds
from .._expr.frontend.trace import only_one, trace
from .._expr.node import Node
from .._expr.sweep import Grid
from .._problem.resources import Resources
from .._problem.system import TRACE_SAMPLES, spread_over
from .box import check_box
from .charts import CHARTS
from .integrator import Integrator
from .result import Integral

METHODS = ("auto", "plain", *(chart.name for chart in CHARTS))

_DEFAULT_BUDGET, _DEFAULT_CEILING = 10**6, 10**9


def integrate(
    f: Function,
    a: ArrayLike,
    b: ArrayLike,
    *,
    n_points: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    method: str = "auto",
    rng: Any = None,
    backend: str = "auto",
    optimize: bool = True,
) -> Integral:
    """The integral of f over the box from a to b, by Monte Carlo with compensated orbits.

    Parameters
    ----------
    f
        Takes one argument per coordinate. It is never evaluated on an edge.
    a, b
        The lower and the upper corner: numbers, or one per coordinate. They may be infinite.
    n_points
        The most evaluations to spend: by default 10⁶, or 10⁹ when there is a tolerance.
    rtol, atol
        Stop once the 95% interval is within max(atol, rtol·|integral|) of the estimate.
    method
        "auto" lets a pilot run choose. "uniform", "chebyshev" and "edge" fix the chart, in order
        of their attention to the edges. "plain" is ordinary Monte Carlo.
    rng, backend, optimize
        As for `simulate`.

    Examples
    --------
    >>> found = integrate(lambda x, y: np.exp(x * y), [0, 0], [1, 1], rng=0)
    >>> round(found.integral, 4)
    1.3179
    """
    box, sign = check_box(a, b)
    method = checks.choice("method", method, METHODS)
    resources = Resources.checked(backend, optimize=optimize)
    tolerances = [_tolerance(name, value) for name, value in (("rtol", rtol), ("atol", atol))]
    by_tolerance = rtol is not None or atol is not None
    if by_tolerance and not any(tolerances):
        raise ValueError("rtol or atol must be positive")
    default = _DEFAULT_CEILING if by_tolerance else _DEFAULT_BUDGET
    budget = checks.count(
        "n_points", default if n_points is None else n_points, least=2, most=limits.STEPS
    )
    seed = checks.seed(rng)
    function = only_one(
        *trace(f, "f", spread_over(box if sign else [(0, 1)] * len(box), TRACE_SAMPLES)),
        "f",
        "integrate",
    )
    if Grid([function]).nodes:
        raise ValueError("integrate takes no Sweep; call it for each value")

    if not sign and len(box) > 1:
        warn(
            "the box is flat, so the integral is 0. a and b are its corners, not ranges: the unit "
            "square is a=[0, 0], b=[1, 1]"
        )
    found = _without_sampling(function, box) if sign else Integral(0.0, 0.0, 0, "exact")
    if found is None:
        integrator = Integrator(
            function, box, method, resources, np.random.default_rng(seed), budget
        )
        found = (
            integrator.to_tolerance(*tolerances)
            if by_tolerance
            else integrator.stage(budget - integrator.spent)
        )
    if found._doubt:
        warn(found._doubt)
    return replace(found, integral=sign * found.integral, converged=not found._doubt, seed=seed)


def _tolerance(name: str, value: float | None) -> float:
    if value is not None and checks.number(name, value) < 0:
        raise ValueError(f"{name} must not be negative, got {value}")
    return value or 0.0


def _without_sampling(function: Node, box: Box) -> Integral | None:
    low, high = bounds(function, box)
    if low != high or not math.isfinite(low) or (low and not is_bounded(box)):
        return None
    exact = (
        Fraction(low) * math.prod(Fraction(end) - Fraction(start) for start, end in box)
        if low
        else Fraction(0)
    )
    if abs(exact) > Fraction(float(np.finfo(float).max)):
        raise ValueError("the integral is too large for float64")
    return Integral(float(exact), float(abs(exact - Fraction(float(exact)))), 0, "exact")
