"""Before a compiled kernel is trusted on a device, a small ensemble must agree with `numpy`.

Integers must agree exactly. How closely reals agree depends on the function, which may be steep, or
zero up to rounding. So `numpy` runs several more times with every operation perturbed by more than
the device may err, and the device has to lie within the scatter that this causes.
"""

from dataclasses import replace

import numpy as np

from ..._base.errors import DeviceError
from ..._base.types import Array
from ..._compile.model import COORDINATE_ROWS, Model
from ..._expr.node import Node, build, fold, parameter, rebuild
from ..._expr.ops import OPS
from .. import moments
from ..kernel import Advanced, Kernel
from .trial import Trial, trial_steps

_LARGE_COUNT, _LARGE_WORK = 40_000, 2**22  # for the reduction: over 256 tiles, if that is quick
_N_PERTURBATIONS, _SCATTER_ALLOWED = 3, 8
_ROUNDING, _LIBRARY_ROUNDING = 2, 8  # in epsilons; CUDA documents up to 5 units in the last place
_TRIG_ERROR = {"float64": 4e-16, "float32": 5e-7}
_TOLERANCE = {"float64": 1e-9, "float32": 2e-5}  # of the values' size, on top of the scatter
_SHARP = {"float64": 1e-4, "float32": 2e-2}  # the largest scatter in which a fault would still show
_MOST_OUTLIERS = 0.1  # a jump magnifies rounding for a few trajectories; a fault hits most
_EXACT = {"negative", "absolute", "floor", "where", "binade", "minimum", "maximum"}


class _Disagreement(Exception):
    pass


def check_against_numpy(kernel: Kernel, where: str) -> bool:
    """Raises if the device is wrong. Gives whether the scatter was small enough to show a fault."""
    try:
        with np.errstate(all="ignore"):
            trial = _Check(kernel)
            trial.check_starts()
            trial.check_reduction()
            sharp = trial.compare(min(2, kernel.job.problem.n_steps))
            trial.compare(trial_steps(kernel))
            return sharp
    except _Disagreement as problem:
        raise DeviceError(
            f"{where} disagrees with numpy on a test ensemble: {problem}. "
            "Please report this with the output of `chaosmc doctor`; backend='cpu' avoids it."
        ) from None


