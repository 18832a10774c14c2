"""The routines that add up summands, for kernels/statistics/means.h.

step           adds to the partial sums; its outputs are the factors of guarded products
reset          empties the partial sums
flip_boundary  sets c = boundary(x) − c; called at both ends of a segment, it adds their difference
totals         gives each function's sum. Its inputs are the number of steps since the reset, each
               function's c, and the logarithms that each guarded product has spilled
"""

from collections.abc import Callable
from functools import cache

from .._expr.node import Node, build, parameter, variable
from .._expr.routine import Routine, routine_inputs
from .._expr.symbol import Symbol, as_node
from .._expr.terms import ONE, ZERO, Terms, collect, factored, total
from .context import Accumulator, Summand, SumScope

Grouping = Callable[[list[Terms], SumScope], list[list[tuple[Node, Terms]]]]

_MOST_GUARDED = 4


def one_sum_each(functions: list[Terms], sums: SumScope) -> list[list[tuple[Node, Terms]]]:
    return [[(ONE, terms)] if terms else [] for terms in functions]


class Summation:
    def __init__(
        self,
        summands: list[Summand],
        gains: list[float],
        sums: SumScope,
        grouping: Grouping,
        new_slot: Callable[[], Node],
    ) -> None:
        """Function i is gains[i] times summands[i]."""
        self._new_slot, n = new_slot, len(summands)
        self._updates: dict[int, Node] = {}
        self._resets: dict[int, Node] = {}
        n_steps, *inputs = (x.node for x in routine_inputs(1 + n + _MOST_GUARDED))

        every = dict.fromkeys(term for summand in summands for term in summand.terms)
        offered = {term: found for term in every if (found := sums.accumulator_of(term))}
        guarded = [term for term in offered if offered[term].is_guarded][:_MOST_GUARDED]
        sum_of = {ONE: n_steps}
        for term, spilled in zip(guarded, inputs[n:], strict=False):  # the header wants these first
            sum_of[term] = as_node(offered[term].total(self._slot(ONE), Symbol(spilled)))
        sum_of |= {t: self._accumulated(a) for t, a in offered.items() if not a.is_guarded}

        added = [{t: c for t, c in s.terms.items() if t not in sum_of} for s in summands]
        partial_sum = cache(self._partial_sum)
        totals, flipped = [], []
        for i, (summand, groups) in enumerate(zip(summands, grouping(added, sums), strict=True)):
            parts = {sum_of[term]: c for term, c in summand.terms.items() if term in sum_of}
            for coefficient, terms in groups:
                collect(parts, partial_sum(*terms.items()), coefficient)
            first = next(iter(summand.boundary.values()), ONE)
            outside, inside = factored(summand.boundary, first, sums.scope.dtype)
            flipped.append(total(inside, as_node(-routine_inputs(n)[i])) if inside else ZERO)
            parts |= {inputs[i]: outside} if inside else {}
            totals.append(build("multiply", parameter(gains[i]), total(parts)))

        self.slots = list(map(variable, self._resets))
        self.step = Routine(self._updates, [offered[term].inputs[0] for term in guarded])
        self.routines = {
            "reset": Routine(self._resets),
            "totals": Routine({}, totals),
            "flip_boundary": Routine({}, flipped),
        }
        self.has_products = ONE in self._resets.values()
        self.has_boundary = any(summand.boundary for summand in summands)

    def _slot(self, start: Node) -> Symbol:
        slot = self._new_slot()
        self._resets[slot.attr] = start
        return Symbol(slot)

    def _accumulated(self, accumulator: Accumulator) -> Node:
        slots = list(map(self._slot, accumulator.starts))
        updated = accumulator.update(*slots, *map(Symbol, accumulator.inputs))
        self._updates |= {s.node.attr: as_node(x) for s, x in zip(slots, updated, strict=True)}
        return as_node(accumulator.total(*slots))

    def _partial_sum(self, *terms: tuple[Node, Node]) -> Node:
        slot = self._slot(ZERO).node
        self._updates[slot.attr] = total(dict(terms), slot)
        return slot
