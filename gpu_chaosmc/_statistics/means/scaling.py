"""The units in which sums and moments are kept, and the floor that rounding sets under V."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ..._base.types import Array
from ..._expr.affine import split_affine
from ..._expr.analysis.bounds import bounds, is_finite
from ..._expr.evaluate import broadcast
from ..._expr.node import Node, ordered
from ..._expr.sweep import Grid
from ..._expr.terms import LARGEST_MOVED
from ..._problem.problem import Calibration, Problem
from ..._problem.samples import Samples

_SAMPLES, _FEWEST_SAMPLES, _SAMPLES_IN_ALL = 256, 2, 2**17
_SETTLING_STEPS = 16
_NUDGE = 1e-9
_HARMLESS_GROWTH = 16
_MODERATE = math.log(LARGEST_MOVED)
_BIAS = 1.5  # in units of the last place; float32 arithmetic has shown 0.5 to 1.1
# The RMS error of a computed point, as a share of a turn.
_POINT_ERROR = {"float64": 2e-10, "float32": 5e-8}
_MOST_EDGE_COORDINATES = 16


@dataclass(frozen=True, eq=False)
class Scaling:
    """B = offset + gain·inner, and a run keeps the moments of (inner − centre)·unit.

    So a large constant never meets the small differences, and fourth powers stay in range. The
    arrays are (values of the sweep, observables); the first two have one row for all values.
    """

    offset: Array
    gain: Array
    centre: Array
    unit: Array
    size: Array  # the RMS of the inner function
    steepness: Array  # the RMS of its slope, per turn
    edge_bias: Array  # from the points that are closer to a singular edge than the dtype can say

    @classmethod
    def of_one(cls, centre: float, unit: float) -> "Scaling":
        """For one observable that is summed as it is."""
        return cls(*(np.full((1, 1), x, float) for x in (0, 1, centre, unit, 0, 0, 0)))

    @classmethod
    def of(cls, calibration: Calibration) -> "Scaling":
        return cls(*(calibration[field.name] for field in fields(cls)))

    def of_values(self, rows: slice) -> "Scaling":
        own = {name: x[rows] for name, x in vars(self).items() if name not in ("offset", "gain")}
        return replace(self, **own)

    def check(self, n_values: int, n_observables: int) -> None:
        for name, array in vars(self).items():
            if array.shape != (1 if name in ("offset", "gain") else n_values, n_observables):
                raise ValueError(f"the scaling's {name} has the wrong shape")
        if not all(x.all() and np.isfinite(x).all() for x in (self.gain, self.unit)):
            raise ValueError("the scaling is singular")

    def inner_functions(self, observables: Sequence[Node]) -> list[Node]:
        """Each observable without its offset and gain, if those were split off."""
        splits = map(split_affine, observables)
        taken = zip(observables, splits, self.offset[0], self.gain[0], strict=True)
        return [split[2] if split[:2] == (a, b) else whole for whole, split, a, b in taken]

    def parameters(self) -> Array:
        """Each observable's centre and unit, as rows."""
        return np.stack([self.centre.T, self.unit.T], axis=1).reshape(-1, len(self.centre))

    def rounding_floor(self, n: Array, dtype: str, size: Array) -> Array:
        """An estimate of the V(N) from rounding alone: a bias, and noise that averages out.

        `size` is the RMS of the inner function up to each N.
        """
        gain = abs(self.gain)[..., None]
        with np.errstate(all="ignore"):
            rounding = float(np.finfo(dtype).eps) * size * gain
            jitter = _POINT_ERROR[dtype] * self.steepness[..., None] * gain
            bias = _BIAS * rounding + self.edge_bias[..., None] * gain
            return bias * bias + (rounding * rounding + jitter * jitter) / n


