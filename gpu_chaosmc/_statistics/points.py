"""`orbits`: the points themselves."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._backends.kernel import Kernel
from .._backends.select import check_backend, make_kernels
from .._base import checks, limits
from .._base.errors import warn
from .._base.types import Array
from .._graph.node import literal
from .._model.job import Job
from .._model.noise import plan_kicks
from .._model.starts import check_initial, count_trajectories, is_uniform, warn_of_fixed_points
from .._model.system import System, SystemLike

_VALUES_PER_LAUNCH = 2**22


def orbits(
    system: SystemLike,
    *,
    n_trajectories: float | None = None,
    n_steps: float,
    initial: ArrayLike = "invariant",
    burn_in: float = 0,
    rng: Any = None,
    backend: str = "auto",
    dtype: DTypeLike = "float64",
) -> Array:
    """The (M, N, s) points that `simulate` averages for the same arguments.

    An orbit that escapes is NaN from there on, with a warning.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> orbits(maps.Logistic(2), initial=[0.1], n_steps=3, rng=0).ravel().round(6).tolist()
    [0.1, 0.36, 0.9216]
    """
    product = System(system)
    initial = check_initial(initial, product)
    count = count_trajectories(n_trajectories, initial, limits.TRAJECTORIES)
    steps = checks.count("n_steps", n_steps, most=limits.STEPS)
    precision = checks.precision(dtype)
    size = count * steps * product.dimension * np.dtype(precision).itemsize
    if size > limits.ORBIT_BYTES:
        raise ValueError(
            f"these orbits would take {size / 2**30:,.0f} GiB, over the limit of "
            f"{limits.ORBIT_BYTES // 2**30} GiB; simulate averages without storing them"
        )
    job = Job(
        product,
        literal(0),
        plan_kicks(product, precision),
        checks.seed(rng),
        np.array([steps]),
        dtype=precision,
        uniform_starts=is_uniform(initial),
        burn_in=checks.count("burn_in", burn_in, least=0, most=limits.STEPS),
        recording="points",
    )
    warn_of_fixed_points(initial, product)
    kernel = make_kernels(job, check_backend(backend)[0], 1)[0]

    points = np.empty((count, steps, product.dimension), precision)
    batch = min(
        kernel.appetite().capacity,
        max(_VALUES_PER_LAUNCH // (product.dimension * job.model.period), 1),
    )
    for first in range(0, count, batch):
        starts = None if isinstance(initial, str) else initial[first : first + batch]
        _fill(points[first : first + batch], kernel, first, starts)
    if product.custom:
        _blank_after_escape(points)
    return points


def _fill(points: Array, kernel: Kernel, first: int, starts: Array | None) -> None:
    job, period = kernel.job, kernel.model.period
    count, _, dimension = points.shape
    fitting = max(_VALUES_PER_LAUNCH // (count * dimension * period), 1) * period
    state, begin = kernel.begin(first, count, starts), 0
    while begin < job.total_steps:
        end = min(begin + min(fitting, kernel.steps_per_launch(count)), job.total_steps)
        state, _, recorded = kernel.timed_advance(state, first, begin, end, np.empty(0, np.int64))
        if end > job.burn_in:
            skipped = max(job.burn_in - begin, 0)
            points[:, begin + skipped - job.burn_in : end - job.burn_in] = recorded[:, skipped:]
        begin = end


def _blank_after_escape(points: Array) -> None:
    escaped = np.logical_or.accumulate(~np.isfinite(points).all(axis=2), axis=1)
    if escaped.any():
        points[escaped] = np.nan
        warn(
            f"{escaped[:, -1].sum():,} of {len(points):,} orbits escaped, and are NaN from there on"
        )
