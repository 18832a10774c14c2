"""A/B + a/b = (A·b + a·B)/(B·b), so fractions are added up and only a flush divides."""

from .._expr.analysis.bounds import bounds, magnitude
from .._expr.node import Node, build
from .._expr.terms import ONE, ZERO, factors, is_moderate, product
from .context import Accumulator, SumScope
from .logarithms import product_stays_in_range

_COST = 3  # two products and a multiply-add


def accumulator(term: Node, sums: SumScope) -> Accumulator | None:
    scope, images = sums.scope, list(sums.images.values())
    parts = factors(term, images)
    quotients = [part for part in parts if part.op == "divide"]
    if len(quotients) != 1 or not scope.costs.has_cheap_products:
        return None
    (quotient,) = quotients
    top = product([part.args[0] if part is quotient else part for part in parts])
    below = quotient.args[1]
    # Something else may need the quotient all the same.
    saves = scope.costs.of([*images, top, below]) + _COST < scope.costs.of([*images, term])
    if not (
        saves
        and is_moderate(magnitude(bounds(top, scope.ranges))[1])
        and product_stays_in_range(build("absolute", below), scope, sums.flush_interval)
    ):
        return None
    return Accumulator(
        starts=[ZERO, ONE],
        inputs=[top, below],
        update=lambda above, under, a, b: [a * under + above * b, under * b],
        total=lambda above, under: above / under,
        cost=_COST,
    )