def choose_scaling(problem: Problem, observables: Sequence[Node]) -> Scaling:
    """A first guess, from a few typical points. rescaling.py judges it when the run is over."""
    system, grid = problem.system, problem.grid
    per_value = min(max(_SAMPLES_IN_ALL // grid.size, _FEWEST_SAMPLES), _SAMPLES)
    # With too many values of a sweep to follow each, one stands for all, unless the observable is
    # swept.
    alike = per_value == _FEWEST_SAMPLES and not Grid(observables).nodes
    values = np.arange(1 if alike else grid.size)
    samples = Samples(system, grid, problem.starts, _SAMPLES if alike else per_value, values)
    splits = [split_affine(observable) for observable in observables]
    roots = [*observables, *(inner for _, _, inner in splits)]
    first = later = samples.values_of(roots)
    settled = first
    if not system.custom:
        samples.points = [x[:, None] for x in system.samples(samples.shape[0], _NUDGE)]
        later = samples.values_of(roots)
    elif per_value > _FEWEST_SAMPLES:  # the starts may be far from the attractor
        samples.advance(_SETTLING_STEPS)
        later = samples.values_of(roots)
        settled = np.where(np.isfinite(later).any(axis=1, keepdims=True), later, first)
    both = first if later is first else np.concatenate([first, later], axis=1)

    sizes, chosen, affine = rms(both, axis=1), [], []
    for i, (offset, gain, _) in enumerate(splits):
        # Moving a constant out does harm when it was there to cancel the rest.
        grown = abs(gain) * sizes[len(splits) + i] > _HARMLESS_GROWTH * sizes[i]
        usable = not (offset and grown.any()) and math.isfinite(offset) and 0 < abs(gain) < math.inf
        usable = usable and _stays_in_range(sizes[len(splits) + i], sizes[i])
        chosen.append(i + len(splits) * usable)
        affine.append((offset, gain) if usable else (0.0, 1.0))
    inners, size = [roots[i] for i in chosen], rms(settled[chosen], axis=1)
    if problem.dtype == "float32":
        # A custom map's samples may be escaping, so their sizes prove nothing.
        _check_single_range(inners, 0 * size if system.custom else size)
    with np.errstate(all="ignore"):
        steepness = (
            0 * size if system.custom else rms(later[chosen] - first[chosen], axis=1) / _NUDGE
        )
    offset, gain = np.transpose(affine)[:, None]
    centre, unit = _median(settled[chosen], axis=1), unit_for(both[chosen], axis=1)
    if (
        not problem.is_stationary
    ):  # orbits may outgrow the samples; too small a unit can be corrected later
        unit = np.minimum(unit, 1)
    own = centre, unit, size, steepness, _edge_bias(problem, samples, inners)
    return Scaling(offset, gain, *(broadcast(x.T, (grid.size, len(x))) for x in own))


def _stays_in_range(inner: Array, whole: Array) -> bool:
    """Whether an inner function of these sizes is moderate, or at least nearer to 1
    than the whole."""
    with np.errstate(divide="ignore"):
        return bool(np.all(abs(np.log(inner)) <= np.maximum(abs(np.log(whole)), _MODERATE)))


def _median(values: Array, axis: int) -> Array:
    """Of the finite values, or 0."""
    finite = np.isfinite(values)
    if values.shape[axis] <= _FEWEST_SAMPLES:  # sorting is slow for many short rows
        return np.where(finite, values, 0).sum(axis) / np.maximum(finite.sum(axis), 1)
    if finite.all():
        return np.sort(values, axis).take(values.shape[axis] // 2, axis)
    ascending = np.sort(np.where(finite, values, np.nan), axis=axis)
    middle = np.take_along_axis(ascending, finite.sum(axis, keepdims=True) // 2, axis)
    return np.nan_to_num(middle.squeeze(axis))


def unit_for(values: Array, axis: int = 0) -> Array:
    """A power of two that brings the values near 1. It is limited if a few outweigh the rest, since
    they may be only the tails of a peak that was missed."""
    size = rms(values, axis)
    even = (_median(abs(values), axis) > 1e-20 * size) & (values.shape[axis] > _FEWEST_SAMPLES)
    return np.ldexp(1.0, -np.frexp(size)[1].clip(np.where(even, -1000, -200), 900))


def rms(values: Array, axis: int = 0) -> Array:
    """Of the finite values, or 0."""
    with np.errstate(all="ignore"):
        squares = (values * values).sum(axis)
    if values.size and squares.min() > 1e-250 and squares.max() < math.inf:
        return np.sqrt(squares / values.shape[axis])
    finite = np.isfinite(values)
    sizes = np.where(finite, abs(values), 0.0)
    largest = sizes.max(axis, initial=0, keepdims=True)
    shares = sizes / np.where(largest > 0, largest, 1)
    return largest.squeeze(axis) * np.sqrt(
        (shares * shares).sum(axis) / np.maximum(finite.sum(axis), 1)
    )


def _edge_bias(problem: Problem, samples: Samples, inners: list[Node]) -> Array:
    """The bias from points within a last place of an edge. They all get one value, though a
    singular function is still growing there."""
    system = problem.system
    bias = np.zeros((len(inners), samples.shape[1]))
    if not system.solvable or all(is_finite(bounds(inner, system.domain)) for inner in inners):
        return bias
    typical = samples.points
    for c, rule in list(system.solvable.items())[:_MOST_EDGE_COORDINATES]:
        for edge in filter(math.isfinite, rule.domain[0]):
            innermost = float(rule.inside(np.float64(edge), problem.dtype))
            share = 2 * abs(float(rule.turn(np.float64(innermost)) - rule.turn(np.float64(edge))))
            values = []
            for x in innermost, edge + 4 * (innermost - edge):
                samples.points = [*typical[:c], np.array(x), *typical[c + 1 :]]
                values.append(samples.values_of(inners))
            with np.errstate(all="ignore"):
                bias += 2 * share * _median(abs(values[0] - values[1]), axis=1)
    return bias


def _check_single_range(inners: list[Node], sizes: Array) -> None:
    numbers = [abs(node.attr) for node in ordered(inners) if node.is_number]
    numbers += [
        abs(x) for node in ordered(inners) if node.op == "swept" for x in node.attr.extremes
    ]
    single = np.finfo("float32")
    low, high = float(single.smallest_normal), float(single.max)
    outside = [x for x in numbers if 0 < x < low or high < x < math.inf]
    outside += [size for size in sizes.max(axis=1) if 0 < size < 1e-30 or size > 1e36]
    if outside:
        raise ValueError(
            f"the function involves numbers near {outside[0]:.1e}, "
            "beyond the range of float32; use dtype='float64'"
        )
