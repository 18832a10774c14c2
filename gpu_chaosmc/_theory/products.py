"""The largest chains of a sum of products of one-coordinate factors, in any dimension.

A product's coefficient at the modes (k₁, k₂, …) is the product of its factors' at k₁, k₂, … So its
largest ones can be found a coordinate at a time, without the whole grid. A chain can have a large
sum only if it holds one of those, and the sums of these few chains are then taken in full.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._expr.node import Node, substitute, variable
from .axis import Axis
from .separate import Sum
from .series import Series

_GRID = 2**12
_MOST_MODES = 256  # of one factor, that are tried in combination with the others'
_CANDIDATES_PER_CHAIN = 3  # a chain's sum may be smaller than its members
_CANDIDATES_IN_ALL, _FEWEST_PER_PRODUCT = 2**18, 64
_NEGLIGIBLE = 16 * float(np.finfo(float).eps)

Modes = tuple[tuple[int, int], ...]  # (coordinate, mode), without those whose mode is 0


class _Factor(NamedTuple):
    """Divided by its largest coefficient, so that long products of them stay in range."""

    coefficients: Array  # with the mean first
    log_scale: float
    misfit: float


class _Product(NamedTuple):
    weight: float  # its largest coefficient
    factors: dict[int, _Factor]


def largest_chains_of_products(
    terms: Sum, axes: dict[int, Axis], count: int
) -> tuple[dict[Modes, float], float]:
    """The sums of the `count` largest chains by their first modes, and the error of the series."""
    products = list(_expanded(terms, axes))
    gross = math.fsum(abs(each.weight) for each in products)
    noise = _NEGLIGIBLE * gross
    misfit = sum(abs(p.weight) * sum(f.misfit for f in p.factors.values()) for p in products)

    most = _CANDIDATES_PER_CHAIN * count
    per_product = min(most, max(_CANDIDATES_IN_ALL // max(len(products), 1), _FEWEST_PER_PRODUCT))
    sizes: defaultdict[Modes, float] = defaultdict(float)
    for product in products:
        for modes, size in _largest_modes(product, per_product + 1, noise):
            if modes:
                sizes[_first_of_chain(modes, axes)] += size
    firsts = sorted(sizes, key=sizes.__getitem__, reverse=True)[:most]
    sums = _chain_sums(firsts, products, axes)
    chosen = [i for i in np.argsort(-abs(sums), kind="stable")[:count] if abs(sums[i]) > noise]
    return dict(sorted((firsts[i], float(sums[i])) for i in chosen)), misfit + noise


def _expanded(terms: Sum, axes: dict[int, Axis]) -> Iterator[_Product]:
    @cache
    def factor(function: Node, axis: Axis) -> _Factor:
        series = Series.of(function, {0: axis}, _GRID)
        coefficients = np.append(series.mean, series.coefficients[1:])
        scale = float(abs(coefficients).max()) or 1.0
        return _Factor(coefficients / scale, math.log(scale), series.misfit(function) / scale)

    for product, weight in terms.items():
        if product and weight:
            factors = {
                c: factor(substitute([node], {c: variable(0)})[0], axes[c])
                for c, node in sorted(product, key=lambda pair: pair[0])
            }
            logs = [math.log(abs(weight)), *(f.log_scale for f in factors.values())]
            yield _Product(math.copysign(np.exp(math.fsum(logs)), weight), factors)


def _largest_modes(product: _Product, count: int, noise: float) -> Iterator[tuple[Modes, float]]:
    """With their sizes. Those that are largest in the end were among the largest all along."""
    sizes = np.array([abs(product.weight)])
    choices: list[tuple[Array, Array]] = []  # for each factor: what is continued, and by which mode
    for factor in product.factors.values():
        own = abs(factor.coefficients)
        modes = np.argsort(-own, kind="stable")[
            : count if len(product.factors) == 1 else _MOST_MODES
        ]
        modes = modes[own[modes] > _NEGLIGIBLE]
        combined = np.outer(sizes, own[modes]).ravel()
        kept = np.flatnonzero(combined > noise)
        if len(kept) > count:
            kept = kept[np.argpartition(-combined[kept], count)[:count]]
        sizes = combined[kept]
        earlier, which = np.divmod(kept, max(len(modes), 1))
        choices.append((earlier.astype(np.int32), modes[which].astype(np.int16)))
    found: list[list[tuple[int, int]]] = [[] for _ in sizes]
    rows: Array = np.arange(len(sizes))
    for c, (earlier, modes) in zip(reversed(product.factors), reversed(choices), strict=True):
        for i in np.flatnonzero(modes[rows]):
            found[i].append((c, int(modes[rows[i]])))
        rows = earlier[rows]
    return zip((tuple(modes[::-1]) for modes in found), sizes.tolist(), strict=True)


def _first_of_chain(modes: Modes, axes: dict[int, Axis]) -> Modes:
    while all(axes[c].frequency(mode) % axes[c].rule.p == 0 for c, mode in modes):
        modes = tuple(
            (c, axes[c].with_frequency(m, axes[c].frequency(m) // axes[c].rule.p)) for c, m in modes
        )
    return modes


def _chain_sums(firsts: list[Modes], products: list[_Product], axes: dict[int, Axis]) -> Array:
    table = {c: np.zeros(len(firsts), np.int16) for c in axes}
    for i, modes in enumerate(firsts):
        for c, mode in modes:
            table[c][i] = mode
    n_coordinates, sums = np.array(list(map(len, firsts))), np.zeros(len(firsts))
    n_lags = math.ceil(math.log(_GRID, min(axis.rule.p for axis in axes.values())))
    for product in products:
        # A product is constant along any coordinate that it lacks.
        rows = np.flatnonzero(sum(table[c] > 0 for c in product.factors) == n_coordinates)
        members = np.full((n_lags, len(rows)), product.weight)
        for c, factor in product.factors.items():
            axis, known = axes[c], np.append(factor.coefficients, 0)
            distinct, which = np.unique(table[c][rows].astype(int), return_inverse=True)
            growth = np.minimum(float(axis.rule.p) ** np.arange(n_lags), _GRID).astype(int)
            later = axis.with_frequency(distinct, np.outer(growth, axis.frequency(distinct)))
            members *= known[np.minimum(later, _GRID)][:, which]
        sums[rows] += members.sum(axis=0)
    return sums
