"""The noise that keeps a custom map's orbits from collapsing.

A piecewise linear map such as 2x mod 1 shifts digits out of a float and zeros in, and a kick must
put random digits in their place. We wait until a rounding error could have grown 256-fold, and
kick that hard. A curved map refills its own last digits by rounding. It only has to be shaken off
fixed points and cycles, so a rare kick of a few units in the last place will do.
"""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._graph.derive import directional
from .._graph.evaluate import evaluate
from .._graph.node import Node, ordered, variable
from .._graph.ops import OPS
from ..maps._custom import Custom
from .system import System, spread_over

LONGEST_INTERVAL = 64

_SAMPLES = 128
_SHAKE = 4.0  # in units of the last place
_REFILL = {"float64": 2.0**8, "float32": 2.0}
_REFILL_INTERVALS = (1, 2, 4, 8)
_LARGEST_KICK = 2.0**-10
_EMPTY_DIGITS = 0xFF


@dataclass(frozen=True)
class Kicks:
    interval: int  # 0 when there is no noise
    sizes: dict[int, float]  # by the map's first coordinate, relative to the size of its numbers


def plan_kicks(system: System, dtype: str) -> Kicks:
    intervals, sizes = [], {}
    for first, rule in system.custom.items():
        if rule._noise is None:
            interval, last_places = _default_kick(rule, dtype)
            intervals.append(interval)
            sizes[first] = min(float(np.finfo(dtype).eps) * last_places, _LARGEST_KICK)
        elif rule._noise > 0:
            intervals.append(1)
    return Kicks(min(intervals, default=0), sizes)


def _default_kick(rule: Custom, dtype: str) -> tuple[int, float]:
    if dtype == "float64" and _is_curved(rule._step) and _keeps_its_digits(rule):
        return LONGEST_INTERVAL, _SHAKE
    growth, refill = _growth(rule), _REFILL[dtype]
    interval = max(k for k in growth if k == 1 or growth[k] <= 1.01 * refill)
    size = 2.0 ** np.ceil(np.log2(max(growth[1], refill)) - 0.01)
    return (interval if dtype == "float64" else 1), float(size)


def _is_curved(step: list[Node]) -> bool:
    """Whether a nonlinear operation feeds every coordinate, at once or through the others."""

    def bends(node: Node) -> bool:
        if node.op in ("multiply", "divide"):
            return not node.args[node.op == "divide"].is_number
        return node.op in ("sqrt", "chebyshev") or bool(node.op in OPS and OPS[node.op].library)

    graphs = [ordered([root]) for root in step]
    reads = [{node.attr for node in graph if node.op == "variable"} for graph in graphs]
    curved = {i for i, graph in enumerate(graphs) if any(map(bends, graph))}
    for _ in step:
        curved |= {i for i, sources in enumerate(reads) if sources & curved}
    return len(curved) == len(step)


def _keeps_its_digits(rule: Custom) -> bool:
    """The curve may be switched off by a parameter, so watch some orbits too."""
    point = spread_over(rule._start_box, _SAMPLES)
    for _ in range(16):
        point = evaluate(rule._step, point)
    values = np.array(point, dtype=float)
    emptied = (values.view(np.uint64) & _EMPTY_DIGITS == 0) & np.isfinite(values)
    return bool(emptied.mean(axis=1).max() < 0.25)


def _growth(rule: Custom) -> dict[int, float]:
    """How much a few steps stretch a small error, at nine points in ten."""
    n = len(rule.domain)
    roots = [*rule._step, *directional(rule._step, [variable(n + i) for i in range(n)])]
    state: list[Array] = spread_over(rule._start_box, _SAMPLES)
    state += [np.sign(x) for x in spread_over([(-1, 1)] * n, _SAMPLES, first=n)]
    growth = {}
    for steps in range(1, _REFILL_INTERVALS[-1] + 1):
        state = evaluate(roots, state)
        if steps in _REFILL_INTERVALS:
            stretch = np.abs(state[n:]).max(axis=0)
            stretch = np.sort(stretch[np.isfinite(stretch)])
            growth[steps] = float(stretch[len(stretch) * 9 // 10]) if len(stretch) else 1.0
    return growth
