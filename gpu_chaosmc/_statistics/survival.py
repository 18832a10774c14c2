"""`survival`: the share of the trajectories that have neither entered a hole nor escaped."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._backends.moments import MEAN
from .._backends.numpy.batch import Common
from .._backends.numpy.hooks import NumpyHooks
from .._base import checks, limits
from .._base.errors import warn
from .._base.table import format_table, with_error
from .._base.types import Array, Function
from .._compile.builder import StepBuilder
from .._compile.model import COMMON_TALLIES, Layout, StatisticCode
from .._expr.node import Node
from .._expr.routine import Routine
from .._expr.symbol import Symbol, as_node, is_zero_or_one
from .._problem.problem import Calibration, Problem
from .._problem.system import System, SystemLike
from .._run.files import PathLike
from .._run.record import Record
from .call import Call
from .escape_rate import Rate, fit_rate
from .report import Report, ReportedStatistic
from .tidy import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PER_DECADE = 50  # checkpoints, in a run too long to have one at every step
_MOST_ROWS = 12


def _condition(hole: Node) -> Node | None:
    """The condition, if the hole is written as 1 where it holds and 0 elsewhere."""
    is_indicator = hole.op == "where" and hole.args[1].is_literal(1) and hole.args[2].is_literal(0)
    return hole.args[0] if is_indicator else None


class Lifetimes(ReportedStatistic):
    """Its graph, if it has one, is the hole's indicator."""

    name = "survival"
    escapes_are_losses = False
    stops_early = True

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if not (self.roots or problem.system.custom):
            raise ValueError("no orbit of a solvable map escapes, so survival needs a hole")
        if len(self.roots) > 1 or not all(
            r.op == "opaque" or is_zero_or_one(r) for r in self.roots
        ):
            raise TypeError(
                "hole must give one condition, such as lambda x: x < 0.25; join several with |"
            )
        problem.check_entries(len(problem.checkpoints), f"{len(problem.checkpoints):,} checkpoints")
        if checks.flag("per_trajectory", self.options.get("per_trajectory", False)):
            problem.check_per_trajectory(2)

    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        """The readings are whether it lives, and with `per_trajectory` its lifetime."""
        kept = self.options.get("per_trajectory", False)
        return Layout(3, 1 + kept, len(problem.checkpoints) + 1, keeps_readings=kept)

    def lower(self, builder: StepBuilder) -> StatisticCode:
        alive, count = Symbol(builder.new_slot()), Symbol(builder.new_slot())
        inside = builder.inside()
        still = alive if inside is True else np.where(inside, alive, 0)
        for hole in builder.at_points(builder.functions):
            condition = _condition(hole)
            still = np.where(Symbol(condition) if condition else Symbol(hole) != 0, 0, still)
        updates = builder.finished([still, count + still])
        checkpoints = builder.problem.checkpoints
        searched = checkpoints[: 0 if len(checkpoints) == checkpoints[-1] else None]
        return StatisticCode(
            "Lifetimes",
            ("statistics/survival.h",),
            _InNumpy,
            Routine({as_node(alive).attr: updates[0], as_node(count).attr: updates[1]}),
            [alive.node, count.node],
            numbers={"kCheckpoints": len(searched)},
            parameters=searched[:, None].astype(float),
            cost=1,
        )

    def is_over(self, moments: Array) -> bool:
        return not moments[:, 0, MEAN].any()

    def result(self, record: Record) -> Survival:
        return Survival(record)


