"""The edges of the bins: as given, or chosen from a sample."""

import math
import reprlib
from typing import Any

import numpy as np

from ..._base import checks, limits
from ..._base.types import Array, Value
from ..._expr.analysis.bounds import Interval
from ..._expr.node import Node
from ..._expr.symbol import Symbol, apply, as_node

_DEFAULT_BINS = {1: 100, 2: 256}
_MOST_BINS_ON_AN_AXIS = 2**23  # which float32 can number
_MARGIN, _NEARLY_ALL = 0.05, 0.75
_LEAST_USED, _NOTABLE_SHIFT = 0.2, 0.2  # of a range
_HEAVY_TAIL, _TAIL_SHARE = 8, 0.01


def given_bins(bins: Any, ranges: Any, n_axes: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """A statistic's options and arrays, from the arguments as NumPy's histograms take them."""
    if bins is None:
        bins = _DEFAULT_BINS[n_axes]
    each = (
        list(bins) if n_axes == 2 and np.iterable(bins) and len([*bins]) == 2 else [bins] * n_axes
    )
    sides = [ranges] if n_axes == 1 else [None, None] if ranges is None else ranges
    if not (np.iterable(sides) and len([*sides]) == n_axes):
        raise ValueError(
            f"range must hold a (low, high) for each of two axes, got {reprlib.repr(ranges)}"
        )
    counts, arrays = [], {}
    for axis, (wanted, side) in enumerate(zip(each, sides, strict=True)):
        if np.iterable(wanted) and not isinstance(wanted, str):
            arrays[f"edges_{axis}"] = checks.finite_array("bins", wanted)
            counts.append(max(arrays[f"edges_{axis}"].size - 1, 0))
            continue
        counts.append(checks.count("bins", wanted, most=_MOST_BINS_ON_AN_AXIS))
        if side is not None:
            ends = checks.finite_array("range", side)
            if ends.shape != (2,) or ends[0] > ends[1]:
                raise ValueError(
                    f"range must be a (low, high) for each axis, got {reprlib.repr(ranges)}"
                )
            arrays[f"edges_{axis}"] = even_edges((ends[0], ends[1]), counts[-1])
    return {"bins": counts}, arrays


def check_edges(edges: Array, n_bins: int) -> Array:
    with np.errstate(all="ignore"):
        widths = np.diff(edges) if edges.shape == (n_bins + 1,) else np.zeros(1)
    if not (
        1 <= n_bins <= min(limits.BINS, _MOST_BINS_ON_AN_AXIS)
        and np.all((widths > 0) & (widths < math.inf))
    ):
        raise ValueError(
            "the edges of the bins must be a list of at least two numbers that increase"
        )
    return edges


def even_edges(side: Interval, n_bins: int) -> Array:
    low, high = side if side[0] < side[1] else (side[0] - 0.5, side[1] + 0.5)
    return np.linspace(low, high, n_bins + 1)


def sensible_range(sample: Array, possible: Interval, *, n_deviations: float = 0) -> Interval:
    """The sample's range with a margin, without the ends of a heavy tail.

    It reaches at least so many standard deviations from the mean, within what is possible.
    """
    sample = sample[np.isfinite(sample)]
    if not sample.size:
        raise ValueError(
            "no range can be chosen, since a sample of orbits gave no finite value; pass range="
        )
    low, inner_low, inner_high, high = np.quantile(sample, [0, _TAIL_SHARE, 1 - _TAIL_SHARE, 1])
    bounded = math.isfinite(possible[1] - possible[0])
    quartiles = np.subtract(*np.quantile(sample, [0.75, 0.25]))
    if not bounded and high - low > _HEAVY_TAIL**2 * quartiles > 0:
        low, high = inner_low, inner_high
    else:
        reach = n_deviations * sample.std()
        low, high = min(low, sample.mean() - reach), max(high, sample.mean() + reach)
    if bounded and high - low >= _NEARLY_ALL * (possible[1] - possible[0]):
        return possible
    if high - low <= 1e-9 * abs(high):  # a constant, up to rounding
        return low - 0.5 * max(abs(low), 1), high + 0.5 * max(abs(high), 1)
    margin = _MARGIN * (high - low)
    return max(low - margin, possible[0]), min(high + margin, possible[1])


def is_poor_range(counts: Array) -> bool:
    """Whether many values fell outside it, or they used little of it. The first and the last of
    `counts` are those outside."""
    used = np.flatnonzero(counts[1:-1])
    missed = counts[0] + counts[-1] > _TAIL_SHARE * counts.sum()
    return bool(missed or not len(used) or np.ptp(used) + 1 < _LEAST_USED * (len(counts) - 2))


def differ(edges: Array, others: Array) -> bool:
    """Whether two ranges differ enough to be worth another run."""
    gap = abs(edges[[0, -1]] - others[[0, -1]]).max()
    return bool(gap > _NOTABLE_SHIFT * min(np.ptp(edges), np.ptp(others)))


def place_in_bins(value: Node, edges: Array, most: float = math.inf) -> Node:
    """A graph that rounds down to the number of the value's bin.

    That is negative below the bins, and their count above them. A NaN gets some bin too. `most` is
    a known upper bound on the value.
    """
    x, n, (low, high) = Symbol(value), len(edges) - 1, edges[[0, -1]].tolist()
    found: Value
    if np.allclose(
        edges, np.linspace(low, high, n + 1), rtol=0, atol=4 * np.spacing(max(-low, high))
    ):
        found = (x - low) * (n / (high - low))
    else:
        found = Symbol(Node("locate", (value,), tuple(edges.tolist()))) - 1
    within = apply("capped", found, n - 1)  # the last bin is closed
    return as_node(within if most <= high else np.where(x <= high, within, n))
