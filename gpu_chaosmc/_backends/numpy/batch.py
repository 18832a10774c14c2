"""The part of a batch that a statistic may use: `Common` of kernels/common/launch.h in NumPy."""

from collections.abc import Sequence

import numpy as np

from ..._base.arrays import aligned_rows
from ..._base.types import Array, Value
from ..._compile.job import Job
from ..._compile.model import COORDINATE_ROWS, LOST_ROW, Model
from ..starts import identify
from .program import Program


class Common:
    def __init__(self, job: Job, model: Model, state: Array, first: int, step: int) -> None:
        self.job, self.model, self.step = job, model, step
        self.count = state.shape[1]
        reals = state.view(np.float64)
        self.lost, self.rows = reals[LOST_ROW], reals[model.n_orbit_rows :]
        self.refill_angles = state[COORDINATE_ROWS : COORDINATE_ROWS + model.dimension]
        self.values, self.numbers = identify(job, first, self.count)
        self.slots = aligned_rows(max(model.n_slots, 1), self.count, model.dtype)
        self.slots[:] = 0
        if n := model.n_parameter_slots:
            self.slots[-n:] = self.parameters(slice(-n, None))
        self._programs: dict[str, Program] = {}
        self._scratch: list[Array] = []
        # These belong to one launch.
        self.tallies, self.step_table = np.empty((0, 0), np.uint64), np.empty((0, 0))
        self.launch_begin = 0
        self.recorded: list[Array] = []

    @property
    def n_counted(self) -> int:
        """The steps since the burn-in; negative during it."""
        return self.step - self.job.problem.burn_in

    def parameters(self, rows: slice) -> Array:
        return self.model.parameters[rows][:, self.values if self.model.swept else [0]]

    def centres_and_units(self, n: int) -> tuple[Array, Array]:
        """Of n functions, for a statistic whose parameters begin with those in pairs."""
        return self.parameters(slice(0, 2 * n, 2)), self.parameters(slice(1, 2 * n, 2))

    def run(self, name: str, inputs: Sequence[Value] = ()) -> list[Array]:
        if name not in self._programs:
            self._programs[name] = Program(self.model.routines[name], self.slots, self._scratch)
        return self._programs[name](inputs)

    def tally(self, index: Value, where: Array, amount: Value = 1) -> None:
        """For the trajectories chosen, add to one of their value's tallies."""
        own = index + (self.values - self.values[0]) * self.tallies.shape[1]
        amounts = np.broadcast_to(amount, self.count)[where].astype(np.uint64)
        np.add.at(self.tallies.reshape(-1), own[where].astype(np.intp), amounts)
