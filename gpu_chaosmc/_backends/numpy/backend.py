"""The `numpy` backend, which needs no compiler."""

import numpy as np

from ..._base.types import Array
from .. import moments
from ..kernel import Advanced, Kernel, State
from ..starts import start_state
from .loop import Loop
from .target import NUMPY

_BATCH = 2**16  # with fewer, threads spend their time passing the GIL to each other
_STATE_WORDS, _ANSWER_WORDS = 2**21, 2**23
_READINGS_AT_ONCE = 2**21


class NumpyKernel(Kernel):
    name = "numpy"
    target = NUMPY
    tile = 1024
    _operations_per_second = 8e9
    # The last launch's result, and its loop: allocating one again costs a tenth of a launch.
    _paused: tuple[State, Loop] | None = None

    def _batch_sizes(self) -> tuple[int, float]:
        fits = min(_STATE_WORDS / self.model.n_rows, _ANSWER_WORDS / self.answer_words())
        return _BATCH, min(_BATCH, fits)

    def start(self, first: int, count: int) -> State:
        return start_state(self.job, self.model, first, count)

    def advance(self, state: State, first: int, begin: int, end: int, reports: Array) -> Advanced:
        layout, count = self.model.layout, state.shape[1]
        starts = self.value_starts(first, count)
        reduced = np.empty((len(starts), len(reports), layout.n_readings, moments.N_FIELDS))
        kept = np.empty((len(reports), layout.n_readings, count * layout.keeps_readings))
        at_once = max(_READINGS_AT_ONCE // (count * layout.n_readings), 1)
        with np.errstate(all="ignore"):
            loop = self._loop_for(state, first, begin)
            common = loop.common
            common.tallies = np.zeros((len(starts), layout.n_tallies), np.uint64)
            common.step_table = self.step_table(begin, end)
            common.launch_begin = begin
            common.recorded = []
            for done in range(0, len(reports), at_once):
                some = slice(done, done + at_once)
                readings = np.array(loop.run(int(reports[some][-1]), reports[some].tolist()))
                merged = moments.of_values(readings.reshape(-1, count), starts, self.tile)
                reduced[:, some] = merged.reshape(reduced[:, some].shape)
                kept[some] = readings[..., : kept.shape[2]]
            if common.step < end:
                loop.run(end, [])
        if layout.keeps_readings:
            records = kept.transpose(2, 0, 1)
        else:
            shape = len(common.recorded), layout.n_recorded, count
            records = np.array(common.recorded, self.model.dtype).reshape(shape).transpose(2, 0, 1)
        self._paused = loop.state.copy(), loop
        return Advanced(self._paused[0], reduced, common.tallies, records)

    def _loop_for(self, state: State, first: int, begin: int) -> Loop:
        paused, self._paused = self._paused, None
        if paused and paused[0] is state and paused[1].common.step == begin:
            return paused[1]
        del paused
        return Loop(self.job, self.model, state.copy(), first, begin)
