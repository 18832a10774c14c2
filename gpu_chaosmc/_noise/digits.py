"""Whether a map loses digits: its stretching shifts them out, and its rounding brings in no new
ones.

That happens when a step multiplies some float by a whole number. It may be a coordinate, as in 2x
mod 1, or any value along the way, as x² is in √(2x² mod 1). Any other slope, even 3/2, feeds the
last digits from the earlier ones. But a matrix whose entries have few binary digits may stretch
some line by a whole number. In doubt the answer is yes, which only costs speed.
"""

from collections.abc import Iterator

import numpy as np

from .._base.types import Array
from .._expr.derive import directional
from .._expr.node import Node, ordered, variable, variables_of
from .._expr.sweep import Grid
from .._problem.samples import Samples, evenly_spread
from ..maps._rule import CustomRule

_MOST_VALUES = 2048
_MOST_FOLLOWED = 8  # the most coordinates whose slopes are followed; the work grows as their cube
_BINARY_PLACES, _TOLERANCE, _STEEPEST = 4, 1e-6, 2.0**26
_NOTABLE_SHARE = 0.02
# What could undo a change of variables, and what could fold a line between the two.
_INVERSES = {"sqrt", "cbrt", "power", "hypot", "log", "log2", "log10", "log1p"}
_FOLDS = {"floor", "remainder", "where", "absolute", "minimum", "maximum"}


def sweep_values_to_try(grid: Grid) -> Array:
    """The values of a sweep to try: an even spread, and those with few binary digits."""
    if grid.size <= _MOST_VALUES:
        return np.arange(grid.size)
    with np.errstate(all="ignore"):
        round_ones = np.flatnonzero(
            np.any([_is_short(x) | _is_short(1 / x) for x in grid.inputs()], axis=0)
        )
    chosen = round_ones[:: len(round_ones) // _MOST_VALUES + 1]
    return np.union1d(evenly_spread(grid.size, _MOST_VALUES // 8), chosen)


def loses_digits(
    rule: CustomRule, samples: Samples, orbits: list[Array], *, complete: bool
) -> bool:
    """`orbits` has each coordinate's points as (steps, samples, values of the sweep). `complete`
    says that those are all of the sweep's values."""
    n = rule.dimension
    nodes = [node for node in ordered(rule.step) if not node.is_boolean and not node.is_number]
    if n > 1 and _may_hide_a_chart(nodes):
        return True
    tangent = [variable(n + i) for i in range(n)]
    changes = directional([*rule.step, *nodes], tangent)
    if not complete and _is_piecewise_linear(changes[:n], n):
        return True

    roots = samples.prepared([*rule.step, *changes])
    # Whole components, so that a row of the Jacobian with few digits gives a product with few.
    direction = [np.float64(2 * i + 1) for i in range(n)]
    now = samples.at(roots, orbits, direction)
    later = samples.at(roots, now[:n], now[n : 2 * n])
    valid = np.isfinite(now[: 2 * n]).all(axis=0)
    if not valid.any():
        return True

    def is_common(hits: Array) -> bool:
        count = (hits & valid).sum(axis=(0, 1))
        return bool(np.any((count > 1) & (count > _NOTABLE_SHARE * valid.sum(axis=(0, 1)))))

    places = 0 if _is_diagonal(changes[:n]) else _BINARY_PLACES

    def stretches_plainly(factor: Array) -> bool:
        return is_common(_is_short(factor, places) & (abs(factor) > 1 + _TOLERANCE))

    def own_slopes(i: int) -> Iterator[Array]:
        """The slope of coordinate i with respect to itself after one step, two steps, and so on."""
        state = [*orbits, *np.eye(n)[i]]
        for _ in range(n):
            state = samples.at(roots, state[:n], state[n : 2 * n])
            yield state[n + i]

    # A coordinate's slopes on itself, and their sum, do not depend on the coordinates' units.
    slopes = [list(own_slopes(i)) for i in range(n)] if 1 < n <= _MOST_FOLLOWED else []
    if any(stretches_plainly(delayed) for own in slopes for delayed in own[1:]):
        return True
    if n == 2 and stretches_plainly(slopes[0][0] + slopes[1][0]):
        return True
    # A follower, like x in x ← x + y, is stretched only by way of the other coordinates.
    followers = [{i} for i, own in enumerate(slopes) if not np.any(abs(own[0]) > 1 + _TOLERANCE)]
    for node, a, b in zip(nodes, now[2 * n :], later[2 * n :], strict=True):
        if stretches_plainly(b / a) and variables_of([node]) not in followers:
            return True

    pushed = now[n : 2 * n]
    if any(np.median(abs(change[valid])) > _STEEPEST for change in pushed):
        return True
    plain = {
        i
        for i in range(n)
        if is_common(_is_short(pushed[i], places) & (abs(pushed[i]) > _TOLERANCE))
    }
    reads = [variables_of([step]) for step in rule.step]
    for _ in range(n):  # a coordinate also gets digits from those that it reads
        plain = {i for i in plain if reads[i] <= plain}
    return any(is_common(abs(pushed[i]) > direction[i]) for i in plain)


def _is_short(values: Array, places: int = _BINARY_PLACES) -> Array:
    """Whether they have at most so many binary places, and are not huge."""
    scaled = values * 2**places
    return (abs(scaled - np.rint(scaled)) < _TOLERANCE) & (abs(values) < _STEEPEST)


def _may_hide_a_chart(nodes: list[Node]) -> bool:
    """Whether the step may change variables, multiply by a matrix of whole numbers, and change
    back. With several coordinates, the tests of slopes would not see that."""
    ops = {node.op for node in nodes}
    quotients = any(node.op == "divide" and variables_of([node.args[1]]) for node in nodes)
    inverts = quotients or bool(ops & _INVERSES)
    # The maximum in sqrt(maximum(x, 0)) only keeps the root real.
    guards = {node.args[0] for node in nodes if node.op in _INVERSES and _is_floored(node.args[0])}
    folds = any(node.op in _FOLDS and node not in guards for node in nodes)
    return any(op.startswith("arc") for op in ops) or (inverts and folds)


def _is_floored(node: Node) -> bool:
    return node.op == "maximum" and any(arg.is_number for arg in node.args)


def _is_diagonal(changes: list[Node]) -> bool:
    """Whether each coordinate is stretched on its own, as in a baker's map."""
    n = len(changes)
    return all(j < n or j == n + i for i, row in enumerate(changes) for j in variables_of([row]))


def _is_piecewise_linear(changes: list[Node], n: int) -> bool:
    """Whether the point enters the Jacobian through conditions alone."""
    seen, waiting = set(changes), list(changes)
    while waiting:
        node = waiting.pop()
        if node.op == "variable" and node.attr < n:
            return False
        fresh = {arg for arg in node.args if not arg.is_boolean} - seen
        seen |= fresh
        waiting += fresh
    return True
