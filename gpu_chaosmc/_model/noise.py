"""The noise that keeps a custom map's orbits from collapsing.

An expanding map shifts digits out of a float and zeros in. A kick puts random digits in their
place. Kicking at every step would cost more than most maps, so in float64 we wait until a rounding
error could have grown about 256-fold, and kick that hard.
"""

from dataclasses import dataclass

import numpy as np

from .._graph.derive import directional
from .._graph.evaluate import evaluate
from .._graph.node import variable
from .._types import Array
from ..maps._custom import Custom
from .system import System, spread_over

_SAMPLES = 128
_LONGEST_INTERVAL = 8
_LEAST_GROWTH = {"float64": 2.0**8, "float32": 2.0}
_LARGEST_KICK = 2.0**-10


@dataclass(frozen=True)
class Kicks:
    interval: int  # 0 when there is no noise
    sizes: dict[int, float]  # by the map's first coordinate, relative to the size of its numbers


def plan_kicks(system: System, dtype: str) -> Kicks:
    intervals, sizes = [], {}
    for first, rule in system.custom.items():
        if rule._noise is None:
            growth, least = _growth(rule), _LEAST_GROWTH[dtype]
            intervals.append(max(k for k in growth if k == 1 or growth[k] <= 1.01 * least))
            digits = np.ceil(np.log2(max(growth[1], least)) - 0.01)
            sizes[first] = min(float(np.finfo(dtype).eps) * 2.0**digits, _LARGEST_KICK)
        elif rule._noise > 0:
            intervals.append(1)
    interval = min(intervals, default=0)
    return Kicks(min(interval, 1) if dtype == "float32" else interval, sizes)


def _growth(rule: Custom) -> dict[int, float]:
    """How much 1, 2, 4 and 8 steps stretch a small error, at nine points in ten."""
    n = len(rule.domain)
    roots = [*rule._step, *directional(rule._step, [variable(n + i) for i in range(n)])]
    state: list[Array] = spread_over(rule._start_box, _SAMPLES)
    state += [np.sign(x) for x in spread_over([(-1, 1)] * n, _SAMPLES, first=n)]
    growth = {}
    for steps in range(1, _LONGEST_INTERVAL + 1):
        state = evaluate(roots, state)
        if steps.bit_count() == 1:
            stretch = np.abs(state[n:]).max(axis=0)
            stretch = np.sort(stretch[np.isfinite(stretch)])
            growth[steps] = float(stretch[len(stretch) * 9 // 10]) if len(stretch) else 1.0
    return growth
