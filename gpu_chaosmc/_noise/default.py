"""The default noise of one custom map, which only undoes what rounding does to its orbits.

Most maps refill their own last digits by rounding. They only have to be moved off fixed points and
cycles, by a rare kick as large as a step's rounding error (merging.py tells how rare).

Others shift digits out of a float and zeros in (digits.py tells which), or round away many digits
at once. Their orbits are confined to a wide lattice, and a kick must cover its gaps. So the kernel
carries a first-order bound on the rounding error since the last kick, and kicks by a multiple of
that. The multiple is a power of two, which covers a binary lattice exactly, and is large, which
covers any other nearly. Neither kind of kick depends on the domain.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.boxes import is_bounded
from .._base.types import Array, Function
from .._expr.analysis.bounds import all_bounds, magnitude
from .._expr.analysis.rounding import perturbed_roundings, rounding_errors
from .._expr.node import Node, ordered, variable
from .._expr.sweep import Grid
from .._expr.symbol import Symbol, as_node
from .._expr.terms import ZERO
from .._problem.samples import Samples, quantile, typical_size
from .._problem.system import System, scatter
from ..maps._rule import CustomRule
from .branches import with_tossed_branches
from .digits import loses_digits, sweep_values_to_try
from .merging import RARELY, merging_of
from .stretching import may_be_stretched
from .zeros import Zero, classify_zeros

FLOAT32_INTERVAL = 32  # steps between kicks, for a map that float32's rounding cannot trap

_SAMPLES, _FEWEST_PER_VALUE, _STEPS, _TRANSIENT = 64, 4, 16, 8
_REFILL_INTERVALS = (1, 2, 4, 8)
# How far an error may grow between kicks, by whether the domain is bounded. If it is not, the orbit
# may wander to larger numbers than the samples had.
_MOST_GROWTH = {True: 130, False: 10}
_LEAST_GAIN, _REFILL_GAINS, _FLOAT32_GAIN = 4, (2**8, 2**14), 2.0
_LARGEST_KICK = 2.0**-22  # as a share of the orbits' spread, where the interval and gain allow
# The largest rounding error of a step, in last places, that leaves orbits enough points to visit.
_COARSEST_ROUNDING = {"float64": 2**12, "float32": 2**5}
# an error bound's operations, and its ratio to the measured error
_LONGEST_BOUND, _LOOSEST_BOUND = 400, 32
_JITTER, _JITTERS = 16, 8  # the size in epsilons, and the number, of random roundings
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Noise:
    """Each tuple has an entry for each coordinate."""

    errors: tuple[float, ...]  # a step's rounding error, in last places; 0 if it needs no kick
    # whether a bound on that error is cheap to compute, and close to it
    has_bound: tuple[bool, ...]
    scales: tuple[float, ...]  # typical sizes
    zeros: tuple[Zero, ...]
    interval: int = RARELY  # steps between kicks
    refill_gain: float = 0  # a kick's size, in error bounds; 0 if the map refills its own digits
    is_trapped_in_float32: bool = False
    is_too_flat: bool = False  # no kick can restore how long the true orbits would have stayed

    def in_float32(self) -> "Noise":
        """With so few digits, a map that rounding can trap needs them refilled at every step."""
        if self.is_trapped_in_float32:
            return replace(self, interval=1, refill_gain=_FLOAT32_GAIN)
        return replace(self, interval=FLOAT32_INTERVAL)

    def gain(self, i: int) -> float:
        """The size of a kick to coordinate i: in error bounds if it refills digits, else in last
        places."""
        return self.refill_gain or _power_of_two(max(_LEAST_GAIN * self.errors[i], _LEAST_GAIN))

    def next_errors(self, step: Sequence[Node], size: Function, dtype: str) -> list[Node]:
        """The error bounds after a step, in epsilons. With s coordinates, variables s to 2s − 1 are
        the bounds before it."""
        inherited = {i: variable(len(step) + i) if e else ZERO for i, e in enumerate(self.errors)}
        short = [root for root, bounded in zip(step, self.has_bound, strict=True) if bounded]
        bounds = dict(zip(short, rounding_errors(short, inherited, size, dtype), strict=True))
        return [
            bounds.get(root) or as_node(error * size(Symbol(root)))
            for root, error in zip(step, self.errors, strict=True)
        ]


def default_noise(rule: CustomRule, starts: Array | None) -> Noise:
    noise = _of_samples(rule, starts)
    if noise.refill_gain or (stand_in := with_tossed_branches(rule)) is None:
        return noise
    tossed = _of_samples(stand_in, starts)
    if tossed.refill_gain:  # at every step, since the steepest branch may be taken for long
        return replace(tossed, interval=1, scales=noise.scales, zeros=noise.zeros)
    return replace(
        noise,
        interval=min(noise.interval, tossed.interval),
        is_trapped_in_float32=noise.is_trapped_in_float32 or tossed.is_trapped_in_float32,
    )


def _of_samples(rule: CustomRule, starts: Array | None) -> Noise:
    grid = Grid(rule.step)
    values = sweep_values_to_try(grid)
    per_value = max(_SAMPLES // len(values), _FEWEST_PER_VALUE)
    samples = Samples(System(rule), grid, starts, per_value, values)
    orbits = [
        np.concatenate([np.broadcast_to(start, samples.shape)[None], rest])
        for start, rest in zip(samples.begun, samples.advance(_STEPS, _STEPS), strict=True)
    ]
    settled = [x[_TRANSIENT:] for x in orbits]
    settled = settled if np.isfinite(settled[0]).any() else orbits
    with np.errstate(all="ignore"):
        noise = _measure(rule, samples, settled)
        if not any(noise.errors):
            return noise
        merging = merging_of(rule, samples, settled)
        noise = replace(noise, interval=merging.kick_interval, is_too_flat=merging.beyond_help)
        if max(noise.errors) > _COARSEST_ROUNDING["float64"] or loses_digits(
            rule, samples, orbits, complete=len(values) == grid.size
        ):
            return _refilling(noise, rule, samples, settled)
    is_coarse = max(noise.errors) > _COARSEST_ROUNDING["float32"] or _folds_large_numbers(rule)
    return replace(noise, is_trapped_in_float32=noise.interval < RARELY or is_coarse)


def _folds_large_numbers(rule: CustomRule) -> bool:
    """Whether it may now and then round away many digits, as 1/x mod 1 does near 0."""
    found = all_bounds(rule.step, rule.domain, nan_matters=False)
    folds = (node for node in found if node.op in ("floor", "remainder"))
    return not all(
        magnitude(found[node.args[0]])[1]
        < _COARSEST_ROUNDING["float32"]
        * (magnitude(found[node.args[1]])[0] if node.args[1:] else 1)
        for node in folds
    )


def _measure(rule: CustomRule, samples: Samples, orbits: list[Array]) -> Noise:
    """A `Noise` with the errors, scales and zeros filled in, but not yet the timing or the gain."""
    kicked, points = may_be_stretched(rule), [x[::4] for x in orbits]
    image = samples.at(samples.prepared(rule.step), points)

    def in_last_places(errors: list[Array]) -> list[float]:
        return [quantile(abs(e / x), 0.5) for e, x in zip(errors, image, strict=True)]

    real = in_last_places(_real_errors(rule, samples, points, image))
    errors = tuple(max(e, 1.0) * wanted for e, wanted in zip(real, kicked, strict=True))
    short = [len(ordered([root])) <= _LONGEST_BOUND for root in rule.step]
    scales = tuple(map(typical_size, orbits))
    zeros = tuple(
        zero if wanted or zero is Zero.ATTRACTS else Zero.PASSES
        for zero, wanted in zip(classify_zeros(rule, samples, scales), kicked, strict=True)
    )
    noise = Noise(errors, tuple(short), scales, zeros)
    bounds = in_last_places(_error_growth(noise, rule, samples, points, 1)[0])
    close = zip(short, bounds, errors, strict=True)
    return replace(noise, has_bound=tuple(s and b <= _LOOSEST_BOUND * e for s, b, e in close))


def _real_errors(
    rule: CustomRule, samples: Samples, points: list[Array], image: list[Array]
) -> list[Array]:
    """In epsilons: how far the image moves when each rounding is replaced by a random one."""
    shares = [scatter(len(points[0]) * samples.shape[0], i) for i in range(_JITTERS)]
    shape = len(points[0]), -1, 1
    factors = [1 + _JITTER * _EPSILON * (2 * share.reshape(shape) - 1) for share in shares]
    roots = perturbed_roundings(rule.step, [variable(len(points) + i) for i in range(_JITTERS)])
    moved = samples.at(samples.prepared(roots), points, factors)
    return [(a - b) / (_JITTER * _EPSILON) for a, b in zip(moved, image, strict=True)]


def _power_of_two(value: float) -> float:
    return 2.0 ** math.floor(math.log2(value))


def _error_growth(
    noise: Noise, rule: CustomRule, samples: Samples, points: list[Array], n_steps: int
) -> list[list[Array]]:
    """Each coordinate's error bound after each step."""
    roots = samples.prepared([*rule.step, *noise.next_errors(rule.step, abs, "float64")])
    history = [[abs(x) for x in points]]
    for _ in range(n_steps):
        found = samples.at(roots, points, history[-1])
        points = found[: len(points)]
        history.append(found[len(points) :])
    return history[1:]


