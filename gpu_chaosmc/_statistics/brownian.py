"""`brownian`: the paths r(N) of the paper's Section 8, and their diffusion coefficient."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks, limits
from .._base.types import Array, Function
from .._graph.evaluate import evaluate
from .._model.system import System, SystemLike
from .._theory import theory_of
from .means.simulate import simulate
from .points import orbits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHECKPOINTS = 32


@dataclass(frozen=True, eq=False, repr=False)
class Diffusion:
    """What `brownian` measured.

    Attributes
    ----------
    paths : r(0) … r(N) for the first few trajectories, one to a row.
    n, spread, spread_stderr : the mean of r(n)² over the whole ensemble, at evenly spaced n.
    diffusion, diffusion_stderr : D, from the growth of the spread over the second half of the run.
    exact_diffusion : D from `theory`, or None where that does not apply.
    """

    paths: Array
    n: Array
    spread: Array
    spread_stderr: Array
    diffusion: float
    diffusion_stderr: float
    exact_diffusion: float | None
    seed: int

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the paths, inside the ensemble's root-mean-square spread."""
        from .means.plot import axes_or_new

        ax = axes_or_new(ax)
        ax.plot(self.paths.T, lw=0.6)
        n, reach = np.append(0, self.n), np.sqrt(np.append(0, self.spread))
        ax.fill_between(n, -reach, reach, color="0.88", label="root-mean-square spread")
        ax.set(xlabel="N", ylabel="r(N)", title=repr(self))
        ax.legend(fontsize="small", loc="upper left")
        return ax

    def __repr__(self) -> str:
        exact = "" if self.exact_diffusion is None else f" (exact: {self.exact_diffusion:.6g})"
        return f"D = {self.diffusion:.4g} ± {self.diffusion_stderr:.1g}{exact}"


def brownian(
    system: SystemLike,
    *,
    observable: Function | None = None,
    integrand: Function | None = None,
    n_trajectories: float | None = None,
    n_steps: float,
    n_paths: int = 8,
    reference: float | None = None,
    initial: ArrayLike = "invariant",
    burn_in: float = 0,
    rng: Any = None,
    backend: str = "auto",
) -> Diffusion:
    """The paths r(N) = Σ (B(x_i) − ⟨B⟩), their mean-square spread, and D = lim ⟨r²⟩ / 2N.

    ⟨B⟩ is `reference`, or else the exact mean, or else the ensemble's. D comes from the spread's
    growth between N/2 and N, in which its constant part cancels. Its error treats those two values
    as independent, which overstates it by up to a third. The arguments are those of `simulate`.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> motion = brownian(maps.Chebyshev(3), observable=lambda x: x,
    ...                   n_trajectories=1e5, n_steps=100, rng=0)
    >>> round(motion.diffusion, 2), round(motion.exact_diffusion, 2)
    (0.25, 0.25)
    """
    steps = checks.count("n_steps", n_steps, least=2, most=limits.STEPS)
    n_paths = checks.count("n_paths", n_paths, least=0, most=limits.TRAJECTORIES)
    product = System(system)
    kind, function = product.trace(observable, integrand)
    try:
        exact = theory_of(product, kind, function)
    except ValueError:
        exact = None
    if reference is None and exact is not None:
        reference = exact.mean

    seed = checks.seed(rng)
    shared: dict[str, Any] = {"burn_in": burn_in, "rng": seed, "backend": backend}
    points = np.empty((0, 1, product.dimension))
    if n_paths:  # first, so that paths too long to store are refused at once
        starts = initial if isinstance(initial, str) else np.asarray(initial)[:n_paths]
        count = n_paths if isinstance(starts, str) else None
        points = orbits(system, n_trajectories=count, n_steps=steps, initial=starts, **shared)
    result = simulate(
        system,
        observable=observable,
        integrand=integrand,
        n_trajectories=n_trajectories,
        checkpoints=[max(steps * k // _CHECKPOINTS, 1) for k in range(1, _CHECKPOINTS + 1)],
        reference=reference,
        initial=initial,
        **shared,
    )
    (values,) = evaluate([product.observable(kind, function)], list(np.moveaxis(points, 2, 0)))
    velocity = values[: result.n_trajectories] - (
        result.mean[-1] if reference is None else reference
    )

    spread, error = (result.n.astype(float) ** 2 * column for column in (result.v, result.v_stderr))
    half = int(result.n.searchsorted(steps // 2))
    span = 2 * (steps - steps // 2)
    return Diffusion(
        paths=np.pad(velocity.cumsum(axis=1), [(0, 0), (1, 0)]),
        n=result.n,
        spread=spread,
        spread_stderr=error,
        diffusion=float(spread[-1] - spread[half]) / span,
        diffusion_stderr=math.hypot(error[-1], error[half]) / span,
        exact_diffusion=None if exact is None else exact.diffusion,
        seed=seed,
    )
