"""When the custom maps of a system get a *kick*, which is one addition of noise, and how large."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._base import checks
from .._base.errors import warn
from .._base.types import Array
from .._expr.sweep import Grid
from .._problem.recent import key_of_arrays, key_of_size, key_of_system, memoized
from .._problem.samples import consulted_starts
from .._problem.system import System
from .default import Noise, default_noise
from .merging import RARELY

# The fewest steps between flushes. A flush also looks for orbits that rounding has trapped, and a
# map that needs only rare kicks has few of those.
_SHORT_FLUSH, _USUAL_FLUSH, _LONG_FLUSH = 48, 128, 256
_RAREST_BESIDE_SOLVABLE = 64  # steps between kicks


@dataclass(frozen=True)
class Kicks:
    interval: int = 0  # 0 when there is no noise
    noise: dict[int, Noise] = field(default_factory=dict)  # by a map's first coordinate
    shortest_flush: int = _SHORT_FLUSH
    # The coordinates in which some start is a whole number, and so may be a count. A trajectory is
    # not kicked there until it has been seen to hold a fraction, which a row of its state records.
    whole: tuple[int, ...] = ()

    @property
    def bits(self) -> int:
        """The random bits in one kick. To refill digits, they must reach from its size down to the
        last place."""
        return 32 if self.interval == 1 or any(n.refill_gain for n in self.noise.values()) else 16

    def in_float32(self) -> "Kicks":
        noise = {c: n.in_float32() for c, n in self.noise.items()}
        interval = math.gcd(self.interval, *(n.interval for n in noise.values()))
        return replace(self, interval=interval, noise=noise)

    def warn_of_flat_maps(self) -> None:
        if any(noise.is_too_flat for noise in self.noise.values()):
            warn(
                "a map is so flat at an extreme that rounding sends many orbits exactly to an "
                "edge where they stay, which biases the averages; use a coordinate that is 0 there"
            )

    def to_json(self) -> dict[str, Any]:
        return {"interval": self.interval, "shortest_flush": self.shortest_flush}

    def in_step_with(self, stored: dict[str, Any]) -> "Kicks":
        """These kicks, timed so that a run saved with the `stored` timing can carry on. It stopped
        on a multiple of its own period, so the new period must divide that."""
        interval = checks.count("interval", stored["interval"], least=0, most=RARELY)
        if self.interval and not interval:
            raise ValueError("a map's noise is missing")
        flush = checks.count(
            "shortest_flush", stored["shortest_flush"], least=_SHORT_FLUSH, most=_LONG_FLUSH
        )
        interval = self.interval and math.gcd(self.interval, interval)
        return replace(self, interval=interval, shortest_flush=flush)


def fewer_for_substeps(n_steps: int, substeps: int) -> int:
    """A power of two of a flow's steps that together have at most `n_steps` substeps, or 1."""
    return 1 << max(n_steps // substeps, 1).bit_length() - 1


def plan_kicks(system: System, starts: Array | None) -> Kicks:
    intervals, noise = [], {}
    for first, rule in system.custom.items():
        if rule.noise is None:
            own = system.starts_of_map(first, consulted_starts(starts))
            small = key_of_size(Grid(rule.step).size)
            alone = System(rule)  # so that its draws have the numbers that they have in the key
            key = "noise", key_of_system(alone), key_of_arrays({"starts": own}), small
            noise[first] = memoized(key, partial(default_noise, alone.custom[0], own))
            intervals.append(noise[first].interval)
        elif rule.noise > 0:
            intervals.append(1)
    interval, whole = min(intervals, default=0), whole_coordinates(system, starts)
    if system.flows:  # whose steps are long, so that the period has to be short
        interval = min(interval, fewer_for_substeps(_USUAL_FLUSH, system.substeps))
    if system.solvable:  # or the period, a multiple of their refill intervals too, grows long
        return Kicks(min(interval, _RAREST_BESIDE_SOLVABLE), noise, _SHORT_FLUSH, whole)
    return Kicks(interval, noise, _LONG_FLUSH if interval == RARELY else _USUAL_FLUSH, whole)


def whole_coordinates(system: System, starts: Array | None) -> tuple[int, ...]:
    return tuple(
        c
        for first, rule in system.custom.items()
        for c in range(first, first + rule.dimension)
        if rule.noise is None
        and starts is not None
        and np.any(starts[:, c] == starts[:, c].round())
    )
