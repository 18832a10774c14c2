"""Whether an observable's variance is infinite, so that V measures nothing."""

import math
from collections.abc import Callable

import numpy as np

from ..._backends.moments import COUNT, M2, M4
from ..._base.types import Array
from ..._expr.analysis.bounds import bounds, is_finite
from ..._expr.node import Node, variables_of
from ..._expr.stored import NotStored
from ..._problem.problem import Problem
from ..._problem.samples import Samples

_SAMPLES, _SAMPLES_IN_ALL, _TAIL_SHARE = 2**15, 2**21, 1 / 128
_SETTLING_STEPS, _KEPT_STEPS = 64, 16
_MOST_VALUES = 8
# P(|B| > b) falls as b^(−index), and the variance is finite if the index exceeds 2. We warn below
# these. The first is for a precise estimate, or where the run agrees; others scatter by about 7%.
_HIGHEST_INDEX = {True: 2.04, False: 1.7}
_FEWEST_CONTRIBUTORS = 20
_CLIMBERS, _TRIES, _ROUNDS, _STRIDES = 8, 32, 60, (1e-2, 1e-7)  # in turns
_AS_GOOD_AS_INFINITE = 1e6  # times the largest sample


def heavy_tail_warnings(
    problem: Problem, observables: list[Node], formula: Callable[[int], str], moments: Array
) -> list[str]:
    """`moments` are of the running means: (fields, values, observables, checkpoints)."""
    warnings = []
    for i, observable in enumerate(observables):
        if found := _infinite_variance(problem, observable, moments[:, :, i]):
            value, index = next(iter(found.items()))
            where = f" at {problem.grid.describe(value)}" if problem.grid.nodes else ""
            warnings.append(
                f"The variance of {formula(i)} appears to be infinite{where}: the chance of a "
                f"value beyond b falls only as b^−{index:.1f}. Second moments and standard errors "
                "then rest on the few largest values, and do not settle as M grows."
            )
    return warnings


def _infinite_variance(problem: Problem, observable: Node, moments: Array) -> dict[int, float]:
    """The index of the tail, for some values of the sweep where it is too heavy."""
    system = problem.system
    if is_finite(bounds(observable, system.domain)):
        return {}
    with np.errstate(all="ignore"):
        # A third of the trajectories when their means are normal, and 1 when one outweighs all.
        contributors = np.nan_to_num(moments[M2] * (moments[M2] / moments[M4]), nan=math.inf)
    share = contributors[:, len(contributors[0]) // 2 :].mean(axis=1) / np.minimum(
        moments[COUNT][:, -1] / 10 + 1e-9, _FEWEST_CONTRIBUTORS
    )
    values = np.argsort(share, kind="stable")[:_MOST_VALUES]
    if (
        not problem.is_stationary
    ):  # sampling is slow, so only where a few trajectories outweigh the rest
        values = values[share[values] < 1]
    if not len(values):
        return {}
    count = min(_SAMPLES, _SAMPLES_IN_ALL // system.dimension) // (
        _KEPT_STEPS if system.custom else 1
    )
    samples = Samples(system, problem.grid, problem.starts, count, values)
    points = samples.advance(_SETTLING_STEPS, _KEPT_STEPS if system.custom else 1)
    try:
        (found,) = samples.at(samples.prepared([observable]), points)
    except NotStored:
        return {}
    even = problem.is_stationary and len(variables_of([observable])) == 1
    indices = [_tail_index(column) for column in found.reshape(-1, len(values)).T]
    return {
        int(value): index
        for value, index, column in zip(values, indices, np.moveaxis(found, -1, 0), strict=True)
        if index < _HIGHEST_INDEX[even or share[value] < 1]
        and (not problem.is_stationary or _keeps_rising(problem, observable, value, points, column))
    }


def _keeps_rising(
    problem: Problem, observable: Node, value: int, points: list[Array], found: Array
) -> bool:
    """Climb from the largest samples in ever smaller steps, to tell a pole from a peak."""
    rules, random = problem.system.solvable.values(), np.random.default_rng(0)
    samples = Samples(problem.system, problem.grid, None, 1, np.array([value]))
    function = samples.prepared([observable])
    best = np.argsort(-np.nan_to_num(abs(found.ravel())))[:_CLIMBERS]
    turns = np.array([rule.turn(x[0, best, 0]) for rule, x in zip(rules, points, strict=True)])
    heights = []
    for stride in np.geomspace(*_STRIDES, _ROUNDS):
        moves = stride * random.normal(size=(len(turns), _TRIES, len(best)))
        moves[:, 0] = 0
        tried = (turns[:, None] + moves) % 1
        (sizes,) = samples.at(
            function, [rule.point_at(t) for rule, t in zip(rules, tried, strict=True)]
        )
        sizes = np.nan_to_num(abs(sizes), posinf=math.inf)
        turns = tried[:, sizes.argmax(axis=0), np.arange(len(best))]
        heights.append(sizes.max())
    return bool(heights[-1] >= min(2 * heights[_ROUNDS // 2], _AS_GOOD_AS_INFINITE * heights[0]))


def _tail_index(values: Array) -> float:
    """Hill's estimate, from a broad tail or a narrow one, whichever finds it lighter."""
    values = values[np.isfinite(values)]
    size = int(_TAIL_SHARE * len(values))
    if size < 16:
        return math.inf
    largest = np.sort(abs(values - np.median(values)))[-size - 1 :]
    if largest[0] == 0:
        return math.inf
    excess = np.log(largest / largest[0])
    # A function that levels off, such as a narrow peak, is lighter at the very end.
    narrow = excess[-(size // 16) :].mean() - excess[-(size // 16) - 1]
    with np.errstate(divide="ignore"):
        return float(max(1 / excess[1:].mean(), 0.6 / narrow))
