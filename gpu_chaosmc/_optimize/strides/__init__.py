"""The sum of B over k steps of a solvable map is a function of the first step's angle alone.

So where a step would still be costly, a *stride* of k steps is not taken at all, and its sum is
looked up. The table has a polynomial of degree 7 for each of up to 5,120 equal *cells* of the
angle, within 2e-13 of B's spread for each step. A smooth function gets k = 8 under order 2, 5 under
order 3 and 4 under order 5; one with narrower features gets less.

cells.py fits B, tables.py adds the steps up, and kernels/statistics/strides.h looks them up.
"""

import math

import numpy as np

from ..._base.types import Array, Function
from ..._expr.node import Node, build, fold, rebuild, variable, variables_of
from ..context import AngleVariables, SumScope
from ..costs import TRIG_COST
from .cells import fit_cells
from .tables import MOST_ROWS, StrideTables, stride_tables

_SINE_SIZE = variable(-1)


def tabulate(functions: list[Node], stepping: list[Node], sums: SumScope) -> StrideTables | None:
    """If that is cheaper than a step that computes `stepping`, and the functions are proved to fit.

    The system must be one solvable coordinate, with no sweep.
    """
    (angle,), costs = sums.angles, sums.scope.costs
    if costs.tables is None or sums.scope.dtype != "float64":
        return None
    p, interval, n_sums = angle.p, angle.refill_interval, len(functions)
    n_resynced = len(variables_of(stepping).intersection(angle.every))
    step_cost = costs.of(stepping) + n_resynced * TRIG_COST / angle.resync_interval
    stride_cost = costs.tables.per_row + n_sums * costs.tables.per_function
    # Strides are counted in each refill interval, since none may span a refill.
    most_strides = int((interval * step_cost - costs.tables.per_refill) / stride_cost)
    if most_strides <= 0:
        return None
    shortest, most_rows = math.ceil(interval / most_strides), MOST_ROWS // n_sums
    if (cells := _cells(functions, angle, most_rows // p ** (shortest - 1))) is None:
        return None
    longest = max(k for k in range(1, interval + 1) if cells.shape[1] * p ** (k - 1) <= most_rows)
    n_strides = math.ceil(interval / longest)
    tables = stride_tables(cells, p, math.ceil(interval / n_strides))
    return StrideTables(*tables, p, stride_cost * n_strides / interval)


def _cells(functions: list[Node], angle: AngleVariables, most: int) -> Array | None:
    """They cover half a turn, so a function may read only the cosine and the size of the sine."""
    sine_size = build("absolute", variable(angle.sine))
    even = fold(
        functions, lambda node, args: _SINE_SIZE if node is sine_size else rebuild(node, args)
    )
    known: dict[int, tuple[float, Function]] = {i: (r, np.cos) for i, r in angle.cosines.items()}
    known[_SINE_SIZE.attr] = 1, np.sin
    read = variables_of(even)
    return fit_cells(even, {i: known[i] for i in read}, most) if read <= set(known) else None
