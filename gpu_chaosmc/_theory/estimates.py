"""Ever finer estimates of the correlations: from one full grid, or factor by factor."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._expr.node import Node, substitute, variable
from .._expr.symbol import as_node, symbols
from .axis import Axis
from .kinks import Tail
from .refine import Estimate, Grids
from .separate import Sum
from .series import Series

_ROUNDING = 8 * float(np.finfo(float).eps)
_GRID_LEVELS = {1: range(13, 23), 2: range(7, 12), 3: range(5, 9)}  # log₂ of the points per axis
_COARSE_LEVELS = {1: range(13, 17), 2: range(6, 10), 3: range(4, 8)}
_FIRST_FACTOR_LEVEL, _FINEST_FACTOR_LEVEL, _FACTOR_VALUES = 11, 21, 2**22


def _share(error: float, variance: float, mean: float) -> float:
    """The part of `error` that is not rounding, as a share of the spread."""
    excess = max(error - 64 * _ROUNDING * abs(mean), 0)
    return excess and excess / max(math.sqrt(variance), 1e-300)


def on_full_grid(function: Node, axes: dict[int, Axis], *, coarse: bool) -> Grids:
    def estimate(n: int) -> Estimate:
        series = Series.of(function, axes, n)
        if tail := Tail.of(series):
            series = tail.series
        correlations = series.correlations()
        sums, leads = series.chain_sums()
        if tail:
            correlations, sums = tail.completed(correlations, sums)
        variance = float(correlations[0])
        noise = _ROUNDING * math.sqrt(variance + series.mean**2)
        return Estimate(
            mean=series.mean,
            diffusion=float(np.sum(sums[leads] ** 2)) / 2,  # a sum of squares: nothing cancels
            correlations=correlations,
            rounding=noise * (noise + 4 * math.sqrt(variance)),
            diffusion_rounding=(100 * noise) ** 2,
            misfit=_share(series.misfit(function), variance, series.mean),
            truncation=2 * (tail.misfit if tail else series.last_terms()) * math.sqrt(variance),
        )

    return estimate, [2**level for level in (_COARSE_LEVELS if coarse else _GRID_LEVELS)[len(axes)]]


@dataclass(frozen=True)
class _Factors:
    """The factors met along one axis, each divided by a power of two that brings it near 1."""

    exponents: Array
    means: Array
    covariances: list[Array]  # by lag: [f, g] is the covariance of f with g that many steps on
    misfit: float
    truncation: float  # as a share of a factor's spread

    @classmethod
    def of(cls, factors: tuple[Node, ...], axis: Axis, n: int) -> "_Factors":
        orders = [_basis_order(factor, axis) for factor in factors]
        series = {
            f: Series.of(f, {0: axis}, n) for f, k in zip(factors, orders, strict=True) if not k
        }
        n_dense = max([len(s.coefficients) for s in series.values()], default=1)
        sparse = sorted(
            {axis.cosine_mode(k) for k in orders if k and axis.cosine_mode(k) >= n_dense}
        )
        modes = np.concatenate([np.arange(n_dense), np.array(sparse, int)])
        table, means = np.zeros((len(factors), len(modes))), np.zeros(len(factors))
        exponents, misfit, truncation = np.zeros(len(factors), int), 0.0, 0.0
        for row, (factor, k) in enumerate(zip(factors, orders, strict=True)):
            if k:
                table[row, modes.searchsorted(axis.cosine_mode(k))] = math.sqrt(0.5)
                continue
            own = series[factor]
            exponents[row] = math.frexp(max(abs(own.mean), abs(own.coefficients).max()))[1]
            sizes = own.mean, own.misfit(factor), own.last_terms()
            means[row], missed, last = np.ldexp(sizes, -exponents[row])
            table[row, :n_dense] = np.ldexp(own.coefficients, -exponents[row])
            variance = float(table[row] @ table[row])
            misfit = max(misfit, _share(missed, variance, means[row]))
            truncation = max(truncation, _share(last, variance, means[row]))
        covariances = []
        for lag in itertools.count():
            sources, images = axis.shifted(modes, lag)
            if lag and axis.rule.p**lag > axis.frequency(int(modes[-1])):
                break
            covariances.append(table[:, images] @ table[:, sources].T)
        return cls(exponents, means, covariances, misfit, truncation)


def _basis_order(factor: Node, axis: Axis) -> int:
    """k if the factor is this axis's own P_k, else 0."""
    own = factor.op == "chebyshev" and factor.args[0] is as_node(axis.rule.basis(1)(*symbols(1)))
    return factor.attr if own else 0


