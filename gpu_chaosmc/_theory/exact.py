"""`theory`: the mean, the correlations and σ(N), without simulating."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from .._base.boxes import Box
from .._base.errors import ConvergenceError, NonFiniteError, warn
from .._base.types import Function
from .._expr.affine import moves_only_moderate_factors, split_affine
from .._expr.analysis.bounds import bounds, is_finite
from .._expr.evaluate import evaluate
from .._expr.forcing import refuse_forcing
from .._expr.node import Node, is_opaque, ordered
from .._expr.sweep import Grid
from .._expr.terms import LARGEST_MOVED
from .._problem.recent import key_of_system, memoized
from .._problem.system import System, SystemLike
from .axis import Axis
from .estimates import by_factors, on_full_grid
from .refine import Converged, converge
from .result import UNKNOWN, Theory, stacked
from .separate import HIGH_ORDER, separate
from .series import coordinates_of

_EPSILON, _SMALLEST = float(np.finfo(float).eps), float(np.finfo(float).smallest_normal)
FULL_TOLERANCE = 1e-10  # as a share of the variance
_SAMPLES = 256
# The largest rounding error of a separated form, as a share of the variance: when a full grid could
# be used instead, and when it could not.
_MOST_ROUNDING = {True: 1e-9, False: 1e-4}


def theory(
    system: SystemLike, *, observable: Function | None = None, integrand: Function | None = None
) -> Theory:
    """The exact mean, correlations and σ(N) of a function under solvable maps, without simulating.

    They come from its Fourier series, on a grid that is refined until the answer settles. That
    works for any square-integrable function of up to three coordinates, and in any dimension for a
    sum of products of one-coordinate factors.

    Parameters
    ----------
    system
        A solvable map, or a list of them.
    observable, integrand
        Give one, as in `simulate`. It may use a `Sweep`, and may return several values.

    Raises
    ------
    ValueError
        If the answer does not settle, as when the variance is infinite. Where that is so for only
        some values or observables, those are NaN, and a warning says why.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> exact = theory(maps.Logistic(2), integrand=lambda x: x**3)
    >>> round(exact.mean, 9), round(2 * exact.diffusion, 6), exact.superefficient
    (0.25, 0.115871, False)
    """
    product = System(system)
    kind, roots, shape = product.trace(observable, integrand)
    check_solvable(product, "theory")
    refuse_forcing(roots, "a function for theory")
    grid = Grid(roots)
    if not grid.nodes and len(roots) == 1:
        return theory_of(product, kind, roots[0], FULL_TOLERANCE)
    found, failures = [], []
    for value in range(grid.size):
        for number, root in enumerate(grid.at_value(roots, value), 1):
            try:
                found.append(theory_of(product, kind, root, FULL_TOLERANCE))
            except ValueError as error:
                found.append(UNKNOWN)
                which = [f"{kind} {number}"] * (len(roots) > 1)
                failures.append(
                    (", ".join(which + [grid.describe(value)] * bool(grid.nodes)), error)
                )
    if failures:
        where, cause = failures[0]
        if len(failures) == len(found):
            raise cause
        warn(f"{len(failures):,} of {len(found):,} entries are NaN. For {where}: {cause}")
    return stacked(found, grid.shape + shape)


def check_solvable(system: System, user: str) -> None:
    if system.custom:
        rule = next(iter(system.custom.values()))
        raise ValueError(f"{user} needs solvable maps, and {rule!r} is not one")


def solvable_axes(system: System, function: Node, user: str) -> dict[int, Axis]:
    """An axis for each coordinate that the function reads."""
    check_solvable(system, user)
    refuse_forcing([function], f"a function for {user}")
    if Grid([function]).nodes:
        raise ValueError(f"{user} takes no Sweep; call it for each value")
    return {c: Axis(system.solvable[c]) for c in coordinates_of(function) or [0]}


def theory_of(
    system: System, kind: str, function: Node, tolerance: float = 1e-7, *, coarse: bool = False
) -> Theory:
    """`theory` for one traced function with no sweep. The default tolerance is ample for comparing
    with a measurement. If `coarse`, only grids that take a fraction of a second are tried."""
    solvable_axes(system, function, "theory")
    whole = system.observable(kind, function, guarded=False)
    offset, gain, inner = split_affine(whole)
    if not (moves_only_moderate_factors(whole, inner) or _is_moderate(inner, system)):
        offset, gain, inner = 0.0, 1.0, whole
    if inner.is_number and math.isfinite(inner.attr):
        return Theory(offset + gain * inner.attr, 0.0, 0.0, True, 0.0, np.zeros(1))

    def refine() -> Converged:
        return _converge(
            inner, solvable_axes(system, inner, "theory"), system.domain, tolerance, coarse
        )

    # A rough function takes seconds, and a table and a plot both ask for it.
    traced = None if is_opaque(inner) else True
    with np.errstate(all="ignore"):
        found = memoized(
            ("theory", key_of_system(system), inner, tolerance, coarse, traced), refine
        )
        correlations = found.correlations * gain * gain
    underflows = correlations[0] < _SMALLEST and 0 < abs(gain * found.mean) < _SMALLEST**0.5
    if underflows or not np.isfinite(correlations).all():
        raise ConvergenceError("the function's variance does not fit in float64")
    return Theory(
        mean=offset + gain * found.mean,
        variance=float(correlations[0]),
        diffusion=found.diffusion * gain * gain,
        superefficient=found.superefficient,
        error=max(found.error * gain * gain, found.mean_error * abs(gain)),
        _correlations=correlations,
    )


def _is_moderate(function: Node, system: System) -> bool:
    (values,) = evaluate([function], system.samples(_SAMPLES))
    return bool(1 / LARGEST_MOVED < abs(values).max() < LARGEST_MOVED)


def _converge(
    function: Node, axes: dict[int, Axis], domain: Box, tolerance: float, coarse: bool
) -> Converged:
    """Factor by factor where that is possible and accurate, and otherwise on a full grid."""
    refined = partial(converge, bounded=is_finite(bounds(function, domain)), tolerance=tolerance)
    high_order = any(n.op == "chebyshev" and n.attr > HIGH_ORDER for n in ordered([function]))
    terms = separate(function, domain) if len(axes) > 1 or high_order else None
    if terms is None and len(axes) > 3:
        raise ValueError(
            f"this function reads {len(axes)} coordinates; beyond three, theory needs a traceable "
            "sum of products of one-coordinate factors"
        )
    if terms is None:
        return refined(on_full_grid(function, axes, coarse=coarse))
    try:
        found = refined(by_factors(terms, axes, coarse=coarse))
        size = found.correlations[0] + _EPSILON * found.mean**2
        if found.rounding <= _MOST_ROUNDING[len(axes) <= 3] * size:
            return found
        raise ConvergenceError(
            "theory cannot be accurate: written as a sum of products, this function has terms that "
            "cancel; write it with smaller constants"
        )
    except (ConvergenceError, NonFiniteError):
        if len(axes) > 3:
            raise
    return refined(on_full_grid(function, axes, coarse=coarse))
