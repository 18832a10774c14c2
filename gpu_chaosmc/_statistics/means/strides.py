"""Several steps of one solvable coordinate in one look-up, for kernels/statistics/strides.h.

The sum over k steps is a function of the first one's angle: S_k(θ) = B(θ) + S_{k−1}(pθ). The map
stretches a cell onto p others. So if B is a polynomial in each of n cells, S_k is one in each of
n·p^(k−1), with no further error at any step.
"""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from ..._backends.stream import aligned_rows
from ..._base.types import Array
from ..._graph.node import Node, build, fold, rebuild, variable, variables_of
from ..._model.job import Job
from ..._model.lower_solvable import SolvablePart
from ..._model.model import WAVE_COST, Routine, Wave
from ..._model.site import Site
from ..._model.statistic import Tracker
from ..._model.target import Target
from .cells import TERMS, fit_cells

_LONG_RUN = 2000  # steps. M must not matter, since an extended run has to equal a plain one.
_MOST_ROWS = 5120  # of 64 bytes, which have to stay in the level-2 cache
# Instructions: for a block, to find a stride's row, and for each function in it.
_BLOCK_COST, _PLACE_COST, _LOOK_UP_COST = 12, 14, 26
_POSITIONS = [0, 4, 2, 6, 1, 5, 3, 7]  # of each power in a row, and the other way round
_SINE_SIZE = variable(-1)


def track_strides(site: Site, job: Job, stepping: Tracker) -> Tracker | None:
    """In place of `stepping`, if that is cheaper and the functions are proved to fit."""
    problem = job.problem
    alone = site.solvable and problem.system.dimension == 1 and not problem.grid.nodes
    if site.target is not Target.HOST or not alone or problem.total_steps < _LONG_RUN:
        return None
    (part,) = site.solvable.values()
    p, block, n_sums = part.rule.p, part.block, len(job.functions)
    cost, most_rows = _PLACE_COST + n_sums * _LOOK_UP_COST, _MOST_ROWS // n_sums
    most_strides = int(
        (block * _step_cost(site, part, stepping) - _BLOCK_COST) / cost
    )  # in a block
    if most_strides <= 0:
        return None
    shortest = math.ceil(block / most_strides)
    cells = _cells(site.at_points(job.functions), part, most_rows // p ** (shortest - 1))
    if cells is None:
        return None

    n_cells = cells.shape[1]
    longest = max(k for k in range(1, block + 1) if n_cells * p ** (k - 1) <= most_rows)
    n_strides = math.ceil(block / longest)
    stride = math.ceil(block / n_strides)
    tables = _tables(cells, p, stride)
    site.own_slots.clear()  # they were those of `stepping`
    return replace(
        stepping,
        struct="Strides",
        headers=("strides.h",),
        step=Routine(),
        routines={},
        numbers={"kSums": n_sums, "kOrder": p, "kTerms": TERMS, "kPosition": _POSITIONS},
        parameters=np.vstack([stepping.parameters, [n_cells], [stride]]),
        cost=cost * n_strides / block,
        step_table=lambda *steps: tables,
    )


def _step_cost(site: Site, part: SolvablePart, stepping: Tracker) -> float:
    read = variables_of(stepping.step.roots)
    anchors = sum(part.first_variable + kind in read for kind in Wave) * WAVE_COST / part.leg
    return site.target.cost([*stepping.step.roots, *site.iterated(read).values()]) + anchors


def _cells(functions: list[Node], part: SolvablePart, most: int) -> Array | None:
    """They cover half a turn, so a function may read only the cosine and the size of the sine."""
    sine_size = build("absolute", part.sine.node)
    even = fold(
        functions, lambda node, args: _SINE_SIZE if node is sine_size else rebuild(node, args)
    )
    waves = {
        part.first_variable + Wave.COSINE: (1.0, np.cos),
        part.first_variable + Wave.TWICE_COSINE: (2.0, np.cos),
        _SINE_SIZE.attr: (1.0, np.sin),
    }
    read = variables_of(even)
    return fit_cells(even, {i: waves[i] for i in read}, most) if read <= set(waves) else None


def _tables(cells: Array, p: int, stride: int) -> Array:
    """Those of S_1 to S_stride, end to end. Each is shaped as the cells, and runs from π to 2π."""
    ends = np.cumsum([cells.size * p**k for k in range(stride)])
    (joined,) = aligned_rows(1, ends[-1], float)
    tables = np.split(joined, ends[:-1])
    tables[0][:] = cells[..., _POSITIONS].ravel()
    # B in ever smaller cells, to which the shorter sum is added once for each half turn of pθ.
    for coarse, fine in pairwise(tables):
        np.matmul(coarse.reshape(-1, TERMS), _to_parts(p), out=fine.reshape(-1, p * TERMS))
    for shorter, longer in pairwise(tables):
        rows = shorter.reshape(len(cells), 1, -1, TERMS)
        halves = longer.reshape(len(cells), p, -1, TERMS)
        halves[:, p % 2 :: 2] += (rows @ _moved(1, -1))[:, :, ::-1]
        halves[:, 1 - p % 2 :: 2] += rows
    return joined


@cache
def _to_parts(p: int) -> Array:
    return np.hstack([_moved(i / p, 1 / p) for i in range(p)])


@cache
def _moved(origin: float, scale: float) -> Array:
    """From the row of f(x) to that of f(origin + scale·x)."""
    return np.array(
        [
            [math.comb(k, j) * origin ** max(k - j, 0) * scale**j for j in _POSITIONS]
            for k in _POSITIONS
        ],
        float,
    )
