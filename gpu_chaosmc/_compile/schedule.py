"""How often the time loop does its periodic work."""

import math
from dataclasses import dataclass

from .._noise.kicks import Kicks, fewer_for_substeps
from .._noise.merging import SELDOM

_SHORTEST_FLOAT32_FLUSH = 24


@dataclass(frozen=True)
class Schedule:
    """It is part of the file format, so it depends on neither the backend nor the statistic."""

    flush_interval: int
    period: int  # all periodic work coincides after so many steps; launches begin there

    @classmethod
    def of(cls, refill_intervals: list[int], kicks: Kicks, dtype: str, substeps: int) -> "Schedule":
        shortest_flush = kicks.shortest_flush if dtype == "float64" else _SHORTEST_FLOAT32_FLUSH
        longest = max(refill_intervals, default=32)
        if substeps > 1:  # or the shortest launch would take too long
            shortest_flush = fewer_for_substeps(shortest_flush, substeps)
            longest = max(refill_intervals, default=1)
        flush_interval = longest * math.ceil(shortest_flush / longest)
        # Rarer kicks skip some periods. A launch is at least a period long, and must hold all its
        # output.
        kick_interval = min(kicks.interval, SELDOM) or 1
        return cls(flush_interval, math.lcm(flush_interval, kick_interval, *refill_intervals))
