"""Arrays with named axes, and their rows in a CSV file."""

import csv
import io
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.types import Array
from .._expr.sweep import Grid
from .._run.files import PathLike, replacing, sole_writer

_ROWS_AT_ONCE = 2**16


@dataclass(frozen=True)
class Table:
    """Arrays of one shape: the sweep's axes, and then `axes`, each given by its coordinates."""

    axes: dict[str, Array]
    columns: dict[str, Array]
    # Arrays with other axes after the sweep's, by their names. A CSV file leaves them out.
    others: dict[str, tuple[tuple[str, ...], Array]] = field(default_factory=dict)
    # Further coordinates, each with the name of the axis that it runs along.
    along: dict[str, tuple[str, Array]] = field(default_factory=dict)

    def sweeps(self, grid: Grid) -> dict[str, Array]:
        """Each sweep's values, under a name that no column or axis has."""
        taken = {*self.axes, *self.columns, *self.others, *self.along, "n_dropped", "trajectory"}
        named, sweeps = grid.named(), {}
        for name, values in named.items():
            free = name if name not in taken else unused_name(name, taken.union(named))
            taken.add(free)
            sweeps[free] = values
        return sweeps

    def rows(self, grid: Grid) -> Iterator[Sequence[Any]]:
        """The heading, and then a row for each entry."""
        n_axes, shape = len(self.axes), grid.shape + tuple(map(len, self.axes.values()))
        columns = {
            name: x.reshape(x.shape + (1,) * n_axes) for name, x in self.sweeps(grid).items()
        }
        columns |= dict(zip(self.axes, np.ix_(*self.axes.values()), strict=True))
        columns |= {name: x.reshape(columns[axis].shape) for name, (axis, x) in self.along.items()}
        columns |= self.columns
        # A spreadsheet would run a name that begins like a formula.
        yield ["'" * name.lstrip().startswith(("=", "+", "-", "@")) + name for name in columns]
        for start in range(0, math.prod(shape), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            yield from zip(
                *(np.broadcast_to(x, shape).flat[rows].tolist() for x in columns.values()),
                strict=True,
            )


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def write_csv(path: PathLike, rows: Iterable[Sequence[Any]]) -> None:
    with sole_writer(path) as real, replacing(real) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        csv.writer(text, lineterminator="\n").writerows(rows)
        text.detach()
