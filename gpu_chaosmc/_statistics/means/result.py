"""`Result`, and `load`."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._backends.moments import M2
from ..._base.table import format_table, style_for
from ..._base.types import Array
from ..._graph.stored import to_text
from ..._run import archive
from ..._run.files import PathLike, as_path, replacing, sole_writer
from ..._run.record import STATISTICS, Record
from ..._theory import theory_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLOOR_SHARE = 0.05  # of V, from which the rounding floor is worth a warning
_LONGEST_TITLE = 70
_MOST_ROWS = 80


class Result:
    """What `simulate` measured. It comes from `simulate`, `resume` or `load`.

    Attributes
    ----------
    n : the checkpoints N. The next five are arrays of the same length.
    v, v_stderr : the mean-square error V(N) of the running means, and its standard error.
    mean, mean_stderr : the ensemble's average of the running means, and its standard error.
    rounding_floor : an estimate of the V(N) that rounding alone would give.
    n_trajectories : how many trajectories have finished, dropped ones included.
    n_dropped : how many of them were left out.
    complete : False for the file of a run that is still to be resumed.
    seed : pass it as `rng` to repeat the run.
    backend : "cuda", "cpu" or "numpy", or several joined by "+".
    """

    def __init__(self, record: Record, float32_gain: float | None = None) -> None:
        self._record, self._float32_gain = record, float32_gain
        problem, statistics = record.problem, record.statistics()
        self.n: Array = problem.checkpoints.copy()
        self.v, self.v_stderr, self.mean, self.mean_stderr = (
            statistics[name] for name in STATISTICS
        )
        self.rounding_floor = record.scaling.rounding_floor(self.n, problem.dtype)
        self.n_trajectories = record.ledger.n_finished
        self.n_dropped = self.n_trajectories - record.counts()[0]
        self.complete = record.complete
        self.seed = problem.seed
        self.backend = "+".join(sorted(record.backends))

    def slope(self, *, n_min: float | None = None, n_max: float = math.inf) -> float:
        """The least-squares slope of log V against log N, or NaN without two positive values.

        By default the fit takes the upper half of the checkpoints on the logarithmic axis, since
        the first few are not yet asymptotic.
        """
        usable = (self.v > 0) & (self.n <= n_max)
        n, v = self.n[usable], self.v[usable]
        if len(n) < 2:
            return math.nan
        fitted = n >= (
            min(math.sqrt(float(n[0]) * float(n[-1])), n[-2]) if n_min is None else n_min
        )
        if fitted.sum() < 2:
            return math.nan
        return float(np.polyfit(np.log(n[fitted]), np.log(v[fitted]), 1)[0])

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw V(N) on log-log axes, with error bars, slope guides and, where it applies, σ(N)."""
        from .plot import plot_result

        return plot_result(self, ax, label)

    def save(self, path: PathLike) -> None:
        """Write the result file, which `load`, `resume` and plain `np.load` all open."""
        with sole_writer(path) as real:
            archive.write(real, self._record)

    def to_csv(self, path: PathLike) -> None:
        """Write n, v, v_stderr, mean and mean_stderr, one row per checkpoint, at full precision."""
        names = ("n", *STATISTICS)
        rows = zip(*(getattr(self, name).tolist() for name in names), strict=True)
        with sole_writer(path) as real, replacing(real) as file:
            file.write("".join(",".join(map(str, row)) + "\n" for row in [names, *rows]).encode())

    def __repr__(self) -> str:
        return self._report(with_theory=False)

    def _fields(self) -> dict[str, Any]:
        names = (
            "n",
            *STATISTICS,
            "rounding_floor",
            "n_trajectories",
            "n_dropped",
            "complete",
            "seed",
            "backend",
        )
        return {name: getattr(self, name) for name in names}

    @property
    def _function_text(self) -> str:
        problem = self._record.problem
        text = to_text(problem.function)
        text = text if len(text) <= _LONGEST_TITLE else text[: _LONGEST_TITLE - 3] + "..."
        return f"{'B' if problem.kind == 'observable' else 'A'} = {text}"

    @property
    def _system_text(self) -> str:
        problem = self._record.problem
        return (
            str(problem.system) + {"chaos": "", "iid": ", iid", "sobol": ", Sobol"}[problem.sampler]
        )

    @cached_property
    def _sigma(self) -> Array | None:
        """What V tends to as M grows, where theory can say."""
        problem = self._record.problem
        stationary = isinstance(problem.initial, str) and problem.initial == "invariant"
        if not stationary or problem.sampler == "sobol" or self.n_dropped:
            return None
        try:
            exact = theory_of(problem.system, problem.kind, problem.function)
        except ValueError:
            return None
        bias = 0.0 if problem.reference is None else exact.mean - problem.reference
        bias = 0.0 if abs(bias) <= exact.error else bias
        return (exact.sigma if problem.sampler == "chaos" else exact.statistical)(
            self.n
        ) + bias * bias

    def _deviations(self, sigma: Array) -> Array:
        with np.errstate(all="ignore"):
            return (self.v - sigma) / self.v_stderr

    def _concerns(self) -> list[str]:
        problem, (kept, frozen) = self._record.problem, self._record.counts()
        concerns = []
        if frozen:
            concerns.append(
                f"{frozen:,} of {kept:,} trajectories have frozen on a fixed point. Unless the map "
                "really has an attracting one, rounding did it and V is wrong; drop noise=0."
            )
        if kept == 1 and problem.reference is None:
            concerns.append(
                "One trajectory has no variance, so V is NaN; pass reference=, or use more."
            )
        if np.any((self.v == 0) & (self._record.moments()[:, M2] > 0)):
            concerns.append("V is too small for float64, and shows as 0; scale the function up.")
        floored = (self.v > 0) & (self.rounding_floor > _FLOOR_SHARE * self.v)
        if floored.any():
            first = floored.argmax()
            concerns.append(
                f"{problem.dtype} rounding sets a floor under V, estimated at "
                f"{self.rounding_floor[first]:.1e}, which matters from N = {self.n[first]:,} on"
                + ("; use float64." if problem.dtype == "float32" else ".")
            )
        return concerns

    def _remarks(self) -> list[str]:
        record, remarks = self._record, []
        if not self.complete:
            remarks.append(
                f"Unfinished: {record.share_done:.1%} of the work on "
                f"{record.problem.n_trajectories:,} trajectories is done; resume it."
            )
        if self.n_dropped:
            remarks.append(
                f"{self.n_dropped:,} trajectories were not finite or escaped, and are left out."
            )
        if self.n_trajectories - self.n_dropped == 1:
            remarks.append("One trajectory gives no standard errors.")
        if record.problem.dtype == "float32" or self._float32_gain:
            floor = record.scaling.rounding_floor(self.n[-1:], "float32")[0]
            remarks.append(
                f"In float32 the floor under V at the last N is estimated at {floor:.1e}."
            )
        if self._float32_gain:
            remarks.append(
                f"This GPU is slow in float64: from operation counts, dtype='float32' could be up "
                f"to {self._float32_gain:.0f} times faster, on the same orbits."
            )
        return remarks

    def _report(self, *, with_theory: bool) -> str:
        columns = {
            "N": ("{:,}", self.n),
            "V(N)": ("{:.5e}", self.v),
            "± V": ("{:.1e}", self.v_stderr),
            "mean": (style_for(self.mean, self.mean_stderr), self.mean),
            "± mean": ("{:.1e}", self.mean_stderr),
        }
        if with_theory and self._sigma is not None:
            columns["σ(N)"] = ("{:.5e}", self._sigma)
            columns["(V − σ)/±"] = ("{:+.1f}", self._deviations(self._sigma))
        shown = np.unique(
            np.linspace(0, len(self.n) - 1, min(len(self.n), _MOST_ROWS)).round().astype(int)
        )
        rows = [[style.format(values[i]) for style, values in columns.values()] for i in shown]
        dtype = self._record.problem.dtype
        lines = [
            f"{self._function_text} under {self._system_text}",
            f"M = {self.n_trajectories:,}, seed {self.seed}, {dtype} on {self.backend}",
            format_table(list(columns), rows),
        ]
        if len(shown) < len(self.n):
            lines.append(f"({len(shown)} of {len(self.n):,} checkpoints shown)")
        lines.append(f"slope of log V against log N: {self.slope():.3f}")
        return "\n".join([*lines, *self._remarks(), *self._concerns()])


def load(path: PathLike) -> Result:
    """Read a file written by `Result.save` or by a run with `path=`, finished or not.

    Raises ValueError if it is damaged, foreign, or from a newer release.
    """
    return Result(archive.read(as_path(path)))
