"""Only sums are wanted, so a step does no more than their totals need.

Coefficients and constants are applied at the flush, observables share the sums of their common
terms, logarithms are summed as one product, and fractions are added before they are divided.
"""

from collections.abc import Sequence

import numpy as np

from ..._compile.builder import StepBuilder, routine_inputs
from ..._compile.model import Routine
from ..._expr.node import Node, build, parameter, variables_of
from ..._expr.symbol import Symbol, as_node
from ..._expr.terms import MINUS_ONE, ONE, ZERO, Terms, collect, expand_terms, factored, total
from ..._optimize.collect import Rewriter, Summand
from ..._optimize.horner import multiplied_out
from ..._optimize.logarithms import LOGARITHMS, Products

_MOST_PRODUCTS, _MOST_SEPARATE = 4, 1
_WORTH_SHARING = 0.75


class Summation:
    """The routines of kernels/statistics/means.h."""

    def __init__(self, builder: StepBuilder, functions: Sequence[Node]) -> None:
        values = builder.at_points(functions)
        images = builder.iterated(variables_of(values))
        self._site, self._images = builder, list(images.values())
        self._products = Products(builder, self._images)
        rewriter = Rewriter(builder, images, self._products, several=len(values) > 1)
        summands, gains = [], []
        for factor, summand in rewriter.rewritten(values):
            summands.append(summand._replace(terms=self._with_special_terms_apart(summand.terms)))
            gains.append(parameter(factor))

        if len(summands) > 1:
            opened = [s._replace(terms=multiplied_out(s.terms)) for s in summands]
            distinct = {term: ONE for summand in opened for term in summand.terms}
            as_written = builder.target.cost([total(s.terms) for s in summands]) + len(summands)
            if builder.target.cost([total(distinct)]) < _WORTH_SHARING * as_written:
                summands = opened

        self._updates: dict[int, Node] = {}
        self._resets: dict[int, Node] = {}
        self._sums: dict[Node, Node] = {}  # of each term that has a sum of its own
        self._factors = self._watched_products(summands)
        every = [term for summand in summands for term in summand.terms if term is not ONE]
        totals = [
            self._total(s.terms, shared=len(set(every)) * 3 <= len(every) * 2) for s in summands
        ]
        better, inputs = [], [x.node for x in routine_inputs(1 + len(summands))]
        for s, (_, boundary) in enumerate(summands):
            # Its first coefficient waits for the flush too.
            outside, inside = factored(boundary, next(iter(boundary.values()), ONE), builder.dtype)
            better.append(total(inside, build("negative", inputs[s])) if inside else ZERO)
            if inside:
                totals[s] = total({inputs[1 + s]: outside}, totals[s])
        self.step = Routine(self._updates, self._factors)
        self.routines = {
            "reset": Routine(self._resets),
            "totals": Routine(
                {}, [build("multiply", *pair) for pair in zip(gains, totals, strict=True)]
            ),
            "flip_boundary": Routine({}, better),
        }
        self.has_products = ONE in self._resets.values()
        self.has_boundary = any(summand.boundary for summand in summands)

    def _with_special_terms_apart(self, terms: Terms) -> Terms:
        opened = expand_terms(terms, self._images)
        special = any(
            self._products.is_logarithm(term) or self._products.as_fraction(term) for term in opened
        )
        return opened if special or list(opened) == [ONE] else terms

    def _new_slot(self, start: Node) -> Symbol:
        slot = self._site.new_slot()
        self._resets[slot.attr] = start
        return Symbol(slot)

    def _watched_products(self, summands: list[Summand]) -> list[Node]:
        """For logarithms whose product might leave the range. The header multiplies these in."""
        terms = dict.fromkeys(term for summand in summands for term in summand.terms)
        logarithms = filter(self._products.is_logarithm, terms)
        watched = list(filter(self._products.needs_watching, logarithms))[:_MOST_PRODUCTS]
        first = 1 + len(summands)  # among the inputs of `totals`
        for term, spilled in zip(
            watched, routine_inputs(first + len(watched))[first:], strict=True
        ):
            self._sums[term] = as_node(
                (np.log(self._new_slot(ONE)) + spilled) * LOGARITHMS[term.op]
            )
        return [term.args[0] for term in watched]

    def _special_sum(self, term: Node) -> Node | None:
        if term in self._sums:
            return self._sums[term]
        if self._products.is_logarithm(term) and not self._products.needs_watching(term):
            running = self._new_slot(ONE)
            self._updates[running.node.attr] = as_node(running * Symbol(term.args[0]))
            self._sums[term] = as_node(np.log(running) * LOGARITHMS[term.op])
        elif fraction := self._products.as_fraction(term):
            top, below = map(Symbol, fraction)
            numerator, denominator = self._new_slot(ZERO), self._new_slot(ONE)
            self._updates[numerator.node.attr] = as_node(top * denominator + numerator * below)
            self._updates[denominator.node.attr] = as_node(denominator * below)
            self._sums[term] = as_node(numerator / denominator)
        return self._sums.get(term)

    def _plain_sum(self, terms: Terms) -> Node:
        slot = self._new_slot(ZERO).node
        self._updates[slot.attr] = total(terms, slot)
        return slot

    def _total(self, terms: Terms, *, shared: bool) -> Node:
        totals: Terms = {}
        together: Terms = {}
        plain = [term for term in terms if term is not ONE and self._special_sum(term) is None]
        # On its own, a product is one multiply-add; with a coefficient it would be two operations.
        scaled = [t for t in plain if t.op == "multiply" and terms[t] not in (ONE, MINUS_ONE)]
        apart = (
            plain
            if shared or len(plain) == 1
            else [t for t in scaled if terms[t] is not terms[scaled[0]]][:_MOST_SEPARATE]
        )
        for term, coefficient in terms.items():
            if term in apart and term not in self._sums:
                self._sums[term] = self._plain_sum({term: ONE})
            if term is ONE or term in self._sums:
                collect(
                    totals,
                    routine_inputs(1)[0].node if term is ONE else self._sums[term],
                    coefficient,
                )
            else:
                together[term] = coefficient
        if together:
            outside = next((terms[term] for term in scaled if term in together), ONE)
            outside, together = factored(together, outside, self._site.dtype)
            totals[self._plain_sum(together)] = outside
        return total(totals)
