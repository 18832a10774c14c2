"""The point sets and charts that are worth trying after one substitution."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._sources.lattice import Lattice
from .._sources.sobol import Sobol
from .charts import STEEP, STRAIGHT, TENT, Chart, Steep, gentlest
from .edges import Edges
from .race import Way

_CUBIC, _QUINTIC = STEEP[:2]
_LARGEST_SQUARE_SLOPE = 30  # of the charts together
_MOST_STEEP_AXES = 4  # when the others are left even
_SINGULAR = 0.01  # the least exponent of such an edge


def variants(start: Way, kinds: Sequence[str]) -> list[Way]:
    """The gentlest come first. Each has charts that are steep enough for its edges."""
    needed = list(map(gentlest, start.edges.worst))
    tamed = ((kind, _at_least(needed, charts)) for kind, charts in _options(start, kinds))
    allowed = _LARGEST_SQUARE_SLOPE * _square_slope(needed)
    return [
        replace(start, kind=kind, charts=charts)
        for kind, charts in dict.fromkeys(tamed)
        if _square_slope(charts) <= allowed
    ]


def _options(start: Way, kinds: Sequence[str]) -> Iterator[tuple[str, Sequence[Chart]]]:
    s, edges, effects = len(start.charts), start.edges, start.effects
    if Lattice.name in kinds:
        for chart in TENT, *STEEP[:4]:
            yield Lattice.name, [STRAIGHT if wraps else chart for wraps in edges.wraps_around]
            yield Lattice.name, [chart] * s
        leading = np.argsort(-effects)[:_MOST_STEEP_AXES]
        leading = leading[effects[leading] > effects.max() / 30]
        if effects[leading].sum() > 0.8 * effects.sum():
            yield Lattice.name, [_QUINTIC if c in leading else TENT for c in range(s)]
    if Sobol.name in kinds:
        yield Sobol.name, [STRAIGHT] * s
        if not start.function.integrand.is_bounded:  # a corner may be singular
            yield Sobol.name, [_CUBIC] * s
    if edges.worst.max() > _SINGULAR:  # a still steeper chart makes such an edge smooth too
        steeper = [gentlest(1 - (1 - a) / 3) if a > _SINGULAR else None for a in edges.worst]
        for other in TENT, _QUINTIC:
            yield kinds[0], [chart or other for chart in steeper]


def even_charts(kind: str, edges: Edges) -> tuple[Chart, ...]:
    even = [STRAIGHT if kind == Sobol.name or wraps else TENT for wraps in edges.wraps_around]
    return _at_least(list(map(gentlest, edges.worst)), even)


def _at_least(needed: Sequence[Chart], charts: Sequence[Chart]) -> tuple[Chart, ...]:
    return tuple(
        max(pair, key=lambda chart: chart.power) for pair in zip(charts, needed, strict=True)
    )


def _square_slope(charts: Sequence[Chart]) -> float:
    return math.prod(chart.mean_square_slope for chart in charts if isinstance(chart, Steep))
