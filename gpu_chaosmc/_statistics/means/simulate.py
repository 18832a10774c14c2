"""`simulate`, the front door, and `resume`."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..._backends.select import check_backend
from ..._base import checks, limits
from ..._base.errors import NonFiniteError, warn
from ..._base.types import Array, Function
from ..._model.starts import count_trajectories, warn_of_fixed_points
from ..._model.system import System, SystemLike
from ..._run import archive
from ..._run.files import PathLike, as_path, sole_writer
from ..._run.problem import Problem, make_problem
from ..._run.runner import Resources, run
from .result import Result


def simulate(
    system: SystemLike,
    *,
    observable: Function | None = None,
    integrand: Function | None = None,
    n_trajectories: float | None = None,
    n_steps: float | None = None,
    checkpoints: Sequence[float] | Array | None = None,
    reference: float | None = None,
    initial: ArrayLike = "invariant",
    burn_in: float = 0,
    sampler: str = "chaos",
    rng: Any = None,
    backend: str = "auto",
    dtype: DTypeLike = "float64",
    on_nonfinite: str = "raise",
    workers: int | None = None,
    executor: Any = None,
    path: PathLike | None = None,
    progress: bool | None = None,
) -> Result:
    """Average a function along M trajectories, and measure the mean-square error V(N).

    Parameters
    ----------
    system
        A map, or a list of maps whose coordinates are laid end to end.
    observable, integrand
        Give one: B, which is averaged, or A, which is first divided by the invariant density.
        It takes one argument per coordinate, and uses operators and NumPy functions.
    n_trajectories
        M. It may be left out when `initial` gives the starts.
    n_steps, checkpoints
        The values of N at which to report. By default they are log-spaced up to `n_steps`.
        A list is sorted, repeats are removed, and the run ends at its largest.
    reference
        The true mean. Without it, V is the unbiased variance about the ensemble's mean.
    initial
        "invariant", "uniform", or an (M, s) array of starts.
    burn_in
        Steps taken before the first point that counts.
    sampler
        "chaos", or a baseline with the same density: "iid" or "sobol".
    rng
        A seed, a SeedSequence or a Generator. `Result.seed` repeats the run.
    backend
        "auto", "cuda", "cpu" or "numpy". "cuda:1", "cuda:0,1" and "cuda:all" pick devices.
    dtype
        float64, or float32, which is faster on most GPUs and sets a floor under V.
    on_nonfinite
        "raise" names a point that gave a NaN, an infinity or an escape. "drop" leaves that
        trajectory out of every checkpoint, and counts it.
    workers
        CPU threads; by default one per core, and at most two on ``numpy``. With an executor, the
        number of its workers.
    executor
        A `dask.distributed.Client` or a `concurrent.futures.Executor`.
    path
        Save progress here. The same call carries on from it, and a larger M extends it.
    progress
        Show a bar. By default long runs do, in a terminal or a notebook.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> result = simulate(maps.Chebyshev(2), observable=lambda x: x - (2 * x**2 - 1),
    ...                   n_trajectories=1e4, n_steps=1000, reference=0, rng=0)
    >>> round(result.slope(), 1)
    -2.0
    """
    resources = Resources(*check_backend(backend, workers), executor, progress)
    product = System(system)
    problem = make_problem(
        product,
        *product.trace(observable, integrand),
        n_trajectories=n_trajectories,
        n_steps=n_steps,
        checkpoints=checkpoints,
        reference=reference,
        initial=initial,
        burn_in=burn_in,
        sampler=sampler,
        seed=checks.seed(rng),
        dtype=dtype,
        on_nonfinite=on_nonfinite,
    )
    warn_of_fixed_points(problem.initial, product)
    return solve(problem, resources, path, any_seed=rng is None)


def resume(
    path: PathLike,
    *,
    n_trajectories: float | None = None,
    backend: str = "auto",
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Result:
    """Carry on the run saved at `path`, from the file alone, or extend it to `n_trajectories`.

    The other arguments are those of `simulate`.
    """
    resources = Resources(*check_backend(backend, workers), executor, progress)
    problem = archive.read(as_path(path)).problem
    if n_trajectories is not None:
        count = count_trajectories(n_trajectories, problem.initial, limits.TRAJECTORIES)
        problem = replace(problem, n_trajectories=count)
    return solve(problem, resources, path)


def solve(
    problem: Problem, resources: Resources, path: PathLike | None, *, any_seed: bool = False
) -> Result:
    if (
        problem.starts is not None
        and path is not None
        and problem.starts.nbytes > limits.FILE_BYTES / 2
    ):
        raise ValueError(
            f"initial is too large to save: the limit is {limits.FILE_BYTES // 2**31} GiB"
        )
    with contextlib.nullcontext() if path is None else sole_writer(path) as locked:
        result = Result(*run(problem, resources, locked, any_seed=any_seed))
    if result.n_dropped == result.n_trajectories:
        raise NonFiniteError(
            "every trajectory met a NaN or an infinity, or escaped; "
            "on_nonfinite='raise' names a point"
        )
    if result.n_trajectories - result.n_dropped > 1 and not np.isfinite(result.v_stderr).all():
        raise NonFiniteError(
            "the running means are too large for V and its error to fit in float64"
        )
    for concern in result._concerns():
        warn(concern)
    return result
