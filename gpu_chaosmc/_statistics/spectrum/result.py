"""The result of `lyapunov`."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ..._backends.moments import mean_and_error
from ..._base.table import format_table, with_error
from ..._base.types import Array
from ..._run.record import Record
from ..naming import Trait
from ..report import Report
from ..tidy import Table
from .singular import has_flat_piece, may_be_rounding

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The share of the steps at which rounding alone might put an orbit on a singular point.
_CHANCE_ZEROS = {"float64": 1e-10, "float32": 1e-4}
_STRAY_ZEROS = 0.02  # the largest share of a positive exponent that such zeros may take off
_MOST_COLUMNS = 3
_DERIVED = {"kaplan_yorke": "Kaplan–Yorke dimension", "entropy": "entropy"}
_ZERO_WITHIN = 3  # standard errors


def _dimension_and_entropy(exponents: Array, errors: Array, n_in_all: int) -> tuple[Array, Array]:
    """From the largest few exponents, which are the last axis."""
    # The dimension of a cycle or a torus would jump with the sign of its zero exponents' errors.
    rounded = np.where(abs(exponents) <= _ZERO_WITHIN * errors, 0, exponents)
    n_growing = (rounded.cumsum(axis=-1) >= 0).sum(axis=-1, keepdims=True)
    is_whole = exponents.shape[-1] == n_in_all
    # Past the last exponent of a whole spectrum, there is nothing to add.
    padding = np.full(n_growing.shape, -np.inf if is_whole else np.nan)
    following = np.take_along_axis(np.append(exponents, padding, -1), n_growing, -1)
    sums = np.append(0 * n_growing, exponents.cumsum(axis=-1), -1)
    dimension = n_growing - np.take_along_axis(sums, n_growing, -1).clip(0) / following
    entropy = np.maximum(exponents, 0).sum(axis=-1)
    return dimension[..., 0], np.where(is_whole | (rounded[..., -1] <= 0), entropy, np.nan)


class Spectrum(Report):
    """What `lyapunov` measured. A sweep's axes come first in each array.

    Attributes
    ----------
    exponents, stderr : ndarray
        In descending order, in nats per step, or for a flow per unit of time. The error is the
        scatter between trajectories, and does not include the bias of a finite N.
    kaplan_yorke, entropy : float or ndarray
        The Kaplan–Yorke dimension, and the sum of the positive exponents. They are NaN where the
        exponents that were found do not settle them. One within three standard errors of 0 is not
        taken to have a sign.
    n, running_exponents, running_stderr : ndarray
        The checkpoints, and the same two at each of them, with shape (s, checkpoints).
    per_trajectory : ndarray or None
        (M, s): each trajectory's own estimate, in the order of `exponents`. Dropped ones are NaN.
        For the finite-time exponents of the starts, pass `finite_time`.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.n = self._problem.checkpoints.copy()
        found = (x.swapaxes(1, 2) for x in mean_and_error(record.total.moments))
        (means, zeros), (errors, _) = (np.split(x, 2, axis=1) for x in found)
        singular = self._singular(means, zeros)
        self._contracts = np.where(singular[..., -1], means[..., -1], -1).max(axis=1) < 0
        means, errors = np.where(singular, -np.inf, means), np.where(singular, 0 * errors, errors)
        wanted = self._statistic.options.get("n_exponents")
        order = np.argsort(-means[..., -1:], axis=1, kind="stable")[:, :wanted]
        means, errors = (np.take_along_axis(x, order, 1) / self._step_time for x in (means, errors))
        s = order.shape[1]
        self._is_singular = np.asarray(np.isneginf(means[..., -1]).any(axis=1))
        self.running_exponents, self.running_stderr = (
            self._shaped(x, s, len(self.n)) for x in (means, errors)
        )
        self.exponents, self.stderr = self.running_exponents[..., -1], self.running_stderr[..., -1]
        asymptotic = self.exponents * (np.nan if self._statistic.is_finite_time else 1)
        self.kaplan_yorke, self.entropy = (
            x if x.ndim else float(x)
            for x in _dimension_and_entropy(asymptotic, self.stderr, self._problem.system.dimension)
        )
        self.per_trajectory: Array | None = None
        if record.job.layout.keeps_readings:
            own, zeros = np.split(record.readings()[:, :, -1], 2, axis=-1)
            own = np.where(singular[:, None, :, -1] & (zeros > 0), -np.inf, own / self._step_time)
            self.per_trajectory = self._shaped(
                np.take_along_axis(own, order.swapaxes(1, 2), 2), -1, s
            )

    def _singular(self, means: Array, zeros: Array) -> Array:
        """Where an exponent is −∞, given the share of the steps with a zero slope."""
        problem = self._problem
        if self._statistic.is_finite_time:
            return zeros > 0
        singular = zeros > _CHANCE_ZEROS[problem.dtype]
        if singular.any() and not any(map(has_flat_piece, problem.system.custom.values())):
            # A chaotic orbit that is rounded onto a critical point now and then is still chaotic.
            singular &= ~(zeros * -np.log(np.finfo(problem.dtype).eps) < _STRAY_ZEROS * means)
        return singular

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the exponents against a swept parameter, against N, or else in their order.

        With two swept axes it is an image of the largest. Exponents of −∞ leave gaps.
        """
        from .. import plotting

        ax, s = plotting.axes_or_new(ax), self.exponents.shape[-1]
        caption, traits = plotting.Caption.of(ax), self._traits(self._subject)
        curves = [traits | {"number": Trait(f"λ{i + 1}")} for i in range(s)]
        if self._grid.nodes:
            values, errors = self.exponents.reshape(-1, s), self.stderr.reshape(-1, s)
            is_image = len(plotting.sweep_axes(self._grid)) > 1
            name = "largest exponent" if is_image and s > 1 else "Lyapunov exponent"
            plotting.plot_over_sweep(ax, self._grid, values, errors, name, curves)
        elif len(self.n) > 1:
            name, times = self._in_time("N", self.n)
            for i, own in enumerate(curves):
                running = self.running_exponents[i], self.running_stderr[i]
                caption.add(plotting.draw_band(ax, times, *running), own)
            ax.set(xlabel=name, ylabel="Lyapunov exponent", xscale="log")
        else:
            finite = np.isfinite(self.exponents)
            bars = ax.errorbar(
                np.arange(1, s + 1)[finite], self.exponents[finite], self.stderr[finite], fmt="o"
            )
            caption.add(bars, traits)
            ax.locator_params(axis="x", integer=True, min_n_ticks=1)
            ax.set(xlabel="number", ylabel="Lyapunov exponent", xlim=(0.5, s + 0.5))
        if not self._grid.nodes or len(plotting.sweep_axes(self._grid)) == 1:
            ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)
        caption.write()
        return ax

    @property
    def _subject(self) -> str:
        if self._statistic.is_finite_time:
            return f"Finite-time exponent to {self._extent}"
        return "Lyapunov exponents"

    @cached_property
    def _is_doubtful(self) -> Array:
        return may_be_rounding(self._problem, self._is_singular, self._contracts)

    def _warnings(self) -> list[str]:
        if not self._is_doubtful.any():
            return super()._warnings()
        dtype = self._problem.dtype
        return [
            *super()._warnings(),
            f"An exponent is −∞{self._where(self._is_doubtful)}, but rounding may be the cause: a "
            f"slope was too small for {dtype}, beside the others or in itself, or an orbit was "
            "rounded onto a critical point. "
            + ("Use float64." if dtype == "float32" else "A shorter step may help."),
        ]

    def _table(self) -> Table:
        axes = {"exponent": np.arange(1, self.exponents.shape[-1] + 1)}
        each = self.per_trajectory
        others: dict[str, tuple[tuple[str, ...], Array]] = (
            {} if each is None else {"per_trajectory": (("trajectory", "exponent"), each)}
        )
        if not self._statistic.is_finite_time:
            others |= {name: ((), np.asarray(getattr(self, name))) for name in _DERIVED}
        if len(self.n) == 1:
            return Table(axes, {"exponents": self.exponents, "stderr": self.stderr}, others)
        others |= {
            "exponents": (("exponent",), self.exponents),
            "stderr": (("exponent",), self.stderr),
        }
        running = {
            "running_exponents": self.running_exponents,
            "running_stderr": self.running_stderr,
        }
        return Table(axes | {"n": self.n}, running, others)

    def _lines(self) -> list[str]:
        s = self.exponents.shape[-1]
        values, errors = self.exponents.reshape(-1, s), self.stderr.reshape(-1, s)
        if not self._grid.nodes:
            rows = [[with_error(values[0, i], errors[0, i])] for i in range(s)]
            derived = {label: getattr(self, name) for name, label in _DERIVED.items() if s > 1}
            known = ", ".join(f"{label} {x:.4g}" for label, x in derived.items() if np.isfinite(x))
            heading = "exponent" if self.dt is None else "exponent per unit of time"
            return [format_table([heading], rows), *filter(None, [known])]

        def cell(i: int, value: int) -> str:
            return with_error(values[value, i], errors[value, i])

        return self._by_value({f"λ{i + 1}": partial(cell, i) for i in range(min(s, _MOST_COLUMNS))})
