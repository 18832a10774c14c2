"""`compensate`: subtract the part of a function that diffuses.

The modes k, kp, kp², … form a chain, and 2D is the sum over chains of (the chain's sum)².
Subtracting a chain's sum from its first mode takes it out of D. Every mode has mean 0, so the mean
is kept however rough the coefficients are (Yang, Yao, Umeno and Biglieri, 2013).
"""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import starmap

import numpy as np

from .._base import checks
from .._base.boxes import Box
from .._base.errors import NonFiniteError, warn
from .._base.types import Array, Function, Value
from .._expr.evaluate import call
from .._expr.frontend.trace import check_size
from .._expr.node import Node, parameter
from .._expr.symbol import Symbol, as_node, symbols
from .._expr.text import to_text
from .._problem.system import System, SystemLike
from .axis import Axis
from .exact import FULL_TOLERANCE, solvable_axes, theory_of
from .products import Modes, largest_chains_of_products
from .separate import separate
from .series import CHECK_TURNS, Series, values_at

_GRID = {1: 2**16, 2: 2**10, 3: 2**7}
_MARGINAL_GRID, _BACKGROUND_VALUES = 64, 2**28
_MOST_TERMS = 4096
_MOST_TERMS_IN_ALL = 10_000  # so that the result stays within the limit on operations
_MARGIN = 10  # by which the terms must exceed the error of their series, unless theory is asked
_NEGLIGIBLE = 4 * float(np.finfo(float).eps)

# The coefficient of each product of modes, which are given as (coordinate, mode).
Terms = dict[Modes, float]


@dataclass(frozen=True, eq=False, repr=False)
class Compensated:
    """What `compensate` gives: a function, for use on arrays or as ``observable=``.

    It prints as its formula.
    """

    _system: System
    _original: Node
    _function: Node
    _removed: float  # the part of D that the subtracted terms account for

    def __call__(self, *point: Value) -> Value:
        if len(point) != self._system.dimension:
            raise TypeError(
                f"this observable takes {self._system.dimension} coordinate(s), got {len(point)}"
            )
        return call([self._function], point)[0]

    def __repr__(self) -> str:
        return to_text(self._function)

    @cached_property
    def diffusion_before(self) -> float | None:
        """D of the function that was given, or None where `theory` cannot find it."""
        return _diffusion(self._system, self._original)

    @cached_property
    def diffusion_after(self) -> float | None:
        """D of this function, or None where `theory` cannot find it."""
        if self.diffusion_before is None:
            return None
        after = _diffusion(self._system, self._function)
        # Thousands of terms are too many for `theory`, but each is known to take away its square.
        return max(self.diffusion_before - self._removed, 0.0) if after is None else after


def compensate(
    system: SystemLike,
    *,
    observable: Function | None = None,
    integrand: Function | None = None,
    n_terms: int = 8,
) -> Compensated:
    """An observable with the same mean as the function given, and a D that is no larger.

    It subtracts the basis functions that contribute most to D. Pass the result as ``observable=``,
    also when it was made from an integrand. Its `diffusion_before` and `diffusion_after` show the
    gain.

    Parameters
    ----------
    system
        A solvable map, or a list of them. The result suits only those orders.
    observable, integrand
        Give one, as in `simulate`. Beyond three coordinates it should be a sum of products of
        one-coordinate factors; from any other, only functions of one coordinate are subtracted.
    n_terms
        How many to subtract. Beyond three coordinates, that many times their number, up to 10,000.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> better = compensate(maps.Chebyshev(2), observable=np.exp, n_terms=4)
    >>> round(better.diffusion_before, 3), better.diffusion_after < 1e-16
    (0.496, True)
    """
    n_terms = checks.count("n_terms", n_terms, least=0, most=_MOST_TERMS)
    product = System(system)
    function = product.observable(*product.trace_one(observable, integrand, "compensate"))
    axes = solvable_axes(product, function, "compensate")
    terms, error = _largest_terms(function, axes, product.domain, n_terms)
    compensated = as_node(Symbol(function) - sum_of_modes(terms, axes))
    check_size([compensated], "the compensated observable")
    size = math.hypot(*terms.values())
    better = Compensated(product, function, compensated, size * size / 2)
    # What a grid misses could belong to the same chains, and cancel them.
    if not terms or size > _MARGIN * error:
        return better
    before, after = better.diffusion_before, _diffusion(product, compensated)
    if before is not None and after is not None and after < before:
        return better
    if before != 0:
        warn("no terms were found that are sure to lower D, so the function is left as it is")
    return Compensated(product, function, function, 0.0)


