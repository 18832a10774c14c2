"""Terms whose sum is kept as a product: logarithms, and fractions over a common denominator."""

import math
from collections.abc import Collection

from .._compile.builder import StepBuilder
from .._compile.target import Target
from .._expr.analysis.bounds import Interval, bounds, magnitude
from .._expr.node import Node, build, variables_of
from .._expr.terms import factors, is_moderate, product

LOGARITHMS = {"log": 1.0, "log2": 1 / math.log(2), "log10": 1 / math.log(10)}
FRACTION_COST = 3  # instructions, to add one to another

_LEAST_VARIATION = 1.001  # of a factor; nearer to a constant, its logarithm would lose digits


class Products:
    def __init__(self, builder: StepBuilder, images: Collection[Node]) -> None:
        self._site, self._images = builder, images
        self._fractions: dict[Node, tuple[Node, Node] | None] = {}

    def is_logarithm(self, term: Node) -> bool:
        if term.op not in LOGARITHMS or not variables_of([term]):
            return False
        low, high = self._range(term.args[0])
        # NumPy takes a logarithm in less time than it would take to watch the product.
        affordable = self._site.target is not Target.NUMPY or not self.needs_watching(term)
        return affordable and not 0 < high < _LEAST_VARIATION * low

    def needs_watching(self, logarithm: Node) -> bool:
        """Whether its product might leave the range."""
        return not self._site.is_moderate(logarithm.args[0])

    def as_fraction(self, term: Node) -> tuple[Node, Node] | None:
        if term not in self._fractions:
            self._fractions[term] = self._find_fraction(term)
        return self._fractions[term]

    def _find_fraction(self, term: Node) -> tuple[Node, Node] | None:
        parts = factors(term, self._images)
        quotients = [part for part in parts if part.op == "divide"]
        if len(quotients) != 1 or self._site.target is Target.NUMPY:
            return None
        (quotient,) = quotients
        top = product([part.args[0] if part is quotient else part for part in parts])
        below, cost = quotient.args[1], self._site.target.cost
        fits = is_moderate(magnitude(self._range(top))[1])
        # Something else may need the quotient all the same.
        saves = cost([*self._images, top, below]) + FRACTION_COST < cost([*self._images, term])
        safe = fits and saves and self._site.is_moderate(build("absolute", below))
        return (top, below) if safe else None

    def _range(self, node: Node) -> Interval:
        return bounds(node, self._site.ranges)
