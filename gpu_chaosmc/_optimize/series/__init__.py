"""An analytic function of cos θ is a short series Σ cₖ cos kθ, and so a polynomial in cos θ.

That replaces exp, sin or a quotient by a few multiply-adds, within 2e-13 of the function's spread.
Under a map of order p, cos(k·pʲ·θ) is cos kθ some steps later. So a sum along an orbit needs only
the frequencies that p does not divide, and a boundary term as in reindex.py.

fit.py finds the series, and powers.py writes it as multiply-adds.
"""

from collections.abc import Iterator
from functools import partial

from ..._expr.node import Node, variable, variables_of
from ..._expr.terms import ONE, Terms, total
from ..context import Summand, SumScope
from ..reindex import reindex
from .fit import Series, fit_series
from .powers import Powers

# The maps of these orders compute z² − shift anyway, with z = 2 cos θ. All others compute z² − 2.
_SHIFTS = {3: 3, 5: 2.5}


def summands(function: Node, sums: SumScope) -> Iterator[Summand]:
    """Only whole terms are fitted, since another factor could magnify the error of a series."""
    if not (sums.is_smooth and sums.scope.is_long_run and sums.scope.dtype == "float64"):
        return
    cosines = {i: (radius, a.p) for a in sums.angles for i, radius in a.cosines.items()}
    rest, fitted = sums.terms_of(function) if cosines else {}, Summand({}, {})
    for index, terms in _by_variable(rest, sums).items():
        if index not in cosines or not (series := fit_series(total(terms), cosines[index][0])):
            continue
        # Several polynomials can all be had from one sum of each power.
        is_shared = sums.has_several_functions and series.is_polynomial
        forms = _forms(series, index, *cosines[index], sums, is_shared=is_shared)
        best = min(forms, key=sums.cost, default=None)
        if best and (is_shared or sums.cost(best) < sums.cost(Summand(terms, {}))):
            rest = {term: c for term, c in rest.items() if term not in terms}
            fitted = fitted.plus(best)
    if fitted.terms or fitted.boundary:
        whole = fitted.plus(min(Summand(rest, {}), reindex(rest, sums.origins), key=sums.cost))
        only_cosines = variables_of(whole.terms) <= set(cosines)
        yield whole._replace(is_shared=sums.has_several_functions and only_cosines)


def _by_variable(terms: Terms, sums: SumScope) -> dict[int, Terms]:
    """The terms that read one variable alone, but for logarithms that are cheaper as products."""
    groups: dict[int, Terms] = {}
    for term, coefficient in terms.items():
        read = variables_of([term])
        if len(read) == 1 and not (term.op == "log" and sums.scope.costs.has_cheap_products):
            groups.setdefault(read.pop(), {})[term] = coefficient
    return groups


def _forms(
    series: Series, index: int, radius: int, p: int, sums: SumScope, *, is_shared: bool
) -> Iterator[Summand]:
    may_reindex = index in sums.images and not sums.needs_each_value
    for shift in dict.fromkeys([2 if is_shared else _SHIFTS.get(p, 2), 2]):
        as_terms = partial(Powers(variable(index), radius, shift).terms, separate=is_shared)
        if may_reindex:
            terms, boundary = map(as_terms, series.reindexed(p))
            if terms is not None and boundary is not None:
                yield Summand(terms, {t: c for t, c in boundary.items() if t is not ONE})
        # If each polynomial chose its own cheapest form, they would share fewer powers.
        if not (may_reindex and is_shared and p == 2) and (whole := as_terms(series)) is not None:
            yield Summand(whole, {})