def _refilling(noise: Noise, rule: CustomRule, samples: Samples, orbits: list[Array]) -> Noise:
    """The interval and gain for a map whose digits the kicks have to refill."""
    kicked, points = np.flatnonzero(noise.errors), [x[::4] for x in orbits]
    history: Array = np.array(_error_growth(noise, rule, samples, points, _REFILL_INTERVALS[-1]))
    history = history[:, kicked]
    spreads = np.array([quantile(orbits[i], 0.9) - quantile(orbits[i], 0.1) for i in kicked])

    def worst(ratios: Array) -> float:
        """The median, for the coordinate and the value of the sweep where it is largest."""
        ranked = np.sort(ratios.reshape(len(ratios), -1, ratios.shape[-1]), axis=1)
        middle = np.isfinite(ranked).sum(axis=1, keepdims=True) // 2
        medians = np.take_along_axis(ranked, middle, axis=1)
        return float(medians[np.isfinite(medians)].max(initial=0))

    def affordable(steps: int) -> float:
        """The largest gain that leaves the dynamics alone."""
        share = worst(history[steps - 1] / spreads[:, None, None, None])
        return _LARGEST_KICK / (_EPSILON * share) if share else math.inf

    # Under a steep map a gap in the lattice grows to full size in fewer steps, so each kick must do
    # more.
    gain = float(np.clip(16 * worst(history[1] / history[0]), *_REFILL_GAINS))
    # Without an error bound the kernel cannot tell how an error has grown, so it kicks at every
    # step.
    most_growth = _MOST_GROWTH[is_bounded(rule.domain)] * all(noise.has_bound[i] for i in kicked)
    interval = max(
        steps
        for steps in _REFILL_INTERVALS
        if steps == 1
        or (0 < worst(history[steps - 1] / history[0]) <= most_growth and gain <= affordable(steps))
    )
    gain = _power_of_two(max(min(gain, affordable(interval)), _LEAST_GAIN))
    return replace(noise, interval=interval, refill_gain=gain, is_trapped_in_float32=True)
