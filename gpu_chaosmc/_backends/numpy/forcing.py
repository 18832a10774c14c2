"""Time and random draws for one batch: forcing.h and draws.h of kernels/common in NumPy."""

import numpy as np

from ..._base.arrays import aligned_rows
from ..._base.types import Array
from ..._expr.evaluate import Evaluator
from ..._expr.forcing import Draw
from ..._sources.philox import philox, unit_interval
from .batch import Common


class Forcing:
    def __init__(self, common: Common) -> None:
        model = common.model
        self._common, self._model = common, model
        self._clocks = {
            name: Evaluator(model.routines[name].roots) for name in ("clock", "substep_clock")
        }
        rows = enumerate(model.forcing.is_swept, len(model.code.parameters))
        self._constants = {
            -2 - i: model.parameters[row, common.values if is_swept else 0]
            for i, (row, is_swept) in enumerate(rows)
        }
        self._words = aligned_rows(6 * bool(model.forcing.draws), common.count, np.uint64)
        self._held: dict[Draw, tuple[int, list[Array]]] = {}  # a block's number, and its draws

    def before_step(self) -> None:
        step = self._common.step
        self._draw(self._model.forcing.step_draws, step)
        self._read_clock("clock", step)

    def before_substep(self, substep: int) -> None:
        step, substeps = self._common.step, self._model.substeps
        self._draw(self._model.forcing.substep_draws, step * substeps + substep)
        self._read_clock("substep_clock", step + substep * (1 / substeps))

    def _read_clock(self, name: str, n_steps: float) -> None:
        if slots := self._model.routines[name].updates:
            terms = self._clocks[name](self._constants | {-1: np.float64(n_steps)})
            for slot, term in zip(slots, terms, strict=True):
                self._common.slots[slot] = term

    def _draw(self, draws: dict[int, Draw], index: int) -> None:
        for slot, draw in draws.items():
            block, place = divmod(index, 4 if draw.law == "normal" else 2)
            if self._held.get(draw, [None])[0] != block:
                self._held[draw] = block, self._draws_of_block(draw, block)
            self._common.slots[slot] = self._held[draw][1][place]

    def _draws_of_block(self, draw: Draw, block: int) -> list[Array]:
        trajectories = np.zeros(1, np.uint64) if draw.common else self._common.numbers
        words, scratch = np.split(self._words[:, : len(trajectories)], [2])
        key = int(self._common.job.streams[-1, 0])
        philox(key, trajectories, draw.number << 52 | block, words, scratch)
        if draw.law == "uniform":
            below_one = 1 - float(np.finfo(self._model.dtype).epsneg)
            return list(np.minimum(unit_interval(words), below_one))
        radii = np.sqrt(-2 * np.log(unit_interval(words >> 24 << 24 | 1 << 23)))
        angles = ((words & 0xFFFFFF) + 0.5) * (2 * np.pi / 2**24)
        cosines, sines = radii * np.cos(angles), radii * np.sin(angles)
        return [cosines[0], sines[0], cosines[1], sines[1]]
