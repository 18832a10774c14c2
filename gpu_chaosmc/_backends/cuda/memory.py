"""How a run divides a GPU's free memory. Sizes are in 64-bit words."""

from dataclasses import dataclass

from ..._base.errors import DeviceOutOfMemory
from ..kernel import REPORTS_PER_LAUNCH, VALUES_PER_LAUNCH, Kernel, power_of_two_below

_MEMORY_SHARE = 0.5  # the rest is for other programs, and for the gaps in CuPy's pool
_CACHE_SHARE, _SMALLEST_CACHE_BYTES = 0.5, 2**20
_LARGEST_BATCH = 2**22
_MOST_TALLY_COPIES = 1024
_STATE_COPIES = 3  # a launch's input and output, and the one kept for saving


@dataclass(frozen=True)
class Budget:
    n_trajectories: float  # in a batch
    values_per_launch: int  # that grow with its length: recorded points, readings and weights
    tally_copies: float  # all the copies together

    def n_tally_copies(self, size: int, count: int) -> int:
        """Of `size` tallies, which `count` threads share."""
        return power_of_two_below(min(self.tally_copies / size, _MOST_TALLY_COPIES, count))


def divide_memory(kernel: Kernel, free_bytes: int, cache_bytes: int, where: str) -> Budget:
    job, model, layout = kernel.job, kernel.model, kernel.model.layout
    # The smallest batch needs these too, and may span two values of a sweep.
    table = model.code.table_width * model.period or kernel.step_table(0, 1).size
    fixed = layout.n_tallies * min(job.problem.grid.size, 2) + table
    room = _MEMORY_SHARE * free_bytes / 8 - fixed
    if room <= 0:
        raise DeviceOutOfMemory(
            f"this run's counts and tables need {8 * fixed / _MEMORY_SHARE / 2**20:,.1f} MiB of "
            f"memory, and {where} has {free_bytes / 2**20:,.1f} MiB free; close other programs "
            "that use it, or ask for fewer bins"
        )
    # Atomic additions are done in the L2 cache, so the copies have to stay there.
    in_cache = _CACHE_SHARE * max(cache_bytes, _SMALLEST_CACHE_BYTES) / 8
    copies = min(in_cache, room / 4) if layout.n_statistic_tallies else 0
    values = min(VALUES_PER_LAUNCH, int(room / 4))
    readings = min(len(job.reports) + 1, 2 * REPORTS_PER_LAUNCH) * layout.n_readings
    each = _STATE_COPIES * model.n_rows + readings + kernel.answer_words()
    return Budget(min(_LARGEST_BATCH, (room - copies - values) / each), values, copies)
