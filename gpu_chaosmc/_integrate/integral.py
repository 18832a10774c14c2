"""`integrate`."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._base import checks, limits
from .._base.errors import warn
from .._base.types import Function
from .._expr.analysis.bounds import bounds
from .._expr.frontend.integrand import trace_integrand
from .._problem.resources import Resources
from .._problem.system import TRACE_SAMPLES, spread_over
from .chaotic import CHARTS
from .integrand import Integrand
from .integrator import Integrator
from .point_sets import KINDS
from .region import Region
from .result import Integral, assembled
from .support import trimmed

METHODS = ("auto", *KINDS, *CHARTS)

_DEFAULT_BUDGET, _DEFAULT_CEILING = 10**6, 10**9


def integrate(
    f: Function,
    a: Any,
    b: Any,
    *,
    n_points: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    method: str = "auto",
    rng: Any = None,
    backend: str = "auto",
    dtype: DTypeLike = "float64",
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    optimize: bool = True,
) -> Integral:
    """The integral of f from a to b, with an error bar, in up to 1,024 dimensions.

    Parameters
    ----------
    f
        Takes one argument for each coordinate, or one array of them, which may have the shape
        (coordinates, points). It returns a real or complex number, or several, and may use a
        `Sweep`. It is never evaluated on an edge.
    a, b
        The lower and the upper limits: one for each coordinate, or one for all. Each is a number,
        which may be infinite, a `Sweep`, or a function of all the coordinates before it.
    n_points
        The most evaluations to spend, at each value of a sweep: by default 10⁶, or 10⁹ when there
        is a tolerance.
    rtol, atol
        Stop once every 95% interval is within max(atol, rtol·|integral|) of its estimate.
    method
        "auto" lets a pilot run choose between "lattice" and "sobol" points. It chooses a change of
        variables for all three. "uniform", "chebyshev" and "edge" follow compensated chaotic
        orbits, with more and more attention to the edges. "plain" is ordinary Monte Carlo.
    backend
        As for `simulate`, except that "auto" compiles nothing for a small integral.
    rng, dtype, workers, executor, progress, optimize
        As for `simulate`.

    Examples
    --------
    >>> found = integrate(lambda x, y: np.exp(x * y), [0, 0], [1, 1], rng=0)
    >>> round(found.integral, 12)
    1.317902151454
    >>> round(integrate(lambda x, y: x * y, [0, 0], [1, lambda x: 1 - x], rng=0).integral * 24, 12)
    1.0
    """
    region = Region.checked(a, b)
    method, dtype = checks.choice("method", method, METHODS), checks.precision(dtype)
    resources = Resources.checked(
        backend, workers, executor=executor, progress=progress, optimize=optimize
    )
    tolerances = [_tolerance(name, value) for name, value in (("rtol", rtol), ("atol", atol))]
    by_tolerance = rtol is not None or atol is not None
    if by_tolerance and not any(tolerances):
        raise ValueError("rtol or atol must be positive")
    default = _DEFAULT_CEILING if by_tolerance else _DEFAULT_BUDGET
    budget = checks.count(
        "n_points", default if n_points is None else n_points, least=2, most=limits.STEPS
    )
    seed = checks.seed(rng)
    unit_cube = [(0.0, 1.0)] * region.dimension
    samples = region.samples if region.sign else spread_over(unit_cube, TRACE_SAMPLES)
    roots, shape = trace_integrand(f, "f", samples)
    if region.sign and method not in CHARTS:
        region = trimmed(region, roots)
    integrand = Integrand(roots, shape[-1], region)
    shape = integrand.grid.shape + shape
    if not 1 <= integrand.n_entries <= limits.INTEGRALS:
        raise ValueError(
            f"f and any sweep must give 1 to {limits.INTEGRALS:,} values in all, "
            f"got {integrand.n_entries:,}"
        )

    if not region.sign and region.dimension > 1:
        warn(
            "the box is flat, so the integral is 0. a and b are its corners, not ranges: the unit "
            "square is a=[0, 0], b=[1, 1]"
        )
    found = _without_sampling(integrand, shape)
    if found is None:
        if dtype == "float32":
            region.check_fits_float32()
        generator = np.random.default_rng(seed)
        integrator = Integrator(integrand, shape, method, dtype, resources, generator, budget)
        found = integrator.to_tolerance(*tolerances) if by_tolerance else integrator.whole_budget()
    if found._doubt:
        warn(found._doubt)
    return replace(found, converged=not found._doubt, seed=seed)


def _tolerance(name: str, value: float | None) -> float:
    if value is not None and checks.number(name, value) < 0:
        raise ValueError(f"{name} must not be negative, got {value}")
    return value or 0.0


def _without_sampling(integrand: Integrand, shape: tuple[int, ...]) -> Integral | None:
    """Over a flat box, or for functions that are proved constant."""
    region, exact = integrand.region, list[Fraction]()
    for root in integrand.roots:
        low, high = bounds(root, region.box) if region.sign else (0, 0)
        if (
            low != high
            or not math.isfinite(low)
            or (low and not (region.is_box and region.is_bounded))
        ):
            return None
        sides = (Fraction(end) - Fraction(start) for start, end in region.box)
        exact.append(region.sign * Fraction(low) * math.prod(sides) if low else Fraction(0))
    if max(abs(x) for x in exact) > Fraction(float(np.finfo(float).max)):
        raise ValueError("the integral is too large for float64")
    values, errors = np.transpose([(float(x), float(abs(x - Fraction(float(x))))) for x in exact])
    return assembled(
        np.tile(values, integrand.grid.size), np.tile(errors, integrand.grid.size), shape
    )
