"""The sum over k steps, as a function of the first one's angle: S_k(θ) = B(θ) + S_{k−1}(pθ).

The map stretches a cell onto p others. So if B is a polynomial in each of n cells, S_k is one in
each of n·p^(k−1), with no further error at any step.
"""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._base.arrays import aligned_rows
from ..._base.types import Array
from .cells import TERMS

POSITIONS = [0, 4, 2, 6, 1, 5, 3, 7]  # where a row has power k, and also the power at place k
MOST_ROWS = 5120  # of 64 bytes, which have to stay in a level-2 cache
ROW_BITS = MOST_ROWS.bit_length()


class StrideTables(NamedTuple):
    joined: Array  # all the tables in one row, as a kernel reads them
    by_stride: list[Array]  # those of S_1, S_2, …, each (functions, rows, TERMS)
    p: int
    cost: float  # for each step


def stride_tables(cells: Array, p: int, stride: int) -> tuple[Array, list[Array]]:
    """The tables of S_1 to S_stride, in one row and one by one. Each runs from θ = π to 2π."""
    ends = np.cumsum([cells.size * p**k for k in range(stride)])
    (joined,) = aligned_rows(1, ends[-1], float)
    tables = np.split(joined, ends[:-1])
    tables[0][:] = cells[..., POSITIONS].ravel()
    # First each table gets B alone, in its own finer cells. Then S_{k−1} is added, once for each
    # half turn of pθ, and mirrored in every other one.
    for coarse, fine in pairwise(tables):
        np.matmul(coarse.reshape(-1, TERMS), _to_parts(p), out=fine.reshape(-1, p * TERMS))
    for shorter, longer in pairwise(tables):
        rows = shorter.reshape(len(cells), 1, -1, TERMS)
        halves = longer.reshape(len(cells), p, -1, TERMS)
        halves[:, p % 2 :: 2] += (rows @ _moved(1, -1))[:, :, ::-1]
        halves[:, 1 - p % 2 :: 2] += rows
    return joined, [table.reshape(len(cells), -1, TERMS) for table in tables]


@cache
def _to_parts(p: int) -> Array:
    return np.hstack([_moved(i / p, 1 / p) for i in range(p)])


@cache
def _moved(origin: float, scale: float) -> Array:
    """From the row of f(x) to that of f(origin + scale·x)."""
    return np.array(
        [
            [math.comb(k, j) * origin ** max(k - j, 0) * scale**j for j in POSITIONS]
            for k in POSITIONS
        ],
        float,
    )