def _diffusion(system: System, function: Node) -> float | None:
    try:
        return theory_of(system, "observable", function, FULL_TOLERANCE).diffusion
    except ValueError:
        return None


def _largest_terms(
    function: Node, axes: dict[int, Axis], domain: Box, n_terms: int
) -> tuple[Terms, float]:
    """What to subtract, and the error of the series that it comes from."""
    if len(axes) <= 3:
        whole = Series.of(function, axes, _GRID[len(axes)])
        return largest_chains(whole, n_terms), whole.misfit(function)
    if (products := separate(function, domain)) is not None:
        count = min(n_terms * len(axes), _MOST_TERMS_IN_ALL)
        # A factor may overflow where the whole function does not.
        with contextlib.suppress(NonFiniteError):
            return largest_chains_of_products(products, axes, count)
    found = _marginals(function, axes)
    terms = {
        modes: c for series, _ in found for modes, c in largest_chains(series, n_terms).items()
    }
    return terms, math.hypot(*(error for _, error in found))


def largest_chains(series: Series, n_terms: int) -> Terms:
    sums, leads = series.chain_sums()
    sizes = np.where(leads, abs(sums), 0).ravel()
    noise = _NEGLIGIBLE * max(abs(series.mean), float(abs(series.coefficients).max()))
    candidates = np.flatnonzero(sizes > noise)
    terms = {}
    for flat in np.sort(candidates[np.argsort(-sizes[candidates], kind="stable")[:n_terms]]):
        modes = zip(series.axes, np.unravel_index(flat, sums.shape), strict=True)
        terms[tuple((c, int(mode)) for c, mode in modes if mode)] = float(sums.flat[flat])
    return terms


def sum_of_modes(terms: Terms, axes: dict[int, Axis]) -> Symbol:
    """Terms that share their leading modes are summed first, so most cost one multiply-add."""
    point = symbols(max(axes) + 1)
    wave = cache(lambda c, mode: axes[c].wave(mode, point[c]))
    groups: defaultdict[Modes, Value] = defaultdict(int)
    for modes, coefficient in terms.items():
        c, mode = modes[-1]
        weight = Symbol(parameter(coefficient * math.sqrt(2) ** len(modes)))
        groups[modes[:-1]] += weight * wave(c, mode)
    total = sum(math.prod(starmap(wave, shared)) * rest for shared, rest in groups.items())
    return Symbol(as_node(total))


def _marginals(function: Node, axes: dict[int, Axis]) -> list[tuple[Series, float]]:
    """For each coordinate, the series of the function's average over the others, and its error."""
    from scipy.stats import qmc

    affordable = _BACKGROUND_VALUES // (_MARGINAL_GRID * len(axes) ** 2)
    n_background = 2 ** min(max(affordable.bit_length() - 1, 6), 12)
    background = qmc.Sobol(len(axes), rng=0).random(n_background).T + 2.0**-31
    others: list[Array] = [
        share / (1 + axis.rule.is_even)
        for share, axis in zip(background, axes.values(), strict=True)
    ]
    marginals = []
    for i, (c, axis) in enumerate(axes.items()):
        own = np.append(axis.turns(_MARGINAL_GRID), CHECK_TURNS)
        values = values_at(function, axes, [*others[:i], own[:, None], *others[i + 1 :]])
        on_grid, off_grid = np.split(values, [_MARGINAL_GRID])
        coefficients = axis.transform(on_grid.mean(axis=1), 0)
        fitted = [axis.at_turn(len(coefficients), turn) @ coefficients for turn in CHECK_TURNS]
        halves = on_grid.reshape(_MARGINAL_GRID, 2, -1).mean(axis=2)
        error = np.median(abs(off_grid.mean(axis=1) - fitted)) + np.diff(halves).std()
        mean, coefficients[0] = float(coefficients[0]), 0
        marginals.append((Series({c: axis}, mean, coefficients), float(error)))
    return marginals
