"""The Sobol baseline: each trajectory is its own scrambling of the sequence, from SciPy."""

import numpy as np

from ..._base.types import Array
from ..._graph.evaluate import evaluate
from ..._model.model import LOST_ROW
from .. import moments
from ..kernel import Advanced, Kernel, State

_BITS = 30
_VALUES_AT_ONCE = 2**20


class SobolKernel(Kernel):
    name = "numpy"
    tile = 16
    _operations_per_second = 3e8

    def _batch_sizes(self) -> tuple[int, int]:
        return self.tile, 16 * self.tile

    def steps_per_launch(self, count: int) -> int:
        # Every launch has to scramble afresh, so launches are as long as memory allows.
        periods = _VALUES_AT_ONCE // (count * self.model.dimension * self.model.period)
        return max(periods, 1) * self.model.period

    def start(self, first: int, count: int) -> State:
        return np.zeros((self.model.n_rows, count), np.uint64)

    def advance(
        self, state: State, first: int, begin: int, end: int, checkpoints: Array
    ) -> Advanced:
        job, state = self.job, state.copy()
        shares = np.array([self._shares(first + j, begin, end) for j in range(state.shape[1])])
        # Half a turn covers an even chart once, which keeps the points' low discrepancy.
        points = [
            rule._inside(rule._at(shares[..., c] / (1 + rule._even)).astype(job.dtype), job.dtype)
            for c, rule in job.system.solvable.items()
        ]
        (values,) = evaluate([job.function], points)
        lost, total = state.view(np.float64)[[LOST_ROW, self.model.sum_rows]]
        with np.errstate(all="ignore"):
            # One running sum, so that where launches end changes no rounding.
            sums = np.cumsum(np.column_stack([total, values.astype(float) - job.centre]), axis=1)
            deviations = (sums[:, checkpoints - begin] * job.unit / checkpoints).T
            deviations += deviations * 0 + lost
            state.view(np.float64)[[LOST_ROW, self.model.sum_rows]] = (
                lost + sums[:, -1] * 0,
                sums[:, -1],
            )
            tiles = moments.of_tiles(deviations[:, None], np.zeros(len(lost)), self.tile)
        recorded = (
            np.stack([*points, values, np.zeros_like(values)], axis=-1)
            if job.recording
            else np.empty(0)
        )
        return Advanced(state, moments.merge_tree(tiles), recorded)

    def _shares(self, trajectory: int, begin: int, end: int) -> Array:
        from scipy.stats import qmc

        rng = np.random.default_rng([self.job.key, trajectory])
        engine = qmc.Sobol(self.model.dimension, bits=_BITS, rng=rng)
        # Drawing one point first avoids SciPy's warning about sizes that are not powers of two.
        head = engine.fast_forward(begin).random(1) if begin else engine.random(1)
        return np.concatenate([head, engine.random(end - begin - 1)]) + 2.0 ** -(_BITS + 1)
