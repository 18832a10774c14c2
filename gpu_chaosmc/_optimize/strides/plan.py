"""Whether to look the sums up, and in strides of how many steps."""

import math
from functools import cache

import numpy as np

from ..._base.types import Array
from ..._compile.builder import StepBuilder
from ..._compile.job import Job
from ..._compile.model import TRIG_COST, Routine, Trig
from ..._compile.solvable_part import SolvablePart
from ..._compile.statistic import StatisticCode
from ..._compile.target import Target
from ..._expr.node import Node, build, fold, rebuild, variable, variables_of
from ..._statistics.means.strides import StridesInNumpy
from .cells import TERMS, fit_cells
from .tables import MOST_ROWS, POSITIONS, ROW_BITS, stride_tables

_LONG_RUN = 2000  # steps. M must not matter, since an extended run has to equal a plain one.
# Of a block, of finding a stride's row, and of each function in it. No GPU has been timed, so its
# nine FP64 instructions are charged more than threefold.
_COSTS = {
    Target.HOST: (12, 14, 26),
    Target.NUMPY: (0, 12, 36),
    Target.SLOW_FP64_DEVICE: (0, 16, 16),
}
_SINE_SIZE = variable(-1)


def track_strides(builder: StepBuilder, job: Job, stepping: StatisticCode) -> StatisticCode | None:
    """In place of `stepping`, if that is cheaper and the functions are proved to fit."""
    if not _may_stride(builder, job):
        return None
    (part,) = builder.solvable.values()
    p, refill_interval, n_sums = part.rule.p, part.refill_interval, len(job.functions)
    block_cost, row_cost, function_cost = _COSTS[builder.target]
    cost, most_rows = row_cost + n_sums * function_cost, MOST_ROWS // n_sums
    most_strides = int(
        (refill_interval * _step_cost(builder, part, stepping) - block_cost) / cost
    )  # in a block
    if most_strides <= 0:
        return None
    shortest = math.ceil(refill_interval / most_strides)
    cells = _cells(builder.at_points(job.functions), part, most_rows // p ** (shortest - 1))
    if cells is None:
        return None

    n_cells = cells.shape[1]
    longest = max(k for k in range(1, refill_interval + 1) if n_cells * p ** (k - 1) <= most_rows)
    n_strides = math.ceil(refill_interval / longest)
    stride = math.ceil(refill_interval / n_strides)
    builder.statistic_slots.clear()  # they were those of `stepping`
    return _tracker(
        stepping.parameters, cells, p, stride, builder.target, cost * n_strides / refill_interval
    )


def _may_stride(builder: StepBuilder, job: Job) -> bool:
    problem = job.problem
    return (
        len(builder.solvable) == problem.system.dimension == 1
        and not (problem.grid.nodes or job.stepwise)
        and problem.total_steps >= _LONG_RUN
        and builder.dtype == "float64"
        and builder.target in _COSTS
    )


def _step_cost(builder: StepBuilder, part: SolvablePart, stepping: StatisticCode) -> float:
    read = variables_of(stepping.step.roots)
    resyncs = (
        sum(part.first_variable + kind in read for kind in Trig) * TRIG_COST / part.resync_interval
    )
    return builder.target.cost([*stepping.step.roots, *builder.iterated(read).values()]) + resyncs


def _cells(functions: list[Node], part: SolvablePart, most: int) -> Array | None:
    """They cover half a turn, so a function may read only the cosine and the size of the sine."""
    sine_size = build("absolute", part.sine.node)
    even = fold(
        functions, lambda node, args: _SINE_SIZE if node is sine_size else rebuild(node, args)
    )
    waves = {
        part.first_variable + Trig.COSINE: (1.0, np.cos),
        part.first_variable + Trig.TWICE_COSINE: (2.0, np.cos),
        _SINE_SIZE.attr: (1.0, np.sin),
    }
    read = variables_of(even)
    return fit_cells(even, {i: waves[i] for i in read}, most) if read <= set(waves) else None


def _tracker(
    scaling: Array, cells: Array, p: int, stride: int, target: Target, cost: float
) -> StatisticCode:
    (n_sums, n_cells, _), (joined, tables) = cells.shape, stride_tables(cells, p, stride)
    by_power = cache(lambda: [np.moveaxis(table, -1, 0)[POSITIONS] for table in tables])
    look_ups = "cpu/stride_rows.h" if target is Target.HOST else "cuda/stride_rows.h"
    sizes = {"kSums": n_sums, "kOrder": p, "kTerms": TERMS, "kRowBits": ROW_BITS}
    return StatisticCode(
        "Strides",
        ("stride_tables.h", look_ups, "strides.h"),
        lambda core: StridesInNumpy(core, by_power()),
        Routine(),
        numbers={**sizes, "kPosition": POSITIONS},
        parameters=np.vstack([scaling, [n_cells], [stride]]),
        cost=cost,
        step_table=lambda *steps: joined,
    )
