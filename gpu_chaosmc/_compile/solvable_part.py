"""The part that a solvable map plays in one step."""

from collections.abc import Collection
from functools import cached_property

from .._base.boxes import is_bounded, open_interval
from .._base.types import Value
from .._expr.analysis.regularity import Regularity
from .._expr.node import Node, variable
from .._expr.polynomials import chebyshev, multiples, sine_ratio
from .._expr.symbol import Symbol, apply, as_node
from .._optimize.context import AngleVariables
from ..maps._rule import Phase, SolvableRule
from .variables import Trig

_SHORTEST_INTERVAL = 4  # between resyncs; with fewer steps, iterating costs more than a cosine


class SolvablePart:
    """Variable `first_variable + kind` holds the function `kind` of its angle, for each `Trig`."""

    def __init__(
        self,
        rule: SolvableRule,
        first_variable: int,
        dtype: str,
        regularity: Regularity,
        refill_interval: int,
    ) -> None:
        self.rule, self.first_variable, self.regularity = rule, first_variable, regularity
        self.refill_interval, resync_interval = refill_interval, refill_interval // 2
        self.is_iterated = (
            dtype == "float64"
            and regularity is not Regularity.SINGULAR
            and resync_interval >= _SHORTEST_INTERVAL
        )
        self.resync_interval = resync_interval if self.is_iterated else 1

        trig = {kind: Symbol(variable(first_variable + kind)) for kind in Trig}
        self.z, self.sine = trig[Trig.TWICE_COSINE], trig[Trig.SINE]
        cosine = self.z / 2 if self.is_iterated else trig[Trig.COSINE]
        singular = regularity is Regularity.SINGULAR
        haversine = trig[Trig.HALF_SINE] ** 2 if singular else (1 - cosine) / 2
        self.phase = Phase(trig[Trig.TURN], cosine=cosine, sine=self.sine, haversine=haversine)
        self.cosine_range = open_interval(-1, 1, dtype)
        # On the real line a computed point may be infinite, which even a smooth function notices.
        as_computed = regularity is Regularity.SMOOTH and is_bounded(rule.domain)
        as_computed &= rule.has_tame_chart
        self.point = rule.chart(self.phase) if as_computed else self.inner_point(dtype)

    @property
    def variables(self) -> AngleVariables:
        first = self.first_variable
        return AngleVariables(
            self.rule.p,
            self.refill_interval,
            self.resync_interval,
            cosines={first + Trig.COSINE: 1, first + Trig.TWICE_COSINE: 2},
            sine=first + Trig.SINE,
            every=range(first, first + len(Trig)),
        )

    def inner_point(self, dtype: str) -> Value:
        return self.rule.inner_point(self.phase, dtype)

    def known(self, role: str, from_point: Node) -> Node:
        """The value of a `known` node: from the angle where that is safe, else as
        computed from x."""
        if self.regularity is Regularity.SMOOTH:
            return as_node(
                self.phase.cosine if role == "cosine" else self.rule.weight_at(self.phase)
            )
        return (
            as_node(apply("clamp", self.phase.cosine, *self.cosine_range))
            if role == "cosine"
            else from_point
        )

    def basis(self, k: int) -> Node:
        """cos kθ. Where p divides k it is built on the map's next point, which the step computes
        anyway."""
        cosine = self.phase.cosine
        while self.is_iterated and k % self.rule.p == 0:
            cosine, k = chebyshev(self.rule.p, cosine), k // self.rule.p
        return as_node(chebyshev(k, cosine))

    def step(self, used: Collection[int]) -> dict[int, Node]:
        """The next values of those of its variables that are `used`, if it iterates between
        resyncs."""
        if not self.is_iterated or self.first_variable + Trig.TURN in used:
            return {}
        updates = {}
        if self.first_variable + Trig.SINE in used:
            updates[Trig.SINE] = as_node(self.sine * sine_ratio(self.rule.p, self.z))
        if updates or self.first_variable + Trig.TWICE_COSINE in used:
            updates[Trig.TWICE_COSINE] = self._next_z
        return {self.first_variable + kind: node for kind, node in updates.items()}

    @cached_property
    def _next_z(self) -> Node:
        return as_node(multiples(self.z)(self.rule.p))
