"""Applies the passes of pipeline.py where lowering asks for them, and has each result checked."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from .._expr.analysis.escapes import DomainChecks
from .._expr.node import Node, constant
from .._expr.terms import ONE, Terms, combine, expand_terms
from .check import Checker
from .context import Scope, Summand, SumScope
from .logarithms import product_stays_in_range
from .pipeline import Pass
from .strides.tables import StrideTables
from .summation import Summation, one_sum_each


class Optimizer:
    """Its methods raise `WrongRewrite` if a pass has changed more than rounding."""

    def __init__(self, passes: Sequence[Pass], checker: Checker) -> None:
        self.passes, self._checker = passes, checker

    def rewritten(
        self, place: str, roots: Sequence[Node], scope: Scope, variables: Sequence[Node] = ()
    ) -> list[Node]:
        """`place` is a field of `Pass`. If given, `variables` stand for variables 0, 1, …"""
        roots = list(roots)
        for name, rewrite in self._at(place):
            written, roots = roots, rewrite(roots, scope)
            self._checker.values(name, written, roots, variables)
        return roots

    def domain_checks(
        self, step: Sequence[Node], scope: Scope, variables: Sequence[Node]
    ) -> DomainChecks:
        box = [scope.ranges[i] for i in range(len(step))]
        for name, prove in self._at("domain"):
            checks: DomainChecks = prove(step, scope)
            self._checker.domain(name, step, box, checks, variables)
            return checks
        return DomainChecks.of_everything(box)

    def needs_no_guard(self, factor: Node, scope: Scope, n_steps: int) -> bool:
        """For a statistic whose own header keeps a sum of logarithms as a product."""
        is_on = any(each.name == "logarithms" for each in self.passes)
        return is_on and product_stays_in_range(factor, scope, n_steps)

    def cheapest_values(self, functions: list[Node], sums: SumScope) -> list[Terms]:
        """Each function as terms, for a statistic that needs its value at every step."""
        values = [
            {term: combine("multiply", constant(gain), c) for term, c in summand.terms.items()}
            for gain, summand in (self._cheapest(function, sums) for function in functions)
        ]
        self._checker.terms(functions, values)
        return values

    def summation(
        self, functions: list[Node], sums: SumScope, new_slot: Callable[[], Node]
    ) -> Summation:
        """For a statistic that needs only the functions' sums."""
        sums = replace(sums, accumulators=[offer for _, offer in self._at("accumulator")])
        gains, summands = [], []
        for function in functions:
            gain, summand = self._cheapest(function, sums)
            terms = expand_terms(summand.terms, sums.images.values()) if self.passes else {}
            if list(terms) == [ONE] or any(map(sums.accumulator_of, terms)):
                summand = summand._replace(terms=terms)
            gains.append(gain)
            summands.append(summand)
        for _, rewrite in self._at("together"):
            summands = rewrite(summands, sums)
        grouping = next((group for _, group in self._at("grouping")), one_sum_each)
        summation = Summation(summands, gains, sums, grouping, new_slot)
        if self.passes:
            self._checker.sums(functions, summation, sums.images)
        return summation

    def tables(
        self, functions: list[Node], stepping: list[Node], sums: SumScope
    ) -> StrideTables | None:
        """Tables of the functions' sums, if they beat a step that computes `stepping`."""
        for name, tabulate in self._at("tables"):
            if tables := tabulate(functions, stepping, sums):
                self._checker.tables(name, functions, tables, *sums.angles)
                return tables
        return None

    def _cheapest(self, function: Node, sums: SumScope) -> tuple[float, Summand]:
        """A constant factor, and the summand that it multiplies."""
        gain = 1.0
        for _, take_out in self._at("factor"):
            factor, function = take_out(function, sums)
            gain *= factor
        as_written = Summand({function: ONE}, {})
        offers = [summand for _, offer in self._at("summands") for summand in offer(function, sums)]
        return gain, min(as_written, *offers, key=sums.cost) if offers else as_written

    def _at(self, place: str) -> list[tuple[str, Any]]:
        return [(each.name, getattr(each, place)) for each in self.passes if getattr(each, place)]
