"""If F(box) lies within the box, no orbit can leave it, and a step need not check that it has not.

Interval arithmetic bounds F(box), whether or not products are fused with sums. Each side that is
proved safe needs no instruction, and one that only rounding can cross needs only a clamp.
"""

from collections.abc import Sequence

from .._expr.analysis.bounds import all_bounds, is_finite
from .._expr.analysis.escapes import DomainChecks, SideCheck, margin
from .._expr.analysis.refinement import refined_bounds
from .._expr.node import Node
from .context import Scope


def prove(step: Sequence[Node], scope: Scope) -> DomainChecks:
    box, dtype = scope.ranges, scope.dtype
    found, checks = all_bounds(step, box, nan_matters=False), []
    for i, root in enumerate(step):
        low, high = box[i]
        plain = refined = found[root]
        if scope.is_long_run and not low <= plain[0] <= plain[1] <= high:
            refined = refined_bounds(root, box, (low, high)) or plain
        allowed = margin((low, high), dtype) / 2
        pair = []
        for sign, edge, loose, tight in zip((-1, 1), (low, high), plain, refined, strict=True):
            # The refined bounds allow only for float64's rounding.
            if sign * loose <= sign * edge or (sign * tight <= sign * edge and dtype == "float64"):
                pair.append(SideCheck.NONE)
            else:
                pair.append(
                    SideCheck.CLAMP if sign * (tight - edge) <= allowed else SideCheck.TRACK
                )
        if low == -high and set(pair) == {SideCheck.CLAMP, SideCheck.TRACK}:
            pair = [SideCheck.TRACK] * 2  # tracking the largest |x| serves both sides
        checks.append((pair[0], pair[1]))
    return DomainChecks(checks, not all(map(is_finite, all_bounds(step, box).values())))
