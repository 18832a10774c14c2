"""Only sums are wanted, so a step does no more than their totals need.

Coefficients and constants are applied at the flush, observables share the sums of their common
terms, logarithms are summed as one product, and fractions are added before they are divided.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._graph.bounds import Interval, bounds, magnitude
from ..._graph.node import Node, build, parameter, variables_of
from ..._graph.rescale import lift_gain, lift_powers_of_two
from ..._graph.symbol import Symbol, as_node
from ..._model.model import Routine
from ..._model.regularity import Regularity
from ..._model.site import Site, given
from ..._model.target import Target
from .monomials import multiplied_out
from .summands import Rewriter, Summand
from .terms import MINUS_ONE, ONE, ZERO, Terms, collect, combine, factors, open_up, product, total

_LOGARITHMS = {"log": 1.0, "log2": 1 / math.log(2), "log10": 1 / math.log(10)}
_MOST_PRODUCTS, _MOST_SEPARATE = 4, 1
_EXPONENT_ROOM, _NUMERATOR_ROOM = 800, 2.0**100  # in float64, between two flushes
_WORTH_SHARING = 0.75
_LEAST_VARIATION = 1.001  # of a factor; nearer to a constant, its logarithm would lose digits


class Summation:
    """The routines of kernels/statistics/means.h."""

    def __init__(self, site: Site, functions: Sequence[Node], flush_interval: int) -> None:
        self._site, self._largest_factor = site, 2.0 ** (_EXPONENT_ROOM / flush_interval)
        values = site.at_points(functions)
        rewriter = Rewriter(site, variables_of(values), several=len(values) > 1)
        self._images = list(rewriter.images.values())
        summands, gains = [], []
        for scaled in lift_powers_of_two(values, site.dtype):
            factor, node = lift_gain(scaled, self._images, site.dtype)
            summand = Summand({node: ONE}, {})
            if site.regularity is Regularity.SMOOTH:
                summand = rewriter.cheapest(summand.terms)
            summands.append(summand._replace(terms=self._with_special_terms_apart(summand.terms)))
            gains.append(parameter(factor))

        if len(summands) > 1:
            opened = [s._replace(terms=multiplied_out(s.terms)) for s in summands]
            distinct = {term: ONE for summand in opened for term in summand.terms}
            as_written = site.target.cost([total(s.terms) for s in summands]) + len(summands)
            if site.target.cost([total(distinct)]) < _WORTH_SHARING * as_written:
                summands = opened

        self._updates: dict[int, Node] = {}
        self._resets: dict[int, Node] = {}
        self._sums: dict[Node, Node] = {}  # of each term that has a sum of its own
        self._factors = self._watched_products(summands)
        every = [term for summand in summands for term in summand.terms if term is not ONE]
        totals = [
            self._total(s.terms, shared=len(set(every)) * 3 <= len(every) * 2) for s in summands
        ]
        self.step = Routine(self._updates, self._factors)
        self.routines = {
            "reset": Routine(self._resets),
            "totals": Routine(
                {}, [build("multiply", *pair) for pair in zip(gains, totals, strict=True)]
            ),
            "boundary": Routine(
                {},
                [
                    total({t: combine("multiply", gain, c) for t, c in s.boundary.items()})
                    for gain, s in zip(gains, summands, strict=True)
                ],
            ),
        }
        self.has_boundary = any(summand.boundary for summand in summands)

    def _with_special_terms_apart(self, terms: Terms) -> Terms:
        opened = open_up(terms, self._images)
        special = any(self._is_logarithm(term) or self._as_fraction(term) for term in opened)
        return opened if special or list(opened) == [ONE] else terms

    def _range(self, node: Node) -> Interval:
        return bounds(node, self._site.ranges)

    def _is_moderate(self, interval: Interval) -> bool:
        """Whether a product of such factors fits from one flush to the next."""
        least, most = interval
        return (
            self._site.dtype == "float64"
            and 1 / self._largest_factor < least <= most < self._largest_factor
        )

    def _is_logarithm(self, term: Node) -> bool:
        if term.op not in _LOGARITHMS or not variables_of([term]):
            return False
        low, high = self._range(term.args[0])
        # NumPy takes a logarithm in less time than it would take to watch the product.
        affordable = self._site.target is not Target.NUMPY or self._is_moderate((low, high))
        return affordable and not 0 < high < _LEAST_VARIATION * low

    def _as_fraction(self, term: Node) -> tuple[Node, Node] | None:
        parts = factors(term, self._images)
        quotients = [part for part in parts if part.op == "divide"]
        if len(quotients) != 1 or self._site.target is Target.NUMPY:
            return None
        (quotient,) = quotients
        top = product([part.args[0] if part is quotient else part for part in parts])
        below, cost = quotient.args[1], self._site.target.cost
        fits = 1 / _NUMERATOR_ROOM < magnitude(self._range(top))[1] < _NUMERATOR_ROOM
        # Something else may need the quotient all the same.
        saves = cost([*self._images, top, below]) + 3 < cost([*self._images, term])
        return (
            (top, below)
            if fits and saves and self._is_moderate(magnitude(self._range(below)))
            else None
        )

    def _new_slot(self, start: Node) -> Symbol:
        slot = self._site.new_slot()
        self._resets[slot.attr] = start
        return Symbol(slot)

    def _watched_products(self, summands: list[Summand]) -> list[Node]:
        """For logarithms whose product might leave the range. The header multiplies these in."""
        terms = dict.fromkeys(term for summand in summands for term in summand.terms)
        watched = [
            t
            for t in terms
            if self._is_logarithm(t) and not self._is_moderate(self._range(t.args[0]))
        ]
        watched = watched[:_MOST_PRODUCTS]
        for term, spilled in zip(watched, given(1 + len(watched))[1:], strict=True):
            self._sums[term] = as_node(
                (np.log(self._new_slot(ONE)) + spilled) * _LOGARITHMS[term.op]
            )
        return [term.args[0] for term in watched]

    def _special_sum(self, term: Node) -> Node | None:
        if term in self._sums:
            return self._sums[term]
        if self._is_logarithm(term) and self._is_moderate(self._range(term.args[0])):
            running = self._new_slot(ONE)
            self._updates[running.node.attr] = as_node(running * Symbol(term.args[0]))
            self._sums[term] = as_node(np.log(running) * _LOGARITHMS[term.op])
        elif fraction := self._as_fraction(term):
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
                collect(totals, given(1)[0].node if term is ONE else self._sums[term], coefficient)
            else:
                together[term] = coefficient
        if together:
            first = next((term for term in scaled if term in together), ONE)
            outside = together.get(first, ONE)
            if (
                outside.is_number
                and 1 / _NUMERATOR_ROOM < abs(outside.attr) < _NUMERATOR_ROOM
                and first is not ONE
                and self._site.dtype == "float64"
            ):
                together = {
                    t: ONE if c is outside else combine("divide", c, outside)
                    for t, c in together.items()
                }
            else:
                outside = ONE
            totals[self._plain_sum(together)] = outside
        return total(totals)
