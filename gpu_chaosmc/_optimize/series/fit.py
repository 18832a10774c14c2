"""The series of a function in cos kθ, with a proof that nothing has been missed.

If |B| ≤ K on the strip |Im θ| ≤ h, then its coefficients are at most 2K·exp(−kh). Arithmetic on
discs proves such a K, so what a grid of samples can miss is certainly far below rounding. The error
is then the sum of the coefficients that are left out.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..._base.types import Array
from ..._expr.analysis.discs import ANALYTIC, Disc, largest_on
from ..._expr.caches import graph_cache
from ..._expr.evaluate import evaluate
from ..._expr.node import Node, ordered
from ..._expr.sweep import Grid

_POINTS, _STRIP, _CELLS = 256, 0.2, (128, 4)
LARGEST_ON_STRIP = 1e6  # as a multiple of the spread; times exp(−256 × 0.2) it is negligible
LEFT_OUT = 2e-13  # as a share of the spread; a point's rounding does a thousand times more
HIGHEST_DEGREE, _MOST_SWEPT_VALUES = 48, 256
_POLYNOMIAL_OPS = {
    "variable",
    "literal",
    "parameter",
    "swept",
    "add",
    "subtract",
    "multiply",
    "negative",
}


@dataclass(frozen=True, eq=False)
class Series:
    coefficients: Array  # of cos kθ, by k and then by the axes of any sweeps
    negligible: Array  # a coefficient below this may go
    size: Array
    is_polynomial: bool  # as written, so that its degree depends on no constant

    def significant(self) -> Array:
        kept = np.where(abs(self.coefficients) > self.negligible, self.coefficients, 0)
        kept[0] = self.coefficients[0]
        return kept

    def reindexed(self, p: int) -> tuple["Series", "Series"]:
        """The series G and H with B = G + H∘F − H, where G has no frequency that p divides."""
        kept, boundary = self.coefficients.copy(), np.zeros_like(self.coefficients)
        for k in range((len(kept) - 1) // p, 0, -1):
            boundary[k] = kept[k * p]
            kept[k] += boundary[k]
            kept[k * p] = 0
        first, second = (
            Series(c, self.negligible, self.size, self.is_polynomial) for c in (kept, boundary)
        )
        return first, second


@graph_cache(64)
def fit_series(function: Node, radius: float) -> Series | None:
    """For a function of one variable, which holds radius·cos θ. None if no short
    series is proved."""
    nodes, grid = ordered([function]), Grid([function])
    if any(node.op not in ANALYTIC for node in nodes) or grid.size > _MOST_SWEPT_VALUES:
        return None
    (index,) = (node.attr for node in nodes if node.op == "variable")
    angles = sample_angles(_POINTS)
    column = (-1,) + (1,) * len(grid.shape)
    (values,) = evaluate([function], {index: radius * np.cos(angles).reshape(column)})
    if (coefficients := cosine_coefficients(values)) is None:
        return None
    mean = values.mean(axis=0)
    spread = abs(values - mean).max(axis=0)
    tails = np.cumsum(abs(coefficients[::-1]), axis=0)[::-1]
    needed = (tails > LEFT_OUT * spread).reshape(_POINTS, -1).any(axis=1)
    length = max(int(needed.sum()), 1)
    if length > HIGHEST_DEGREE:
        return None
    centres, reach = _strip()
    largest = largest_on(function, {index: Disc(radius * centres.reshape(column), radius * reach)})
    if not np.all(largest <= LARGEST_ON_STRIP * np.where(spread > 0, spread, abs(mean))):
        return None
    negligible, size = LEFT_OUT / 16 * spread, abs(mean) + spread
    return Series(coefficients[:length], negligible, size, is_polynomial(function))


def is_polynomial(function: Node) -> bool:
    return all(node.op in _POLYNOMIAL_OPS for node in ordered([function]))


def sample_angles(n: int) -> Array:
    return (2 * np.arange(n) + 1) * (np.pi / (2 * n))


def cosine_coefficients(values: Array) -> Array | None:
    """From values at `sample_angles`, along the first axis. None unless they are safely finite."""
    if not np.all(abs(values) < 1e150):
        return None
    mean = values.mean(axis=0)
    coefficients = np.tensordot(_transform(len(values)), values - mean, 1)
    coefficients[0] = mean + coefficients[0] / 2
    return coefficients


@cache
def _transform(n: int) -> Array:
    odd = 2 * np.arange(n) + 1
    # Whole multiples are reduced first, so that the cosines are accurate.
    turns = np.outer(np.arange(n), odd) % (4 * n) / (4 * n)
    return np.cos(2 * np.pi * turns) * (2 / n)


@cache
def _strip() -> tuple[Array, float]:
    """Discs that cover cos θ on the strip's upper half; the lower half is its mirror image."""
    sides = np.pi / _CELLS[0], _STRIP / _CELLS[1]
    real, imaginary = ((np.arange(n) + 0.5) * side for n, side in zip(_CELLS, sides, strict=True))
    radius = math.hypot(*sides) / 2 * math.cosh(_STRIP)
    return np.cos(np.add.outer(real, 1j * imaginary)).ravel(), radius
