"""`lyapunov`: the spectrum of exponents over an ensemble."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._backends.moments import COUNT, FROZEN, M2, MEAN
from .._backends.select import check_backend
from .._base import checks, limits
from .._base.errors import NonFiniteError, warn
from .._base.table import format_table
from .._base.types import Array
from .._graph.derive import directional
from .._graph.node import Node, literal
from .._graph.symbol import Symbol, as_node, symbols
from .._model.job import Job
from .._model.noise import plan_kicks
from .._model.starts import check_initial, count_trajectories, is_uniform, warn_of_fixed_points
from .._model.system import Map, System, SystemLike
from .._run.drive import total_moments

_DEFAULT_TRAJECTORIES = 1024


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """Lyapunov `exponents` in descending order, in nats per step, each with its `stderr`."""

    exponents: Array
    stderr: Array
    n_dropped: int
    seed: int
    backend: str

    def __repr__(self) -> str:
        rows = [
            [f"{x:+.6f}", f"{error:.1e}"]
            for x, error in zip(self.exponents, self.stderr, strict=True)
        ]
        dropped = f"\n{self.n_dropped:,} trajectories were left out" if self.n_dropped else ""
        return format_table(["exponent", "±"], rows) + dropped


def lyapunov(
    system: SystemLike,
    *,
    n_trajectories: float | None = None,
    n_steps: float = 10_000,
    burn_in: float = 1000,
    initial: ArrayLike = "invariant",
    rng: Any = None,
    backend: str = "auto",
    on_nonfinite: str = "raise",
) -> Spectrum:
    """All Lyapunov exponents, averaged over an ensemble (by default of 1,024 trajectories).

    Tangent vectors are pushed forward by the derivative of the traced map, and made orthonormal
    at every step. The burn-in lets both the orbit and those vectors settle. `stderr` is the
    scatter between trajectories, and does not include the bias of a finite `n_steps`. The other
    arguments are those of `simulate`.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> lyapunov(maps.ArnoldCat(), n_steps=100, rng=0).exponents.round(5).tolist()
    [0.96242, -0.96242]
    """
    product = System(system)
    initial = check_initial(initial, product)
    if n_trajectories is None and isinstance(initial, str):
        n_trajectories = _DEFAULT_TRAJECTORIES
    count = count_trajectories(n_trajectories, initial, limits.TRAJECTORIES)
    options: dict[str, Any] = {
        "checkpoints": np.array([checks.count("n_steps", n_steps, most=limits.STEPS)]),
        "burn_in": checks.count("burn_in", burn_in, least=0, most=limits.STEPS),
        "drop": checks.choice("on_nonfinite", on_nonfinite, ("raise", "drop")) == "drop",
        "uniform_starts": is_uniform(initial),
    }
    seed = checks.seed(rng)
    warn_of_fixed_points(initial, product)

    # The maps of a product do not interact, so its spectrum is the union of theirs.
    pieces = []
    for first, rule in product.parts:
        part = System(rule)
        job = Job(
            part,
            _log_slope(rule) if part.dimension == 1 else literal(0),
            plan_kicks(part, "float64"),
            seed + (first << 64),
            with_frame=part.dimension > 1,
            **options,
        )
        starts = None if isinstance(initial, str) else initial[:, first : first + part.dimension]
        try:
            moments, used = total_moments(job, count, starts, check_backend(backend)[0])
        except NonFiniteError as error:
            message = str(error).replace("the function", f"ln |slope| of {rule!r}")
            raise NonFiniteError(message, error.point) from None
        pieces.append(moments[0])
    moments = np.concatenate(pieces)
    moments = moments[np.argsort(-moments[:, MEAN], kind="stable")]

    kept = moments[:, COUNT]
    if not kept.all():
        raise NonFiniteError("every trajectory escaped, or met a point where the map is singular")
    if moments[:, FROZEN].any():
        warn(
            "trajectories have frozen on a fixed point, which may be rounding's doing; drop noise=0"
        )
    stderr = np.sqrt(moments[:, M2] / (kept * np.where(kept > 1, kept - 1, np.nan)))
    return Spectrum(moments[:, MEAN], stderr, count - int(kept.min()), seed, used)


def _log_slope(rule: Map) -> Node:
    (slope,) = directional([as_node(rule(*symbols(1)))], [literal(1)])
    return as_node(np.log(abs(Symbol(slope))))
