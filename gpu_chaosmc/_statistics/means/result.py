"""`Result`, which `simulate` gives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._backends.moments import M2, M4
from ..._base import checks
from ..._base.errors import NonFiniteError
from ..._base.types import Array
from ..._run.record import Record
from ..naming import Shown, Trait, Traits
from ..report import Report
from ..tidy import Table
from .ensemble import FLOOR_SHARE, Ensemble
from .expected import MOST_UNASKED, Expected, expected
from .printing import summary_lines
from .scaling import Scaling
from .tails import heavy_tail_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
            self._moments, scaling, self.n, self._reference, self._problem.is_stationary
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

    @property
    def sigma(self) -> Array | None:
        """σ(N), the exact value that V tends to as M grows. It has the shape of `v`.

        It is None unless the maps are solvable, the starts are invariant and `theory` converges,
        and NaN where only some values or observables have none. It is worked out when first read.
        """
        return None if self._expected is None else self._expected.sigma.reshape(self.v.shape)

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

    def plot(
        self,
        ax: Axes | None = None,
        label: str | None = None,
        *,
        quantity: str | None = None,
        theory: bool = True,
        guides: bool = True,
        **style: Any,
    ) -> Axes:
        """Draw the result with its errors, against N or against a swept parameter.

        Results that are drawn on the same axes share a title, and the legend names what differs
        between them. A title or limits of your own are kept.

        Parameters
        ----------
        ax
            Where to draw; by default in a new figure. Text is fitted to their present size.
        label
            The curve's name in the legend.
        quantity
            "v" or "mean". The default is "v", or "mean" for a sweep. A sweep is drawn at the last
            N: as a curve for one swept axis, and as an image for two.
        theory
            Draw the exact values too, where they are known, in the curve's colour.
        guides
            Show the nearest whole slope of V(N), such as 1/N², beside the curve.
        **style
            Passed to Matplotlib, as ``color="black"`` or ``marker="s"`` would be.
        """
        from .plot import plot_result

        if quantity is None:
            quantity = "mean" if self._grid.nodes else "v"
        checks.choice("quantity", quantity, ("v", "mean"))
        flags = {"theory": checks.flag("theory", theory), "guides": checks.flag("guides", guides)}
        return plot_result(self, ax, label, quantity, style=style, **flags)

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

    def _traits(self, subject: str) -> Traits:
        taper, given = self._statistic.options.get("taper"), self._statistic.arrays.get("reference")
        about = "no reference" if given is None else f"reference {np.ravel(given)[0]:.6g}"
        return super()._traits(subject) | {
            "taper": Trait(f"taper {taper}" if taper else "no taper", Shown.ALWAYS, not taper),
            "reference": Trait(about, Shown.IF_NEEDED),
        }

    def _expected_at(
        self, values: Sequence[int], observables: Sequence[int], *, hurry: bool = False
    ) -> Expected | None:
        is_whole = np.ravel(self.n_dropped) == 0
        known = {"reference": self._reference, "is_whole": is_whole}
        return expected(self._problem, values, observables, hurry=hurry, **known)

    @cached_property
    def _expected(self) -> Expected | None:
        return self._expected_at(range(self._grid.size), range(self._statistic.n_observables))

    def _exact_columns(self) -> dict[str, Array]:
        shape = (self._statistic.n_observables,) * bool(self._shape)
        if self.v[..., 0].size > MOST_UNASKED or self.sigma is None:
            return {}
        return {"sigma": self._shaped(self.sigma, *shape, len(self.n))}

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

    def _lines(self) -> list[str]:
        return summary_lines(self, partial(self._expected_at, hurry=True))

    def _lines_with_theory(self) -> list[str]:
        return summary_lines(self, self._expected_at, deviations=True)

    def _lines_without_theory(self) -> list[str]:
        return summary_lines(self, lambda values, observables: None)
