"""Average the integrand over several randomisations of a point set."""

import math
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.errors import NonFiniteError
from .._base.types import Array
from .._expr.node import Node
from .._expr.symbol import Symbol, as_node
from .._problem.resources import Resources
from .._problem.samples import evenly_spread
from .._problem.system import System
from .._sources.lattice import Lattice
from .._sources.philox import Stream
from .._statistics.means.scaling import rms
from ..maps._bernoulli import Bernoulli
from .charts import through
from .estimate import FEWEST_CONTRIBUTORS
from .point_sets import PointSet, as_turns, in_segments
from .race import Way
from .running import Run, by_value, centres_and_units, groups, suited

_KEPT_NUMBERS = 2**22  # of one run: segments × entries
_WIDTH = 16  # segments for each square root of the evaluations, so that both counts grow
_SHORTEST_SEGMENT = 16
_MOST_WATCHED = 4  # roots of one run
_MANY = 100  # contributors
_LARGEST_SQUARE = {"float64": 1e100, "float32": 1e15}


@dataclass(frozen=True)
class Replicates:
    means: Array  # (entries, randomisations)
    size: Array  # of the values, for each entry
    is_well_spread: Array
    least_error: Array  # of the mean of them all


def replicate(
    way: Way,
    points: PointSet,
    count: int,
    trial: Array,
    resources: Resources,
    rng: np.random.Generator,
) -> Replicates:
    """`trial` has some turns, at which the values' sizes are taken."""
    integrand, s = way.function.integrand, len(way.charts)
    roots, grid = through(way.charts, way.function.roots), integrand.grid
    values = np.nan_to_num(integrand.every_entry(roots, list(trial)), posinf=0, neginf=0)
    centre, unit = (x.reshape(grid.size, -1) for x in centres_and_units(values))

    work = count * points.size * grid.size
    resources = suited(resources, roots, s, work)
    room = max(_KEPT_NUMBERS // integrand.n_entries, 1)
    wanted = min(_WIDTH * math.isqrt(work) // grid.size, room) // count
    points, length = in_segments(points, min(wanted, points.size // _SHORTEST_SEGMENT))
    at_once = max(room >> points.segment_bits, 1)
    system, dtype = System([Bernoulli(2)] * s), way.function.substitution.dtype

    means, powers = [], np.zeros((2, grid.size, len(roots)))
    is_watched = np.zeros(len(roots), bool)
    for done in range(0, count, at_once):
        n = min(at_once, count - done)
        run = Run(
            system, points, n << points.segment_bits, length, checks.seed(rng), dtype, resources
        )
        sums: Array = np.empty((grid.size, len(roots), n))
        for group in groups(roots, resources):
            own = np.arange(len(roots))[group]
            watched = own[evenly_spread(len(own), _MOST_WATCHED)]
            is_watched[watched] = True
            squares = [
                _capped_square(
                    roots[i], by_value(grid, centre[:, i]), by_value(grid, unit[:, i]), dtype
                )
                for i in watched
            ]
            functions = [*roots[group], *(as_node(q**k) for k in (1, 2) for q in squares)]
            units = np.hstack([unit[:, group], np.ones((grid.size, 2 * len(watched)))])
            record = run.means(grid, functions, 0 * units, units, each=True)
            # (values, functions, randomisations), with the segments added pairwise
            segments = np.moveaxis(record.readings()[:, :, 0], 1, 2)
            found = np.ascontiguousarray(segments).reshape(*units.shape, n, -1).sum(axis=3)
            sums[:, group] = found[:, : len(own)] * length / unit[:, group, None]
            powers[:, :, watched] += (
                np.stack(np.split(found[:, len(own) :].sum(axis=2), 2, axis=1)) * length
            )
        integrand.spent += run.n_trajectories * length
        sums = sums.reshape(-1, n)
        if isinstance(points, Lattice):
            stream = Stream(record.job.streams, np.arange(n, dtype=np.uint64))
            words = np.stack([stream.block(c, 0) for c in range(s)], axis=1)
            sums += _left_over(
                way, roots, points.angles(words, 1 + (length << points.segment_bits))
            )
        means.append(sums / points.size)

    # (Σq)²/Σq² counts the points that carry the sum of squares.
    n_points, all_means = count * points.size, np.hstack(means)
    seconds, fourths = powers.reshape(2, -1)
    contributors = (seconds / np.sqrt(np.maximum(fourths, 1e-300))) ** 2
    is_constant = (seconds == 0) & (centre.ravel() != 0)
    is_well_spread = np.where(
        np.tile(is_watched, grid.size),
        (contributors > min(FEWEST_CONTRIBUTORS, n_points / 8)) | is_constant,
        all_means.all(axis=1),
    )
    # With a heavy tail, one more of the largest values could easily have come.
    largest = fourths**0.25 / unit.ravel()
    least_error = np.where(contributors < min(_MANY, n_points / 30), 2 * largest / n_points, 0)
    return Replicates(all_means, rms(values, axis=1), is_well_spread, least_error)


def _capped_square(root: Node, centre: Symbol, unit: Symbol, dtype: str) -> Symbol:
    return np.minimum(((Symbol(root) - centre) * unit) ** 2, _LARGEST_SQUARE[dtype])


def _left_over(way: Way, roots: list[Node], angles: Array) -> Array:
    """The (entries, shifts) sums over the points of a lattice that no segment has."""
    turns = as_turns(angles).reshape(len(angles), -1)
    values = way.function.integrand.every_entry(roots, list(turns))
    if not (is_finite := np.isfinite(values).all(axis=0)).all():
        raise NonFiniteError("", turns[:, is_finite.argmin()].tolist())
    return values.reshape(-1, *angles.shape[1:]).sum(axis=2)
