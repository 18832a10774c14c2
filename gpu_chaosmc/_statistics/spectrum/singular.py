"""Whether an exponent of −∞ belongs to the map, or may be the work of rounding.

A true one comes from a flat piece, a superstable cycle or a Jacobian that lacks rank. A false one
comes from a slope that underflows, from stretches too unlike for one float to hold, or from a
chaotic orbit that is rounded onto a critical point.
"""

import numpy as np

from ..._base import limits
from ..._base.types import Array
from ..._expr.analysis.rounding import rounding_errors
from ..._expr.derive import directional
from ..._expr.node import literal, ordered
from ..._expr.sweep import Grid
from ..._expr.symbol import as_node, symbols
from ..._problem.problem import Problem
from ..._problem.samples import Samples, evenly_spread
from ..._problem.system import System
from ...maps._rule import CustomRule

_SAMPLES, _SETTLING_STEPS, _STEPS, _MOST_VALUES = 8, 256, 32, 16
_SINGULAR = 1e-8  # a slope below this share of its terms counts as 0; samples are nudged by 1e-10
_RANKLESS = 1e-14  # ratio of singular values
_LONGEST_PLAIN_STEP = 100  # operations for each coordinate; a longer one may flatten by degrees


def may_be_rounding(problem: Problem, singular: Array, contracts: Array) -> Array:
    """For each value of the sweep, whether its exponent of −∞ is in doubt.

    `singular` says which values have one. `contracts` says whether it would still be negative if
    each zero slope had been one epsilon.
    """
    values = np.flatnonzero(singular)
    values = values[evenly_spread(len(values), _MOST_VALUES)]
    explained = np.zeros(len(values), bool)
    for first, rule in problem.system.custom.items() if len(values) else ():
        starts = problem.system.starts_of_map(first, problem.starts)
        with np.errstate(all="ignore"):
            explained |= _is_explained(rule, problem.grid, starts, values, contracts[values])
    doubtful = np.zeros_like(singular)
    doubtful[values] = ~explained
    return doubtful


def _is_explained(
    rule: CustomRule, grid: Grid, starts: Array | None, values: Array, contracts: Array
) -> Array:
    n = rule.dimension
    samples = Samples(System(rule), grid, starts, _SAMPLES, values)
    points = samples.advance(_SETTLING_STEPS, _STEPS)
    if starts is not None:  # the very starts, which may be special
        given = np.resize(starts, (_SAMPLES, n)).T[:, None, :, None] + np.zeros(len(values))
        points = list(np.concatenate([points, given], axis=1))
    if n > limits.TANGENT_VECTORS or len(ordered(rule.step)) > _LONGEST_PLAIN_STEP * n + 4 * n * n:
        return np.full(len(values), has_flat_piece(rule))

    entries = [
        entry
        for j in range(n)
        for entry in directional(rule.step, [literal(i == j) for i in range(n)])
    ]
    terms = rounding_errors(entries, dict(enumerate(as_node(abs(x)) for x in symbols(n))), abs)
    tails = [node for node in ordered(entries) if node.op in ("exp", "exp2")]
    found = np.array(samples.at(samples.prepared([*entries, *terms, *tails]), points))
    slopes, sizes, tail_values = np.split(found, [n * n, 2 * n * n])
    underflows = ((tail_values == 0) | np.isinf(tail_values)).any(axis=(0, 1, 2))
    slopes = np.where(abs(slopes) < _SINGULAR * sizes, 0, slopes)
    lacks_rank = _lacks_rank(np.moveaxis(slopes, 0, -1).reshape(*slopes.shape[1:], n, n))
    return has_flat_piece(rule) | (lacks_rank.any(axis=(0, 1)) & contracts & ~underflows)


def has_flat_piece(rule: CustomRule) -> bool:
    slopes = ordered(directional(rule.step, [literal(1)] * rule.dimension))
    # A test for equality is a guard that differentiation has added, or holds at one point.
    branches = (
        node.args[1:] for node in slopes if node.op == "where" and node.args[0].op != "equal"
    )
    return any(literal(0) in pair for pair in branches)


def _lacks_rank(matrices: Array) -> Array:
    """Whether each is singular, after scaling rows and columns so that the coordinates' units do
    not matter."""
    is_finite = np.isfinite(matrices).all(axis=(-1, -2), keepdims=True)
    matrices = np.where(is_finite, matrices, np.eye(matrices.shape[-1]))
    for axis in -1, -2:
        largest = abs(matrices).max(axis=axis, keepdims=True)
        matrices = matrices / np.where(largest > 0, largest, 1)
    return np.linalg.svd(matrices, compute_uv=False)[..., -1] < _RANKLESS
