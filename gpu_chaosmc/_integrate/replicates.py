"""Average the integrand over several randomisations of a point set."""

import math
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.errors import NonFiniteError
from .._base.types import Array
from .._expr.node import Node
from .._problem.resources import Resources
from .._problem.system import System
from .._sources.lattice import Lattice
from .._sources.philox import Stream
from .._statistics.means.scaling import rms
from ..maps._bernoulli import Bernoulli
from .charts import through
from .contributors import Contributors
from .point_sets import PointSet, as_turns, in_segments
from .race import Way
from .running import Run, centres_and_units, groups, suited

_KEPT_NUMBERS = 2**19  # of one run: segments × entries. So many threads fill any GPU
_WIDTH = 16  # segments for each square root of the evaluations, so that both counts grow
_SHORTEST_SEGMENT = 16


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
    contributors = Contributors(grid, centre, unit, dtype)

    def sums_of(n: int) -> Array:
        """(entries, n randomisations)"""
        seed, n_segments = checks.seed(rng), n << points.segment_bits
        run, parts = Run(system, points, n_segments, length, seed, dtype, resources), []
        for group in groups(roots, resources):
            extra = contributors.functions(roots, group)
            units = np.hstack([unit[:, group], np.ones((grid.size, len(extra)))])
            record = run.means(grid, roots[group] + extra, 0 * units, units, each=True)
            # Contiguous, so that NumPy adds the segments pairwise.
            means = np.ascontiguousarray(np.moveaxis(record.readings()[:, :, 0], 1, 2))
            sums = means.reshape(*units.shape, n, -1).sum(axis=3) * length / units[..., None]
            parts.append(sums[:, : -len(extra)])
            contributors.add(group, sums[:, -len(extra) :].sum(axis=2))
        integrand.spent += n_segments * length
        whole = np.hstack(parts).reshape(-1, n)
        if isinstance(points, Lattice):
            stream = Stream(record.job.streams, np.arange(n, dtype=np.uint64))
            words = np.stack([stream.block(c, 0) for c in range(s)], axis=1)
            first = 1 + (length << points.segment_bits)
            whole += _left_over(way, roots, points.angles(words, first))
        return whole

    sums = [sums_of(min(at_once, count - done)) for done in range(0, count, at_once)]
    means, n_points = np.hstack(sums) / points.size, count * points.size
    return Replicates(
        means,
        np.maximum(rms(values, axis=1), contributors.spread(n_points)),
        contributors.are_enough(n_points, means),
        contributors.least_error(n_points),
    )


def _left_over(way: Way, roots: list[Node], angles: Array) -> Array:
    """The (entries, shifts) sums over the points of a lattice that no segment has."""
    turns = as_turns(angles).reshape(len(angles), -1)
    values = way.function.integrand.every_entry(roots, list(turns))
    if not (is_finite := np.isfinite(values).all(axis=0)).all():
        raise NonFiniteError("", turns[:, is_finite.argmin()].tolist())
    return values.reshape(-1, *angles.shape[1:]).sum(axis=2)
