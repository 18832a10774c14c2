"""The noise that keeps a custom map's orbits from collapsing, and how it is chosen.

Most maps refill their own last digits by rounding. They only have to be shaken off fixed points and
cycles, by a rare kick of a few last places of the coordinate itself (merging.py tells how rare).

Others shift digits out of a float and zeros in (digits.py tells which), or round away many digits
at once. Their orbits are confined to a wide lattice, and a kick must cover its gaps. So the kernel
carries a first-order bound on the rounding error since the last kick, and kicks by a multiple of
that. The multiple is a power of two, which covers a binary lattice exactly, and is large, which
covers any other nearly. Neither kind of kick depends on the domain.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._base import checks
from .._base.errors import warn
from .._base.types import Array
from .._graph.derive import rounding_errors
from .._graph.node import variable
from .._graph.sweep import Grid
from ..maps._custom import Custom, is_bounded
from .digits import loses_digits, telling_values
from .merging import Merging, merging_of
from .model import RARELY, SELDOM
from .recent import key_of_arrays, key_of_size, key_of_system, remembered
from .system import System
from .typical import Samples

ZEROS = ("passes", "repels", "attracts")  # what becomes of a coordinate that is exactly 0

# Steps at least between flushes, which look for orbits that rounding has trapped. Few are, if kicks
# can be rare.
_SHORT_FLUSH, _USUAL_FLUSH, _LONG_FLUSH = 48, 128, 256
_RAREST_BESIDE_SOLVABLE = 64  # steps between kicks
_SAMPLES, _FEWEST_PER_VALUE, _STEPS, _TRANSIENT = 64, 4, 16, 8
_REFILL_INTERVALS = (1, 2, 4, 8)
# Of an error between kicks. On an infinite domain the orbit may wander to larger numbers.
_MOST_GROWTH = {True: 130, False: 10}
_LEAST_GAIN, _REFILL_GAINS, _FLOAT32_GAIN = 4, (2**8, 2**14), 2.0
_LARGEST_KICK = 2.0**-22  # of the orbits' spread, if a choice can keep it so
_COARSEST_ROUNDING = 2**14  # of a step, in last places, that leaves orbits enough points to visit
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Noise:
    """The default noise of one map."""

    refills: bool
    gain: float  # in epsilons of the error bound if it refills, else of the coordinate
    scales: tuple[float, ...]  # the coordinates' typical sizes
    zeros: tuple[str, ...]  # one of ZEROS for each


@dataclass(frozen=True)
class Kicks:
    """Both tables go by a map's first coordinate."""

    interval: int = 0  # 0 when there is no noise
    noise: dict[int, Noise] = field(default_factory=dict)
    # In runs begun by format version 1: a share of the domain's size, or of x if that is infinite.
    sizes: dict[int, float] = field(default_factory=dict)
    shortest_flush: int = _SHORT_FLUSH

    @property
    def bits(self) -> int:
        """Of a draw. To refill, they must reach from the kick's size down to the last place."""
        return 32 if self.interval == 1 or any(n.refills for n in self.noise.values()) else 16

    def in_float32(self) -> "Kicks":
        """It has so few digits that every map needs them refilled at every step."""
        noise = {c: replace(n, refills=True, gain=_FLOAT32_GAIN) for c, n in self.noise.items()}
        return replace(self, interval=1, noise=noise) if noise else self

    def to_json(self) -> dict[str, Any]:
        noise = [[c, n.refills, n.gain, n.scales, n.zeros] for c, n in self.noise.items()]
        return {
            "interval": self.interval,
            "noise": noise,
            "sizes": list(self.sizes.items()),
            "shortest_flush": self.shortest_flush,
        }

    @classmethod
    def from_json(cls, fields: dict[str, Any], system: System) -> "Kicks":
        interval = fields["interval"]
        kicks = cls(
            RARELY
            if interval == RARELY
            else checks.count("interval", interval, least=0, most=SELDOM),
            {
                int(c): Noise(
                    bool(refills),
                    checks.number("gain", gain),
                    tuple(checks.number("scale", scale) for scale in scales),
                    tuple(checks.choice("zero", zero, ZEROS) for zero in zeros),
                )
                for c, refills, gain, scales, zeros in fields["noise"]
            },
            {int(c): checks.number("size", size) for c, size in fields["sizes"]},
            checks.count(
                "shortest_flush", fields["shortest_flush"], least=_SHORT_FLUSH, most=_LONG_FLUSH
            ),
        )
        for c, rule in system.custom.items():
            noise = kicks.noise.get(c)
            whole = noise and len(noise.scales) == len(noise.zeros) == len(rule.domain)
            if rule._noise != 0 and not (
                kicks.interval and (rule._noise or whole or c in kicks.sizes)
            ):
                raise ValueError("a map's noise is missing")
        return kicks


def plan_kicks(system: System, starts: Array | None) -> Kicks:
    intervals, noise = [], {}
    for first, rule in system.custom.items():
        if rule._noise is None:
            own = None if starts is None else starts[:, first : first + len(rule.domain)]
            small = key_of_size(Grid(rule._step).size)
            key = "noise", key_of_system(System(rule)), key_of_arrays({"starts": own}), small
            noise[first], merging = remembered(key, partial(_default_noise, rule, own))
            if merging.beyond_help:
                warn(
                    "a map is so flat at an extreme that rounding sends many orbits exactly to an "
                    "edge where they stay, which biases the averages; use a coordinate that is 0 "
                    "there"
                )
            intervals.append(merging.kick_interval)
        elif rule._noise > 0:
            intervals.append(1)
    interval = min(intervals, default=0)
    if system.solvable:  # the period is a common multiple of these and of its blocks
        return Kicks(min(interval, _RAREST_BESIDE_SOLVABLE), noise, {}, _SHORT_FLUSH)
    return Kicks(interval, noise, {}, _LONG_FLUSH if interval == RARELY else _USUAL_FLUSH)


