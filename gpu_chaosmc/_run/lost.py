"""Replay a lost trajectory, to name the point at which it went wrong."""

from dataclasses import replace

import numpy as np

from .._backends.kernel import Kernel, State
from .._base.errors import NonFiniteError
from .._base.types import Array
from .._model.model import LOST_ROW

_PERIODS_AT_ONCE = 256
_ADVICE = "; to leave such trajectories out and count them, pass on_nonfinite='drop'"


def explain_loss(
    kernel: Kernel, first: int, begin: int, end: int, before: State, after: State
) -> NonFiniteError:
    column = int(np.isnan(kernel.download(after)[LOST_ROW].view(np.float64)).argmax())
    job, trajectory = kernel.job, first + column
    witness = kernel.for_job(replace(job, recording="evidence"))
    start = kernel.download(before)[:, column : column + 1]
    if np.isnan(start.view(np.float64)[LOST_ROW, 0]):
        return NonFiniteError(f"trajectory {trajectory} escaped during the burn-in{_ADVICE}")
    state, previous = witness.upload(start), None
    stride = _PERIODS_AT_ONCE * kernel.model.period
    # One step further than the launch, since its last step may be the one that escaped.
    for step in range(begin, end + 1, stride):
        stop = min(step + stride, end + 1)
        state, _, recorded = witness.advance(state, trajectory, step, stop, np.empty(0, np.int64))
        points, values, escaped = (
            recorded[0, :, :-2],
            recorded[0, :, -2],
            np.isnan(recorded[0, :, -1]),
        )
        counted = (np.arange(step, stop) >= job.burn_in) & (np.arange(step, stop) < end)
        wrong = np.flatnonzero(escaped | (counted & ~np.isfinite(values)))
        if len(wrong):
            i = wrong[0]
            where = f"(trajectory {trajectory}, step {step + i})"
            if not escaped[i]:
                return NonFiniteError(
                    f"the function is {values[i]} at {_show(points[i])} {where}{_ADVICE}",
                    points[i].tolist(),
                )
            origin = points[i - 1] if i else previous
            source = "" if origin is None else f" from {_show(origin)}"
            return NonFiniteError(
                f"an orbit escaped its domain{source} to {_show(points[i])} {where}{_ADVICE}"
            )
        previous = points[-1]
    cause = "a singular Jacobian" if job.with_frame else f"a sum too large for {job.dtype}"
    return NonFiniteError(f"trajectory {trajectory} met {cause} between steps {begin} and {end}")


def _show(point: Array) -> str:
    listed = ", ".join(map(str, point))
    return f"x = {listed}" if len(point) == 1 else f"the point ({listed})"
