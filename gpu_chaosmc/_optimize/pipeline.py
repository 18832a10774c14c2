"""Every optimisation, in the order in which they run. `optimize=False` leaves them all out.

A pass is a file that states its mathematics, and a line here that says where it acts. It may change
only rounding, and check.py holds it to that before each run. Any pass works without the others.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from .._expr.analysis.escapes import DomainChecks
from .._expr.node import Node
from . import (
    coefficients,
    constant_factors,
    division,
    domain_proofs,
    extremes,
    fractions,
    horner,
    logarithms,
    multiply_adds,
    powers_of_two,
    reindex,
    series,
    shared_terms,
    strides,
)
from .context import Accumulator, Scope, Summand, SumScope
from .strides.tables import StrideTables
from .summation import Grouping

Rewrite = Callable[[Sequence[Node], Scope], list[Node]]


@dataclass(frozen=True)
class Pass:
    name: str
    # These keep every value. They rewrite:
    step: Rewrite | None = None  # a custom map's step, alike for all statistics and backends
    function: Rewrite | None = None  # the functions of the point
    routine: Rewrite | None = None  # the maps' routines, and a statistic's unless it only sums
    last: Rewrite | None = None  # every routine, just before code is made
    # This says which checks of a custom map's domain are needed.
    domain: Callable[[Sequence[Node], Scope], DomainChecks] | None = None
    # These keep only sums along an orbit. They give, in this order:
    factor: Callable[[Node, SumScope], tuple[float, Node]] | None = None  # one to take out
    summands: Callable[[Node, SumScope], Iterable[Summand]] | None = None  # the cheapest is used
    together: Callable[[list[Summand], SumScope], list[Summand]] | None = None  # for all functions
    accumulator: Callable[[Node, SumScope], Accumulator | None] | None = None  # for one term
    grouping: Grouping | None = None  # the partial sums of the other terms
    tables: Callable[[list[Node], list[Node], SumScope], StrideTables | None] | None = None


PASSES = (
    Pass("division", step=division.rewrite, function=division.rewrite),
    Pass("extremes", step=extremes.rewrite, function=extremes.rewrite),
    Pass("domain_proofs", domain=domain_proofs.prove),
    Pass("powers_of_two", routine=powers_of_two.rewrite),
    Pass("constant_factors", factor=constant_factors.take_out),
    Pass("reindex", summands=reindex.summands),
    Pass("series", summands=series.summands),
    Pass("horner", step=horner.rewrite, summands=horner.summands),
    Pass("shared_terms", together=shared_terms.share),
    Pass("logarithms", accumulator=logarithms.accumulator),
    Pass("fractions", accumulator=fractions.accumulator),
    Pass("coefficients", grouping=coefficients.group),
    Pass("strides", tables=strides.tabulate),
    Pass("multiply_adds", last=multiply_adds.rewrite),
)