class _InNumpy(NumpyHooks):
    def __init__(self, common: Common) -> None:
        super().__init__(common)
        self._lifetime, self._dead, self._tallied = common.rows
        common.slots[0] = 1 - self._dead

    def clear(self) -> None:
        self._lifetime[:], self._dead[:] = 0, np.isnan(self.common.lost)
        self.common.slots[0], self.common.slots[1] = 1 - self._dead, 0

    def flush(self) -> None:
        self._lifetime += self.common.slots[1]
        self._dead[:], self.common.slots[1] = 1 - self.common.slots[0], 0

    def is_over(self) -> bool:
        return self.common.n_counted >= 0 and not self.common.slots[0].any()

    def read(self) -> Array:
        self.flush()
        outlived = self.common.job.problem.checkpoints.searchsorted(self._lifetime, "right")
        self.common.tally(COMMON_TALLIES + outlived, self._dead > self._tallied)
        self._tallied[:] = self._dead
        return np.array([1 - self._dead, self._lifetime][: self.common.model.layout.n_readings])


class Survival(Report):
    """What `survival` measured. A sweep's axes come first in each array.

    Attributes
    ----------
    n : ndarray
        The checkpoints, which are the last axis of the other arrays.
    fraction, stderr : ndarray
        The share of the trajectories whose first n points all survive, and its standard error.
    per_trajectory : ndarray or None
        (M,) lifetimes: how many points each one survived, times dt for a flow. It is infinite for
        those that survived them all, and NaN for those that an unfinished run has not reached.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.n = self._problem.checkpoints.copy()
        total = record.n_finished[:, None]
        deaths = record.total.tallies[:, COMMON_TALLIES:-1].astype(np.int64)
        self._alive = np.hstack([total, total - deaths.cumsum(axis=1)])
        with np.errstate(all="ignore"):
            fraction = self._alive[:, 1:] / total
            stderr = np.sqrt(fraction * (1 - fraction) / (total - 1))
        self.fraction, self.stderr = (self._shaped(x, len(self.n)) for x in (fraction, stderr))
        self.per_trajectory: Array | None = None
        if record.job.layout.keeps_readings:
            alive, lifetimes = np.moveaxis(record.readings()[:, :, -1], -1, 0)
            self.per_trajectory = self._shaped(
                np.where(alive == 1, np.inf, lifetimes * self._step_time), -1
            )

    def rate(self, *, n_min: float | None = None) -> Rate:
        """The escape rate γ in fraction ∝ exp(−γn), as a pair (value, stderr).

        It is the likeliest constant rate from `n_min` on. By default that is chosen to lie past the
        transient, and a warning comes if the decay does not become exponential. With a flow the
        rate is per unit of time, and `n_min` counts steps.
        """
        found, unsteady = self._fit(None if n_min is None else checks.number("n_min", n_min))
        if unsteady.any():
            warn(
                f"the decay has not become exponential{self._where(unsteady)}, "
                "so the rate depends on n"
            )
        return found

    def _fit(self, n_min: float | None = None) -> tuple[Rate, Array]:
        *pair, unsteady = fit_rate(np.append(0, self.n), self._alive, n_min)
        pair = [x / self._step_time for x in pair]
        return Rate(*(self._shaped(x) if self._grid.nodes else float(x[0]) for x in pair)), unsteady

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the fraction and its fitted decay, or the rate over a sweep."""
        from . import plotting

        ax, (rate, unsteady) = plotting.axes_or_new(ax), self._fit()
        caption, traits = plotting.Caption.of(ax), self._traits(self._subject)
        if self._grid.nodes:
            values, errors = (x.reshape(-1, 1) for x in rate)
            plotting.plot_over_sweep(ax, self._grid, values, errors, "escape rate", [traits])
        else:
            left = self.fraction > 0
            (name, n), fraction = self._in_time("n", self.n[left]), self.fraction[left]
            line = plotting.draw_band(
                ax, n, fraction, np.minimum(self.stderr[left], 0.9 * fraction)
            )
            caption.add(line, traits)
            ax.set(xlabel=name, ylabel="surviving fraction", yscale="log" if len(n) else "linear")
            if len(n) and math.isfinite(rate.value) and not unsteady.any():
                middle = int(np.argmin(abs(np.log(fraction) - np.log(fraction[[0, -1]]).mean())))
                decay = fraction[middle] * np.exp(-rate.value * (n - n[middle]))
                shown = decay < 2  # a fit to the late decay may begin far above 1
                label = f"fitted rate {rate}"
                plotting.draw_theory(ax, n[shown], decay[shown], line.get_color(), label, ":")
        caption.write("" if self._grid.nodes else "measured")
        return ax

    @property
    def _subject(self) -> str:
        holes = (_condition(hole) or hole for hole in self._statistic.given_functions)
        return "Survival" + "".join(f" with the hole {self._short(hole)}" for hole in holes)

    def _table(self) -> Table:
        table = Table({"n": self.n}, {"fraction": self.fraction, "stderr": self.stderr})
        if self.per_trajectory is not None:
            table.others["per_trajectory"] = ("trajectory",), self.per_trajectory
        return table

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | dict(zip(("rate", "rate_stderr"), self._fit()[0], strict=True))

    def _lines(self) -> list[str]:
        rate, unsteady = self._fit()
        note = [f"The decay has not become exponential{self._where(unsteady)}."] * bool(
            unsteady.any()
        )
        if self._grid.nodes:
            values, errors = (x.ravel() for x in rate)
            return (
                self._by_value({"escape rate": lambda p: with_error(values[p], errors[p])}) + note
            )
        last = min(int(np.count_nonzero(self.fraction)) + 1, len(self.n))
        shown = np.unique(np.geomspace(1, last, _MOST_ROWS).round().astype(int)) - 1
        columns = {
            "n": [f"{n:,}" for n in self.n[shown]],
            **self._time_column(self.n[shown]),
            "surviving fraction": list(map(with_error, self.fraction[shown], self.stderr[shown])),
        }
        table = format_table(list(columns), list(zip(*columns.values(), strict=True)))
        return [table, f"escape rate: {rate}" + " per unit of time" * bool(self.dt), *note]


