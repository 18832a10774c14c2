"""The result of `integrate`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .._base import checks
from .._base.table import format_table, spread_rows
from .._base.types import Array, Value

_MOST_ROWS = 12


@dataclass(frozen=True)
class Integral:
    """What `integrate` found.

    Attributes
    ----------
    integral : float, complex or ndarray
        The estimate. An array has the sweep's axes first, and then those of the function's values.
    standard_error : float or ndarray
        Its error, from independent randomisations. For a complex value it is that of the distance
        from the truth.
    n_evaluations : int
        Of the integrand, the pilot's included; in a sweep, at each value.
    method : str
        The one that was used, or "exact" if no sampling was needed.
    converged : bool
        False if a tolerance was missed, or if an error cannot be trusted.
    orders : tuple of int
        Each coordinate's order, for a chaotic method.
    n_terms : int
        How many compensation terms were used.
    seed : int
        Pass it as `rng` to repeat the run.
    """

    integral: Value
    standard_error: Value
    n_evaluations: int
    method: str
    converged: bool = True
    orders: tuple[int, ...] = ()
    n_terms: int = 0
    seed: int = 0
    _degrees_of_freedom: int = field(default=1, repr=False)
    _errors_of_parts: Value = field(default=None, repr=False)  # as a complex number
    _doubt: str = field(default="", repr=False)

    def __str__(self) -> str:
        verdict = "" if self.converged else " (not converged)"
        chosen = (
            f", order {self.orders[0]}, {self.n_terms} compensation terms" if self.orders else ""
        )
        how = f"{self.n_evaluations:,} evaluations, method {self.method}{chosen}, seed {self.seed}"
        if not np.ndim(self.integral):
            return f"{self.integral:.15g} ± {self.standard_error:.2g}{verdict}\n{how}"
        values, errors = self.integral.ravel(), self.standard_error.ravel()
        shown = spread_rows(len(values), _MOST_ROWS)
        indices = np.transpose(np.unravel_index(shown, self.integral.shape))
        rows = [
            [", ".join(map(str, index)), f"{values[i]:.15g}", f"{errors[i]:.2g}"]
            for index, i in zip(indices, shown, strict=True)
        ]
        note = f"\n({len(shown)} of {len(values):,} shown)" * (len(shown) < len(values))
        return f"{format_table(['index', 'integral', '±'], rows)}{note}\n{how}{verdict}"

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[Value, Value]:
        """Student's interval (low, high). A complex one bounds each of the two parts."""
        if not 0 < checks.number("confidence_level", confidence_level) < 1:
            raise ValueError(f"confidence_level must lie between 0 and 1, got {confidence_level}")
        errors = self.standard_error if self._errors_of_parts is None else self._errors_of_parts
        half = self._half_width(confidence_level, errors)
        return self.integral - half, self.integral + half

    def _half_width(self, confidence_level: float, errors: Value) -> Value:
        from scipy.special import stdtrit

        return float(stdtrit(self._degrees_of_freedom, (1 + confidence_level) / 2)) * errors


def assembled(values: Array, errors: Array, shape: tuple[int, ...]) -> Integral:
    """An exact result with these entries. The last axis of `shape` is for the one or two parts."""

    def joined(entries: Array) -> Value:
        numbers: Array = np.ascontiguousarray(entries, float).view([float, complex][shape[-1] - 1])
        return numbers.reshape(shape[:-1]) if shape[:-1] else numbers.item()

    parts = joined(errors)
    found = Integral(joined(values), abs(parts), 0, "exact")
    return found if shape[-1] == 1 else replace(found, _errors_of_parts=parts)
