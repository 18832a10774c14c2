"""A statistic's kernel header in NumPy. kernels/statistics/hooks.h says what each hook means."""

import numpy as np

from ..._base.types import Array, Value
from .batch import Common


class NumpyHooks:
    def __init__(self, common: Common) -> None:
        """As the hook `begin`, but an instance may serve several launches in a row."""
        self.common = common

    def clear(self) -> None: ...

    def inputs(self) -> list[Value]:
        return []

    def after_step(self, values: list[Array]) -> None:
        """`common.step` is still the number of the step just taken."""

    def before_substep(self) -> None: ...

    def end_segment(self) -> None: ...

    def begin_segment(self) -> None: ...

    def before_refill(self) -> None: ...

    def flush(self) -> None: ...

    def is_over(self) -> bool:
        return False

    def read(self) -> Array:
        """The readings, as (readings, trajectories)."""
        return np.zeros((1, self.common.count))


class Totals:
    """Sums whose error does not grow with the number of terms, in alternate rows of the state."""

    def __init__(self, rows: Array) -> None:
        self.high, self.low = rows[::2], rows[1::2]

    def clear(self) -> None:
        self.high[:] = self.low[:] = 0

    def add(self, parts: Value) -> None:
        term = parts + self.low
        total = self.high + term
        self.low[:] = term - (total - self.high)
        self.high[:] = total

    def whole(self) -> Array:
        return self.high + self.low

    def centred(self, unflushed: Array, n: int, centre: Array, unit: Array) -> Array:
        """As `centred_mean` in hooks.h."""
        return ((self.high - n * centre) + (unflushed + self.low)) * (unit / n)