class _Check(Trial):
    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        model = self.reference.model
        # Each perturbation is tried with both signs, since on an edge one of them is clamped away.
        perturbations = (
            _perturbed(model, seed, way) for seed in range(_N_PERTURBATIONS) for way in (-1, 1)
        )
        self.perturbed = list(map(self.on_numpy, perturbations))

    def check_starts(self) -> None:
        drawn = self.device.download(self.device.start(self.first, self.count))
        if not np.array_equal(drawn, self.drawn_start):
            raise _Disagreement("the starts differ")

    def check_reduction(self) -> None:
        device, model = self.device, self.device.model
        if not model.layout.keeps_readings:
            return
        affordable = int(_LARGE_WORK / (model.cost + model.n_rows))
        large = min(_LARGE_COUNT, affordable, device.capacity())
        count = self.count if model.swept else max(self.count, large)
        state = device.upload(np.tile(self.start, -(-count // self.count))[:, :count])
        advanced = device.advance(state, self.first, 0, 1, np.array([1]))
        starts = device.value_starts(self.first, count)
        got = advanced.moments[:, 0]
        own = moments.of_values(advanced.records[:, 0].T, starts, count)
        n, mean, squares = np.moveaxis(own[..., :3], -1, 0)
        size = np.sqrt(squares / np.maximum(n, 1) + mean * mean)
        scale = np.stack([0 * n, size, *(n * size**power for power in (2, 3, 4))], axis=-1)
        wrong = ~(abs(got - own) <= 1e-9 * (scale + abs(own)) + 1e-300) & np.isfinite(scale + own)
        if wrong.any():
            raise _Disagreement(f"the reduction gives {got[wrong][0]} for {own[wrong][0]}")

    def compare(self, n_steps: int) -> bool:
        def run_beside_reference(kernel: Kernel) -> tuple[Advanced, int]:
            """The run, and how far its tallies are from the reference's. They may be too large to
            keep."""
            advanced = self.run(kernel, n_steps)
            distance = abs((advanced.tallies - expected.tallies).view(np.int64)).sum()
            return advanced._replace(tallies=np.empty(0)), int(distance)

        model, expected = self.device.model, self.run(self.reference, n_steps)
        others = map(run_beside_reference, (self.device, *self.perturbed))
        (got, *perturbed), (distance, *perturbed_distances) = zip(*others, strict=True)
        runs = [got, expected, *perturbed]
        angles = [COORDINATE_ROWS + angle.coordinate for angle in model.angles]
        # A statistic that is over stops its trajectories wherever they are.
        moving = model.escapes_are_losses or bool(model.layout.n_recorded)
        if moving and not np.array_equal(got.state[angles], expected.state[angles]):
            raise _Disagreement("the integer angles differ")
        if (
            distance
            > _SCATTER_ALLOWED * max(perturbed_distances) + 0.05 * expected.tallies.sum() + 4
        ):
            raise _Disagreement("the counts differ")
        floats = (
            [COORDINATE_ROWS + coordinate.coordinate for coordinate in model.floats]
            if moving
            else []
        )
        points = [advanced.state.view(np.float64)[floats].T for advanced in runs]
        what = "points" if model.layout.n_recorded else "sums"
        records = [advanced.records.reshape(self.count, -1) for advanced in runs]
        return _within_scatter("points", points, model) & _within_scatter(what, records, model)


def _perturbed(model: Model, seed: int, way: int) -> Model:
    epsilon, rng = float(np.finfo(model.dtype).eps), np.random.default_rng(seed)
    trig = {slot for angle in model.angles for slot in angle.slots.values()}
    forced = set(model.forced_slots)

    def amount(size: float) -> float:
        return way * size * rng.choice([-1, 1]) * rng.uniform(0.5, 1)

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "variable" and node.attr in trig:
            if model.relative_accuracy:
                return build("multiply", parameter(1 + amount(_ROUNDING * epsilon)), node)
            return build("add", node, parameter(amount(_TRIG_ERROR[model.dtype])))
        if node.op == "variable" and node.attr in forced:
            moved = build("multiply", parameter(1 + amount(_LIBRARY_ROUNDING * epsilon)), node)
            draw = model.forcing.draws.get(node.attr)
            if draw and draw.law == "normal":  # it is a radius times a cosine
                return build("add", moved, parameter(amount(2 * _TRIG_ERROR[model.dtype])))
            return moved
        rebuilt = rebuild(node, args)
        if node.op not in OPS or node.op in _EXACT or node.is_boolean or OPS[node.op].internal:
            return rebuilt
        size = _LIBRARY_ROUNDING if OPS[node.op].library else _ROUNDING
        return build("multiply", parameter(1 + amount(size * epsilon)), rebuilt)

    steps = {name: routine for name, routine in model.routines.items() if routine.is_step}
    perturbed = {name: step.with_roots(fold(step.roots, visit)) for name, step in steps.items()}
    return replace(model, routines=model.routines | perturbed)


def _within_scatter(what: str, runs: list[Array], model: Model) -> bool:
    """The runs are the device's, the reference and the perturbed ones, each (trajectories, values).

    Raises on a disagreement. Gives whether the scatter was small enough to show a fault.
    """
    got, expected, *perturbed = (run.astype(float) for run in runs)
    if not expected.size:
        return True

    def apart(other: Array) -> Array:
        gap = np.where(np.isnan(other) & np.isnan(expected), 0, abs(other - expected))
        return np.where(np.isnan(gap), np.inf, gap)

    scatter = np.max([apart(other) for other in perturbed], axis=0)
    scatter = scatter + np.sort(scatter, axis=0)[len(scatter) // 2]
    finite = np.where(np.isfinite(expected), abs(expected), 0)
    size = finite + np.median(finite, axis=0)
    # Readings are scaled to about 1, and may be small differences of numbers of that size.
    allowed = _SCATTER_ALLOWED * scatter + _TOLERANCE[model.dtype] * (size + (what == "sums"))
    wrong = apart(got) > allowed
    if wrong.mean(axis=0).max() > _MOST_OUTLIERS:
        raise _Disagreement(
            f"{wrong.mean():.0%} of the {what} differ, such as "
            f"{got[wrong][0]} for {expected[wrong][0]}"
        )
    return bool(
        np.mean(scatter <= _SHARP[model.dtype] * size) > 0.5 and np.isfinite(expected).any()
    )
