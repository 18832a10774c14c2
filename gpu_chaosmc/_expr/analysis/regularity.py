"""How well a function behaves near the domain's edges, which decides how carefully a kernel must
compute its points. Whatever cannot be proved gets the more careful treatment."""

from enum import IntEnum, auto

from ..._base.boxes import Box
from ..node import Node, ordered
from .bounds import FINITE, is_continuous
from .refinement import stays_within

SLACK = 1e-5  # how far a computed point may stray
_HIGHEST_ITERATED_BASIS = 256  # T_k magnifies a point's error up to k² times


class Regularity(IntEnum):
    # Continuous and bounded on the domain and a little beyond. A point that rounding has put past
    # an edge does no harm, so points are used as computed, and 1/ρ comes from the angle.
    SMOOTH = auto()
    # Bounded on the domain. Points are clamped inside it, and 1/ρ comes from the clamped point.
    BOUNDED = auto()
    # Perhaps unbounded. Each point also comes straight from its angle, so is accurate near an edge.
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