def _default_noise(rule: Custom, starts: Array | None) -> tuple[Noise, Merging]:
    grid = Grid(rule._step)
    values = telling_values(grid)
    samples = Samples(
        System(rule), grid, starts, max(_SAMPLES // len(values), _FEWEST_PER_VALUE), values
    )
    begun = [np.broadcast_to(x, samples.shape)[None] for x in samples.points]
    orbits = [
        np.concatenate(pair) for pair in zip(begun, samples.advance(_STEPS, _STEPS), strict=True)
    ]
    settled = [x[_TRANSIENT:] for x in orbits]
    settled = settled if np.isfinite(settled[0]).any() else orbits
    with np.errstate(all="ignore"):
        scales = tuple(_quantile(abs(x), 0.9) or 1.0 for x in settled)
        zeros = _zeros(rule, samples, settled, scales)
        merging = merging_of(rule, samples, settled)
        if not loses_digits(rule, samples, orbits, complete=len(values) == grid.size):
            (errors,), image = _error_growth(rule, samples, settled, 1)
            ratio = max(_quantile(e / abs(x), 0.5) for e, x in zip(errors, image, strict=True))
            if ratio <= _COARSEST_ROUNDING:
                gain = _power_of_two(max(2 * ratio, _LEAST_GAIN))
                return Noise(False, gain, scales, zeros), merging
        interval, gain = _refill(rule, samples, settled)
    return Noise(True, gain, scales, zeros), merging._replace(kick_interval=interval)


def _quantile(values: Array, share: float) -> float:
    finite = values[np.isfinite(values)]
    index = int(share * len(finite))
    return float(np.partition(finite, index)[index]) if len(finite) else 0.0


def _power_of_two(value: float) -> float:
    return 2.0 ** math.floor(math.log2(value))


def _error_growth(
    rule: Custom, samples: Samples, points: list[Array], n_steps: int
) -> tuple[list[list[Array]], list[Array]]:
    """Each coordinate's error bound after each step, and the last points."""
    n = len(points)
    bounds = rounding_errors(rule._step, {i: variable(n + i) for i in range(n)}, abs)
    roots = samples.prepared([*rule._step, *bounds])
    history: list[list[Array]] = []
    points = [x[::4] for x in points]
    errors = [abs(x) for x in points]
    for _ in range(n_steps):
        found = samples.at(roots, points, errors)
        points, errors = found[:n], found[n:]
        history.append(errors)
    return history, points


def _refill(rule: Custom, samples: Samples, points: list[Array]) -> tuple[int, float]:
    history: Array = np.array(_error_growth(rule, samples, points, _REFILL_INTERVALS[-1])[0])
    spreads = np.array([_quantile(x, 0.9) - _quantile(x, 0.1) for x in points])

    def worst(ratios: Array) -> float:
        """The median, for the coordinate and the value of the sweep where it is largest."""
        ordered = np.sort(ratios.reshape(len(ratios), -1, ratios.shape[-1]), axis=1)
        middle = np.isfinite(ordered).sum(axis=1, keepdims=True) // 2
        medians = np.take_along_axis(ordered, middle, axis=1)
        return float(medians[np.isfinite(medians)].max(initial=0))

    def affordable(steps: int) -> float:
        """The largest gain that leaves the dynamics alone."""
        share = worst(history[steps - 1] / spreads[:, None, None, None])
        return _LARGEST_KICK / (_EPSILON * share) if share else math.inf

    # A steep map meets fewer kicks while a gap grows to its full size, so each must do more.
    gain = float(np.clip(16 * worst(history[1] / history[0]), *_REFILL_GAINS))
    most_growth = _MOST_GROWTH[is_bounded(rule.domain)]
    interval = max(
        steps
        for steps in _REFILL_INTERVALS
        if steps == 1
        or (0 < worst(history[steps - 1] / history[0]) <= most_growth and gain <= affordable(steps))
    )
    return interval, _power_of_two(max(min(gain, affordable(interval)), _LEAST_GAIN))


def restart_point(side: tuple[float, float], scale: float, dtype: str) -> float:
    """Where an orbit that was rounded to 0 goes on: close by, with digits to spare."""
    distance = scale * float(np.finfo(dtype).eps) ** 0.75 * (math.sqrt(5) - 1) / 2
    return distance if side[1] > 0 else -distance


def _zeros(
    rule: Custom, samples: Samples, orbits: list[Array], scales: tuple[float, ...]
) -> tuple[str, ...]:
    points, steps, zeros = [x[-1] for x in orbits], samples.prepared(rule._step), []
    zero = np.zeros(samples.shape)
    origin_absorbs = np.all(np.equal(samples.at(steps, [zero] * len(points)), 0), axis=0).any()
    for i, (step, side, scale) in enumerate(zip(steps, rule.domain, scales, strict=True)):
        near = restart_point(side, scale, "float64")
        at_zero, beside = (
            samples.at([step], [*points[:i], zero + x, *points[i + 1 :]])[0] for x in (0, near)
        )
        if not (side[0] <= 0 <= side[1] and (origin_absorbs or np.any(at_zero == 0))):
            zeros.append("passes")
        else:
            zeros.append("attracts" if np.all(abs(beside) < abs(near)) else "repels")
    return tuple(zeros)
