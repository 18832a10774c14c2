"""What can be proved of a function near the edges. Any doubt is settled on the careful side."""

from enum import IntEnum, auto

from ..._base.boxes import Box
from ..node import Node, ordered
from .bounds import FINITE, is_continuous
from .refinement import stays_within

SLACK = 1e-5  # how far a computed point may stray
_HIGHEST_ITERATED_BASIS = 256  # T_k magnifies a point's error up to k² times


class Regularity(IntEnum):
    # Continuous and bounded on and around the domain. It cannot tell an edge from a point beside
    # it, so points are used as computed and the weight is carried along.
    SMOOTH = auto()
    # Points are kept inside, and the weight comes from the very point.
    BOUNDED = auto()
    # In addition each point comes straight from its angle, accurate even close to an edge.
    SINGULAR = auto()


def regularity(function: Node, domain: Box, *, long_run: bool) -> Regularity:
    def is_bounded(slack: float) -> bool:
        return stays_within(function, domain, FINITE, slack, splitting=long_run)

    orders = [node.attr for node in ordered([function]) if node.op == "chebyshev"]
    if max(orders, default=0) > _HIGHEST_ITERATED_BASIS:
        return Regularity.SINGULAR
    if is_continuous(function) and is_bounded(SLACK):
        return Regularity.SMOOTH
    return Regularity.BOUNDED if is_bounded(0) else Regularity.SINGULAR
