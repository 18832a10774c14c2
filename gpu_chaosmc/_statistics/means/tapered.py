"""Weighted running means. The weights depend on N, so each checkpoint has a sum of its own."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..._backends.numpy.batch import Common
from ..._backends.numpy.hooks import NumpyHooks, Totals
from ..._base import limits
from ..._base.types import Array, Value
from ..._compile.builder import StepBuilder
from ..._compile.model import Layout, StatisticCode
from ..._expr.node import variable
from ..._expr.routine import Routine, routine_inputs
from ..._expr.terms import ONE, ZERO, factored, total
from ..._problem.problem import Calibration, Problem
from ..._problem.resources import Resources
from ..._theory.taper import Taper
from .scaling import Scaling
from .statistic import Means


class Tapered(Means):
    """Running means with a taper, which is the last of its graphs."""

    name = "tapered"

    @property
    def taper(self) -> Taper:
        return Taper(self.roots[-1], self.options["taper"])

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if (n_sums := self.n_observables * len(problem.checkpoints)) > limits.TAPERED_SUMS:
            raise ValueError(
                f"a taper needs a sum for each observable at each checkpoint, {n_sums:,} here; "
                f"the limit is {limits.TAPERED_SUMS:,}"
            )

    def reports(self, problem: Problem) -> Array:
        return problem.checkpoints[-1:]

    def calibrate(self, problem: Problem, resources: Resources) -> Calibration:
        self.taper.check(problem.checkpoints)
        return super().calibrate(problem, resources)

    def layout(self, problem: Problem, calibration: Calibration) -> Layout:
        self.check_scaling(problem, calibration)
        n, n_tapers = self.n_observables, len(problem.checkpoints)
        return Layout(
            2 * (n + 1) * n_tapers, n * n_tapers, keeps_readings=self.options["per_trajectory"]
        )

    def lower(self, builder: StepBuilder) -> StatisticCode:
        values, totals, updates = [], [], {}
        *sums, weight = (x.node for x in routine_inputs(len(builder.functions) + 1))
        for terms, partial_sum in zip(builder.cheapest_values(), sums, strict=True):
            # The constant and one coefficient wait for the flush.
            varying = {term: c for term, c in terms.items() if term is not ONE}
            gain, varying = factored(varying, next(iter(varying.values()), ONE), builder.dtype)
            values.append(total(varying))
            last = builder.new_slot()  # the last checkpoint's sum, whose weight is the step's input
            updates[last.attr] = total({values[-1]: routine_inputs(1)[0].node}, last)
            totals.append(total({partial_sum: gain, weight: terms.get(ONE, ZERO)}))
        n_tapers = len(builder.problem.checkpoints)
        numbers: dict[str, Any] = {"kSums": len(values), "kTapers": n_tapers}
        return StatisticCode(
            "Tapered",
            ("statistics/tapered.h",),
            _InNumpy,
            Routine(updates, values if n_tapers > 1 else []),
            list(map(variable, updates)),
            {"totals": Routine({}, totals)},
            numbers=numbers,
            parameters=Scaling.of(builder.calibration).parameters(),
            cost=len(values) * min(n_tapers, 4),
            # Most chunks ask for the same steps.
            step_table=lru_cache(maxsize=2)(
                partial(
                    self._weights,
                    builder.problem.checkpoints[::-1],
                    builder.schedule.flush_interval,
                )
            ),
            table_width=1 + 2 * n_tapers,
        )

    def by_checkpoint(self, readings: Array) -> Array:
        return readings.reshape(*readings.shape[:-2], self.n_observables, -1)

    def _weights(
        self, checkpoints: Array, interval: int, begin: int, end: int, burn_in: int
    ) -> Array:
        """The step table, for `checkpoints` from the last backwards. A step's row has how many of
        them lie ahead, and then for each the step's weight, and the sum of the weights since the
        last flush."""
        start, stop = max(begin - burn_in, 0), max(end - burn_in, 0)
        rows = np.zeros((end - begin, 1 + 2 * len(checkpoints)))
        table = rows[len(rows) - (stop - start) :]  # those of the burn-in stay empty
        before = (burn_in + start) % interval
        for k, n in enumerate(checkpoints[checkpoints > start].tolist()):
            weights = self.taper.weights(n, start, min(stop, n))
            padded = np.pad(weights, (before, -(before + len(weights)) % interval))
            sums = padded.reshape(-1, interval).cumsum(axis=1).ravel()[before:][: len(table)]
            table[: len(weights), 0] += 1
            table[: len(weights), 1 + 2 * k], table[: len(sums), 2 + 2 * k] = weights, sums
        return rows


class _InNumpy(NumpyHooks):
    def __init__(self, common: Common) -> None:
        super().__init__(common)
        numbers: dict[str, Any] = common.model.code.numbers
        n = numbers["kSums"]
        self._totals = Totals(common.rows)
        # For each checkpoint: each function's sum, and then that of the weights.
        self._parts = np.zeros((numbers["kTapers"], n + 1, common.count))
        self._last = common.slots[:n]
        self._centre, self._unit = common.centres_and_units(n)

    def inputs(self) -> list[Value]:
        return [self._row()[1]]

    def clear(self) -> None:
        self._parts[:] = self._last[:] = 0

    def after_step(self, values: list[Array]) -> None:
        row = self._row()
        n_ahead, weights = int(row[0]), row[1::2]
        self._parts[:n_ahead, -1] += weights[:n_ahead, None]
        for parts, weight in zip(self._parts[1:n_ahead], weights[1:], strict=False):
            parts[:-1] += weight * np.array(values)

    def flush(self) -> None:
        if self.common.n_counted > 0:
            self._totals.add(self._unflushed().reshape(-1, self.common.count))
        self.clear()

    def read(self) -> Array:
        sums = (self._totals.whole().reshape(self._parts.shape) + self._unflushed())[::-1]
        means = sums[:, :-1] / np.where(sums[:, -1:] == 0, 1, sums[:, -1:])
        return ((means - self._centre) * self._unit).swapaxes(0, 1).reshape(-1, self.common.count)

    def _row(self) -> Array:
        return self.common.step_table[self.common.step - self.common.launch_begin]

    def _unflushed(self) -> Array:
        sums = self._parts.copy()
        sums[0, :-1] = self._last
        for parts in sums:
            parts[:-1] = self.common.run("totals", list(parts.copy()))
        return sums
