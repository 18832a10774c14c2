"""Before a compiled kernel is trusted on a device, a small ensemble must agree with `numpy`."""

import copy
import dataclasses

import numpy as np

from ..._base.errors import BackendError
from ..._base.types import Array
from ..._model.model import COORDINATE_ROWS, LOST_ROW, Model
from .. import moments
from ..kernel import Kernel
from ..numpy.backend import NumpyKernel

_FIRST = 2**32 - 100  # so that the trajectory numbers cross 32 bits
_COUNT = 300
# A jump or a pole in the function magnifies rounding for a few trajectories. A fault hits most.
_MOST_OUTLIERS = 0.1
_TOLERANCE = {"float64": 1e-5, "float32": 1e-3}


def check_against_numpy(kernel: Kernel, where: str) -> None:
    trial = copy.copy(kernel)
    trial.job = dataclasses.replace(kernel.job, burn_in=0, centre=0.0)
    with np.errstate(all="ignore"):
        problem = _disagreement(trial, NumpyKernel(trial.job))
    if problem:
        raise BackendError(
            f"{where} disagrees with numpy on a test ensemble of {_COUNT} trajectories: {problem}. "
            "The run was not started. Use backend='cpu', and report this with the output of "
            "`chaosmc doctor`."
        )


def _disagreement(kernel: Kernel, reference: Kernel) -> str:
    model, job = kernel.model, kernel.job
    if not np.array_equal(
        kernel.download(kernel.start(_FIRST, _COUNT)), reference.start(_FIRST, _COUNT)
    ):
        return "the starts differ"
    typical = np.transpose(job.system.samples(_COUNT)) if model.frees else None
    start = reference.begin(_FIRST, _COUNT, typical)

    def run(runner: Kernel, state: Array, end: int) -> tuple[Array, Array, Array]:
        after, merged, recorded = runner.advance(
            runner.upload(state), _FIRST, 0, end, np.array([end])
        )
        return runner.download(after), merged[0], recorded

    # Over a whole period, the integers must match and the reduction must be that of its own sums.
    state, merged, recorded = run(kernel, start, model.period)
    expected, expected_merged, expected_recorded = run(reference, start, model.period)
    angle_rows = [COORDINATE_ROWS + angle.coordinate for angle in model.angles]
    if not np.array_equal(state[angle_rows], expected[angle_rows]):
        return "the integer angles differ"
    deviations = _sums(model, state) * (job.unit / model.period)
    own = moments.of_tiles(deviations, np.zeros(_COUNT), _COUNT)[:, 0]
    if not _moments_agree(merged, own, 1e-6):
        return f"the reduction gives {merged[0, :3]} for count, mean and squares, not {own[0, :3]}"

    if not model.frees:
        size = model.period**0.5 / job.unit
        return _compare(
            "sums", _sums(model, state), _sums(model, expected), size, model
        ) or _compare("points", recorded, expected_recorded, 1.0, model)

    # Orbits that are not exact drift apart, so these are compared after two steps.
    (state, merged, _), (expected, expected_merged, _) = (
        run(kernel, start, 2),
        run(reference, start, 2),
    )
    rows = [COORDINATE_ROWS + free.coordinate for free in model.frees]
    points, expected_points = (s.view(np.float64)[rows] for s in (state, expected))
    if problem := _compare("points", points, expected_points, 1.0, model):
        return problem
    if not _moments_agree(merged, expected_merged, 0.05):
        return f"the means are {merged[:, 1]}, not {expected_merged[:, 1]}"
    return ""


def _sums(model: Model, state: Array) -> Array:
    reals = state.view(np.float64)
    parts = reals[model.sum_rows : model.frame_rows]
    return parts[::2] + parts[1::2] + reals[LOST_ROW]


def _compare(what: str, got: Array, expected: Array, size: float, model: Model) -> str:
    tolerance = _TOLERANCE[model.dtype]
    wrong = ~np.isclose(got, expected, rtol=tolerance, atol=tolerance * size, equal_nan=True)
    if wrong.sum() <= _MOST_OUTLIERS * wrong.size:
        return ""
    return (
        f"{wrong.mean():.0%} of the {what} differ, such as {got[wrong][0]} for {expected[wrong][0]}"
    )


def _moments_agree(got: Array, expected: Array, tolerance: float) -> bool:
    """Within `tolerance` of the values' own size, for the count, the mean and each moment."""
    count, mean, squares = expected.T[:3]
    size = np.sqrt(squares / np.maximum(count, 1) + mean * mean) + 1e-30
    scale = np.stack(
        [0 * count + _COUNT, size, *(_COUNT * size**power for power in (2, 3, 4))], axis=-1
    )
    return not np.any(
        abs(got[:, :5] - expected[:, :5]) > tolerance * (scale + abs(expected[:, :5]))
    ) and bool(np.all(np.isnan(got) <= ~np.isfinite(expected)))
