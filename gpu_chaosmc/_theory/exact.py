"""`theory`: the mean, the correlations and σ(N), without simulating."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.boxes import Box
from .._base.errors import ConvergenceError, NonFiniteError
from .._base.types import Array, Function, Value
from .._expr.affine import moves_only_moderate_factors, split_affine
from .._expr.analysis.bounds import bounds, is_finite
from .._expr.evaluate import evaluate
from .._expr.node import Node, is_opaque, ordered
from .._expr.sweep import Grid
from .._expr.terms import LARGEST_MOVED
from .._problem.recent import key_of_system, memoized
from .._problem.system import System, SystemLike
from .._sources.source import Source
from .axis import Axis
from .estimates import by_factors, on_full_grid
from .refine import Converged, converge
from .separate import HIGH_ORDER, separate
from .series import coordinates_of
from .taper import Taper

_EPSILON, _SMALLEST = float(np.finfo(float).eps), float(np.finfo(float).smallest_normal)
_SAMPLES = 256
# The largest rounding error of a separated form, as a share of the variance: when a full grid could
# be used instead, and when it could not.
_MOST_ROUNDING = {True: 1e-9, False: 1e-4}


@dataclass(frozen=True, eq=False)
class Theory:
    """What `theory` found. The methods take one whole number, or an array of them.

    Attributes
    ----------
    mean, variance : ⟨B⟩ and C(0).
    diffusion : D = C(0)/2 + Σ C(j), which is half the limit of N σ(N).
    superefficient : whether D is 0, as far as its accuracy can tell. Then σ(N) falls as 1/N².
    error : an estimate of the largest absolute error in the mean, in D and in any C(j).
    """

    mean: float
    variance: float
    diffusion: float
    superefficient: bool
    error: float
    _correlations: Array = field(repr=False)

    def correlation(self, lag: ArrayLike) -> Value:
        """C(lag), the covariance of B at two points that many steps apart."""
        known = np.append(self._correlations, 0)
        return known[np.minimum(_whole("lag", lag, 0), len(known) - 1).astype(int)][()]

    def sigma(self, n: ArrayLike, taper: Any = None) -> Value:
        """σ(n), the expected square error of a running mean of n points: V(n) for infinite M.

        `taper` is as in `simulate`, and takes time in proportion to n.
        """
        steps = _whole("n", n, 1)
        if taper is not None:
            weight = taper if isinstance(taper, Taper) else Taper.of(taper)
            weight.check(steps)
            found = [weight.sigma(int(k), self.diffusion, self._correlations) for k in steps.flat]
            return np.reshape(found, steps.shape)[()]
        # Written around D, so that nothing cancels when D = 0.
        reach = np.minimum.outer(steps, np.arange(len(self._correlations)))
        return np.maximum(2 * (self.diffusion - reach @ self._correlations / steps) / steps, 0)

    def statistical(self, n: ArrayLike) -> Value:
        """C(0)/n: the part of σ(n) that independent draws would have too."""
        return self.variance / _whole("n", n, 1)

    def dynamical(self, n: ArrayLike) -> Value:
        """The part of σ(n) that comes from the correlations."""
        steps = _whole("n", n, 1)
        lags = np.arange(1, len(self._correlations))
        return 2 * np.maximum(1 - lags / steps[..., None], 0) @ self._correlations[1:] / steps


def all_correlations(exact: Theory) -> Array:
    """C(0), C(1), … up to the last that is not known to be 0."""
    return exact._correlations


def for_source(exact: Theory, source: Source) -> Theory | None:
    """The theory of the same function at this source's points, if there is one."""
    found = source.correlations(exact._correlations)
    if found is None or found is exact._correlations:
        return None if found is None else exact
    diffusion = float(found.sum() - found[0] / 2)
    return replace(exact, _correlations=found, diffusion=diffusion, superefficient=False)


def _whole(name: str, value: ArrayLike, least: int) -> Array:
    numbers = np.asarray(value, dtype=float)
    if not np.all(np.isfinite(numbers) & (numbers >= least) & (np.floor(numbers) == numbers)):
        raise ValueError(f"{name} must be whole and at least {least}, got {value!r}")
    return numbers


def theory(
    system: SystemLike, *, observable: Function | None = None, integrand: Function | None = None
) -> Theory:
    """The exact statistics of a function under solvable maps, from its Fourier series.

    It takes any square-integrable function of up to three coordinates, and in any dimension a sum
    of products of one-coordinate factors. The grid is refined until the answer settles. If it does
    not, as when the variance is infinite, a ValueError says so.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> exact = theory(maps.Logistic(2), integrand=lambda x: x**3)
    >>> round(exact.mean, 9), round(2 * exact.diffusion, 6), exact.superefficient
    (0.25, 0.115871, False)
    """
    product = System(system)
    return theory_of(product, *product.trace_one(observable, integrand, "theory"), tolerance=1e-10)


def solvable_axes(system: System, function: Node, user: str) -> dict[int, Axis]:
    """An axis for each coordinate that the function reads."""
    if system.custom:
        rule = next(iter(system.custom.values()))
        raise ValueError(f"{user} needs solvable maps, and {rule!r} is not one")
    if Grid([function]).nodes:
        raise ValueError(f"{user} takes no Sweep; call it for each value")
    return {c: Axis(system.solvable[c]) for c in coordinates_of(function) or [0]}


def theory_of(system: System, kind: str, function: Node, tolerance: float = 1e-7) -> Theory:
    """`theory` for a traced function. The default tolerance is ample for comparing with a
    measurement."""
    solvable_axes(system, function, "theory")
    whole = system.observable(kind, function, guarded=False)
    offset, gain, inner = split_affine(whole)
    if not (moves_only_moderate_factors(whole, inner) or _is_moderate(inner, system)):
        offset, gain, inner = 0.0, 1.0, whole
    if inner.is_number and math.isfinite(inner.attr):
        return Theory(offset + gain * inner.attr, 0.0, 0.0, True, 0.0, np.zeros(1))

    def refine() -> Converged:
        return _converge(inner, solvable_axes(system, inner, "theory"), system.domain, tolerance)

    # A rough function takes seconds, and a table and a plot both ask for it.
    traced = None if is_opaque(inner) else True
    with np.errstate(all="ignore"):
        found = memoized(("theory", key_of_system(system), inner, tolerance, traced), refine)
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


def _converge(function: Node, axes: dict[int, Axis], domain: Box, tolerance: float) -> Converged:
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
        return refined(on_full_grid(function, axes))
    try:
        found = refined(by_factors(terms, axes))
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
    return refined(on_full_grid(function, axes))
