"""Running means from the tables of _optimize/strides: kernels/statistics/strides.h in NumPy."""

from functools import cache

import numpy as np

from ..._backends.numpy.batch import Common
from ..._backends.numpy.hooks import NumpyHooks, Totals
from ..._base.types import Array
from ..._compile.model import StatisticCode
from ..._expr.routine import Routine
from ..._optimize.strides.cells import TERMS
from ..._optimize.strides.tables import POSITIONS, ROW_BITS, StrideTables


class StridesInNumpy(NumpyHooks):
    def __init__(self, common: Common, tables: list[Array]) -> None:
        """`tables` are (powers, sums, rows), by the length of the stride."""
        super().__init__(common)
        (self._angle,), n = common.model.angles, tables[0].shape[1]
        self._tables, self._totals = tables, Totals(common.rows)
        self._centre, self._unit = common.centres_and_units(n)
        self._partial, self._value, self._term = np.zeros((3, n, common.count))
        self._place, self._row = np.empty((2, common.count), np.uint64)
        self._passed = 0

    def clear(self) -> None:
        self._totals.clear()
        self._partial[:] = 0
        self._look_up(0, self.common.step % self._angle.refill_interval, np.subtract, self._partial)

    def before_refill(self) -> None:
        self._look_up(self._passed, self._angle.refill_interval, np.add, self._partial)
        self._passed = 0

    def flush(self) -> None:
        self._totals.add(self._partial)
        self._partial[:] = 0

    def read(self) -> Array:
        stride, step = len(self._tables), self.common.step % self._angle.refill_interval
        nearest = min((step + (stride - 1) // 2) // stride * stride, self._angle.refill_interval)
        self._look_up(self._passed, nearest, np.add, self._partial)
        self._passed, sums = max(self._passed, nearest), self._partial.copy()
        self._look_up(self._passed, step, np.add, sums)
        self._look_up(step, self._passed, np.subtract, sums)
        return self._totals.centred(sums, self.common.n_counted, self._centre, self._unit)

    def _look_up(self, begin: int, end: int, join: np.ufunc, sums: Array) -> None:
        value, stride = self._value, len(self._tables)
        for step in range(begin, end, stride):
            *lower, highest = self._tables[min(end - step, stride) - 1]
            row, within = self._find(step, highest.shape[1])
            highest.take(row, 1, value, "clip")
            for coefficients in reversed(lower):
                value *= within
                value += coefficients.take(row, 1, self._term, "clip")
            join(sums, value, out=sums)

    def _find(self, step: int, n_rows: int) -> tuple[Array, Array]:
        place = np.bitwise_or(self.common.refill_angles[0], 1, out=self._place)
        place *= self._angle.order**step
        place ^= 2**63
        np.abs(place.view(np.int64), out=place.view(np.int64))
        place >>= ROW_BITS - 1
        place *= n_rows
        row = np.right_shift(place, 64 - ROW_BITS, out=self._row)
        place &= 2 ** (64 - ROW_BITS) - 1
        return row.view(np.int64), place.view(np.int64) * 2.0 ** (ROW_BITS - 64)


def strides_code(tables: StrideTables, parameters: Array) -> StatisticCode:
    """`parameters` has each function's centre and unit."""
    by_power = cache(lambda: [np.moveaxis(table, -1, 0)[POSITIONS] for table in tables.by_stride])
    n_sums, n_cells, _ = tables.by_stride[0].shape
    sizes = {"kSums": n_sums, "kOrder": tables.p, "kTerms": TERMS, "kRowBits": ROW_BITS}
    return StatisticCode(
        "Strides",
        ("statistics/stride_tables.h", "{platform}/stride_rows.h", "statistics/strides.h"),
        lambda common: StridesInNumpy(common, by_power()),
        Routine(),
        numbers={**sizes, "kPosition": POSITIONS},
        parameters=np.vstack([parameters, [n_cells], [len(tables.by_stride)]]),
        cost=tables.cost,
        step_table=lambda *steps: tables.joined,
    )
