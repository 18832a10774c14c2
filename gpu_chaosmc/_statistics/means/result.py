"""`Result`, which `simulate` gives."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._backends.moments import M2, M4
from ..._base.errors import NonFiniteError
from ..._base.table import format_table, spread_rows, style_for, with_error
from ..._base.types import Array
from ..._run.record import Record
from ..report import Report, Table
from .ensemble import FLOOR_SHARE, Ensemble
from .scaling import Scaling
from .tails import heavy_tail_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS, _MOST_COLUMNS, _MOST_OBSERVABLES = 80, 2, 16
_LONGEST_TAPERED_THEORY = 10**7


class Result(Report):
    """What `simulate` measured. A sweep's axes come first in each array, then the observables'.

    Attributes
    ----------
    n : ndarray
        The checkpoints N, which are the last axis of the other arrays.
    v, v_stderr : ndarray
        The mean-square error V(N) of the running means, and its standard error.
    mean, mean_stderr : ndarray
        The ensemble's average of the running means, and its standard error.
    rounding_floor : ndarray
        An estimate of the V(N) that rounding alone would give.
    per_trajectory : ndarray or None
        (…, M, checkpoints) running means. Dropped ones are NaN.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        scaling = Scaling.of(record.job.calibration)
        self._shape = shape = tuple(self._statistic.options["shape"])
        # (fields, values, observables, checkpoints)
        self._moments = self._statistic.by_checkpoint(np.moveaxis(record.total.moments, -1, 0))
        self.n: Array = self._problem.checkpoints.copy()
        self._ensemble = Ensemble(
            self._moments, scaling, self.n, self._reference, not self._problem.system.custom
        )
        *arrays, self._rests_on_few = self._ensemble.in_parts(
            lambda part: part.estimates(self._problem.dtype)
        )
        self.v, self.v_stderr, self.mean, self.mean_stderr, self.rounding_floor = (
            self._shaped(x, *shape, len(self.n)) for x in arrays
        )
        self.per_trajectory: Array | None = None
        if record.job.layout.keeps_readings:
            own = self._statistic.by_checkpoint(record.readings()).swapaxes(1, 2)
            own /= scaling.unit[..., None, None]
            own += scaling.centre[..., None, None]
            own *= scaling.gain[..., None, None]
            own += scaling.offset[..., None, None]
            self.per_trajectory = self._shaped(own, *shape, -1, len(self.n))

    def slope(self, *, n_min: float | None = None, n_max: float = math.inf) -> Any:
        """The least-squares slope of log V against log N, or NaN without two positive values.

        By default the fit takes the upper half of the checkpoints on the logarithmic axis, since
        the first few are not yet asymptotic. With a sweep or several observables it is an array.
        """
        usable, x = (self.v > 0) & (self.n <= n_max), np.log(self.n)
        with np.errstate(all="ignore"):
            if n_min is None:
                ascending = np.sort(np.where(usable, x, -np.inf), axis=-1)
                first = np.where(usable, x, np.inf).min(axis=-1, keepdims=True)
                last_but_one = ascending[..., -min(len(x), 2), None]
                fitted = usable & (
                    x >= np.minimum((first + ascending[..., -1:]) / 2 - 1e-12, last_but_one)
                )
            else:
                fitted = usable & (self.n >= n_min)
            count = fitted.sum(axis=-1, keepdims=True)
            offsets = np.where(fitted, x - (fitted * x).sum(axis=-1, keepdims=True) / count, 0)
            y = np.log(np.where(fitted, self.v, 1))
            slopes = (offsets * y).sum(axis=-1) / (offsets**2).sum(axis=-1)
        slopes = np.where(count[..., 0] > 1, slopes, np.nan)
        return slopes if slopes.ndim else float(slopes)

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw V(N) on log-log axes, with error bars, slope guides and, where it applies, σ(N).

        With a sweep, draw the mean at the last N instead: a curve with its error band for one
        swept axis, and an image for two.
        """
        from .plot import plot_result

        return plot_result(self, ax, label)

    def _flat(self, array: Array) -> Array:
        """As (values, observables, checkpoints)."""
        return array.reshape(self._moments.shape[1:])

    @cached_property
    def _reference(self) -> Array | None:
        given = self._statistic.arrays.get("reference")
        if given is None:
            return None
        return np.broadcast_to(given, self._grid.shape + self._shape).reshape(
            self._grid.size, -1, 1
        )

    def _table(self) -> Table:
        k = self._statistic.n_observables
        observables = {"observable": np.arange(k)} if self._shape else {}
        shape = (k,) * bool(self._shape)
        columns = {
            name: self._shaped(getattr(self, name), *shape, len(self.n))
            for name in ("v", "v_stderr", "mean", "mean_stderr")
        }
        others = {
            "rounding_floor": (
                (*observables, "n"),
                self._shaped(self.rounding_floor, *shape, len(self.n)),
            )
        }
        if self.per_trajectory is not None:
            each = self._shaped(self.per_trajectory, *shape, -1, len(self.n))
            others["per_trajectory"] = (*observables, "trajectory", "n"), each
        return Table(observables | {"n": self.n}, columns, others)

    @property
    def _system_text(self) -> str:
        taper = self._statistic.options.get("taper")
        return super()._system_text + f", taper {taper}" * bool(taper)

    @cached_property
    def _sigmas(self) -> list[Array | None]:
        """For each observable, what V tends to as M grows, where theory can say."""
        return [
            self._sigma_of(i) for i in range(min(self._statistic.n_observables, _MOST_OBSERVABLES))
        ]

    def _sigma_of(self, which: int) -> Array | None:
        problem, taper = self._problem, getattr(self._statistic, "taper", None)
        stationary = isinstance(problem.initial, str) and problem.initial == "invariant"
        if not stationary or self._grid.nodes or self.n_dropped:
            return None
        if taper and self.n[-1] > _LONGEST_TAPERED_THEORY:
            return None
        if (exact := self._theory(self._statistic.roots[which])) is None:
            return None
        bias = 0.0 if self._reference is None else exact.mean - self._reference[0, which, 0]
        bias = 0.0 if abs(bias) <= exact.error else bias
        return exact.sigma(self.n, taper=taper) + bias * bias

    def _check(self) -> None:
        super()._check()
        if not np.isfinite(self._flat(self.v_stderr)[self._record.n_kept > 1]).all():
            raise NonFiniteError(
                "the running means are too large for V and its error to fit in float64"
            )

    @cached_property
    def _tail_warnings(self) -> list[str]:
        observables = self._statistic.observables(self._problem)
        given = self._problem, observables, self._formula, self._moments
        return heavy_tail_warnings(*given) or self._few_contributors()

    def _few_contributors(self) -> list[str]:
        few = self._rests_on_few
        if self._grid.nodes:  # among many values, a few always carry V at some early checkpoint
            few = few & (self.n == self.n[-1])
        return [
            f"A few trajectories carry V of {self._formula(i)} at N = "
            f"{self.n[few[:, i].any(axis=0)][-1]:,}{self._where(few[:, i].any(axis=1))}. Rarer "
            "ones may count for more still, so V and the errors may be far too small; raise M."
            for i in np.flatnonzero(few.any(axis=(0, 2))).tolist()
        ]

    def _warnings(self) -> list[str]:
        dtype, v, floor = self._problem.dtype, self._flat(self.v), self._flat(self.rounding_floor)
        warnings = super()._warnings() + self._tail_warnings
        if self._problem.n_trajectories == 1 and self._reference is None and not self._grid.nodes:
            warnings.append(
                "One trajectory has no variance, so V is NaN; pass reference=, or use more."
            )
        is_spread = self._moments[M2] > 0
        # In a sweep, V passes through every size where orbits die out.
        if np.any((v == 0) & is_spread) and not (self._grid.nodes and self._problem.system.custom):
            warnings.append("V is too small for float64, and shows as 0; scale the function up.")
        elif np.any((self._moments[M4] == 0) & is_spread & (v > 0)):
            warnings.append(
                "V spans too many orders of magnitude for one run, so its smallest values and "
                "their errors are lost; give those checkpoints a run of their own."
            )
        floored = (v > 0) & (floor > FLOOR_SHARE * v)
        if floored.any():
            first = np.unravel_index(floored.argmax(), v.shape)
            warnings.append(
                f"{dtype} rounding sets a floor under V{self._where(floored.any(axis=(1, 2)))}, "
                f"estimated at {floor[first]:.1e}, which matters from N = {self.n[first[-1]]:,} on"
                + ("; use float64." if dtype == "float32" else ".")
            )
        return warnings

    def _remarks(self) -> list[str]:
        remarks, gain = super()._remarks(), self._record.float32_gain
        if self._problem.dtype == "float32" or gain:
            (floors,) = self._ensemble.in_parts(
                lambda part: [part.rounding_floor("float32")[..., -1]]
            )
            floor = np.fmax.reduce(floors, axis=None)
            remarks.append(
                f"In float32 the floor under V at the last N is estimated at {floor:.1e}."
            )
        if gain:
            remarks.append(
                f"This GPU is slow in float64: from operation counts, dtype='float32' could be up "
                f"to {gain:.0f} times faster, on the same orbits."
            )
        return remarks

    def _lines_with_theory(self) -> list[str]:
        is_one_curve = not (self._grid.nodes or self._shape)
        return self._by_checkpoint(self._sigmas[0]) if is_one_curve else self._lines()

    def _lines(self) -> list[str]:
        v, v_stderr, mean, mean_stderr = map(
            self._flat, (self.v, self.v_stderr, self.mean, self.mean_stderr)
        )
        if self._grid.nodes:
            columns: dict[str, Any] = {}
            for i in range(min(v.shape[1], _MOST_COLUMNS)):
                number = f" {i + 1}" * bool(self._shape)
                columns[f"mean{number}"] = lambda p, i=i: with_error(
                    mean[p, i, -1], mean_stderr[p, i, -1]
                )
                columns[f"V{number}"] = lambda p, i=i: with_error(v[p, i, -1], v_stderr[p, i, -1])
            return [f"At N = {self.n[-1]:,}:", *self._by_value(columns)]
        if self._shape:
            slopes, shown = np.ravel(self.slope()), spread_rows(v.shape[1], _MOST_OBSERVABLES)
            rows = [
                [
                    self._formulas[i],
                    *(
                        with_error(x[0, i, -1], e[0, i, -1])
                        for x, e in ((mean, mean_stderr), (v, v_stderr))
                    ),
                    f"{slopes[i]:.3f}",
                ]
                for i in shown
            ]
            table = format_table(["function", "mean", "V", "slope of log V"], rows, n_left=1)
            return [
                f"At N = {self.n[-1]:,}:",
                table,
                *[f"({len(shown)} of {v.shape[1]} shown)"] * (len(shown) < v.shape[1]),
            ]
        return self._by_checkpoint(None)

    def _by_checkpoint(self, sigma: Array | None) -> list[str]:
        columns = {
            "N": ("{:,}", self.n),
            "V(N)": ("{:.5e}", self.v),
            "± V": ("{:.1e}", self.v_stderr),
            "mean": (style_for(self.mean, self.mean_stderr), self.mean),
            "± mean": ("{:.1e}", self.mean_stderr),
        }
        if sigma is not None:
            with np.errstate(all="ignore"):
                columns["σ(N)"] = ("{:.5e}", sigma)
                columns["(V − σ)/±"] = ("{:+.1f}", (self.v - sigma) / self.v_stderr)
        shown = spread_rows(len(self.n), _MOST_ROWS)
        rows = [[style.format(values[i]) for style, values in columns.values()] for i in shown]
        note = [f"({len(shown)} of {len(self.n):,} checkpoints shown)"] * (len(shown) < len(self.n))
        return [
            format_table(list(columns), rows),
            *note,
            f"slope of log V against log N: {self.slope():.3f}",
        ]
