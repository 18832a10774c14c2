"""How often to kick a map that refills its own digits.

Where a map on a line is flat, rounding merges all points nearby into one, and they share one orbit
until the next kick. The chance of that in a step is about 1e-8 with a quadratic maximum, and 1e-4
with a quartic one. It biases a mean most if the shared orbit stands still, as that of 1 − 2x² does
at −1. With several coordinates, rounding may also lock coupled maps into step.
"""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._expr.derive import directional
from .._expr.forcing import forcing_of
from .._expr.node import variable
from .._problem.samples import Samples, evenly_spread
from ..maps._rule import CustomRule

OFTEN, SELDOM, RARELY = 8, 256, 1024  # steps between kicks
_MOST_VALUES, _CELLS, _FEW, _MANY = 8, 1024, 8, 64
_POSSIBLE, _LIKELY, _BEYOND_HELP = 1e-12, 3e-7, 2e-4  # chances of merging, in each step
_LEAST_STRETCH = 1.5  # over two steps; with less, the true orbits merge too
_NEAR = 1 / 64  # of the range
_HARMLESS_AREAS = 1 / 64, 1 + 1e-9  # the factors by which a step may multiply areas
_EPSILON = float(np.finfo(float).eps)


class Merging(NamedTuple):
    kick_interval: int
    beyond_help: bool = False  # no kick can restore how long the true orbits would have stayed


def merging_of(rule: CustomRule, samples: Samples, orbits: list[Array]) -> Merging:
    """`orbits` holds each coordinate's typical points, as (steps, samples, values)."""
    if len(orbits) == 1:
        found = _on_a_line(rule, samples, orbits[0])
        # That tried one time and one set of draws, and the map may be flatter at others.
        return min(found, Merging(SELDOM)) if forcing_of(rule.step) else found
    if len(orbits) == 2 and _has_no_false_traps(rule, samples, orbits):
        return Merging(RARELY)
    return Merging(SELDOM)


def _has_no_false_traps(rule: CustomRule, samples: Samples, orbits: list[Array]) -> bool:
    """Whether a map of the plane neither flattens areas nor stretches them.

    Then a curve that stretches along itself must attract from the sides. So if rounding holds an
    orbit on such a curve, the true orbit would have stayed near it too.
    """
    changes = samples.prepared(directional(rule.step, [variable(2), variable(3)]))
    (a, b), (c, d) = (
        samples.at(changes, orbits, direction) for direction in ((1.0, 0.0), (0.0, 1.0))
    )
    areas = np.broadcast_to(abs(a * d - b * c), orbits[0].shape)[np.isfinite(orbits[0])]
    least, most = _HARMLESS_AREAS
    return bool(areas.size and np.all((least <= areas) & (areas <= most)))


def _on_a_line(rule: CustomRule, samples: Samples, points: Array) -> Merging:
    some = evenly_spread(len(samples.values), _MOST_VALUES)
    samples = Samples(samples.system, samples.grid, None, 1, samples.values[some])
    roots = samples.prepared(rule.step)

    def step(x: Array) -> Array:
        return samples.at(roots, [x])[0]

    low, high = _ends(points[..., some].reshape(-1, len(some)))
    image = step(low + (high - low) * np.linspace(0, 1, _CELLS + 1)[:, None])
    chance = _chance_of_merging(step(image), high - low)  # a tiny image is rounded a step later
    extremes = _ends(image)
    after = step(extremes)
    stays = (abs(step(after) - [after, extremes]) < _NEAR * (high - low)).any(axis=(0, 1))
    if np.any(chance > _LIKELY):
        return Merging(OFTEN, beyond_help=bool(np.any(chance[stays] > _BEYOND_HELP)))
    return Merging(SELDOM if np.any(chance[stays] > _POSSIBLE) else RARELY)


def _ends(points: Array) -> Array:
    return np.array([np.fmin.reduce(points), np.fmax.reduce(points)])


def _chance_of_merging(image: Array, width: Array) -> Array:
    """For each step, from the map's values on a grid. The k flattest cells together rise by about
    c·kᶻ. Extrapolating that gives the share of the line over which it rises by less than a last
    place."""
    rises = abs(np.diff(image, axis=0))
    # on a flat piece, true orbits merge too
    relative = np.where(rises > 0, rises / abs(image[1:]), np.nan)
    flattest = np.sort(relative, axis=0)[:_MANY].cumsum(axis=0)
    few, many = flattest[_FEW - 1], flattest[-1]
    chance = _FEW / _CELLS * (_EPSILON / few) ** (np.log(_MANY / _FEW) / np.log(many / few))
    return np.where(np.nansum(rises, axis=0) > _LEAST_STRETCH * width, chance, 0)
