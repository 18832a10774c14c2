"""The integrand as a pilot run sees it: on arrays, with every evaluation counted.

An *entry* is one real number of the result: a value of the sweep, and one of the function's values
or a part of it. Entries are numbered value by value.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import NonFiniteError
from .._base.types import Array, Value
from .._expr.analysis.bounds import bounds, is_continuous, is_finite
from .._expr.evaluate import Evaluator, evaluate
from .._expr.node import Node, fold, is_opaque, literal, rebuild
from .._expr.sweep import Grid
from .._problem.samples import evenly_spread
from .charts import Chart, placed
from .region import Region
from .running import passes
from .substitutions import Substitution

_MOST_TYPICAL = 4  # entries, or complex pairs of them, on which the pilot's choices are made


class Integrand:
    def __init__(self, roots: list[Node], n_parts: int, region: Region) -> None:
        """`n_parts` is 2 if the roots are real and imaginary parts in turn."""
        self.roots, self.n_parts, self.region = roots, n_parts, region
        self.grid = Grid([*roots, *region.limits])
        self.n_entries = self.grid.size * len(roots)
        self.spent = 0  # evaluations, at each value of the sweep

    @cached_property
    def is_bounded(self) -> bool:
        """Whether that is proved, of both the function and the region."""
        box = self.region.box
        return self.region.is_bounded and all(is_finite(bounds(root, box)) for root in self.roots)

    @cached_property
    def may_jump(self) -> Array:
        """For each entry."""
        own = [is_opaque(root) or not is_continuous(root) for root in self.roots]
        return np.tile(own, self.grid.size)

    @cached_property
    def typical(self) -> Array:
        """The numbers of a few entries, from the first to the last."""
        first_parts = evenly_spread(self.n_entries // self.n_parts, _MOST_TYPICAL) * self.n_parts
        return np.add.outer(first_parts, np.arange(self.n_parts)).ravel()

    def typical_of(self, graphs: Sequence[Node]) -> list[Node]:
        """Those entries, as graphs with no sweep, from a graph for each root."""
        if not self.grid.nodes:
            return [graphs[i] for i in self.typical]
        pairs = zip(*np.divmod(self.typical, len(self.roots)), strict=True)
        return [self.grid.at_value([graphs[i]], value)[0] for value, i in pairs]

    def counted(self, evaluator: Evaluator, inputs: Sequence[Value]) -> Array:
        """(roots, points)"""
        self.spent += len(inputs[0])
        with np.errstate(all="ignore"):
            return np.array(np.broadcast_arrays(*evaluator(inputs), inputs[0])[:-1], float)

    def every_entry(self, graphs: Sequence[Node], inputs: Sequence[Array]) -> Array:
        """(entries, points), from a graph for each root."""
        self.spent += len(inputs[0])
        if not self.grid.nodes:
            return np.array(evaluate(graphs, inputs), float)
        swept = [x[:, None] for x in self.grid.inputs()]
        values = evaluate(self.grid.as_variables(graphs, len(inputs)), [*inputs, *swept])
        return np.stack(values, axis=1).reshape(self.n_entries, -1)


class OnCube:
    """The integrand after a substitution."""

    def __init__(self, integrand: Integrand, substitution: Substitution, *, strict: bool = False):
        self.integrand, self.substitution = integrand, substitution
        self.dimension = integrand.region.dimension
        self.roots = substitution.on_unit_cube(integrand.roots, strict=strict)

    @cached_property
    def cost(self) -> float:
        """Of one evaluation, in NumPy's passes over an array."""
        return passes(self.roots, self.dimension)

    @cached_property
    def _typical(self) -> Evaluator:
        return Evaluator(self.integrand.typical_of(self.roots))

    def __call__(self, charts: Sequence[Chart], turns: Array) -> Array:
        """What is averaged, as (typical entries, points), at (coordinates, points) turns."""
        shares, weight = placed(charts, list(turns))
        with np.errstate(all="ignore"):
            return self.integrand.counted(self._typical, shares) * weight

    def is_proved_zero(self, entry: int) -> bool:
        """For an entry that was finite wherever it was tried."""
        value, which = divmod(entry, len(self.roots))

        def visit(node: Node, args: list[Node]) -> Node:
            factors = {"multiply": args, "divide": args[:1]}.get(node.op, [])
            return (
                literal(0)
                if any(x.is_number and not x.attr for x in factors)
                else rebuild(node, args)
            )

        (root,) = fold(self.integrand.grid.at_value([self.roots[which]], value), visit)
        return not np.any(bounds(root, [(0.0, 1.0)] * (2 * self.dimension)))

    def point(self, charts: Sequence[Chart], turns: Array) -> Array:
        """Where those turns are in the region, at the first value of any sweep."""
        point = self.integrand.grid.at_value(self.substitution.point, 0)
        return np.array(evaluate(point, placed(charts, list(turns))[0]))

    def not_finite(self, charts: Sequence[Chart], turns: ArrayLike) -> NonFiniteError:
        point = self.point(charts, np.array(turns)).tolist()
        what = "the box's scale" if self.integrand.region.is_box else "the limits' distance"
        return NonFiniteError(f"f, or f times {what}, is not finite at {point}")
