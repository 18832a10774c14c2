"""`lyapunov`."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from ..._base import checks
from ..._problem.system import System, SystemLike
from ..._run.files import PathLike
from ..call import Call
from .finite_time import FiniteTime
from .result import Spectrum
from .statistic import Stretching

_DEFAULT_TRAJECTORIES, _DEFAULT_STEPS, _DEFAULT_BURN_IN = 1024, 10_000, 1000


def lyapunov(
    system: SystemLike,
    *,
    n_trajectories: float | None = None,
    n_steps: float | None = None,
    checkpoints: ArrayLike | None = None,
    n_exponents: int | None = None,
    finite_time: bool = False,
    burn_in: float | None = None,
    initial: ArrayLike = "invariant",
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
) -> Spectrum:
    """The Lyapunov exponents, averaged over an ensemble.

    Tangent vectors are pushed forward by the derivative of the traced map. A custom map's default
    starts are not invariant; the burn-in lets both the orbit and those vectors settle. An exponent
    is −∞ where the derivative is singular at a share of the steps, as on a superstable orbit.

    Parameters
    ----------
    n_trajectories, n_steps
        By default 1,024 and 10,000.
    checkpoints
        Further values of N at which to give the exponents, as `running_exponents`.
    n_exponents
        Find only so many of the largest, at a cost in proportion. By default all, up to 64 for one
        map.
    finite_time
        Give one exponent: the logarithm of the largest singular value of the Jacobian of N steps,
        over N. With `initial` and `per_trajectory`, that makes a field of finite-time exponents.
    burn_in
        By default 1,000 steps, or none with `finite_time`.
    per_trajectory
        Keep each trajectory's own estimate of the exponents.

    Notes
    -----
    The other arguments are those of `simulate`.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> lyapunov(maps.ArnoldCat(), n_steps=100, rng=0).exponents.round(5).tolist()
    [0.96242, -0.96242]
    """
    call = Call(locals())
    if n_trajectories is None and isinstance(initial, str):
        n_trajectories = _DEFAULT_TRAJECTORIES
    if n_steps is None and checkpoints is None:
        n_steps = _DEFAULT_STEPS
    product = System(system)
    options: dict[str, Any] = {"per_trajectory": checks.flag("per_trajectory", per_trajectory)}
    if checks.flag("finite_time", finite_time):
        if n_exponents not in (None, 1):
            raise ValueError(f"finite_time gives one exponent, not n_exponents={n_exponents}")
    elif n_exponents is not None and n_exponents != product.dimension:
        options["n_exponents"] = checks.count("n_exponents", n_exponents, most=product.dimension)
    problem = call.problem(
        product,
        (FiniteTime if finite_time else Stretching)(**options),
        burn_in=(0 if finite_time else _DEFAULT_BURN_IN) if burn_in is None else burn_in,
        n_trajectories=n_trajectories,
        n_steps=n_steps,
        checkpoints=[n_steps] if checkpoints is None else checkpoints,
    )
    return call.answer(problem)
