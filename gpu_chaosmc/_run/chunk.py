"""The unit of work: a range of trajectories, advanced launch by launch."""

import time
from dataclasses import dataclass, replace

import numpy as np

from .._backends.kernel import Kernel, State
from .._backends.moments import COUNT
from .._backends.pacing import Launch
from .._backends.summary import Patch, Span, Summary
from .._base.types import Array
from .._compile.job import Job
from .lost import explain_loss


@dataclass(frozen=True, eq=False)
class Chunk:
    first: int
    count: int
    step: int = 0
    state: State = None
    moments: tuple[Array, ...] = ()  # from the checkpoints passed so far, launch by launch
    tallies: Array | None = None
    patches: tuple[Patch, ...] = ()
    second_pass: bool = False
    summary: Summary | None = None  # once it is done


def first_value(job: Job, first: int) -> int:
    """The value of the sweep to which a column belongs."""
    return first // job.problem.n_trajectories


def work_on(kernel: Kernel, chunk: Chunk, starts: Array | None, seconds: float) -> Chunk:
    """The chunk after about `seconds` of launches, and at least one."""
    deadline = time.perf_counter() + seconds
    if chunk.state is None:
        chunk = replace(chunk, state=kernel.begin(chunk.first, chunk.count, starts))
    elif isinstance(chunk.state, np.ndarray):
        chunk = replace(chunk, state=kernel.upload(chunk.state))
    while True:
        chunk = _launch(kernel, chunk)
        if chunk.step == kernel.job.problem.total_steps:
            chunk = _conclude(kernel, chunk, starts)
        if chunk.summary or time.perf_counter() >= deadline:
            return chunk


def on_host(kernel: Kernel, chunk: Chunk) -> Chunk:
    if chunk.state is None or isinstance(chunk.state, np.ndarray):
        return chunk
    return replace(chunk, state=kernel.download(chunk.state))


def _launch(kernel: Kernel, chunk: Chunk) -> Chunk:
    job, period, begin = kernel.job, kernel.model.period, chunk.step
    problem, n_passed = job.problem, int(job.reports.searchsorted(begin, "right"))
    launch = Launch(chunk.first, chunk.count, begin)
    end = min(begin + kernel.steps_per_launch(launch), problem.total_steps)
    ahead = job.reports[n_passed:]
    if len(ahead) > (most := kernel.reports_per_launch(launch)):
        end = min(end, max(int(ahead[most]) // period * period, begin + period))
    wanted = ahead[: ahead.searchsorted(end, "right")]
    # One more report at the end shows a loss at once, not at a distant checkpoint.
    extra = end > problem.burn_in and not (len(wanted) and wanted[-1] == end)
    reports = np.append(wanted, end) if extra else wanted

    state, moments, tallies, records = kernel.timed_advance(
        chunk.state, chunk.first, begin, end, reports
    )
    if problem.on_nonfinite == "raise" and len(reports) and _n_kept(moments, -1) < chunk.count:
        raise explain_loss(kernel, chunk.first, begin, end, chunk.state, state)
    if chunk.tallies is not None:
        tallies += chunk.tallies
    read: slice | Array = slice(len(wanted))
    counted_from = kernel.counted(begin, end)[0]
    if extra and job.statistic.is_over(moments[:, -1]):  # all later reports would repeat the last
        read, end = np.arange(len(ahead)).clip(max=len(wanted)), problem.total_steps
    if job.layout.keeps_readings:
        patch = Patch(chunk.first, n_passed, records[:, read])
    else:
        patch = Patch(chunk.first, counted_from, records)
    passed = moments[:, read]
    return replace(
        chunk,
        step=end,
        state=state,
        moments=(*chunk.moments, passed) if passed.size else chunk.moments,
        tallies=tallies,
        patches=(*chunk.patches, patch) if patch.records.size else chunk.patches,
    )


def _n_kept(moments: Array, report: int) -> int:
    return int(moments[:, report, 0, COUNT].sum())


def _conclude(kernel: Kernel, chunk: Chunk, starts: Array | None) -> Chunk:
    """The finished chunk with its summary, or the same chunk set up for a second pass."""
    assert chunk.tallies is not None
    moments = np.concatenate(chunk.moments, axis=1) if chunk.moments[1:] else chunk.moments[0]
    counted = chunk.count if kernel.job.layout.n_statistic_tallies else _n_kept(moments, 0)
    if chunk.second_pass or _n_kept(moments, -1) == counted:
        span = Span(first_value(kernel.job, chunk.first), moments, chunk.tallies)
        return Chunk(chunk.first, chunk.count, chunk.step, summary=Summary((span,), chunk.patches))
    # Some were lost after they had been counted. Run again without them, so that every
    # checkpoint describes the same trajectories.
    fresh = kernel.begin(chunk.first, chunk.count, starts)
    kernel.copy_lost(chunk.state, fresh)
    return Chunk(chunk.first, chunk.count, state=fresh, second_pass=True)
