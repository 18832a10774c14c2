"""`brownian`: the paths r(N) of the paper's Section 8, and their diffusion coefficient."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..._base import checks, limits
from ..._base.table import with_error
from ..._base.types import Array, Function
from ..._compile.job import Job
from ..._expr.evaluate import evaluate
from ..._expr.forcing import forcing_of
from ..._expr.node import Node
from ..._problem.problem import Problem
from ..._problem.system import System, SystemLike
from ..._run.files import PathLike
from ..._run.record import Record
from ..._run.runner import run_job
from ..._theory import theory_of
from ..._theory.result import Theory
from ..call import Call
from ..naming import Shown, Trait
from ..points import Points
from ..report import Report
from ..tidy import Table
from .result import Result
from .statistic import Means

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHECKPOINTS = 32
_DEFAULT_PATHS, _DEFAULT_PATH_VALUES = 8, 2**24
_HARMLESS_BIAS = 0.01  # of the standard error of V
_LEAST_ANOMALY, _STANDARD_ERRORS = 0.12, 4  # in the exponent of the spread


class Spreading(Means):
    name = "brownian"

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if checks.count("n_paths", self.options["n_paths"], least=0, most=limits.TRAJECTORIES):
            self.of_paths(problem).check()

    def of_paths(self, problem: Problem) -> Problem:
        return replace(
            problem,
            statistic=Points(problem.grid.nodes),
            n_trajectories=min(self.options["n_paths"], problem.n_trajectories),
        )

    def result(self, record: Record) -> Diffusion:
        return Diffusion(record)


class Diffusion(Report):
    """What `brownian` measured. A sweep's axes come first in each array, then the observables'.

    Attributes
    ----------
    paths : ndarray
        r(0) … r(N) for the first few trajectories, one to a row. Their orbits are followed again
        when this is first read.
    n, spread, spread_stderr : ndarray
        The mean of r(n)² over the whole ensemble, at evenly spaced n.
    diffusion, diffusion_stderr : float or ndarray
        D, from the growth of the spread over the second half of the run.
    exact_diffusion : float, ndarray or None
        D from `theory`, where that applies.
    anomalous : bool or ndarray
        Where the spread is not linear in N, so that D depends on N.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._means = Result(record)
        self.n = self._means.n
        self.spread, self.spread_stderr = (
            (self.n * self._step_time) ** 2 * x for x in (self._means.v, self._means.v_stderr)
        )
        self.diffusion, self.diffusion_stderr = (
            x if x.ndim else float(x) for x in self._growth(1, self.spread_stderr)
        )

    @cached_property
    def exact_diffusion(self) -> Any:
        statistic: Any = self._problem.statistic
        exact = _theories(self._problem.system, statistic.options["kind"], statistic.roots)
        if not exact:
            return None
        values = [each.diffusion for each in exact]
        return np.reshape(values, self._means._shape) if self._means._shape else values[0]

    @cached_property
    def anomalous(self) -> Any:
        found = self._anomalies[0]
        found = found & (found.any() and self.exact_diffusion is None)
        return found if found.ndim else bool(found)

    @cached_property
    def paths(self) -> Array:
        statistic: Any = self._problem.statistic
        problem, means = statistic.of_paths(self._problem), self._means
        shape = (*means._shape, problem.n_trajectories, problem.n_steps + 1)
        if not problem.n_trajectories:
            return self._shaped(np.empty(0), *shape)
        values = self._values_along_paths(problem)
        centre = means._flat(means.mean)[..., -1:] if means._reference is None else means._reference
        moves = (values - centre[..., None]) * self._step_time
        return self._shaped(np.pad(moves.cumsum(axis=-1), [(0, 0)] * 3 + [(1, 0)]), *shape)

    def _values_along_paths(self, problem: Problem) -> Array:
        """(values, observables, paths, steps)"""
        observables, grid = self._statistic.observables(problem), self._grid
        # Only the run itself knows the times and the draws that the observables see.
        forced = observables if forcing_of(observables) else []
        recorder = Points([*forced, *grid.nodes], n_functions=len(forced))
        job = Job(replace(problem, statistic=recorder), self._record.job.kicks, {})
        recorded = run_job(job, self._record.side_runs).result()
        recorded = recorded.reshape(grid.size, *recorded.shape[-3:]).astype(float)
        if forced:
            return np.moveaxis(recorded[..., : len(forced)], -1, 1)
        inputs = [*np.moveaxis(recorded, -1, 0), *(x[:, None, None] for x in grid.inputs())]
        return np.stack(
            evaluate(grid.as_variables(observables, recorded.shape[-1]), inputs), axis=1
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the first observable's paths inside their typical spread, or D over a sweep."""
        from .. import plotting

        ax = plotting.axes_or_new(ax)
        caption, curves = plotting.Caption.of(ax), self._traits_of_each()
        if self._grid.nodes:
            values, errors = (
                np.reshape(x, (self._grid.size, -1))
                for x in (self.diffusion, self.diffusion_stderr)
            )
            plotting.plot_over_sweep(ax, self._grid, values, errors, "D", curves)
            caption.write()
            return ax
        name, n = self._in_time("N", np.append(0, self.n))
        reach = np.sqrt(np.append(0, self._means._flat(self.spread)[0, 0]))
        colour, paths = f"C{len(caption.curves)}", self.paths[(0,) * len(self._means._shape)].T
        ax.plot(np.arange(len(paths)) * self._step_time, paths, color=colour, lw=0.5, alpha=0.8)
        spread = ax.fill_between(n, -reach, reach, color=colour, alpha=0.2, linewidth=0)
        ax.set(xlabel=name, ylabel=f"r({name})")
        caption.add(spread, curves[0] | {"D": Trait(self._lines()[0], Shown.ALWAYS)})
        caption.write("root-mean-square spread")
        return ax

    def _growth(self, divisor: int, errors: Array) -> tuple[Array, Array]:
        """D and its error, from the second half of the first N / `divisor` steps."""
        late, early = (int(self.n.searchsorted(self.n[-1] // k)) for k in (divisor, 2 * divisor))
        span = 2 * self._step_time * float(self.n[late] - self.n[early]) or math.nan
        growth = self.spread[..., late] - self.spread[..., early]
        return growth / span, np.hypot(errors[..., late], errors[..., early]) / span

    @cached_property
    def _anomalies(self) -> tuple[Array, Array]:
        """Where D is still changing, and the exponent of the spread's growth there."""
        with np.errstate(all="ignore"):
            # In normal diffusion, later spreads are no noisier than earlier ones. So larger errors
            # are capped, or they would hide the anomaly that causes them.
            shares = self.spread_stderr / self.spread
            errors = self.spread * np.minimum(
                shares, shares[..., self.n.searchsorted(self.n[-1] // 8), None]
            )
            (late, a), (middle, b), (early, c) = (
                self._growth(divisor, errors) for divisor in (1, 2, 8)
            )
            exponent = 1 + np.log(late / early) / math.log(8)
            changed = abs(late - early) > _STANDARD_ERRORS * np.hypot(a, c)
            # An early transient, after which D has settled, is no anomaly.
            expected = late / 2 ** (exponent - 1)
            settled = abs(middle - expected) - abs(middle - late) > np.hypot(a, b)
            spreads = late > _STANDARD_ERRORS * a
        return changed & spreads & ~settled & (abs(exponent - 1) > _LEAST_ANOMALY), exponent

    def _warnings(self) -> list[str]:
        warnings = super()._warnings() + self._means._tail_warnings
        anomalous, exponent = np.asarray(self.anomalous), self._anomalies[1]
        if anomalous.any():
            where = self._where(anomalous.reshape(self._grid.size, -1).any(axis=1))
            warnings.append(
                f"The spread is not linear in N{where}: it grows as about "
                f"N^{exponent[anomalous].flat[0]:.2f}, so this D depends on N. "
                "The diffusion is anomalous, or the run is too short for its "
                "correlations, or the reference is not the true mean."
                + " The result's `anomalous` marks them all."
                * (int(anomalous.sum()) > 1)
            )
        return warnings

    def _check(self) -> None:
        self._means._check()

    def _table(self) -> Table:
        axes = self._means._table().axes
        shape = [len(x) for x in axes.values()]
        columns = {
            name: self._shaped(getattr(self, name), *shape) for name in ("spread", "spread_stderr")
        }
        others = {
            name: (tuple(axes)[:-1], self._shaped(np.asarray(getattr(self, name)), *shape[:-1]))
            for name in ("diffusion", "diffusion_stderr")
        }
        return Table(axes, columns, others)

    def _fields(self) -> dict[str, Any]:
        own = "exact_diffusion", "anomalous", "paths"
        return super()._fields() | {name: getattr(self, name) for name in own}

    def _lines(self) -> list[str]:
        values, errors = (
            np.reshape(x, (self._grid.size, -1)) for x in (self.diffusion, self.diffusion_stderr)
        )
        if self._grid.nodes:
            return self._by_value({"D": lambda p: with_error(values[p, 0], errors[p, 0])})
        exact = (
            [""] * values.size
            if self.exact_diffusion is None
            else [f" (exact: {x:.6g})" for x in np.ravel(self.exact_diffusion)]
        )
        return [
            f"D = {with_error(*pair)}{known}"
            for *pair, known in zip(values[0], errors[0], exact, strict=True)
        ]


def _theories(system: System, kind: str, functions: list[Node]) -> list[Theory]:
    try:
        return [theory_of(system, kind, function) for function in functions]
    except ValueError:
        return []


def brownian(
    system: SystemLike,
    *,
    observable: Function | None = None,
    integrand: Function | None = None,
    n_trajectories: float | None = None,
    n_steps: float,
    n_paths: int | None = None,
    reference: ArrayLike | None = None,
    initial: ArrayLike = "invariant",
    burn_in: float = 0,
    rng: Any = None,
    backend: str = "auto",
    dtype: DTypeLike = "float64",
    on_nonfinite: str = "raise",
    workers: int | None = None,
    executor: Any = None,
    path: PathLike | None = None,
    progress: bool | None = None,
    optimize: bool = True,
) -> Diffusion:
    """The paths r(N) = Σ (B(x_i) − ⟨B⟩), their mean-square spread, and D = lim ⟨r²⟩ / 2N.

    B is the *displacement* of one step: for the standard map's momentum, K sin θ. ⟨B⟩ is
    `reference`, or else theory's mean where that is accurate enough, or else the ensemble's. With a
    flow, B is a velocity: the sum is of B·dt, and D is per unit of time.

    D comes from the spread's growth between N/2 and N, in which its constant part cancels. Its
    error treats those two values as independent, which overstates it by up to a third. A warning
    comes if the spread does not grow linearly.

    `n_paths` is 8 by default, or 0 for a sweep where they would take over 128 MiB. The other
    arguments are those of `simulate`; a custom map's default starts are not invariant.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> motion = brownian(maps.Chebyshev(3), observable=lambda x: x,
    ...                   n_trajectories=1e5, n_steps=100, rng=0)
    >>> round(motion.diffusion, 2), round(motion.exact_diffusion, 2)
    (0.25, 0.25)
    """
    call = Call(locals())
    steps = checks.count("n_steps", n_steps, least=2, most=limits.STEPS)
    product = System(system)
    kind, roots, shape = product.trace(observable, integrand)
    problem = call.problem(
        product,
        Means(roots, kind=kind, shape=list(shape), per_trajectory=False),
        n_steps=None,
        checkpoints=[max(steps * k // _CHECKPOINTS, 1) for k in range(1, _CHECKPOINTS + 1)],
    )
    worked_out = {"reference"} if reference is None else set()
    if reference is None and (exact := _theories(product, kind, roots)):
        allowed = _HARMLESS_BIAS / math.sqrt(problem.n_trajectories)
        if all(each.error**2 <= allowed * each.sigma(steps) for each in exact):
            reference = np.reshape([each.mean for each in exact], shape)
    if n_paths is None:
        too_many = (
            problem.grid.nodes and _DEFAULT_PATHS * steps * problem.grid.size > _DEFAULT_PATH_VALUES
        )
        n_paths = 0 if too_many else _DEFAULT_PATHS
    arrays = {} if reference is None else {"reference": checks.finite_array("reference", reference)}
    statistic = Spreading(
        roots,
        arrays,
        n_paths=checks.count("n_paths", n_paths, least=0, most=limits.TRAJECTORIES),
        **problem.statistic.options,
    )
    statistic.worked_out = worked_out & set(arrays)
    return call.answer(replace(problem, statistic=statistic).check())
