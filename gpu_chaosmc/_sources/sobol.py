"""The Sobol baseline: each trajectory is its own scrambling of the sequence, from SciPy.

Its points follow no map, so it evaluates many steps at once, and gives what they record or what
their running means are. The statistics that ask anything else refuse it.
"""

from typing import Any

import numpy as np

from .._backends import moments
from .._backends.kernel import Advanced, Kernel, State
from .._backends.pacing import Launch
from .._base.types import Array
from .._compile.model import COORDINATE_ROWS, LOST_ROW
from .._compile.target import Target
from .._expr.evaluate import evaluate
from . import philox as stream

_BITS = 30
_VALUES_AT_ONCE = 2**20


class SobolKernel(Kernel):
    name = "numpy"
    target = Target.NUMPY
    tile = 16
    _operations_per_second = 3e8
    # The last launch's engines, by their next step: SciPy skips ahead only one point at a time.
    _paused: tuple[tuple[int, int, int], list[Any]] | None = None

    def _batch_sizes(self) -> tuple[int, float]:
        return self.tile, 16 * self.tile

    def steps_per_launch(self, launch: Launch) -> int:
        width = launch.count * max(self.model.dimension, len(self.job.functions))
        return max(_VALUES_AT_ONCE // (width * self.model.period), 1) * self.model.period

    def start(self, first: int, count: int) -> State:
        return np.zeros((self.model.n_rows, count), np.uint64)

    def advance(self, state: State, first: int, begin: int, end: int, reports: Array) -> Advanced:
        problem, layout, count = self.job.problem, self.model.layout, state.shape[1]
        values, numbers = stream.identify(self.job, first, count)
        shares = self._shares(first, numbers, begin, end)
        # Half a turn covers an even chart once, which keeps the points' low discrepancy.
        points = [
            rule.inside(
                rule.point_at(shares[..., c] / (1 + rule.is_even)).astype(problem.dtype),
                problem.dtype,
            )
            for c, rule in problem.system.solvable.items()
        ]
        swept = [column[:, None] for column in problem.grid.inputs(values)]
        functions = problem.grid.as_variables(self.job.functions, len(points))
        terms = np.array(evaluate(functions, points + swept), dtype=float)
        starts = self.value_starts(first, count)
        tallies = np.zeros((len(starts), layout.n_tallies), np.uint64)
        if layout.n_recorded:
            return Advanced(state, np.empty(0), tallies, np.stack([*terms, *points], axis=-1))

        state = state.copy()
        reals = state.view(np.float64)
        lost, totals = reals[LOST_ROW], reals[COORDINATE_ROWS + len(points) :: 2]
        centre, unit = (self.model.parameters[i : 2 * len(terms) : 2, values, None] for i in (0, 1))
        with np.errstate(all="ignore"):
            # One running sum, so that where launches end changes no rounding.
            sums = np.cumsum(np.concatenate([totals[..., None], terms - centre], axis=2), axis=2)
            readings = np.moveaxis(sums[..., reports - begin] * unit / reports, 2, 0)
            readings += (readings * 0).sum(axis=1, keepdims=True) + lost
            lost += (sums[..., -1] * 0).sum(axis=0)
            totals[:] = sums[..., -1]
            reduced = moments.of_values(readings.reshape(-1, count), starts, self.tile)
        records = readings.transpose(2, 0, 1)[..., : layout.record_width]
        shape = len(starts), len(reports), len(terms), moments.N_FIELDS
        return Advanced(state, reduced.reshape(shape), tallies, records)

    def _shares(self, first: int, numbers: Array, begin: int, end: int) -> Array:
        from scipy.stats import qmc

        paused, self._paused = self._paused, None
        if paused and paused[0] == (first, len(numbers), begin):
            engines = paused[1]
        else:
            seeds = ([int(self.job.streams[0, 0]), j] for j in numbers.tolist())
            engines = [
                qmc.Sobol(self.model.dimension, bits=_BITS, rng=np.random.default_rng(seed))
                for seed in seeds
            ]
            engines = [engine.fast_forward(begin) if begin else engine for engine in engines]
        # Drawing one point first avoids SciPy's warning about sizes that are not powers of two.
        shares = [np.concatenate([e.random(1), e.random(end - begin - 1)]) for e in engines]
        self._paused = (first, len(numbers), end), engines
        return np.array(shares) + 2.0 ** -(_BITS + 1)
