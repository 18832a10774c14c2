"""The modes beyond the grid, for a function with a kink at the ends of its chart.

Most integrands have one, since 1/ρ holds |sin θ|. Their coefficients fall only as A/k², with one A
for even k and one for odd, so a grid alone needs millions of points. Here the two constants are
fitted, and that law stands for every mode that the grid lacks. What it misses falls as 1/k⁴.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Array
from .series import Series

_FITTED_PAIRS = 256
_WORST_FIT = 1e-3  # as a share of their size
_LONGEST_REACH = 2**29  # of p^lag, past which 1/k² is lost in rounding


@dataclass(frozen=True, eq=False)
class Tail:
    series: Series  # without what the modes beyond the grid had been mistaken for
    constants: Array  # A for even k, and for odd
    misfit: float  # the largest that the law leaves in the upper modes

    @classmethod
    def of(cls, series: Series) -> "Tail | None":
        """None unless the series has one coordinate, and follows the law."""
        (axis, *others), measured = series.axes.values(), series.coefficients
        if others or not axis.rule.is_even:
            return None
        n = len(measured)
        # A few upper modes, in pairs of even and odd, so that other functions are soon turned away.
        pairs = 2 * np.linspace(n // 8, n // 2 - 1, _FITTED_PAIRS).astype(int)[:, None] + [0, 1]
        seen = _as_seen(pairs, n)
        constants = (measured[pairs] * seen).sum(axis=0) / (seen * seen).sum(axis=0)
        if (
            not abs(measured[pairs] - constants * seen).max()
            < _WORST_FIT * abs(measured[pairs]).max()
        ):
            return None
        k = np.arange(1, n)
        rest = measured[1:] - constants[k % 2] * _as_seen(k, n)
        coefficients = np.append(0, rest + constants[k % 2] / k**2)
        misfit = float(abs(rest[n // 2 :]).max())
        mean = series.mean + math.sqrt(2) * constants[0] * np.pi**2 / (48 * n * n)
        return cls(replace(series, mean=float(mean), coefficients=coefficients), constants, misfit)

    def completed(self, correlations: Array, chain_sums: Array) -> tuple[Array, Array]:
        """Those of `series`, with the modes that a chain reaches after it has left the grid."""
        (axis,), c = self.series.axes.values(), self.series.coefficients
        n, p, k = len(c), axis.rule.p, np.arange(len(c))
        law = self.constants[k * p % 2] / np.maximum(k, 1) ** 2
        n_lags = math.ceil(math.log(_LONGEST_REACH, p))
        correlations = np.pad(correlations, (0, n_lags + 1 - len(correlations)))
        chain_sums = chain_sums.copy()
        for lag in range(1, n_lags + 1):
            gone = slice(-(-n // p**lag), None)
            images = law[gone] / float(p) ** (2 * lag)
            correlations[lag] += np.sum(c[gone] * images)
            chain_sums[gone] += images
        return correlations, chain_sums


def _as_seen(k: Array, n: int) -> Array:
    """1/k² as n midpoints show it: the alternating sum over the modes k, 2n ± k, 4n ± k, …"""
    angle = np.pi * k / (2 * n)
    return (np.pi / (2 * n)) ** 2 * np.cos(angle) / np.sin(angle) ** 2
