"""How the maps' variables are numbered while a step is being built, and typical values of them."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from .._base.types import Array
from .._problem.problem import Problem
from .._problem.samples import Samples, evenly_spread
from .._problem.system import scatter

_CHECKED_POINTS, _CHECKED_VALUES, _FEWEST_PER_VALUE, _CHECKED_STEPS = 128, 8, 32, 4


class Trig(IntEnum):
    """The functions of a solvable coordinate's angle θ = 2πt that a slot may hold."""

    COSINE = 0
    TWICE_COSINE = 1
    SINE = 2
    HALF_SINE = 3
    TURN = 4


# Coordinate c owns this many variables, from PER_COORDINATE·c on: one for each `Trig` if it is
# solvable, and else only the first, which holds the point.
PER_COORDINATE = len(Trig)


def sample_variables(problem: Problem) -> tuple[dict[int, Array], Callable[[Array], Array]]:
    """The samples on which a `Checker` tries the optimisations, for a few values of the sweep."""
    grid, system = problem.grid, problem.system
    values = evenly_spread(grid.size, _CHECKED_VALUES)
    count = max(_CHECKED_POINTS // len(values), _FEWEST_PER_VALUE)
    found: dict[int, Array] = {}
    for c in system.solvable:
        turns = scatter(count, c)[:, None] + np.zeros(len(values))
        found |= {PER_COORDINATE * c + kind: x for kind, x in _trig_at(turns).items()}
    if system.custom:
        samples = Samples(system, grid, problem.starts, count // _CHECKED_STEPS, values)
        orbits = samples.advance(_CHECKED_STEPS - 1, keep=_CHECKED_STEPS)
        for c in set(range(system.dimension)).difference(system.solvable):
            kept = np.where(np.isnan(orbits[c]), orbits[c][0], orbits[c])  # those that escape
            found[PER_COORDINATE * c] = np.resize(kept, (count, len(values)))
    chosen = np.unravel_index(values, grid.shape or (1,))
    return found, lambda swept: np.broadcast_to(swept, grid.shape or (1,))[chosen]


def _trig_at(turn: Array) -> dict[Trig, Array]:
    cosine, sine = np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)
    return dict(zip(Trig, (cosine, 2 * cosine, sine, np.sin(np.pi * turn), turn), strict=True))
