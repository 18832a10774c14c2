"""`accumulate`: a user's own fold over each trajectory's points."""

from __future__ import annotations

import reprlib
import sys
from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._backends.numpy.batch import Common
from .._backends.numpy.hooks import NumpyHooks
from .._base import checks, limits
from .._base.errors import Untraceable
from .._base.table import format_table, with_error
from .._base.types import Array, Function
from .._compile.builder import StepBuilder, expand
from .._compile.model import Layout, StatisticCode
from .._expr.analysis.regularity import Regularity
from .._expr.forcing import with_leaves
from .._expr.frontend.trace import record_or_raise, takes
from .._expr.node import Node, ordered, variable
from .._expr.routine import Routine
from .._expr.symbol import Symbol, as_node, symbols
from .._expr.text import shortened, to_text
from .._expr.vector import as_vector
from .._problem.problem import Calibration, Problem
from .._problem.system import System, SystemLike
from .._run.files import PathLike
from .._run.record import Record
from .call import Call
from .report import Report, ReportedStatistic
from .tidy import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_READ_AS_INFINITY, _READ_AS_NAN = sys.float_info.max, sys.float_info.max / 2  # see accumulate.h
_LONGEST_FLOAT32_COUNT = 2**24
_MOST_COLUMNS, _MOST_BINS = 3, 100


class Accumulators(ReportedStatistic):
    """Its graphs are their next values, in which they follow the coordinates as variables. Its
    array `init` has their first values, and its option `shape` is empty for a lone number."""

    name = "accumulate"
    best_regularity = Regularity.BOUNDED  # so that no maximum lies past the domain's edge

    @classmethod
    def n_own_variables(cls, options: Mapping[str, Any]) -> int:
        return checks.count("accumulators", (*options["shape"], 1)[0], most=limits.OBSERVABLES)

    def check(self, problem: Problem) -> None:
        count = self.n_own_variables(self.options)
        if len(self.roots) != count or self.arrays["init"].shape != (count,):
            raise ValueError(
                f"update must return {count} value(s), as init has, but returns {len(self.roots)}"
            )
        problem.check_per_trajectory(count)

    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        return Layout(len(self.roots), len(self.roots), keeps_readings=True)

    def functions(self, problem: Problem, calibration: Calibration) -> list[Node]:
        """The largest parts of the update that read no accumulator."""
        dimension, mixed = problem.system.dimension, set[Node]()
        for node in ordered(self.roots):
            is_accumulator = node.op == "variable" and node.attr >= dimension
            if is_accumulator or node.is_boolean or mixed.intersection(node.args):
                mixed.add(node)
        read = [*self.roots, *(arg for n in ordered(self.roots) if n in mixed for arg in n.args)]
        return [node for node in dict.fromkeys(read) if not (node in mixed or node.is_number)]

    def suspects(self, problem: Problem, functions: list[Node]) -> list[Node]:
        """An infinity does no harm."""
        return [as_node(np.where(np.isinf(f), 0, f)) for f in map(Symbol, functions)]

    def describe_loss(self, which: int, n_suspects: int, value: float) -> str:
        return "a part of the update is nan"

    def describe_unexplained_loss(self, dtype: str) -> str:
        return "had an accumulator turn to nan"

    def lower(self, builder: StepBuilder) -> StatisticCode:
        slots, init = [builder.new_slot() for _ in self.roots], self.arrays["init"]
        leaves = {variable(i): slot for i, slot in enumerate(slots, builder.system.dimension)}
        leaves |= zip(builder.functions, builder.at_points(builder.functions), strict=True)
        updates = expand(with_leaves(self.roots, leaves))
        return StatisticCode(
            "Accumulators",
            ("statistics/accumulate.h",),
            _InNumpy,
            Routine({slot.attr: update for slot, update in zip(slots, updates, strict=True)}),
            slots,
            numbers={"kMayBeNan": np.isnan(init).astype(int).tolist()},
            parameters=init[:, None],
            only_in_slots=True,
        )

    def result(self, record: Record) -> Accumulated:
        return Accumulated(record)


