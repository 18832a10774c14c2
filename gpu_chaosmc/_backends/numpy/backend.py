"""The `numpy` backend, which needs no compiler."""

import numpy as np

from ..._base.types import Array
from .. import stream
from ..kernel import Advanced, Kernel, State
from ..moments import N_FIELDS, merge_tree, of_tiles
from .loop import Block

_BLOCK_SIZE = 2**16  # with fewer, threads spend their time passing the GIL to each other
_STATE_WORDS = 2**21


class NumpyKernel(Kernel):
    name = "numpy"
    tile = 1024
    _operations_per_second = 8e9
    # The last launch's result, and its block: allocating one again costs a tenth of a launch.
    _paused: tuple[State, Block] | None = None

    def _batch_sizes(self) -> tuple[int, int]:
        return _BLOCK_SIZE, min(_BLOCK_SIZE, _STATE_WORDS // self.model.n_rows)

    def start(self, first: int, count: int) -> State:
        return stream.start_state(self.job, first, count)

    def advance(
        self, state: State, first: int, begin: int, end: int, checkpoints: Array
    ) -> Advanced:
        points: list[Array] = []
        tiles = np.empty(
            (len(checkpoints), self.model.n_sums, self.n_tiles(state.shape[1]), N_FIELDS)
        )
        with np.errstate(all="ignore"):
            block = self._block_for(state, first, begin)
            if begin < self.job.burn_in <= end:
                block.advance_to(self.job.burn_in, points)
                block.clear_sums()
            for reached, checkpoint in enumerate(checkpoints.tolist()):
                block.advance_to(checkpoint, points)
                tiles[reached] = of_tiles(*block.report(), self.tile)
            block.advance_to(end, points)
            block.finish()
        recorded = np.stack(points, axis=1, dtype=self.model.dtype) if points else np.empty(0)
        self._paused = block.state.copy(), block
        return Advanced(self._paused[0], merge_tree(tiles), recorded)

    def _block_for(self, state: State, first: int, begin: int) -> Block:
        paused, self._paused = self._paused, None
        if paused and paused[0] is state and paused[1].step == begin:
            return paused[1]
        del paused
        return Block(self.job, state.copy(), first, begin)
