"""A batch's state at step 0: `start_trajectory` of kernels/common/trajectory.h in NumPy."""

import numpy as np

from .._base.types import Array
from .._compile.job import Job
from .._compile.model import COORDINATE_ROWS, Model
from .._expr.evaluate import evaluate
from .._sources.philox import Stream, unit_interval


def identify(job: Job, first: int, count: int) -> tuple[Array, Array]:
    """Each column's value of the sweep, and its number among that value's trajectories."""
    columns = np.arange(first, first + count)
    if not job.problem.grid.nodes:
        return np.zeros(count, int), columns.astype(np.uint64)
    values, numbers = np.divmod(columns, job.problem.n_trajectories)
    return values, numbers.astype(np.uint64)


def start_state(
    job: Job, model: Model, first: int, count: int, given: Array | None = None
) -> Array:
    """The state at step 0, from drawn starts or from the (count, s) points `given`."""
    solvable = job.problem.system.solvable
    stream = Stream(job.streams, identify(job, first, count)[1])
    random = [stream.block(c, 0) for c in range(model.dimension)]
    if given is not None:
        with np.errstate(all="ignore"):
            placed = dict(enumerate(given.T))
            placed |= {c: rule.turn(placed[c]) for c, rule in solvable.items()}
    else:
        shares = {c: unit_interval(random[c][0]) for c in model.starts}
        placed = {c: evaluate([start], [shares[c]])[0] for c, start in model.starts.items()}

    state = np.zeros((model.n_rows, count), np.uint64)
    for c, (drawn, spare) in enumerate(random):
        if c not in solvable:
            state.view(np.float64)[COORDINATE_ROWS + c] = placed[c]
        elif c in placed:  # a turn gives 52 bits; the rest are drawn
            state[COORDINATE_ROWS + c] = (placed[c] + 1).view(np.uint64) << 12 | spare >> 52
        else:
            state[COORDINATE_ROWS + c] = drawn
    return state
