"""How often the time loop does its periodic work."""

import math
from dataclasses import dataclass

from .._noise.merging import SELDOM

_SHORTEST_FLOAT32_FLUSH = 24


@dataclass(frozen=True)
class Schedule:
    """It is part of the file format, so it depends on neither the backend nor the statistic."""

    flush_interval: int
    period: int  # all periodic work coincides after so many steps; launches begin there

    @classmethod
    def of(
        cls, refill_intervals: list[int], kick_interval: int, shortest_flush: int, dtype: str
    ) -> "Schedule":
        longest = max(refill_intervals, default=32)
        shortest_flush = shortest_flush if dtype == "float64" else _SHORTEST_FLOAT32_FLUSH
        flush_interval = longest * math.ceil(shortest_flush / longest)
        # Rarer kicks skip some periods. A launch is at least a period long, and must hold all its
        # output.
        kicks = min(kick_interval, SELDOM) or 1
        return cls(flush_interval, math.lcm(flush_interval, kicks, *refill_intervals))
