"""Numbers and tables as plain text."""

import math
from collections.abc import Sequence

import numpy as np

from .types import Array


def style_for(values: Array, errors: Array) -> str:
    """One format for a column, with two digits of its smallest error."""
    largest = float(abs(values[np.isfinite(values)]).max(initial=0))
    smallest = float(errors[errors > 0].min(initial=math.inf))
    if not 0 < smallest < math.inf or largest == 0:
        return "{:.10g}"
    top = math.floor(math.log10(largest))
    digits = min(max(top - math.floor(math.log10(smallest)) + 1, 1), 15)
    return f"{{:.{digits - top}f}}" if -5 <= top <= min(digits, 5) else f"{{:.{digits}e}}"


def with_error(value: float, error: float) -> str:
    """Both rounded at the second digit of the error, as in 168 ± 21 or (1.250 ± 0.013)e-09."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.10g}" + ("" if math.isnan(error) else f" ± {error:g}")
    if error < 1e-16 * abs(value):  # its digits would all be 0
        return with_error(value, 0)
    top = math.floor(math.log10(max(abs(value), error)))
    last = max(int(f"{error:.1e}".partition("e")[2]) - 1, top - 16)
    if -4 <= top <= 5:
        return " ± ".join(f"{round(x, -last) + 0.0:.{max(-last, 0)}f}" for x in (value, error))
    pair = " ± ".join(f"{x / 10.0**top:.{max(top - last, 0)}f}" for x in (value, error))
    return f"({pair})e{top:+03d}"


def spread_rows(count: int, most: int) -> Array:
    """The indices of at most `most` out of `count` rows, evenly spread, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]], *, n_left: int = 0) -> str:
    """Columns aligned to the right, except for the first `n_left`."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]

    def line(cells: Sequence[str]) -> str:
        padded = (
            cell.ljust(width) if i < n_left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
        return "  ".join(padded).rstrip()

    return "\n".join(map(line, [header, *rows]))