def survival(
    system: SystemLike,
    hole: Function | None = None,
    *,
    n_trajectories: float | None = None,
    n_steps: float | None = None,
    checkpoints: ArrayLike | None = None,
    initial: ArrayLike = "invariant",
    burn_in: float = 0,
    sampler: str = "chaos",
    per_trajectory: bool = False,
    rng: Any = None,
    backend: str = "auto",
    dtype: DTypeLike = "float64",
    workers: int | None = None,
    executor: Any = None,
    path: PathLike | None = None,
    progress: bool | None = None,
    optimize: bool = True,
) -> Survival:
    """The share of the trajectories whose first n points all miss the hole and stay in the domain.

    Work on a batch stops once all of it has escaped, so a generous `n_steps` costs little.

    Parameters
    ----------
    hole
        A condition on the point. A custom map needs none if its orbits leave its domain.
    n_steps, checkpoints
        By default every n up to `n_steps` is reported, or past 100,000 steps, log-spaced ones.
    burn_in
        Steps during which the hole is shut. An orbit that escapes then is lost from n = 1.
    per_trajectory
        Keep each trajectory's lifetime.

    Notes
    -----
    The other arguments are those of `simulate`. A custom map's default starts are uniform.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> doubling = maps.Bernoulli(2)
    >>> found = survival(doubling, lambda x: x < 0.25, n_trajectories=1e6, n_steps=99, rng=0)
    >>> round(found.rate().value, 2)
    0.21
    """
    call = Call(locals())
    product = System(system)
    if checkpoints is None and n_steps is not None:
        last = checks.count("n_steps", n_steps, most=limits.STEPS)
        spaced = np.geomspace(1, last, int(_PER_DECADE * math.log10(last)) + 1).round().astype(int)
        checkpoints = (
            np.arange(1, last + 1) if last <= limits.CHECKPOINTS else np.append(spaced[:-1], last)
        )
    # Left out unless it is set, as in the files of releases that did not have it.
    options = {"per_trajectory": True} if checks.flag("per_trajectory", per_trajectory) else {}
    problem = call.problem(
        product,
        Lifetimes([] if hole is None else product.trace_as(hole, "hole")[0], None, **options),
        checkpoints=checkpoints,
    )
    return call.answer(problem)
