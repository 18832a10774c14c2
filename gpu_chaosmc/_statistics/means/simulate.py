"""`simulate`, the front door."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from ..._base import checks
from ..._base.types import Array, Function
from ..._problem.system import System, SystemLike
from ..._run.files import PathLike
from ..._theory.taper import Taper
from ..call import Call
from .result import Result
from .statistic import Means
from .tapered import Tapered


def simulate(
    system: SystemLike,
    *,
    observable: Function | None = None,
    integrand: Function | None = None,
    n_trajectories: float | None = None,
    n_steps: float | None = None,
    checkpoints: Sequence[float] | Array | None = None,
    reference: ArrayLike | None = None,
    initial: ArrayLike = "invariant",
    burn_in: float = 0,
    sampler: str = "chaos",
    taper: str | Function | None = None,
    per_trajectory: bool = False,
    rng: Any = None,
    backend: str = "auto",
    dtype: DTypeLike = "float64",
    on_nonfinite: str = "raise",
    workers: int | None = None,
    executor: Any = None,
    path: PathLike | None = None,
    progress: bool | None = None,
    optimize: bool = True,
) -> Result:
    """Average a function along M trajectories, and measure the mean-square error V(N).

    Parameters
    ----------
    system
        A map, or a list of maps whose coordinates are laid end to end.
    observable, integrand
        Give one: B, which is averaged, or A, which is first divided by the invariant density.
        It takes one argument per coordinate, and uses operators, NumPy functions and any `Sweep`.
        It may return several values, which share one pass over the orbits.
    n_trajectories
        M. It may be left out when `initial` gives the starts.
    n_steps, checkpoints
        The values of N at which to report. By default they are log-spaced up to `n_steps`.
        A list is sorted, repeats are removed, and the run ends at its largest.
    reference
        The true mean. Without it, V is the unbiased variance about the ensemble's mean.
        An array broadcasts against the sweep's axes and the observables'.
    initial
        "invariant", "uniform", or an (M, s) array of starts. A custom map has no known invariant
        starts, so both names mean uniform ones there; give it a `burn_in`.
    burn_in
        Steps taken before the first point that counts.
    sampler
        "chaos", or a baseline with the same density: "iid" or "sobol".
    taper
        "hann", "bump" or a function w on (0, 1): point i of N has a weight ∝ w((i + 1)/(N + 1)).
    per_trajectory
        Keep every trajectory's running means.
    rng
        A seed, a SeedSequence or a Generator. `Result.seed` repeats the run.
    backend
        "auto", "cuda", "cpu" or "numpy". "cuda:1", "cuda:0,1" and "cuda:all" pick devices.
        "auto" takes a GPU for at least 10⁴ trajectories and 10⁹ steps in all.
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
    optimize
        False computes the function and the step as they are written, to check a surprising result.
        It is slower, and changes only rounding.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> result = simulate(maps.Chebyshev(2), observable=lambda x: x - (2 * x**2 - 1),
    ...                   n_trajectories=1e4, n_steps=1000, reference=0, rng=0)
    >>> round(result.slope(), 1)
    -2.0
    """
    call = Call(locals())
    product = System(system)
    kind, roots, shape = product.trace(observable, integrand)
    arrays = {} if reference is None else {"reference": checks.finite_array("reference", reference)}
    options = {
        "kind": kind,
        "shape": list(shape),
        "per_trajectory": checks.flag("per_trajectory", per_trajectory),
    }
    statistic = Means(roots, arrays, **options)
    if taper is not None:
        weight = Taper.of(taper, product.dimension)
        statistic = Tapered([*roots, weight.graph], arrays, taper=weight.name, **options)
    problem = call.problem(product, statistic)
    return call.answer(problem)
