"""The `numpy` backend, which needs no compiler."""

import numpy as np

from .._types import Array
from . import moments, stream
from .kernel import Advanced, Kernel, State, power_of_two_below
from .numpy_loop import Block

_BLOCK_SIZE = 2**14  # a few buffers of this many doubles fit in a core's L2 cache
_STATE_WORDS = 2**21


class NumpyKernel(Kernel):
    name = "numpy"
    tile = 1024
    _operations_per_second = 3e8

    def _batch_sizes(self) -> tuple[int, int]:
        return 4 * self.tile, min(4 * _BLOCK_SIZE, _STATE_WORDS // self.model.n_rows)

    def start(self, first: int, count: int) -> State:
        return stream.start_state(self.job, first, count)

    def advance(
        self, state: State, first: int, begin: int, end: int, checkpoints: Array
    ) -> Advanced:
        state = state.copy()
        size = max(power_of_two_below(_BLOCK_SIZE / self.model.dimension**0.5), self.tile)
        tiles, recorded = [], []
        with np.errstate(all="ignore"):
            for column in range(0, state.shape[1], size):
                block = Block(self.job, state[:, column : column + size], first + column, begin)
                block_tiles, block_recorded = self._run(block, end, checkpoints)
                tiles.append(block_tiles)
                recorded += [np.stack(block_recorded, axis=1)] if block_recorded else []
        points = np.concatenate(recorded or [np.empty(0)]).astype(self.model.dtype, copy=False)
        return Advanced(state, moments.merge_tree(np.concatenate(tiles, axis=2)), points)

    def _run(self, block: Block, end: int, checkpoints: Array) -> tuple[Array, list[Array]]:
        """The (checkpoints, sums, tiles, 6) moments, and what was recorded at each step."""
        recorded: list[Array] = []
        if block.step < self.job.burn_in <= end:
            block.advance_to(self.job.burn_in, recorded)
            block.clear_sums()
        n_tiles = -(-len(block.slots[0]) // self.tile)
        tiles = np.empty((len(checkpoints), self.model.n_sums, n_tiles, moments.N_FIELDS))
        for reached, checkpoint in enumerate(checkpoints.tolist()):
            block.advance_to(checkpoint, recorded)
            tiles[reached] = moments.of_tiles(*block.report(), self.tile)
        block.advance_to(end, recorded)
        block.finish()
        return tiles, recorded
