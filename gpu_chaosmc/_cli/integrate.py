"""The command `integrate`."""

import argparse
from collections.abc import Mapping
from typing import Any

import numpy as np

import gpu_chaosmc as cmc

from .._base import checks, limits
from .._base.table import format_table, spread_rows
from .._base.types import Value
from .._expr.complex import Complex, is_complex
from .._expr.frontend.parse import parse, parse_complex_list
from .._expr.node import Node, variables_of
from .._expr.sweep import Grid
from .._expr.symbol import Symbol, as_node
from .._integrate.region import paired
from .._integrate.result import Integral
from .._statistics.tidy import Table, write_csv
from .common import check_outputs, executor_at, given, print_json, public_fields
from .names import sweeps_from
from .systems import as_function

_MOST_ROWS = 41
_OPTIONS = "n_points", "rtol", "atol", "method", "rng", "backend", "dtype", "workers", "progress"


def integrate(arguments: argparse.Namespace) -> int:
    """Integrate between limits. The exit code is 1 if the result did not converge."""
    if (arguments.expression is None) == (arguments.integrand is None):
        raise ValueError('give one integrand, as in: chaosmc integrate "x^2" -a 0 -b 1')
    check_outputs(arguments)
    copies, sweeps = (
        checks.count("--copies", arguments.copies, most=limits.DIMENSION),
        sweeps_from(arguments),
    )
    pairs = paired(_split(arguments.a) * copies, _split(arguments.b) * copies)
    ends = [[_limit(pair[i], c, sweeps) for c, pair in enumerate(pairs)] for i in (0, 1)]
    text = arguments.integrand if arguments.expression is None else arguments.expression
    values = parse_complex_list(text, len(pairs), sweeps)
    parts = [as_node(part) for value in values for part in (value.real, value.imag)]
    grid = Grid([*parts, *ends[0], *ends[1]])
    if unused := sweeps.keys() - grid.named().keys():
        raise ValueError(f"--sweep defines {min(unused)}, but no formula uses it")

    def f(*point: Value) -> Value:
        real_and_imag = iter(as_function(*parts)(*point))
        pairs = zip(values, real_and_imag, real_and_imag, strict=True)
        found = [Complex(x, y) if is_complex(value) else x for value, x, y in pairs]
        return found if found[1:] else found[0]

    a, b = (list(map(_as_argument, side)) for side in ends)
    with executor_at(arguments.scheduler) as executor:
        found = cmc.integrate(f, a, b, executor=executor, **given(arguments, *_OPTIONS, "optimize"))
    _report(found, grid, len(values), arguments)
    return 0 if found.converged else 1


def _split(text: str) -> list[str]:
    """At the commas outside brackets."""
    parts, depth = [""], 0
    for letter in text.strip().strip("[]"):
        depth += (letter == "(") - (letter == ")")
        if letter == "," and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    return parts


def _limit(text: str, coordinate: int, sweeps: Mapping[str, Symbol]) -> Node:
    try:
        return parse(text, coordinate, own=sweeps)
    except ValueError as error:
        raise ValueError(f"in a limit of coordinate {coordinate + 1}, {error}") from None


def _as_argument(limit: Node) -> Any:
    if variables_of([limit]):
        return as_function(limit)
    return limit.attr if limit.is_number else Symbol(limit)


def _report(found: Integral, grid: Grid, n_values: int, arguments: argparse.Namespace) -> None:
    columns = {"integral": np.real(found.integral)}
    if np.iscomplexobj(found.integral):
        columns = {"real": np.real(found.integral), "imag": np.imag(found.integral)}
    axes = {"integrand": np.arange(n_values)} if n_values > 1 else {}
    table = Table(axes, columns | {"standard_error": found.standard_error})
    if arguments.json:
        swept = {"sweep": grid.named()} if grid.nodes else {}
        interval = {"confidence_interval": found.confidence_interval()}
        print_json(swept | public_fields(found) | interval)
    elif np.ndim(found.integral):
        heading, *rows = table.rows(grid)
        shown = [rows[i] for i in spread_rows(len(rows), _MOST_ROWS)]
        cells = [[*(f"{x:.15g}" for x in row[:-1]), f"{row[-1]:.2g}"] for row in shown]
        print(format_table(heading, cells))
        if len(shown) < len(rows):
            print(f"({len(shown)} of {len(rows):,} rows shown; --csv writes all)")
        print(str(found).splitlines()[-1])
    else:
        print(
            found, "95% interval: [{:.15g}, {:.15g}]".format(*found.confidence_interval()), sep="\n"
        )
    if arguments.csv:
        write_csv(arguments.csv, table.rows(grid))
