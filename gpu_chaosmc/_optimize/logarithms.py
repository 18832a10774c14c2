"""Σ log uₙ = log Π uₙ, so a step multiplies and only a flush takes a logarithm.

If u is proved to stay near 1, the product cannot leave the range of floats between two flushes.
Otherwise the statistic's header tests it at every step.
"""

import math

import numpy as np

from .._expr.analysis.bounds import bounds
from .._expr.analysis.refinement import stays_within
from .._expr.node import Node, variables_of
from .._expr.terms import ONE
from .context import Accumulator, Scope, SumScope

_TO_NATURAL = {"log": 1.0, "log2": 1 / math.log(2), "log10": 1 / math.log(10)}
_LEAST_VARIATION = 1.001  # of u; nearer to a constant, its logarithm would lose digits
_EXPONENT_ROOM = 800  # of float64's 1,022, for a product


def accumulator(term: Node, sums: SumScope) -> Accumulator | None:
    if term.op not in _TO_NATURAL or not variables_of([term]):
        return None
    (factor,), scale = term.args, _TO_NATURAL[term.op]
    low, high = bounds(factor, sums.scope.ranges)
    is_guarded = not product_stays_in_range(factor, sums.scope, sums.flush_interval)
    is_too_dear = is_guarded and not sums.scope.costs.has_cheap_products
    if is_too_dear or 0 < high < _LEAST_VARIATION * low:
        return None
    return Accumulator(
        starts=[ONE],
        inputs=[factor],
        update=lambda running, u: [running * u],
        total=lambda running, spilled=0: (np.log(running) + spilled) * scale,
        cost=1,
        is_guarded=is_guarded,
    )


def product_stays_in_range(factor: Node, scope: Scope, n_steps: int) -> bool:
    """Whether it is proved positive, and so near 1 that a product of so many fits in a float."""
    largest = 2.0 ** (_EXPONENT_ROOM / n_steps)
    return scope.dtype == "float64" and stays_within(
        factor, scope.ranges, (1 / largest, largest), splitting=scope.is_long_run
    )
