"""The two kinds of evenly spread points, fitted to a size and to the coordinates' weights."""

from dataclasses import replace

import numpy as np

from .._base import limits
from .._base.types import Array
from .._sources.lattice import Lattice
from .._sources.sobol import Sobol
from .vectors import generating_vector, lattice_size

KINDS = Lattice.name, Sobol.name

PointSet = Lattice | Sobol


def size_of(kind: str, most: int, dimension: int) -> int:
    """The largest set of this kind that has at most so many points."""
    if kind == Lattice.name and most >= 3:
        return lattice_size(most, dimension)
    return min(1 << most.bit_length() - 1, limits.SOBOL_STEPS)


def point_set(kind: str, size: int, weights: Array) -> PointSet:
    """The coordinates that matter most get the first of its own, which are the most even."""
    order = np.argsort(-weights, kind="stable")
    ranks = np.argsort(order).tolist()
    if kind == Sobol.name or size < 3:
        return Sobol(size, tuple(ranks))
    vector = generating_vector(size, tuple(weights[order].tolist()))
    return Lattice(size, tuple(vector[rank] for rank in ranks))


def in_segments(points: PointSet, most: int) -> tuple[PointSet, int]:
    """Cut into up to `most` segments, with their length. A lattice has some points left over."""
    usable = points.size - 1 if isinstance(points, Lattice) else points.size
    bits = max(min(most, usable), 1).bit_length() - 1
    return replace(points, segment_bits=bits), usable >> bits


def as_turns(angles: Array) -> Array:
    """Strictly between 0 and 1."""
    return ((angles >> 12).view(np.int64) + 0.5) * 2.0**-52


def random_turns(points: PointSet, dimension: int, count: int, rng: np.random.Generator) -> Array:
    """(coordinates, count × size): so many randomisations of it, end to end."""
    words = rng.integers(0, 2**64, (2, dimension, count), np.uint64)
    return as_turns(points.angles(words)).reshape(dimension, -1)
