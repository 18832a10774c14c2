"""`correlation`: C(j), averaged over time and over trajectories."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._backends.moments import mean_and_error
from .._backends.numpy.batch import Common
from .._backends.numpy.hooks import NumpyHooks, Totals
from .._base import checks, limits
from .._base.table import format_table, with_error
from .._base.types import Array, Function
from .._compile.builder import StepBuilder
from .._compile.model import Layout, StatisticCode
from .._expr.routine import Routine
from .._expr.terms import total
from .._problem.problem import Calibration, Problem
from .._problem.resources import Resources
from .._problem.starts import is_invariant
from .._problem.system import System, SystemLike
from .._run.files import PathLike
from .._run.record import Record
from .call import Call
from .means.rescaling import better_scaling_for_products
from .means.scaling import Scaling
from .means.statistic import OfObservables
from .means.tails import heavy_tail_warnings
from .report import Report
from .tidy import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GROUP = 4  # of lags, as in correlation.h
_MOST_ROWS, _MOST_COLUMNS = 17, 3


class LaggedProducts(OfObservables):
    name = "correlation"

    @property
    def n_lags(self) -> int:
        return self.options["max_lag"] + 1

    @property
    def history(self) -> int:
        return -(-self.n_lags // _GROUP) * _GROUP

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if type(self.options["max_lag"]) is not int:
            raise ValueError("max_lag is not an integer")
        if (
            checks.count("max_lag", self.options["max_lag"], least=0, most=limits.LAG)
            >= problem.n_steps
        ):
            raise ValueError(
                f"max_lag must be below n_steps = {problem.n_steps}, got {self.options['max_lag']}"
            )
        if self.n_observables * (self.n_lags - 1) > limits.LAG:
            raise ValueError(f"the lags of all observables together are limited to {limits.LAG:,}")
        problem.check_entries(
            2 * self.n_observables * self.n_lags, f"2 × {self.n_observables * self.n_lags:,} lags"
        )

    def by_observable(self, moments: Array) -> Array:
        """(values, observables, readings, fields). The readings are the mean m; the mean product at
        each lag, and their Green–Kubo sum; and each of those plus m."""
        n, n_lags = self.n_observables, self.n_lags
        own, sums = np.split(moments[:, -1], [n * (1 + 2 * n_lags)], axis=1)
        own, sums = (x.reshape(len(x), n, -1, x.shape[-1]) for x in (own, sums))
        return np.insert(own, [1 + n_lags, 1 + 2 * n_lags], sums, axis=2)

    def calibrate(self, problem: Problem, resources: Resources) -> Calibration:
        chosen = super().calibrate(problem, resources)
        # Too large a unit makes products overflow and loses trajectories. Too small a one can be
        # corrected.
        return {**chosen, "unit": np.minimum(chosen["unit"], 1)}

    def recalibrate(self, record: Record, resources: Resources) -> Calibration | None:
        means = mean_and_error(self.by_observable(record.total.moments))[0]
        scaling, dtype = Scaling.of(record.job.calibration), record.problem.dtype
        better = better_scaling_for_products(scaling, means[..., 0], means[..., 1], dtype)
        return vars(better) if better else None

    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        self.check_scaling(problem, calibration)
        n = self.n_observables
        return Layout(n * (2 + 2 * self.n_lags + self.history), n * (3 + 2 * self.n_lags))

    def lower(self, builder: StepBuilder) -> StatisticCode:
        return StatisticCode(
            "LaggedProducts",
            ("statistics/correlation.h",),
            _InNumpy,
            Routine({}, list(map(total, builder.cheapest_values()))),
            numbers={"kSums": self.n_observables, "kLags": self.n_lags, "kHistory": self.history},
            parameters=Scaling.of(builder.calibration).parameters(),
            cost=2 * self.n_observables * self.history,
            keeps_arrays=True,
        )

    def result(self, record: Record) -> Correlation:
        return Correlation(record)


class _InNumpy(NumpyHooks):
    def __init__(self, common: Common) -> None:
        super().__init__(common)
        numbers: dict[str, Any] = common.model.code.numbers
        n, self._n_lags, self._history = numbers["kSums"], numbers["kLags"], numbers["kHistory"]
        rows = common.rows.reshape(n, -1, common.count)
        self._totals = Totals(rows[:, : 2 + 2 * self._n_lags].swapaxes(0, 1))
        self._kept = rows[:, -self._history :]
        self._series = np.zeros(
            (n, self._history + common.model.schedule.flush_interval, common.count)
        )
        self._series[:, : self._history], self._end = self._kept, self._history
        self._centre, self._unit = common.centres_and_units(n)

    def after_step(self, values: list[Array]) -> None:
        if self.common.n_counted >= 0:
            self._series[:, self._end] = (values - self._centre) * self._unit
            self._end += 1

    def flush(self) -> None:
        start, end, series = self._history, self._end, self._series
        if end > start:
            new = series[:, start:end]
            lagged = (series[:, start - lag : end - lag] for lag in range(self._n_lags))
            self._totals.add(
                np.array([new.sum(axis=1), *((new * old).sum(axis=1) for old in lagged)])
            )
            series[:, :start] = self._kept[:] = series[:, end - start : end].copy()
            self._end = start

    def read(self) -> Array:
        self.flush()
        n_terms = self.common.n_counted - np.append(0, np.arange(self._n_lags))
        means = self._totals.whole() / np.maximum(n_terms, 1)[:, None, None]
        green_kubo = means[1:].sum(axis=0) - means[1] / 2
        groups = np.concatenate([means, means[1:] + means[0]]), [green_kubo, green_kubo + means[0]]
        return np.concatenate([np.concatenate(np.swapaxes(group, 0, 1)) for group in groups])


class Correlation(Report):
    """What `correlation` measured. A sweep's axes come first in each array, then the observables'.

    Attributes
    ----------
    lag : ndarray
        From 0 to `max_lag`, which is the last axis of the other arrays.
    values, stderr : ndarray
        C(j), and its standard error from the scatter between trajectories.
    diffusion, diffusion_stderr : float or ndarray
        The Green–Kubo sum C(0)/2 + C(1) + … + C(`max_lag`), times dt for a flow. It is D if the
        correlations have died out by then. Its error is NaN in files from before format version 5.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        n_lags, shape = self._statistic.n_lags, self._statistic.options["shape"]
        self._moments = self._statistic.by_observable(record.total.moments)
        means, errors = mean_and_error(self._moments)
        mean, products, _ = np.split(means, [1, 2 + n_lags], axis=-1)
        of_mean, of_products, of_both = np.split(errors**2, [1, 2 + n_lags], axis=-1)
        # The square of the ensemble's mean is too large by that mean's variance.
        values = products[..., :-1] - (mean**2 - np.nan_to_num(of_mean))
        n_squares = np.append(np.ones(n_lags), n_lags - 0.5)  # of the mean, that each one lacks
        slope, twice_covariance = 2 * n_squares * mean, of_both - of_products - of_mean
        variance = of_products + slope**2 * of_mean - slope * twice_covariance
        scaling = Scaling.of(record.job.calibration)
        scale = (scaling.gain / scaling.unit)[..., None]
        errors = np.sqrt(np.maximum(variance + 2 * (n_squares * of_mean) ** 2, 0)) * scale * scale
        self._values, self._errors = values * scale * scale, errors[..., :-1]
        self.lag = np.arange(n_lags)
        self.values, self.stderr = (
            self._shaped(x, *shape, n_lags) for x in (self._values, self._errors)
        )
        green_kubo = self._values.sum(axis=-1) - self._values[..., 0] / 2, errors[..., -1]
        shaped = (self._shaped(x * self._step_time, *shape) for x in green_kubo)
        self.diffusion, self.diffusion_stderr = (x if x.ndim else float(x) for x in shaped)

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw C(j) with its error band, and with `theory` where that applies.

        With one swept axis, draw the first observable's C(j)/C(0) as an image.
        """
        from . import plotting

        ax, swept = plotting.axes_or_new(ax), plotting.sweep_axes(self._grid)
        if len(swept) > 1:
            raise plotting.too_many_axes(len(swept), 1)
        caption, curves = plotting.Caption.of(ax), self._traits_of_each("Correlation of ")
        letter, lags = self._in_time("j", self.lag)
        if swept:
            with np.errstate(all="ignore"):
                image = self._values[:, 0] / self._values[:, 0, :1]
            plotting.draw_image(
                ax,
                swept[0],
                (f"lag {letter}", lags),
                image,
                f"C({letter}) / C(0)",
                curves[0],
                cmap="RdBu_r",
                vmin=-1,
                vmax=1,
            )
        else:
            for i, exact in enumerate(self._exact):
                line = plotting.draw_band(ax, lags, self._values[0, i], self._errors[0, i])
                caption.add(line, curves[i], None if curves[1:] else label)
                if exact is not None:
                    plotting.draw_theory(ax, self.lag, exact, line.get_color(), "theory")
            ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)
            ax.locator_params(axis="x", integer=self.dt is None)
            ax.set(xlabel=f"lag {letter}", ylabel=f"C({letter})")
        caption.write("measured")
        return ax

    @cached_property
    def _exact(self) -> list[Array | None]:
        problem = self._problem

        def of(root: Any) -> Array | None:
            exact = self._theory(root)
            return None if exact is None else exact.correlation(self.lag)

        stationary = is_invariant(problem.initial)
        return [
            of(root) if stationary and not np.any(self.n_dropped) else None
            for root in self._statistic.roots
        ]

    @property
    def _subject(self) -> str:
        return f"Correlation of {super()._subject}"

    def _table(self) -> Table:
        observables = (
            {"observable": np.arange(self._values.shape[1])}
            if self._statistic.options["shape"]
            else {}
        )
        shape = *map(len, observables.values()), len(self.lag)
        columns = {
            "values": self._shaped(self._values, *shape),
            "stderr": self._shaped(self._errors, *shape),
        }
        others = {
            name: (tuple(observables), self._shaped(np.asarray(getattr(self, name)), *shape[:-1]))
            for name in ("diffusion", "diffusion_stderr")
        }
        return Table(observables | {"lag": self.lag}, columns, others)

    def _warnings(self) -> list[str]:
        means = np.moveaxis(self._moments[:, :, :1], -1, 0)
        return super()._warnings() + heavy_tail_warnings(
            self._problem, self._statistic.observables(self._problem), self._formula, means
        )

    def _lines(self) -> list[str]:
        def cell(value: int, observable: int, lag: int) -> str:
            return with_error(
                self._values[value, observable, lag], self._errors[value, observable, lag]
            )

        if self._grid.nodes:
            return self._by_value(
                {f"C({j})": lambda p, j=j: cell(p, 0, j) for j in self.lag[:_MOST_COLUMNS]}
            )
        shown, formulas = self.lag[:_MOST_ROWS], self._formulas[:_MOST_COLUMNS]
        columns = {"j": list(map(str, shown))} | self._time_column(shown)
        for i, formula in enumerate(formulas):
            columns[f"C(j) of {formula}" if formulas[1:] else "C(j)"] = [
                cell(0, i, j) for j in shown
            ]
        if not formulas[1:] and (exact := self._exact[0]) is not None:
            columns["theory"] = [
                f"{x:.6g}" if abs(x) > 1e-14 * exact[0] else "0" for x in exact[shown]
            ]
        note = [f"(the first {len(shown)} of {len(self.lag):,} lags)"] * (
            len(shown) < len(self.lag)
        )
        sums = map(with_error, np.ravel(self.diffusion), np.ravel(self.diffusion_stderr))
        table = format_table(list(columns), list(zip(*columns.values(), strict=True)))
        return [table, *note, f"Green–Kubo sum: {', '.join(list(sums)[: len(formulas)])}"]


def correlation(
    system: SystemLike,
    *,
    observable: Function | None = None,
    integrand: Function | None = None,
    max_lag: int,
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
) -> Correlation:
    """C(j) = ⟨B(x_i) B(x_{i+j})⟩ − ⟨B⟩², for each lag j from 0 to `max_lag`.

    Each trajectory averages its N − j products, and ⟨B⟩ is the whole ensemble's. Other arguments
    are as in `simulate`. A custom map's default starts are not invariant, so give it a `burn_in`.

    Examples
    --------
    >>> from gpu_chaosmc import maps
    >>> found = correlation(maps.Bernoulli(2), observable=lambda x: x, max_lag=2,
    ...                     n_trajectories=1e4, n_steps=1000, rng=0)
    >>> (12 * found.values).round(2).tolist()
    [1.0, 0.5, 0.25]
    """
    call = Call(locals())
    product = System(system)
    kind, roots, shape = product.trace(observable, integrand)
    lags = checks.count("max_lag", max_lag, least=0, most=limits.LAG)
    problem = call.problem(
        product,
        LaggedProducts(roots, kind=kind, shape=list(shape), max_lag=lags),
        checkpoints=[n_steps],
    )
    return call.answer(problem)
