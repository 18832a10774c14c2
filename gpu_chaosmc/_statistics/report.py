"""What all results share: how they are made, printed, saved and exported."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import NonFiniteError, warn
from .._base.table import format_table, spread_rows
from .._base.types import Array
from .._compile.model import FROZEN_TALLY, RESTART_TALLY
from .._compile.statistic import Statistic
from .._expr.node import Node
from .._expr.text import shortened, to_text
from .._noise.zeros import has_a_repelling_zero
from .._run import archive
from .._run.files import PathLike, sole_writer
from .._run.record import Record
from .._theory.exact import theory_of
from .._theory.result import Theory, for_source
from .naming import Shown, Trait, Traits
from .tidy import Table, unused_name, write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_TITLE, _TITLE_DIGITS = 70, 6
_MOST_ROWS = 12
# An orbit stuck at 0 loses about one flush interval before it is restarted. That is worth a warning
# once the lost steps could shift a mean by this many standard errors.
_NOTABLE_DELAY = 1.0
_MOST_TRIED = 2**14  # values of a sweep


class Report(ABC):
    """The fields and methods that every result has.

    Attributes
    ----------
    n_trajectories : int
        How many have finished, dropped ones included; in a sweep, for each value.
    n_dropped : int or ndarray
        How many of them were left out; in a sweep, an array of its shape.
    complete : bool
        False for the file of a run that is still to be resumed.
    seed : int
        Pass it as `rng` to repeat the run.
    backend : str
        "cuda", "cpu" or "numpy", or several joined by "+".
    dt : float or None
        With a flow, the time of one step. Checkpoints and lags count steps.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._problem, self._grid = record, record.problem, record.problem.grid
        dropped = (record.n_finished - record.n_kept).reshape(self._grid.shape)
        self.n_trajectories = int(record.n_finished.min())
        self.n_dropped: Any = dropped if self._grid.nodes else int(dropped)
        self.complete = record.complete
        self.seed = record.problem.seed
        self.backend = "+".join(sorted(record.backends))
        self.dt = record.problem.system.dt

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Axes: ...

    @abstractmethod
    def _table(self) -> Table: ...

    @abstractmethod
    def _lines(self) -> list[str]:
        """What printing shows between the heading and the remarks."""

    def _lines_with_theory(self) -> list[str]:
        """With all the exact values that it can give, however long they take."""
        return self._lines()

    def _lines_without_theory(self) -> list[str]:
        return self._lines()

    def save(self, path: PathLike) -> None:
        """Write the result file, which `load`, `resume` and plain `np.load` all open."""
        with sole_writer(path) as real:
            archive.write(real, self._record)

    def to_csv(self, path: PathLike) -> None:
        """Write tidy rows at full precision: a column for each sweep and axis, then values."""
        write_csv(path, self._exported_table().rows(self._grid))

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` with labelled axes. It needs this package's extra ``xarray``."""
        try:
            import xarray
        except ImportError:
            raise ImportError(
                "to_xarray needs xarray; install this package's extra xarray"
            ) from None
        table, shape = self._exported_table(), self._grid.shape
        sweeps = table.sweeps(self._grid)
        varying = {
            name: [i for i, n in enumerate(x.shape) if n == shape[i]] for name, x in sweeps.items()
        }
        spanned = {
            name: [i for i in axes if shape[i] > 1] or axes[-1:] for name, axes in varying.items()
        }
        front = tuple(
            next((name for name, axes in spanned.items() if axes == [i]), f"sweep_{i}")
            for i in range(len(shape))
        )
        coordinates: dict[str, Any] = {
            name: ([front[i] for i in axes], sweeps[name].reshape([shape[i] for i in axes]))
            for name, axes in spanned.items()
        }
        coordinates |= table.along
        variables = {name: ((*front, *table.axes), x) for name, x in table.columns.items()}
        variables |= {name: ((*front, *axes), x) for name, (axes, x) in table.others.items()}
        variables["n_dropped"] = front, np.asarray(self.n_dropped)
        about = {
            "description": self._title,
            "seed": str(self.seed),
            "n_trajectories": self.n_trajectories,
        }
        return xarray.Dataset(variables, coordinates | table.axes, about)

    def __repr__(self) -> str:
        return self._printed(self._lines())

    def _printed(self, lines: list[str]) -> str:
        swept = f" at each of {self._grid.size:,} values" if self._grid.nodes else ""
        size = f"M = {self.n_trajectories:,}{swept}, seed {self.seed}"
        size += f", {self._problem.dtype} on {self.backend}"
        return "\n".join([self._title, size, *lines, *self._remarks(), *self._warnings()])

    @property
    def _title(self) -> str:
        traits = self._traits(self._subject) | {
            "system": Trait(str(self._problem.system), Shown.ALWAYS)
        }
        subject, *rest = (
            t.text for t in traits.values() if t.shown is Shown.ALWAYS and not t.is_usual
        )
        return f"{subject} under {', '.join(rest)}"

    @property
    def _subject(self) -> str:
        return f"{self._letter} = {shortened(', '.join(self._formulas), _LONGEST_TITLE)}"

    @property
    def _letter(self) -> str:
        """The paper's: A for an integrand, and B for an observable."""
        return "A" if self._problem.statistic.options.get("kind") == "integrand" else "B"

    @cached_property
    def _formulas(self) -> list[str]:
        return list(map(self._formula, range(len(self._problem.statistic.given_functions))))

    def _formula(self, index: int) -> str:
        return self._short(self._problem.statistic.given_functions[index])

    def _text(self, function: Node) -> str:
        return to_text(function, digits=_TITLE_DIGITS, dimension=self._problem.system.dimension)

    def _short(self, function: Node) -> str:
        return shortened(self._text(function), _LONGEST_TITLE)

    def _traits(self, subject: str) -> Traits:
        """What may tell a curve of this result from the others in a plot."""
        problem, source = self._problem, self._problem.source
        starts = problem.initial if isinstance(problem.initial, str) else "given"
        maps = [rule for c, rule in problem.system.custom.items() if c not in problem.system.flows]
        noises = {rule.noise for rule in maps} - {None}
        noise = f"noise {', '.join(f'{x:g}' for x in noises)}" if noises else "default noise"
        return {
            "subject": Trait(subject, Shown.ALWAYS),
            "system": Trait(problem.system.name(), Shown.ALWAYS),
            "source": Trait(source.label or source.name, Shown.ALWAYS, not source.label),
            "starts": Trait(f"{starts} starts", is_usual=starts == "invariant"),
            "noise": Trait(noise, is_usual=not noises),
            "dtype": Trait(problem.dtype, is_usual=problem.dtype == "float64"),
            "burn-in": Trait(f"burn-in {problem.burn_in:,}", is_usual=not problem.burn_in),
            "M": Trait(f"M = {self.n_trajectories:,}", Shown.IF_NEEDED),
            "N": Trait(self._extent, Shown.IF_NEEDED),
            "seed": Trait(f"seed {shortened(str(self.seed), 12)}", Shown.IF_NEEDED),
            "backend": Trait(self.backend, Shown.IF_NEEDED),
        }

    def _traits_of_each(self, lead_in: str = "") -> list[Traits]:
        """For a curve of each function."""
        formulas = map(self._text, self._problem.statistic.given_functions)
        return [self._traits(f"{lead_in}{self._letter} = {formula}") for formula in formulas]

    def _shaped(self, array: Array, *shape: int) -> Array:
        """From (values, …) to the sweep's axes and then `shape`."""
        return array.reshape(self._grid.shape + shape)

    def _exact_columns(self) -> dict[str, Array]:
        """Theory's values beside the table's. A result file leaves them out."""
        return {}

    def _exported_table(self, *, theory: bool = True) -> Table:
        table, swept = self._table(), self._grid.named()
        exact = self._exact_columns() if theory else {}
        columns = table.columns | {unused_name(name, swept): x for name, x in exact.items()}
        axis = "lag" if "lag" in table.axes else "n"
        times = {"t": (axis, table.axes[axis] * self.dt)} if self.dt and axis in table.axes else {}
        return replace(table, columns=columns, along=times)

    @property
    def _step_time(self) -> float:
        return self.dt or 1.0

    @property
    def _extent(self) -> str:
        """How long the run is."""
        n = self._problem.n_steps
        return f"N = {n:,}" if self.dt is None else f"t = {n * self.dt:,.6g}"

    def _in_time(self, name: str, steps: Array) -> tuple[str, Array]:
        """The name and the values of an axis that counts steps. With a flow, it shows time."""
        return (name, steps) if self.dt is None else ("t", steps * self.dt)

    def _time_column(self, steps: Array) -> dict[str, list[str]]:
        """For a printed table, beside those steps."""
        return {} if self.dt is None else {"t": [f"{n * self.dt:,.6g}" for n in steps]}

    def _plain_arrays(self) -> dict[str, Any]:
        """What `np.load` shows of the file, and `--json` prints."""
        table = self._table()
        counts = {"n_trajectories": self.n_trajectories, "n_dropped": self.n_dropped}
        return (
            table.axes | table.columns | {name: x for name, (_, x) in table.others.items()} | counts
        )

    def _fields(self) -> dict[str, Any]:
        swept = {"sweep": self._grid.named()} if self._grid.nodes else {}
        run: dict[str, Any] = {
            "complete": self.complete,
            "seed": self.seed,
            "backend": self.backend,
        }
        run |= {} if self.dt is None else {"dt": self.dt}
        return swept | self._plain_arrays() | run

    @property
    def _shown_values(self) -> Array:
        return spread_rows(self._grid.size, _MOST_ROWS)

    def _by_value(self, columns: Mapping[str, Any]) -> list[str]:
        """A table of a few of the sweep's values. Each column is a function of a value's number."""
        shown, sweeps = self._shown_values, self._grid.named()
        swept = [self._grid.flat(x)[shown] for x in sweeps.values()]
        rows = [
            [*(f"{x[row]:.6g}" for x in swept), *(cell(value) for cell in columns.values())]
            for row, value in enumerate(shown)
        ]
        note = [f"({len(shown)} of {self._grid.size:,} values shown)"] * (
            len(shown) < self._grid.size
        )
        return [format_table([*sweeps, *columns], rows), *note]

    @property
    def _statistic(self) -> Any:
        return self._problem.statistic

    def _theory(self, function: Node) -> Theory | None:
        """The exact statistics of a function, if theory applies. They assume invariant starts."""
        try:
            exact = theory_of(self._problem.system, self._statistic.options["kind"], function)
        except ValueError:
            return None
        return for_source(exact, self._problem.source)

    def _where(self, affected: Array | np.bool) -> str:
        """ " at a = 1 and 3 more values": the values of the sweep that are `affected`, if there is
        one."""
        if not self._grid.nodes:
            return ""
        others = int(affected.sum()) - 1
        return (
            f" at {self._grid.describe(int(affected.argmax()))}"
            + f" and {others:,} more values" * bool(others)
        )

    def _check(self) -> None:
        """Raises if a finished run has no answer to give."""
        if not self._record.n_kept.any():
            raise NonFiniteError(
                "every trajectory met a NaN or an infinity, or escaped; "
                "on_nonfinite='raise' names a point"
            )

    def _warnings(self) -> list[str]:
        """What is worth a warning. Printing shows these too."""
        record, warnings = self._record, []
        frozen, restarts = (record.total.tallies[:, i] for i in (FROZEN_TALLY, RESTART_TALLY))
        if frozen.any():
            warnings.append(
                f"{int(frozen.sum()):,} of {record.n_kept.sum():,} trajectories have frozen "
                f"on a fixed point{self._where(frozen > 0)}. "
                "Unless the map really has an attracting one, "
                "rounding did it and the result is wrong; drop noise=0."
            )
        if (notable := self._often_restarted).any():
            warnings.append(
                f"Orbits fell exactly onto 0, an absorbing point that repels its neighbours, "
                f"{int(restarts[notable].sum()):,} times{self._where(notable)}, and were restarted "
                f"beside it. If underflow or rounding put them there, {self._problem.dtype} cannot "
                "follow this map and the result is wrong: iterate the logarithm of that coordinate "
                "instead. If they are meant to stay at 0, pass noise=0."
            )
        return warnings

    @cached_property
    def _often_restarted(self) -> Array:
        """For each value of the sweep, whether restarts may have changed the result."""
        record, problem = self._record, self._problem
        delay = record.total.tallies[:, RESTART_TALLY] * record.job.schedule.flush_interval
        notable = delay > _NOTABLE_DELAY * np.sqrt(record.n_kept * float(problem.total_steps))
        if self._grid.nodes and 0 < len(values := np.flatnonzero(notable)) <= _MOST_TRIED:
            # One kernel serves the whole sweep, so it also restarts orbits at values where they
            # truly die out.
            notable[values] = has_a_repelling_zero(
                problem.system, self._grid, problem.starts, values
            )
        return notable

    def _remarks(self) -> list[str]:
        record, remarks = self._record, []
        if not self.complete:
            remarks.append(
                f"Unfinished: {record.share_done:.1%} of the work on "
                f"{self._problem.n_columns:,} trajectories is done; resume it."
            )
        if dropped := int(np.sum(self.n_dropped)):
            remarks.append(
                f"{dropped:,} trajectories were not finite or escaped, and are left out."
            )
        problem = self._problem
        if problem.system.custom and problem.starts is None and not problem.burn_in:
            remarks.append(
                "The starts were uniform, not invariant, and there was no burn-in. "
                "The first steps may be a transient, which burn_in skips."
            )
        if record.n_kept.max() == 1:
            remarks.append("One trajectory gives no standard errors.")
        return remarks


# The rest of the package reads a result through these, so that its class needs no public names.


def warn_of_doubts(result: Report) -> None:
    """Raises if a finished run has no answer to give."""
    result._check()
    for warning in result._warnings():
        warn(warning)


def fields_of(result: Report, *, theory: bool) -> dict[str, Any]:
    return result._fields() | (result._exact_columns() if theory else {})


def text_of(result: Report, *, theory: bool) -> str:
    return result._printed(
        result._lines_with_theory() if theory else result._lines_without_theory()
    )


def rows_of(result: Report, *, theory: bool) -> Iterator[Sequence[Any]]:
    return result._exported_table(theory=theory).rows(result._grid)


class ReportedStatistic(Statistic):
    """One whose result is a `Report`."""

    def plain_arrays(self, record: Record) -> dict[str, Any]:
        return self.result(record)._plain_arrays()
