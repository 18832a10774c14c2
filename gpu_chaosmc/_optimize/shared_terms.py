"""Σ (a·u + b·v) and Σ (c·u + d·v) both follow from Σ u and Σ v.

So several polynomials are multiplied out, if they then have so many monomials in common that one
sum of each is cheaper than computing each polynomial.
"""

from .._expr.monomials import as_polynomial, monomial
from .._expr.node import fold
from .._expr.terms import ONE, Terms, total
from .context import Summand, SumScope

_WORTH_SHARING = 0.75  # of the cost as written


def share(summands: list[Summand], sums: SumScope) -> list[Summand]:
    if len(summands) == 1:
        return summands
    expanded = [s._replace(terms=_multiplied_out(s.terms)) for s in summands]
    distinct = {term: ONE for summand in expanded for term in summand.terms}
    as_written = sums.scope.costs.of([total(s.terms) for s in summands]) + len(summands)
    is_cheaper = sums.scope.costs.of([total(distinct)]) < _WORTH_SHARING * as_written
    return expanded if is_cheaper else summands


def _multiplied_out(terms: Terms) -> Terms:
    """The same terms, unless they are a polynomial."""
    (polynomial,) = fold([total(terms)], as_polynomial)
    if polynomial is None:
        return terms
    return {monomial(variables): coefficient for variables, coefficient in polynomial.items()}
