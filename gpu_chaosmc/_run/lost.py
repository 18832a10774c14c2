"""Replay a trajectory that escaped or met a NaN, to name the point at which it went wrong."""

from dataclasses import replace

import numpy as np

from .._backends.kernel import Kernel, State
from .._base.errors import NonFiniteError
from .._base.types import Array
from .._compile.job import Job
from .._compile.model import LOST_ROW
from .._expr.evaluate import evaluate
from .._expr.forcing import forcing_of
from .._expr.node import Node
from .._problem.problem import Problem, StatisticSpec

_VALUES_AT_ONCE = 2**16
_MOST_SHOWN = 64  # coordinates
_ADVICE = "; to leave such trajectories out and count them, pass on_nonfinite='drop'"
_FLOAT32_ADVICE = (
    ", but finite there in float64. float32 ends at 3.4e38, and a GPU flushes numbers below "
    "1.2e-38 to 0; use dtype='float64'"
)


def explain_loss(
    kernel: Kernel, first: int, begin: int, end: int, before: State, after: State
) -> NonFiniteError:
    job, problem = kernel.job, kernel.job.problem
    offset = int(np.isnan(kernel.download(after)[LOST_ROW].view(np.float64)).argmax())
    value, number = divmod(first + offset, problem.n_trajectories)
    swept = f" at {problem.grid.describe(value)}" if problem.grid.nodes else ""
    who = f"trajectory {number}{swept}"
    state = kernel.download(before)[: kernel.model.n_orbit_rows, [offset]]
    if np.isnan(state.view(np.float64)[LOST_ROW, 0]):
        return NonFiniteError(f"{who} escaped during the burn-in{_ADVICE}")

    suspects = job.statistic.suspects(problem, job.functions)
    replay, n_functions = kernel.for_job(_replay_job(job, suspects)), len(suspects)
    state, previous = replay.upload(state), None
    period = replay.model.period
    stride = max(_VALUES_AT_ONCE // (period * replay.model.layout.n_recorded), 1) * period
    # One step further than the launch, since its last step may be the one that escaped.
    last = min(end + 1, problem.total_steps)
    for step in range(begin, last, stride):
        steps = np.arange(step, min(step + stride, last))
        advanced = replay.advance(state, first + offset, step, int(steps[-1]) + 1, np.empty(0, int))
        values, points = np.split(advanced.records[0], [n_functions], axis=1)
        escaped = np.isnan(points).any(axis=1)
        counted = (steps >= problem.burn_in) & (steps < end)
        for i in np.flatnonzero(escaped | (counted & ~np.isfinite(values).all(axis=1)))[:1]:
            where = f"({who}, step {steps[i]})"
            if escaped[i]:
                escaping_step = _escaping_step(problem, value, points[i - 1] if i else previous)
                return NonFiniteError(
                    f"an orbit escaped its domain{escaping_step} {where}{_ADVICE}"
                )
            which = int(np.isfinite(values[i]).argmin())
            cause = job.statistic.describe_loss(which, n_functions, values[i, which])
            advice = _ADVICE
            if problem.dtype == "float32" and _is_finite_in_float64(
                problem, suspects[which], value, points[i]
            ):
                advice = _FLOAT32_ADVICE
            return NonFiniteError(
                f"{cause} at {_show(points[i])} {where}{advice}",
                points[i].tolist(),
            )
        state, previous = advanced.state, points[-1]
    what = job.statistic.describe_unexplained_loss(problem.dtype)
    return NonFiniteError(f"{who} {what} between steps {begin} and {end}")


def _replay_job(job: Job, functions: list[Node]) -> Job:
    """The job that records the same orbits, with the values of these functions."""
    problem = job.problem
    recorder = StatisticSpec.named("points")(
        [*functions, *problem.grid.nodes],
        n_functions=len(functions),
        separate_streams=problem.statistic.separate_streams,
    )
    steps = np.array([problem.total_steps])
    recording = replace(problem, statistic=recorder, burn_in=0, checkpoints=steps)
    return replace(job, problem=recording, calibration={})


def _is_finite_in_float64(problem: Problem, function: Node, value: int, point: Array) -> bool:
    if forcing_of([function]):  # whose values at that step are not at hand
        return False
    roots = problem.grid.as_variables([function], len(point))
    inputs = [*point.astype(float)[:, None], *problem.grid.inputs(np.array([value]))]
    return bool(np.isfinite(evaluate(roots, inputs)).all())


def _escaping_step(problem: Problem, value: int, origin: Array | None) -> str:
    """ " from … to …", for the step that leaves `origin`."""
    if origin is None:
        return ""
    if problem.system.flows or problem.forcing:
        return f" in the step from {_show(origin)}"
    image = origin.astype(float)
    swept = [column[0] for column in problem.grid.inputs(np.array([value]))]
    for first, rule in problem.system.parts:
        step, own = rule.step, slice(first, first + rule.dimension)
        image[own] = evaluate(problem.grid.as_variables(step, len(step)), [*image[own], *swept])
    return f" from {_show(origin)} to {_show(image)}"


def _show(point: Array) -> str:
    listed = ", ".join(map(str, point[:_MOST_SHOWN])) + ", ..." * (len(point) > _MOST_SHOWN)
    return f"x = {listed}" if len(point) == 1 else f"the point ({listed})"