class _InNumpy(NumpyHooks):
    def __init__(self, common: Common) -> None:
        super().__init__(common)
        self._values, self._init = common.slots[: len(common.rows)], common.model.code.parameters
        self._values[:] = common.rows if common.step else self._init

    def clear(self) -> None:
        self._values[:] = self._init

    def flush(self) -> None:
        self.common.rows[:] = self._values

    def read(self) -> Array:
        values = self._values.astype(float).clip(-_READ_AS_INFINITY, _READ_AS_INFINITY)
        return np.where(np.isnan(self._init) & np.isnan(values), _READ_AS_NAN, values)


class Accumulated(Report):
    """What `accumulate` found. A sweep's axes come first.

    Attributes
    ----------
    values : ndarray
        Each trajectory's last value of `a`: (M,), or (M, k) if `init` has k numbers. Dropped ones
        are NaN.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._values = values = record.readings()[:, :, -1]  # (values, trajectories, accumulators)
        values[abs(values) == _READ_AS_INFINITY] *= np.inf
        values[values == _READ_AS_NAN] = np.nan
        self.values = self._shaped(values, -1, *self._statistic.options["shape"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a histogram of the finite values, or their mean over a sweep."""
        from . import plotting

        ax, curves = plotting.axes_or_new(ax), list(map(self._traits, self._updates))
        caption = plotting.Caption.of(ax)
        if self._grid.nodes:
            plotting.plot_over_sweep(ax, self._grid, *self._means, "mean of a", curves)
        else:
            for values, traits in zip(self._values[0].T, curves, strict=True):
                counts, edges = _histogram(values[np.isfinite(values)])
                bars = ax.stairs(counts, edges, fill=True, alpha=0.5, linewidth=1)
                bars.set_edgecolor(bars.get_facecolor())  # or a narrow one would not show
                caption.add(bars, traits)
            ax.set(xlabel="a", ylabel="trajectories")
        caption.write()
        return ax

    @cached_property
    def _means(self) -> tuple[Array, Array]:
        """Of the finite values, with their errors: (values, accumulators)."""
        finite = np.isfinite(self._values)
        count = finite.sum(axis=1)
        with np.errstate(all="ignore"):
            means = self._values.sum(axis=1, where=finite) / count
            squares = np.square(self._values - means[:, None]).sum(axis=1, where=finite)
            return means, np.sqrt(squares / (count - 1) / count)

    @cached_property
    def _names(self) -> list[str]:
        shape = self._statistic.options["shape"]
        return [f"a{i + 1}" for i in range(*shape)] if shape else ["a"]

    @cached_property
    def _updates(self) -> list[str]:
        own = dict(enumerate(self._names, self._problem.system.dimension))
        texts = (to_text(root, digits=6, own=own) for root in self._statistic.roots)
        return [f"{name} ← {text}" for name, text in zip(self._names, texts, strict=True)]

    @property
    def _subject(self) -> str:
        return shortened(", ".join(self._updates), 70)

    def _table(self) -> Table:
        axes = {"trajectory": np.arange(self._problem.n_trajectories)}
        if self._statistic.options["shape"]:
            axes["accumulator"] = np.arange(len(self._names))
        return Table(axes, {"values": self.values})

    def _lines(self) -> list[str]:
        def mean(accumulator: int, value: int) -> str:
            return with_error(*(x[value, accumulator] for x in self._means))

        n_others = int((~np.isfinite(self._values)).sum()) - len(self._names) * int(
            (self._problem.n_trajectories - self._record.n_kept).sum()
        )
        note = [f"{n_others:,} values are not finite, and the means leave them out."] * bool(
            n_others
        )
        if self._grid.nodes:
            shown = enumerate(self._names[:_MOST_COLUMNS])
            return self._by_value({f"mean of {name}": partial(mean, i) for i, name in shown}) + note
        least, most = (ufunc.reduce(self._values[0]) for ufunc in (np.fmin, np.fmax))
        rows = [
            [name, mean(i, 0), f"{least[i]:.6g}", f"{most[i]:.6g}"]
            for i, name in enumerate(self._names)
        ]
        return [format_table(["", "mean", "least", "greatest"], rows, n_left=1), *note]

    def _warnings(self) -> list[str]:
        is_long = (
            self._problem.dtype == "float32" and self._problem.n_steps > _LONGEST_FLOAT32_COUNT
        )
        return super()._warnings() + is_long * [
            f"In float32 a count or a sum stops growing after {_LONGEST_FLOAT32_COUNT:,} steps; "
            "for those, use float64."
        ]


