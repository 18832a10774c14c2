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


class Spectrum(Report):
    """What `lyapunov` measured. A sweep's axes come first in each array.

    Attributes
    ----------
    exponents, stderr : ndarray
        In descending order, in nats per step. The error is the scatter between trajectories, and
        does not include the bias of a finite N.
    n, running_exponents, running_stderr : ndarray
        The checkpoints, and the same two at each of them, with shape (s, checkpoints).
    per_trajectory : ndarray or None
        (M, s): each trajectory's own estimate, in the order of `exponents`. Dropped ones are NaN.
        They follow the burn-in, so they are not the finite-time exponents of the starts.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        s, self.n = self._problem.system.dimension, self._problem.checkpoints.copy()
        means, errors = (x.swapaxes(1, 2) for x in mean_and_error(record.total.moments))
        singular = means[:, s:] > _CHANCE_ZEROS[self._problem.dtype]
        if singular.any() and not any(map(has_flat_piece, self._problem.system.custom.values())):
            # A chaotic orbit that is rounded onto a critical point now and then is still chaotic.
            weight = means[:, s:] * -np.log(np.finfo(self._problem.dtype).eps)
            singular &= ~(weight < _STRAY_ZEROS * means[:, :s])
        self._is_singular = np.asarray(singular[..., -1].any(axis=1))
        self._contracts = np.where(singular[..., -1], means[:, :s, -1], -1).max(axis=1) < 0
        means = np.where(singular, -np.inf, means[:, :s])
        errors = np.where(singular, 0 * errors[:, :s], errors[:, :s])
        order = np.argsort(-means[..., -1:], axis=1, kind="stable")
        self.running_exponents, self.running_stderr = (
            self._shaped(np.take_along_axis(x, order, 1), s, len(self.n)) for x in (means, errors)
        )
        self.exponents, self.stderr = self.running_exponents[..., -1], self.running_stderr[..., -1]
        self.per_trajectory: Array | None = None
        if record.job.layout.keeps_readings:
            own, zeros = np.split(record.readings()[:, :, -1], 2, axis=-1)
            own = np.where(singular[:, None, :, -1] & (zeros > 0), -np.inf, own)
            self.per_trajectory = self._shaped(
                np.take_along_axis(own, order.swapaxes(1, 2), 2), -1, s
            )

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
            for i, own in enumerate(curves):
                running = self.running_exponents[i], self.running_stderr[i]
                caption.add(plotting.draw_band(ax, self.n, *running), own)
            ax.set(xlabel="N", ylabel="Lyapunov exponent", xscale="log")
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
            return [format_table(["exponent"], rows)]

        def cell(i: int, value: int) -> str:
            return with_error(values[value, i], errors[value, i])

        return self._by_value({f"λ{i + 1}": partial(cell, i) for i in range(min(s, _MOST_COLUMNS))})
