"""Plain-text tables."""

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
