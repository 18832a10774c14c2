"""`compensate`: subtract the part of a function that diffuses.

The modes k, kp, kp², … form a chain, and 2D is the sum over chains of (the chain's sum)².
Subtracting a chain's sum from its first mode takes it out of D. Every mode has mean 0, so the mean
is kept however rough the coefficients are (Yang, Yao, Umeno and Biglieri, 2013).
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from itertools import starmap

import numpy as np

from .._base import checks
from .._base.errors import warn
from .._base.types import Array, Function, Value
from .._expr.evaluate import call
from .._expr.frontend.trace import check_size
from .._expr.node import Node, parameter
from .._expr.symbol import Symbol, as_node, symbols
from .._expr.text import to_text
from .._problem.system import System, SystemLike
from .axis import Axis
from .exact import solvable_axes, theory_of
from .series import CHECK_TURNS, Series, values_at

_GRID = {1: 2**16, 2: 2**10, 3: 2**7}
_MARGINAL_GRID, _BACKGROUND_VALUES = 64, 2**28
_MOST_TERMS = 4096
_MARGIN = 10  # by which the terms must exceed the error of their series, unless theory is asked
_NEGLIGIBLE = 4 * float(np.finfo(float).eps)

# The coefficient of each product of modes, which are given as (coordinate, mode).
Terms = dict[tuple[tuple[int, int], ...], float]


@dataclass(frozen=True, eq=False, repr=False)
class Compensated:
    """An observable, for use on arrays or as ``observable=``."""

    _function: Node
    _dimension: int

    def __call__(self, *point: Value) -> Value:
        if len(point) != self._dimension:
            raise TypeError(
                f"this observable takes {self._dimension} coordinate(s), got {len(point)}"
            )
        return call([self._function], point)[0]

    def __repr__(self) -> str:
        return to_text(self._function)


def compensate(
    system: SystemLike,
    *,
    observable: Function | None = None,
    integrand: Function | None = None,
    n_terms: int = 8,
) -> Compensated:
    """An observable with the same mean as the function given, and a D that is no larger.

    It subtracts the `n_terms` basis functions that contribute most to D. Beyond three coordinates
    it subtracts that many for each coordinate, and only functions of one coordinate. Pass the
    result as ``observable=``, also when it was made from an integrand.

    Examples
    --------
    >>> from gpu_chaosmc import maps, theory
    >>> better = compensate(maps.Chebyshev(2), observable=np.exp, n_terms=4)
    >>> 2 * theory(maps.Chebyshev(2), observable=better).diffusion < 1e-15
    True
    """
    n_terms = checks.count("n_terms", n_terms, least=0, most=_MOST_TERMS)
    product = System(system)
    function = product.observable(*product.trace_one(observable, integrand, "compensate"))
    axes = solvable_axes(product, function, "compensate")
    if len(axes) <= 3:
        whole = Series.of(function, axes, _GRID[len(axes)])
        found = [(whole, whole.misfit(function))]
    else:
        found = _marginals(function, axes)
    terms = {
        modes: c for series, _ in found for modes, c in largest_chains(series, n_terms).items()
    }
    compensated = as_node(Symbol(function) - sum_of_modes(terms, axes))
    check_size([compensated], "the compensated observable")
    # What a grid misses could belong to the same chains, and cancel them.
    is_sure = math.hypot(*terms.values()) > _MARGIN * math.hypot(*(error for _, error in found))
    if terms and not is_sure and not _lowers_diffusion(product, function, compensated):
        compensated = function
    return Compensated(compensated, product.dimension)


def _lowers_diffusion(system: System, function: Node, compensated: Node) -> bool:
    try:
        before = theory_of(system, "observable", function)
        if before.superefficient:
            return False
        if theory_of(system, "observable", compensated).diffusion < before.diffusion:
            return True
    except ValueError:
        pass
    warn("no terms were found that are sure to lower D, so the function is left as it is")
    return False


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
    groups: defaultdict[tuple[tuple[int, int], ...], Value] = defaultdict(int)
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
