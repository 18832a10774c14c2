"""The units in which sums and moments are kept, and the floor that rounding sets under V."""

import math
from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._graph.evaluate import evaluate
from .._graph.node import Node, ordered
from .._graph.rescale import split_affine
from .system import System

_SAMPLES = 256
_NUDGE = 1e-9
_HARMLESS_GROWTH = 16
_BIAS = 1.5  # in units of the last place; float32 runs on a CPU have shown 0.5 to 1.1
# The RMS error of a computed point, as a share of a turn.
_POINT_ERROR = {"float64": 2e-10, "float32": 5e-8}


@dataclass(frozen=True)
class Scaling:
    """B = offset + gain·core, and moments are of (core − centre)·unit.

    So a large constant never meets the small differences, and fourth powers stay in range.
    """

    offset: float
    gain: float
    centre: float
    unit: float
    size: float  # the RMS of the core
    steepness: float  # the RMS of its slope, per turn

    def rounding_floor(self, n: Array, dtype: str) -> Array:
        """An estimate of the V(N) from rounding alone: a bias, and noise that averages out."""
        rounding = float(np.finfo(dtype).eps) * self.size * self.gain
        jitter = _POINT_ERROR[dtype] * self.steepness * self.gain
        return (_BIAS * rounding) * (_BIAS * rounding) + (rounding * rounding + jitter * jitter) / n


def choose_scaling(system: System, observable: Node, dtype: str) -> tuple[Node, Scaling]:
    """The core to sum, and its scaling, judged from a few typical points."""
    offset, gain, core = split_affine(observable)
    points = [
        np.concatenate(pair)
        for pair in zip(*(system.samples(_SAMPLES, shift) for shift in (0, _NUDGE)), strict=True)
    ]
    whole, values = evaluate([observable, core], points)
    # Moving a constant out does harm when it was there to cancel the rest.
    harmless = abs(gain) * rms(values) <= _HARMLESS_GROWTH * rms(whole) or offset == 0
    if not (harmless and math.isfinite(offset) and 0 < abs(gain) < math.inf):
        offset, gain, core, values = 0.0, 1.0, observable, whole

    with np.errstate(all="ignore"):
        steepness = 0.0 if system.custom else rms(np.diff(values.reshape(2, -1), axis=0)) / _NUDGE
    finite = np.sort(values[np.isfinite(values)])
    centre = float(finite[len(finite) // 2]) if len(finite) else 0.0
    size = rms(finite)
    if dtype == "float32":
        _check_single_range(core, size)
    return core, Scaling(offset, gain, centre, unit_for(finite), size, steepness)


def unit_for(values: Array) -> float:
    """A power of two that brings samples near 1; never huge if they may be a peak's tails."""
    sizes, size = abs(values[np.isfinite(values)]), rms(values)
    even = size > 0 and np.median(sizes) > 1e-20 * size
    return 2.0 ** -min(max(math.frexp(size)[1], -1000 if even else -200), 900)


def rms(values: Array) -> float:
    finite = abs(values[np.isfinite(values)])
    largest = float(finite.max(initial=0))
    return largest and largest * math.sqrt(np.mean((finite / largest) ** 2))


def _check_single_range(core: Node, size: float) -> None:
    numbers = [abs(node.attr) for node in ordered([core]) if node.is_number]
    limits = np.finfo("float32")
    low, high = float(limits.smallest_normal), float(limits.max)
    outside = [x for x in numbers if 0 < x < low or high < x < math.inf]
    if outside or 0 < size < 1e-30 or size > 1e36:
        raise ValueError(
            f"the function involves numbers near {(outside or [size])[0]:.1e}, "
            "beyond the range of float32; use dtype='float64'"
        )
