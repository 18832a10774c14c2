"""What a pass is told of the run, and the forms in which it answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .._base.types import Value
from .._expr.analysis.bounds import Interval
from .._expr.node import Node, variable
from .._expr.terms import ONE, Terms, collect, expand_terms, total, without_zeros
from .costs import Costs

_SUM = variable(-1)  # stands for a partial sum


@dataclass(frozen=True)
class Scope:
    """For a pass that keeps each value of a graph."""

    dtype: str
    costs: Costs
    is_long_run: bool  # enough to repay proofs and fits that take milliseconds
    ranges: Mapping[int, Interval]  # that the variables stay within
    is_exact: bool  # even last places must stay, as where a map counts or has no noise


class AngleVariables(NamedTuple):
    """How the step reads one solvable coordinate, whose angle is θ."""

    p: int
    refill_interval: int
    resync_interval: int  # 1 if its variables are computed from θ at every step
    cosines: dict[int, int]  # the variables that hold radius·cos θ, each with its radius
    sine: int
    every: range


class Summand(NamedTuple):
    """The function terms(x) + boundary(F(x)) − boundary(x), where F is the map.

    Along an orbit the boundary terms cancel, except at the two ends.
    """

    terms: Terms
    boundary: Terms
    is_shared: bool = False  # other functions will use the same sums, so it adds no cost

    def plus(self, other: "Summand") -> "Summand":
        joined = Summand(dict(self.terms), dict(self.boundary))
        for ours, theirs in (joined.terms, other.terms), (joined.boundary, other.boundary):
            for term, coefficient in theirs.items():
                collect(ours, term, coefficient)
        return joined


class Accumulator(NamedTuple):
    """A way to keep one term's sum other than by adding it up."""

    starts: list[Node]  # of its slots, for an empty sum
    inputs: list[Node]  # that a step has to compute
    update: Callable[..., list[Value]]  # from the slots and the inputs to the next slots
    total: Callable[..., Value]  # from the slots to the sum
    cost: int  # of the update
    # The statistic's header then multiplies the one slot by the one input, in place of `update`,
    # and moves the product into a sum of logarithms before it leaves the range of floats.
    is_guarded: bool = False


@dataclass(frozen=True, eq=False)
class SumScope:
    """For a pass that keeps only the sums of some functions along each orbit."""

    scope: Scope
    angles: list[AngleVariables]
    # The next value of each variable that is iterated between resyncs, and that the functions read.
    images: dict[int, Node]
    flush_interval: int
    is_smooth: bool  # the functions are proved continuous and bounded
    has_custom_maps: bool
    has_several_functions: bool
    needs_each_value: bool  # as a taper does; then no term may move to another step
    accumulators: Sequence[Callable[[Node, "SumScope"], Accumulator | None]] = ()
    _found: dict[Node, Accumulator | None] = field(default_factory=dict, init=False)

    @property
    def origins(self) -> dict[Node, Node]:
        """For each image, the variable that it is the next value of."""
        return {} if self.needs_each_value else {x: variable(i) for i, x in self.images.items()}

    def terms_of(self, function: Node) -> Terms:
        """Only for a smooth function, since a term with the coefficient 0 could hide a NaN."""
        return without_zeros(expand_terms({function: ONE}, self.images.values()))

    def accumulator_of(self, term: Node) -> Accumulator | None:
        if term not in self._found:
            offers = (offer(term, self) for offer in self.accumulators)
            self._found[term] = None if self.needs_each_value else next(filter(None, offers), None)
        return self._found[term]

    def cost(self, summand: Summand) -> float:
        """Of a step that moves the maps on and adds the summand up."""
        if summand.is_shared:
            return 0
        kept = {term: found for term in summand.terms if (found := self.accumulator_of(term))}
        added = {t: c for t, c in summand.terms.items() if t is not ONE and t not in kept}
        # One coefficient can wait until the sum is read.
        scaled = [t for t, c in added.items() if t.op == "multiply" and c is not ONE]
        added |= {t: ONE for t in scaled if added[t] is added[scaled[0]]}
        inputs = [x for accumulator in kept.values() for x in accumulator.inputs]
        cost_of = self.scope.costs.of
        step = cost_of([*self.images.values(), total(added, _SUM), *inputs])
        step += sum(accumulator.cost for accumulator in kept.values())
        # The boundary is computed just before and just after each resync.
        intervals = {angle.resync_interval for angle in self.angles} - {1}
        return step + sum(2 / n for n in intervals) * cost_of([total(summand.boundary, _SUM)])
