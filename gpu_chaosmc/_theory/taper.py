"""Tapers: point i of N has a weight proportional to w((i + 1)/(N + 1))."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base import checks
from .._base.types import Array, Function, Value
from .._expr.evaluate import evaluate
from .._expr.forcing import refuse_forcing
from .._expr.frontend.trace import only_one, trace
from .._expr.node import Node
from .._expr.sweep import Grid
from .._expr.text import to_text
from .._problem.system import TRACE_SAMPLES, scatter

_NAMED: dict[str, Function] = {
    "hann": lambda t: np.sin(np.pi * t) ** 2,
    "bump": lambda t: np.exp(-1 / (t * (1 - t))),
}
_CHECKED_POINTS, _POINTS_AT_ONCE = 1023, 2**16


@dataclass(frozen=True, eq=False)
class Taper:
    graph: Node  # of variable 0
    name: str

    @classmethod
    def of(cls, taper: Any, dimension: int = 1) -> "Taper":
        """A file keeps it among functions of `dimension` coordinates."""
        function = taper if callable(taper) else _NAMED[checks.choice("taper", taper, _NAMED)]
        samples = [scatter(TRACE_SAMPLES, 0)] * dimension
        traced = trace(function if dimension == 1 else lambda *t: function(t[0]), "taper", samples)
        graph = only_one(*traced, "taper", "a weight")
        refuse_forcing([graph], "a taper")
        if Grid([graph]).nodes:
            raise ValueError("a taper cannot be swept")
        return cls(graph, to_text(graph, 40, digits=6) if callable(taper) else taper)

    def _values(self, n: int, start: int, stop: int) -> Array:
        t = (np.arange(start, stop) + 1) / (n + 1)
        values = evaluate([self.graph], [t] * max(len(self.graph.args), 1))[0].astype(float)
        if not np.isfinite(values).all():
            raise ValueError(f"the taper is not finite at t = {t[np.isfinite(values).argmin()]}")
        return values

    @cached_property
    def _scale(self) -> float:
        return float(abs(self._values(_CHECKED_POINTS, 0, _CHECKED_POINTS)).max()) or 1.0

    def weights(self, n: int, start: int, stop: int) -> Array:
        """Of some of n points, up to a factor that keeps them near 1."""
        return self._values(n, start, stop) / self._scale

    def check(self, lengths: Array) -> None:
        for n in np.unique(np.minimum(lengths, _CHECKED_POINTS)).astype(int).tolist():
            weights = self.weights(n, 0, n)
            if not abs(weights.sum()) > 1e-9 * abs(weights).sum():
                raise ValueError(f"the taper's weights sum to 0 over {n} point(s)")

    def sigma(self, n: int, diffusion: Value, correlations: Array) -> Value:
        """Σ Σ wᵢ wⱼ C(i − j), written around D so that nothing cancels when D = 0:

        2D Σ wᵢ² − Σ C(j) Σ (wᵢ₊ⱼ − wᵢ)²
        """
        reach = correlations.shape[-1] - 1
        total = squares = 0.0
        differences = np.zeros(reach + 1)
        for start in range(0, n + reach, _POINTS_AT_ONCE):
            stop, earliest = min(start + _POINTS_AT_ONCE, n + reach), start - reach
            weights = np.zeros(stop - earliest)
            known = max(earliest, 0), min(stop, n)
            weights[known[0] - earliest : known[1] - earliest] = self.weights(n, *known)
            own = weights[reach:]
            total, squares = total + own.sum(), squares + float(own @ own)
            for lag in range(1, reach + 1):
                differences[lag] += np.sum((own - weights[reach - lag : -lag]) ** 2)
        return np.maximum(2 * diffusion * squares - correlations @ differences, 0) / total**2
