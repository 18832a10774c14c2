"""A small ensemble of a job, to be run by several kernels whose answers are then compared."""

from dataclasses import replace

import numpy as np

from ..._compile.model import Model
from ..kernel import Advanced, Kernel
from ..numpy.backend import NumpyKernel

_COUNT, _MOST_SUBSTEPS = 300, 32
_MOST_TALLIES = 2**14  # each value of a sweep has its own, so many bins allow few values


def trial_steps(kernel: Kernel) -> int:
    """One period, in which every kind of periodic work is done once; or the whole run if it is
    shorter."""
    return min(kernel.model.period, kernel.job.problem.n_steps)


class Trial:
    def __init__(self, kernel: Kernel, burn_in: int = 0) -> None:
        # Trajectory numbers that cross 32 bits, or a few for each of a sweep's first values.
        swept, size = kernel.model.swept, kernel.job.problem.grid.size
        self.first, self.count = 0 if swept else 2**32 - 100, min(_COUNT, kernel.capacity())
        n_values = min(size, max(_MOST_TALLIES // kernel.model.layout.n_tallies, 2))
        problem = replace(
            kernel.job.problem,
            n_trajectories=-(-_COUNT // n_values) if swept else 2**33,
            burn_in=burn_in,
        )
        self._job = replace(kernel.job, problem=problem)
        # The checks perturb the operations of a step, and a table of sums would have none.
        self._numpy = NumpyKernel(replace(self._job, without=("strides",)))
        self.device = kernel.for_variant(self._job, _for_trial(kernel.model))
        self.reference = self.on_numpy(self._numpy.model)

        self.start = self.drawn_start = self.reference.start(self.first, self.count)
        if problem.starts is not None:
            given = np.resize(problem.starts[: self.count], (self.count, problem.starts.shape[1]))
            self.start = self.reference.begin(self.first, self.count, given)

    def on_numpy(self, model: Model) -> Kernel:
        return self._numpy.for_variant(self._job, _for_trial(model))

    def run(self, kernel: Kernel, n_steps: int) -> Advanced:
        """With the state on the host."""
        state = kernel.upload(self.start)
        end = self._job.problem.burn_in + n_steps
        advanced = kernel.advance(state, self.first, 0, end, np.array([end]))
        return advanced._replace(state=kernel.download(advanced.state))


def _for_trial(model: Model) -> Model:
    """It keeps every trajectory's readings, and cuts a flow's long step short."""
    layout = replace(model.layout, keeps_readings=not model.layout.n_recorded)
    return replace(model, layout=layout, substeps=min(model.substeps, _MOST_SUBSTEPS))
