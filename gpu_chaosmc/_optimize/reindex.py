"""Between two resyncs, a term g(F(x)) at one step is the very number g(x) at the next. So

    Σ [f(xₙ) + g(F(xₙ))]  =  Σ [f(xₙ) + g(xₙ)]  +  g(last x) − g(first x),

and terms that f and g have in common can be collected. The same values enter the sum, in another
order. Sums of basis functions, such as the paper's observables, are full of such terms.
"""

from collections.abc import Iterator, Mapping

from .._expr.node import Node, fold, rebuild
from .._expr.terms import ONE, Terms, collect, without_zeros
from .context import Summand, SumScope

_MOST_SHIFTS = 16


def summands(function: Node, sums: SumScope) -> Iterator[Summand]:
    if not sums.is_smooth:
        return
    terms = sums.terms_of(function)
    collected = reindex(terms, sums.origins)
    # Merely reordering a custom map's terms could lose a small difference of two exact coordinates.
    if collected.boundary or not sums.has_custom_maps:
        yield from (Summand(terms, {}), collected)


def reindex(terms: Terms, origins: Mapping[Node, Node]) -> Summand:
    """`origins` gives the variable that F turns into each of its images. Terms must be finite."""
    terms, boundary = dict(terms), Terms()
    for _ in range(_MOST_SHIFTS):
        shifted = _a_step_earlier(list(terms), origins)
        if not shifted:
            break
        moved = [(earlier, terms.pop(term)) for term, earlier in shifted.items()]
        for earlier, coefficient in moved:
            collect(terms, earlier, coefficient)
            collect(boundary, earlier, coefficient)
        terms = without_zeros(terms)
    return Summand(terms, without_zeros(boundary))


def _a_step_earlier(terms: list[Node], origins: Mapping[Node, Node]) -> dict[Node, Node]:
    """g, for each of the terms that is g∘F and not constant."""

    def visit(node: Node, args: list[Node | None]) -> Node | None:
        if node in origins:
            return origins[node]
        known = [arg for arg in args if arg is not None]
        return None if node.op == "variable" or len(known) < len(args) else rebuild(node, known)

    pairs = zip(terms, fold(terms, visit), strict=True)
    return {term: earlier for term, earlier in pairs if earlier and term is not ONE}
