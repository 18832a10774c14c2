"""How often a map has to be kicked, although it refills its own digits.

Where a map on a line is flat, rounding merges all points nearby into one, and they share one orbit
until the next kick. That befalls a step with a chance of about 1e-8 at a quadratic maximum, and
1e-4 at a quartic one. It biases a mean most if the shared orbit stands still, as that of 1 − 2x²
does at −1.
"""

from typing import NamedTuple

import numpy as np

from .._base.errors import warn
from .._base.types import Array
from .._graph.evaluate import evaluate
from .._graph.sweep import Grid
from ..maps._custom import Custom

OFTEN, SELDOM, RARELY = 8, 256, 1024  # steps between kicks

_MOST_VALUES, _CELLS, _FEW, _MANY = 8, 1024, 8, 64
_POSSIBLE, _LIKELY, _BEYOND_HELP = 1e-12, 3e-7, 2e-4  # chances
_LEAST_STRETCH = 1.5  # in two steps; with less, the orbits merge in truth
_NEAR = 1 / 64  # of the range
_EPSILON = float(np.finfo(float).eps)


class Merging(NamedTuple):
    """Chances in each step."""

    anywhere: float
    to_a_standstill: float

    @property
    def kick_interval(self) -> int:
        if self.anywhere > _LIKELY:
            return OFTEN
        return SELDOM if self.to_a_standstill > _POSSIBLE else RARELY

    def warn_if_beyond_help(self) -> None:
        """No kick can restore how long the true orbits would have stayed."""
        if self.to_a_standstill > _BEYOND_HELP:
            warn(
                "a map is so flat at an extreme that rounding sends many orbits exactly to an edge "
                "where they stay, which biases the averages; use a coordinate that is 0 there"
            )


def merging_of(rule: Custom, grid: Grid, values: Array, orbits: list[Array]) -> Merging:
    """`orbits` holds each coordinate's typical points, as (steps, orbits, values of the sweep)."""
    if len(orbits) > 1:
        return Merging(_LIKELY, _LIKELY)  # unknown, and coupled maps may lock into step falsely
    some = np.linspace(0, len(values) - 1, min(len(values), _MOST_VALUES)).astype(int)
    roots, swept = grid.as_variables(rule._step, 1), grid.inputs(values[some])

    def step(x: Array) -> Array:
        return evaluate(roots, [x, *swept])[0]

    low, high = _ends(orbits[0][..., some].reshape(-1, len(some)))
    image = step(low + (high - low) * np.linspace(0, 1, _CELLS + 1)[:, None])
    chance = _chance_of_merging(step(image), high - low)  # a tiny image is rounded a step later
    extremes = _ends(image)
    after = step(extremes)
    stays = (abs(step(after) - [after, extremes]) < _NEAR * (high - low)).any(axis=(0, 1))
    return Merging(*(float(np.fmax.reduce(c, initial=0)) for c in (chance, chance * stays)))


def _ends(points: Array) -> Array:
    return np.array([np.fmin.reduce(points), np.fmax.reduce(points)])


def _chance_of_merging(image: Array, width: Array) -> Array:
    """The k flattest cells rise by c·kᶻ, which is followed down to a last place."""
    rises = abs(np.diff(image, axis=0))
    relative = np.where(rises > 0, rises / abs(image[1:]), np.nan)  # level pieces merge in truth
    flattest = np.sort(relative, axis=0)[:_MANY].cumsum(axis=0)
    few, many = flattest[_FEW - 1], flattest[-1]
    chance = _FEW / _CELLS * (_EPSILON / few) ** (np.log(_MANY / _FEW) / np.log(many / few))
    return np.where(np.nansum(rises, axis=0) > _LEAST_STRETCH * width, chance, 0)
