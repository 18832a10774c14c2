"""The table that a `Result` prints."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._base.table import format_table, spread_rows, style_for, with_error
from ..._base.types import Array
from .expected import Expected

_MOST_ROWS, _MOST_COLUMNS, _MOST_OBSERVABLES = 80, 2, 16

# Gives theory for some values of the sweep and some observables.
Theories = Callable[[Sequence[int], Sequence[int]], Expected | None]


def summary_lines(result: Any, theories: Theories, *, deviations: bool = False) -> list[str]:
    """`result` is a `Result`. With `deviations`, one curve also shows how far V is from σ."""
    if result._grid.nodes:
        return _by_value(result, theories)
    if result._shape:
        return _by_observable(result, theories)
    exact = theories([0], [0])
    return _by_checkpoint(result, exact.sigma[0, 0] if exact else None, deviations)


def _at_last_n(result: Any, name: str) -> Callable[..., str]:
    """For a value of the sweep and an observable: that array's entry, with its error."""
    values, errors = (result._flat(getattr(result, x))[..., -1] for x in (name, f"{name}_stderr"))
    return lambda value, which: with_error(values[value, which], errors[value, which])


def _sigma_text(sigma: float) -> str:
    return "-" if np.isnan(sigma) else f"{sigma:.2e}"


def _by_value(result: Any, theories: Theories) -> list[str]:
    shown, values = range(min(len(result._formulas), _MOST_COLUMNS)), result._shown_values.tolist()
    numbers = [f" {i + 1}" * bool(result._shape) for i in shown]
    columns: dict[str, Any] = {}
    for i in shown:
        for heading, name in ("mean", "mean"), ("V", "v"):
            columns[heading + numbers[i]] = partial(_at_last_n(result, name), which=i)
    if exact := theories(values, shown):
        for i in shown:
            cells = dict(zip(values, map(_sigma_text, exact.sigma[:, i, -1]), strict=True))
            columns[f"σ{numbers[i]}"] = cells.get
    return [f"At {result._extent}:", *result._by_value(columns)]


def _by_observable(result: Any, theories: Theories) -> list[str]:
    count, slopes = len(result._formulas), np.ravel(result.slope())
    shown = spread_rows(count, _MOST_OBSERVABLES).tolist()
    columns = {
        "function": [result._formulas[i] for i in shown],
        "mean": [_at_last_n(result, "mean")(0, i) for i in shown],
        "V": [_at_last_n(result, "v")(0, i) for i in shown],
        "slope of log V": [f"{slopes[i]:.3f}" for i in shown],
    }
    if exact := theories([0], shown):
        columns["σ"] = list(map(_sigma_text, exact.sigma[0, :, -1]))
    table = format_table(list(columns), list(zip(*columns.values(), strict=True)), n_left=1)
    note = [f"({len(shown)} of {count} shown)"] * (len(shown) < count)
    return [f"At {result._extent}:", table, *note]


def _by_checkpoint(result: Any, sigma: Array | None, deviations: bool) -> list[str]:
    columns = {
        "N": ("{:,}", result.n),
        **{name: ("{}", times) for name, times in result._time_column(result.n).items()},
        "V(N)": ("{:.5e}", result.v),
        "± V": ("{:.1e}", result.v_stderr),
        "mean": (style_for(result.mean, result.mean_stderr), result.mean),
        "± mean": ("{:.1e}", result.mean_stderr),
    }
    if sigma is not None:
        columns["σ(N)"] = ("{:.5e}" if deviations else "{:.2e}", sigma)
    if sigma is not None and deviations:
        with np.errstate(all="ignore"):
            columns["(V − σ)/±"] = ("{:+.1f}", (result.v - sigma) / result.v_stderr)
    count = len(result.n)
    shown = spread_rows(count, _MOST_ROWS)
    rows = [[style.format(values[i]) for style, values in columns.values()] for i in shown]
    note = [f"({len(shown)} of {count:,} checkpoints shown)"] * (len(shown) < count)
    slope = f"slope of log V against log N: {result.slope():.3f}"
    return [format_table(list(columns), rows), *note, slope]
