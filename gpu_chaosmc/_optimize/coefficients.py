"""Σ (a·u + b·v) = a·Σ u + b·Σ v, so coefficients can wait until a sum is read.

Each further partial sum takes a register, so few terms get one of their own. A product gains most:
alone it is one multiply-add, and with a coefficient two operations.
"""

from .._expr.node import Node
from .._expr.terms import MINUS_ONE, ONE, Terms, factored
from .context import SumScope

_MOST_APART = 1
_SHARED = 2 / 3  # distinct terms among those of all functions, from which each gets its own sum


def group(functions: list[Terms], sums: SumScope) -> list[list[tuple[Node, Terms]]]:
    """For each function, its partial sums: each a coefficient, and the terms that it multiplies."""
    every = [term for terms in functions for term in terms]
    all_apart = len(set(every)) <= _SHARED * len(every)
    return [_groups(terms, sums.scope.dtype, all_apart=all_apart) for terms in functions]


def _groups(terms: Terms, dtype: str, *, all_apart: bool) -> list[tuple[Node, Terms]]:
    scaled = [t for t, c in terms.items() if t.op == "multiply" and c not in (ONE, MINUS_ONE)]
    apart = [t for t in scaled if terms[t] is not terms[scaled[0]]][:_MOST_APART]
    apart = list(terms) if all_apart or len(terms) == 1 else apart
    groups = [(terms[term], {term: ONE}) for term in apart]
    if together := {term: c for term, c in terms.items() if term not in apart}:
        outside = next((terms[term] for term in scaled if term in together), ONE)
        groups.append(factored(together, outside, dtype))
    return groups
