"""Whether a flow's substeps are short enough for its field, and long enough for float32.

Along sample orbits, we take the gap between one substep and two of half its length, as a share of
the distance that it covers. For a rate λ and a length h, it is about (λh)⁴/120.
"""

import math

import numpy as np

from .._base.errors import warn
from .._base.types import Array
from .._expr.forcing import draws_of
from .._expr.node import ordered
from .._expr.sweep import Grid
from ..maps._rule import FlowRule
from .recent import key_of_arrays, key_of_system, memoized
from .samples import Samples, consulted_starts, evenly_spread
from .system import System

_SAMPLES, _MOST_VALUES = 8, 8
_MOST_SUBSTEPS, _FEWEST_SUBSTEPS, _OPERATIONS_IN_ALL = 256, 32, 2**17
# With noise the order is 2, and the gap of the drift stands for a larger error: 1% of a variance.
_LARGEST_GAP, _LARGEST_GAP_WITH_NOISE = 8e-3, 2e-4
_ROUNDING = 1e-11  # of the point's size; a smaller move says nothing
_FEWEST_EPSILONS = 32  # in a coordinate's largest move; its rounding is then up to 1.6%


def warn_of_poor_substeps(
    rule: FlowRule, starts: Array | None, burn_in: int, n_steps: int, dtype: str
) -> None:
    grid = Grid(rule.step)
    values, system = evenly_spread(grid.size, _MOST_VALUES), System(rule)

    def measured() -> tuple[Array, Array]:
        samples = Samples(system, grid, starts, _SAMPLES, values)
        with np.errstate(all="ignore"):
            return _gaps_and_moves(rule, samples, burn_in * rule.substeps, n_steps * rule.substeps)

    near = key_of_arrays({"x": consulted_starts(starts)})
    key = "step length", key_of_system(system), near, burn_in, n_steps
    gaps, moves = memoized(key, measured)
    is_noisy = bool(draws_of(rule.step))
    allowed = _LARGEST_GAP_WITH_NOISE if is_noisy else _LARGEST_GAP
    if (worst := float(gaps.max())) > allowed:
        where = f" at {grid.describe(values[gaps.argmax()])}" if grid.nodes else ""
        enough = math.ceil(1.5 * rule.substeps * (worst / allowed) ** 0.25)
        warn(
            f"a substep of {rule.dt / rule.substeps:.3g} is too long for this field{where}: "
            f"halving it changes a move by {min(worst, 1):.2%}{' or more' * (worst >= 1)}, so the "
            f"result may be far off; try substeps={enough}, or a shorter dt"
        )
    lost = moves < _FEWEST_EPSILONS * np.finfo(dtype).eps
    if dtype == "float32" and not is_noisy and lost.any():
        warn(
            f"a substep moves coordinate {lost.argmax() + 1} by at most {moves[lost][0]:.0e} of "
            "its size, and float32 rounds much of that away; use float64, or longer substeps"
        )


def _gaps_and_moves(
    rule: FlowRule, samples: Samples, n_skipped: int, n_counted: int
) -> tuple[Array, Array]:
    """The gap at each value of the sweep, in the worst coordinate. And each coordinate's largest
    move over its size, or infinity if it stands still. Both are medians over the orbits."""
    affordable = max(_OPERATIONS_IN_ALL // len(ordered(rule.step)), _FEWEST_SUBSTEPS)
    count = min(affordable, _MOST_SUBSTEPS, n_skipped + n_counted)
    starts = np.array([np.broadcast_to(x, samples.shape) for x in samples.points])
    points = np.concatenate([starts[:, None], samples.advance(count, keep=count)], axis=1)
    found = samples.at(samples.prepared([*rule.drift_in(1), *rule.drift_in(2)]), list(points))
    whole, halved = np.split(np.array(found), 2)  # (coordinates, substeps, orbits, values)
    usable = np.isfinite(whole + halved).all(axis=0)
    longest, largest = (np.where(usable, abs(x), 0).max(axis=1) for x in (halved - points, points))
    moves = np.where(longest > 0, longest / largest, np.inf)

    # The burn-in is left out, since starts may lie where the field is far steeper. But an orbit
    # that ends early may have been ruined by its first substeps.
    usable[: min(n_skipped, 3 * count // 4)] &= ~usable[-1]
    gap, move, size = (
        np.sqrt(np.where(usable, x * x, 0).sum(axis=1))
        for x in (whole - halved, halved - points, points)
    )
    shares = np.nan_to_num(gap / (move + _ROUNDING * size), nan=0, posinf=1)
    return np.median(shares.max(axis=0), axis=0), np.median(moves, axis=1).min(axis=1)
