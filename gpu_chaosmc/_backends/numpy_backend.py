"""The `numpy` backend, which needs no compiler."""

import numpy as np

from .._types import Array
from . import stream
from .kernel import Advanced, Kernel, State
from .moments import N_FIELDS, merge_tree, of_tiles
from .numpy_loop import Block

_BLOCK_SIZE = 2**14  # a few buffers of this many doubles fit in a core's L2 cache
_STATE_WORDS = 2**21


class NumpyKernel(Kernel):
    name = "numpy"
    tile = 1024
    _operations_per_second = 2e9

    def _batch_sizes(self) -> tuple[int, int]:
        return _BLOCK_SIZE, min(_BLOCK_SIZE, _STATE_WORDS // self.model.n_rows)

    def start(self, first: int, count: int) -> State:
        return stream.start_state(self.job, first, count)

    def advance(
        self, state: State, first: int, begin: int, end: int, checkpoints: Array
    ) -> Advanced:
        state = state.copy()
        points: list[Array] = []
        tiles = np.empty(
            (len(checkpoints), self.model.n_sums, self.n_tiles(state.shape[1]), N_FIELDS)
        )
        with np.errstate(all="ignore"):
            block = Block(self.job, state, first, begin)
            if begin < self.job.burn_in <= end:
                block.advance_to(self.job.burn_in, points)
                block.clear_sums()
            for reached, checkpoint in enumerate(checkpoints.tolist()):
                block.advance_to(checkpoint, points)
                tiles[reached] = of_tiles(*block.report(), self.tile)
            block.advance_to(end, points)
            block.finish()
        recorded = np.stack(points, axis=1, dtype=self.model.dtype) if points else np.empty(0)
        return Advanced(state, merge_tree(tiles), recorded)