def by_factors(terms: Sum, axes: dict[int, Axis], *, coarse: bool) -> Grids:
    weights = np.array(list(terms.values()))
    # For each coordinate: the terms that read it, and which of its distinct factors each has.
    members: dict[int, list[tuple[int, Node]]] = {c: [] for c in axes}
    for term, product in enumerate(terms):
        for c, factor in product:
            members[c].append((term, substitute([factor], {c: variable(0)})[0]))
    layout = []
    for c, pairs in members.items():
        distinct = tuple(dict.fromkeys(factor for _, factor in pairs))
        rows = [distinct.index(factor) for _, factor in pairs]
        layout.append(((distinct, axes[c]), np.array([term for term, _ in pairs], int), rows))

    groups = {group for group, _, _ in layout}
    n_factors = sum(len(distinct) for distinct, _ in groups)
    finest = min(
        max((_FACTOR_VALUES // n_factors).bit_length(), _FIRST_FACTOR_LEVEL + 3),
        _FIRST_FACTOR_LEVEL + 3 if coarse else _FINEST_FACTOR_LEVEL,
    )

    def estimate(n: int) -> Estimate:
        found = {group: _Factors.of(*group, n) for group in groups}
        return _assemble(
            weights, [(found[group], terms_there, rows) for group, terms_there, rows in layout]
        )

    return estimate, [2**level for level in range(_FIRST_FACTOR_LEVEL, finest + 1)]


def _balancing_powers(n_terms: int, layout: list[tuple[_Factors, Array, list[int]]]) -> list[Array]:
    """For each coordinate, a power of two for each of its factors, which keeps the product so far
    near 1 in the mean square. Hundreds of factors near ½ would underflow."""
    log_sizes, powers = np.zeros(n_terms), []
    for factors, terms, rows in layout:
        squares = (factors.means**2 + factors.covariances[0].diagonal())[rows]
        log_sizes[terms] += np.log2(np.where(squares > 0, squares, 1)) / 2
        powers.append(-np.rint(log_sizes[terms]).astype(int))
        log_sizes[terms] += powers[-1]
    return powers


def _assemble(weights: Array, layout: list[tuple[_Factors, Array, list[int]]]) -> Estimate:
    correlations, gross, exponents = [], 0.0, np.zeros(len(weights), int)
    powers = _balancing_powers(len(weights), layout)
    for (factors, terms, rows), power in zip(layout, powers, strict=True):
        exponents[terms] += factors.exponents[rows] - power
    weights = np.ldexp(weights, exponents)
    for lag in range(max(len(factors.covariances) for factors, _, _ in layout)):
        # The covariance of each pair of terms, built up one coordinate at a time, so that the
        # square of a large mean is never subtracted.
        covariance, means = np.zeros((len(weights),) * 2), weights.copy()
        for (factors, terms, rows), power in zip(layout, powers, strict=True):
            mean, both = np.ldexp(factors.means[rows], power), np.ix_(terms, terms)
            own = (
                np.ldexp(factors.covariances[lag][np.ix_(rows, rows)], np.add.outer(power, power))
                if lag < len(factors.covariances)
                else 0
            )
            block = (
                covariance[both] * (np.outer(mean, mean) + own)
                + np.outer(means[terms], means[terms]) * own
            )
            covariance[terms] *= mean[:, None]
            covariance[:, terms] *= mean
            covariance[both] = block
            means[terms] *= mean
        correlations.append(covariance.sum())
        gross += float(abs(covariance).sum())
    variance = max(correlations[0], 0.0)
    rounding = _ROUNDING * len(layout) * gross
    return Estimate(
        mean=math.fsum(means),
        diffusion=variance / 2 + math.fsum(correlations[1:]),
        correlations=np.array([variance, *correlations[1:]]),
        rounding=rounding,
        diffusion_rounding=rounding,
        misfit=max(factors.misfit for factors, _, _ in layout),
        truncation=2 * max(factors.truncation for factors, _, _ in layout) * gross,
    )
