"""`histogram`."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from ..._base import checks
from ..._base.types import Function
from ..._expr.node import variable
from ..._problem.system import System, SystemLike
from ..._run.files import PathLike
from ..call import Call
from .edges import given_bins
from .result import Histogram
from .statistic import BinnedMeans, BinnedPoints


def histogram(
    system: SystemLike,
    observable: Function | None = None,
    *,
    integrand: Function | None = None,
    of: str = "points",
    bins: Any = None,
    range: Any = None,
    n_trajectories: float | None = None,
    n_steps: float,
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
    optimize: bool = True,
) -> Histogram:
    """Count points or running means in bins, without storing them.

    Parameters
    ----------
    observable, integrand
        A function with one or two values. Without one, the point itself is counted.
    of
        "points" counts the value at every step, and "means" each trajectory's mean at `n_steps`.
    bins, range
        As in `np.histogram`, or with two axes `np.histogram2d`. By default there are 100 bins, or
        256 × 256, over a range that is chosen from a small sample.

    Notes
    -----
    The other arguments are those of `simulate`. A custom map's default starts are not invariant, so
    give it a `burn_in`.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> found = histogram(maps.Logistic(2), bins=10, n_trajectories=1e4, n_steps=1000, rng=0)
    >>> round(float(found.counts[0] / found.counts.sum()), 1)
    0.2
    """
    call = Call(locals())
    product = System(system)
    kinds = {"points": BinnedPoints, "means": BinnedMeans}
    if observable is None and integrand is None:
        kind, roots = "observable", [variable(c) for c, _ in enumerate(product.domain)]
    else:
        kind, roots, _ = product.trace(observable, integrand)
    if len(roots) > 2:
        raise ValueError(
            f"a histogram has one or two axes, and this one would have {len(roots)}; choose them "
            "with an observable, such as lambda *x: (x[0], x[1])"
        )
    options, arrays = given_bins(bins, range, len(roots))
    statistic = kinds[checks.choice("of", of, kinds)](
        roots, arrays, kind=kind, shape=[len(roots)], **options
    )
    problem = call.problem(product, statistic, checkpoints=[n_steps])
    return call.answer(problem)