def _histogram(values: Array) -> tuple[Array, Array]:
    """Counts and first passages are whole numbers, so each bin gets equally many of those."""
    if len(values) and not (values % 1).any() and abs(values).max() < 2**50:
        width = np.ceil((np.ptp(values) + 1) / _MOST_BINS)
        return np.histogram(values, np.arange(values.min() - 0.5, values.max() + width, width))
    return np.histogram(values, _MOST_BINS)


def _traced_update(update: Function, system: System, shape: tuple[int, ...]) -> list[Node]:
    dimension = system.dimension
    if not callable(update) or not (takes(update, 1 + dimension) or takes(update, 2)):
        raise TypeError(
            f"update must be a function of the accumulator and then the {dimension} coordinate(s), "
            "such as lambda a, x: np.maximum(a, x); for the step's number, use gpu_chaosmc.Time()"
        )

    def call(function: Function, dimension: int, by_vector: bool) -> Array:
        point, own = symbols(dimension), symbols(int(np.prod(shape)), dimension)
        arguments = [as_vector(np.array(point))] if by_vector else point
        result = function(as_vector(np.array(own)) if shape else own[0], *arguments)
        if result is None:
            raise Untraceable("it returns None")
        return np.array(result, dtype=object)

    by_vector = not takes(update, 1 + dimension)
    roots = record_or_raise(update, "update", dimension, by_vector=by_vector, call=call)
    return system.with_own_forcing(roots, "update")


def accumulate(
    system: SystemLike,
    update: Function,
    init: ArrayLike,
    *,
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
) -> Accumulated:
    """Fold ``a = update(a, *point)`` over the N points of each trajectory, without storing them.

    That gives maxima, first passages, last points and counts. The points are those that `simulate`
    would average.

    Parameters
    ----------
    update
        Takes `a`, and then the coordinates or one state vector. It may use `Time` and draws.
    init
        The first value of `a`: a number, or k numbers. `a` may be infinite at any time. It may end
        as NaN only where it began as NaN; elsewhere `on_nonfinite` decides.

    Notes
    -----
    The other arguments are those of `simulate`. `a` has the run's dtype.

    Examples
    --------
    >>> from gpu_chaosmc import Time, maps
    >>> n = Time()
    >>> first_visit = lambda a, x: np.minimum(a, np.where(x > 0.9, n, np.inf))
    >>> accumulate(maps.Logistic(2), first_visit, np.inf, initial=[0.1, 0.4], n_steps=9).values
    array([2., 1.])
    """
    call = Call(locals())
    product, first = System(system), checks.as_array("init", init)
    if first.dtype.kind not in "fiub" or first.ndim > 1 or not first.size:
        raise TypeError(f"init must be a number or a list of numbers, got {reprlib.repr(init)}")
    checks.count("the length of init", first.size, most=limits.OBSERVABLES)
    roots = _traced_update(update, product, first.shape)
    statistic = Accumulators(roots, {"init": first.astype(float).ravel()}, shape=list(first.shape))
    return call.answer(call.problem(product, statistic, checkpoints=[n_steps]))
