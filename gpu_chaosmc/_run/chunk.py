"""The unit of work: a range of trajectories, advanced launch by launch."""

import time
from dataclasses import dataclass, replace

import numpy as np

from .._backends.kernel import Kernel, State
from .._backends.moments import COUNT
from .._base.types import Array
from .lost import explain_loss


@dataclass(frozen=True, eq=False)
class Chunk:
    first: int
    count: int
    step: int = 0
    state: State = None
    moments: tuple[Array, ...] = ()  # of the checkpoints passed, in pieces
    second_pass: bool = False
    done: bool = False


def work_on(kernel: Kernel, chunk: Chunk, starts: Array | None, seconds: float) -> Chunk:
    """The chunk after about `seconds` of launches, and at least one."""
    deadline = time.perf_counter() + seconds
    if chunk.state is None:
        chunk = replace(chunk, state=kernel.begin(chunk.first, chunk.count, starts))
    elif isinstance(chunk.state, np.ndarray):
        chunk = replace(chunk, state=kernel.upload(chunk.state))
    while True:
        chunk = _launch(kernel, chunk)
        if chunk.step == kernel.job.total_steps:
            chunk = _conclude(kernel, chunk, starts)
        if chunk.done or time.perf_counter() >= deadline:
            return chunk


def on_host(kernel: Kernel, chunk: Chunk) -> Chunk:
    if chunk.state is None or isinstance(chunk.state, np.ndarray):
        return chunk
    return replace(chunk, state=kernel.download(chunk.state))


def _launch(kernel: Kernel, chunk: Chunk) -> Chunk:
    job, period, begin = kernel.job, kernel.model.period, chunk.step
    end = min(begin + kernel.steps_per_launch(chunk.count), job.total_steps)
    ahead = job.checkpoints[job.checkpoints.searchsorted(begin - job.burn_in, "right") :]
    if len(ahead) > (most := kernel.checkpoints_per_launch(chunk.count)):
        reach = job.burn_in + int(ahead[most])
        end = min(end, max(reach // period * period, begin + period))
    wanted = ahead[: ahead.searchsorted(end - job.burn_in, "right")] + job.burn_in
    # One more report at the end shows a loss at once, not at a distant checkpoint.
    extra = end > job.burn_in and not (len(wanted) and wanted[-1] == end)
    checkpoints = np.append(wanted, end) if extra else wanted

    state, moments, _ = kernel.timed_advance(chunk.state, chunk.first, begin, end, checkpoints)
    if not job.drop and len(moments) and moments[-1, 0, COUNT] < chunk.count:
        raise explain_loss(kernel, chunk.first, begin, end, chunk.state, state)
    pieces = (*chunk.moments, moments[: len(wanted)]) if len(wanted) else chunk.moments
    return replace(chunk, step=end, state=state, moments=pieces)


def _conclude(kernel: Kernel, chunk: Chunk, starts: Array | None) -> Chunk:
    moments = np.concatenate(chunk.moments)
    if chunk.second_pass or moments[0, 0, COUNT] == moments[-1, 0, COUNT]:
        return replace(chunk, state=None, moments=(moments,), done=True)
    # Some were lost after they had been counted. Run again without them, so that every
    # checkpoint describes the same trajectories.
    fresh = kernel.begin(chunk.first, chunk.count, starts)
    kernel.copy_lost(chunk.state, fresh)
    return Chunk(chunk.first, chunk.count, state=fresh, second_pass=True)
