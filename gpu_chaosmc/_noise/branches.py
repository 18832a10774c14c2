"""Branches that the time or a draw chooses, which a few sample steps may never take.

A map that doubles once in a hundred steps, or only after a million, still loses its digits. So its
noise is also worked out for a stand-in, which tosses a coin for each such choice.
"""

from dataclasses import replace

from .._expr.forcing import Uniform, forcing_of, with_leaves
from .._expr.node import FORCING, ordered, using
from .._problem.system import System
from ..maps._rule import CustomRule


def with_tossed_branches(rule: CustomRule) -> CustomRule | None:
    """None if the forcing chooses no branch."""
    if not forcing_of(rule.step):
        return None
    forced = using(rule.step, set(FORCING)) - using(rule.step, {"variable"})
    coins = {n: (Uniform() < 0.5).node for n in ordered(rule.step) if n.is_boolean and n in forced}
    if not coins:
        return None
    return System(replace(rule, numbered=tuple(with_leaves(rule.step, coins)))).custom[0]
