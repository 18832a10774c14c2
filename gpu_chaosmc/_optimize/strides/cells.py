"""A function of an angle θ in [0, π] as a short polynomial in each of many equal cells.

Arithmetic on discs bounds the function on a strip around the real axis, as wide as a cell. What the
samples of a cell can miss is then far below rounding, and the error is the sum of the coefficients
that are left out.
"""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..._base.types import Array, Function
from ..._expr.analysis.discs import ANALYTIC, Disc, largest_on
from ..._expr.evaluate import evaluate
from ..._expr.node import Node, ordered
from ..series.fit import LARGEST_ON_STRIP, LEFT_OUT, cosine_coefficients, sample_angles

TERMS = 8  # coefficients in a cell, which fill one cache line
_SAMPLES = 40  # in a cell; coefficients fall at least 4.2-fold each
_FEWEST_CELLS, _MOST_TRIES, _DISCS_ACROSS = 16, 8, 4

# For each variable, the r and the f of r·f(θ), where f is np.cos or np.sin.
Sinusoids = Mapping[int, tuple[float, Function]]


def fit_cells(functions: list[Node], sinusoids: Sinusoids, most_cells: int) -> Array | None:
    """(functions, cells, powers of the place in the cell), from θ = π back to 0.

    None unless so many cells are proved to be enough.
    """
    if any(node.op not in ANALYTIC for node in ordered(functions)):
        return None
    within = (1 + np.cos(sample_angles(_SAMPLES))) / 2
    n_cells = _FEWEST_CELLS
    for _ in range(_MOST_TRIES):
        if n_cells > most_cells:
            break
        theta = np.pi * (1 - (np.arange(n_cells)[:, None] + within) / n_cells)
        inputs = {
            index: amplitude * sinusoid(theta) for index, (amplitude, sinusoid) in sinusoids.items()
        }
        values = np.array(evaluate(functions, inputs))
        if (coefficients := cosine_coefficients(np.moveaxis(values, 2, 0))) is None:
            return None
        spreads = np.ptp(values, axis=(1, 2)) / 2
        spreads = np.where(spreads > 0, spreads, abs(values[:, 0, 0]) + 1e-300)
        excess = np.max(abs(coefficients[TERMS:]).sum(axis=0).T / spreads) / LEFT_OUT
        if excess <= 1:
            strip = _strip(n_cells, sinusoids)
            largest = np.array([largest_on(function, strip) for function in functions])
            if np.all(largest <= LARGEST_ON_STRIP * spreads):
                return np.tensordot(coefficients, _to_powers(), (0, 0))
            excess = 2**TERMS  # a narrower strip may do
        n_cells = math.ceil(n_cells * min(max(excess ** (1 / TERMS) * 1.01, 1.05), 8))
    return None


def _strip(n_cells: int, sinusoids: Sinusoids) -> dict[int, Disc]:
    """Discs that cover each variable on the strip's upper half, and for one cell
    beyond each end."""
    side = math.pi / n_cells / _DISCS_ACROSS
    real = np.arange(-_DISCS_ACROSS, (n_cells + 1) * _DISCS_ACROSS) + 0.5
    theta = side * np.add.outer(real, 1j * (np.arange(_DISCS_ACROSS) + 0.5)).ravel()
    reach = side / math.sqrt(2) * math.cosh(2 * math.pi / n_cells)
    return {
        i: Disc(size * sinusoid(theta), size * reach) for i, (size, sinusoid) in sinusoids.items()
    }


@cache
def _to_powers() -> Array:
    """From Chebyshev coefficients to those of powers. A term that is left out is replaced by its
    mean over the cell, so that a long run has no bias."""
    rows = [Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef for k in range(TERMS)]
    rows += [np.array([0 if k % 2 else 1 / (1 - k * k)]) for k in range(TERMS, _SAMPLES)]
    return np.array([np.pad(row, (0, TERMS - len(row))) for row in rows])
