"""Which coordinates of a custom map may be stretched, as far as its formulas show.

Rounding traps an orbit only where the map would have magnified the digits that were lost. A
counter, a flag, a clock, a rotation or a coordinate that merely follows others needs no noise.
"""

from collections.abc import Sequence

import numpy as np

from .._base.types import Array
from .._expr.analysis.bounds import all_bounds, magnitude
from .._expr.derive import directional
from .._expr.node import Node, fold, literal, ordered
from ..maps._rule import CustomRule

_LONGEST_PROOF = 1000  # operations


def influences(step: Sequence[Node]) -> Array:
    """Entry (i, j) tells whether a tiny change in coordinate j can ever reach coordinate i. None
    passes through a comparison or a floor."""

    def visit(node: Node, args: list[int]) -> int:
        mask = 1 << node.attr if node.op == "variable" else 0
        for arg in () if node.is_boolean or node.op == "floor" else args:
            mask |= arg
        return mask

    reach = np.array(
        [[mask >> j & 1 for j in range(len(step))] for mask in fold(step, visit)], bool
    )
    for _ in range(len(step).bit_length()):
        reach |= reach @ reach
    return reach


def may_be_stretched(rule: CustomRule) -> list[bool]:
    """For each coordinate: whether it feeds back on itself, either through other coordinates or
    with a slope that may exceed 1."""
    n, reach = rule.dimension, influences(rule.step)

    def is_steep(i: int) -> bool:
        if len(ordered([rule.step[i]])) > _LONGEST_PROOF:
            return True
        (slope,) = directional([rule.step[i]], [literal(i == j) for j in range(n)])
        return not magnitude(all_bounds([slope], rule.domain, nan_matters=False)[slope])[1] <= 1

    n_in_its_loop = (reach & reach.T).sum(axis=1).tolist()
    return [size > 1 or (size == 1 and is_steep(i)) for i, size in enumerate(n_in_its_loop)]
