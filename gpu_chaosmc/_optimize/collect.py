"""The cheapest summand that gives the same sums, for a function that is smooth."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from .._compile.builder import StepBuilder
from .._compile.model import Trig
from .._compile.target import Target
from .._expr.affine import lift_gain, lift_powers_of_two
from .._expr.analysis.regularity import Regularity
from .._expr.node import Node, constant, variable, variables_of
from .._expr.terms import ONE, Terms, collect, combine, expand_terms, total, without_zeros
from .horner import nested, nested_as_written
from .logarithms import FRACTION_COST, Products
from .reindex import reindex
from .series import fit as series
from .series.powers import Powers

_SUM = variable(-1)
_SHARED_SHIFTS = {3: 3, 5: 2.5}  # by order, where polynomials.py subtracts another number than 2


class Summand(NamedTuple):
    """The function is terms + boundary∘F − boundary."""

    terms: Terms
    boundary: Terms

    def plus(self, other: "Summand") -> "Summand":
        joined = Summand(dict(self.terms), dict(self.boundary))
        for ours, theirs in zip(joined, other, strict=True):
            for term, coefficient in theirs.items():
                collect(ours, term, coefficient)
        return joined


class Rewriter:
    """Without `products`, each step's value is wanted, and not merely their sum."""

    def __init__(
        self,
        builder: StepBuilder,
        images: dict[int, Node],
        products: Products | None,
        *,
        several: bool,
    ) -> None:
        self._site, self._images, self._products, self._several = builder, images, products, several
        self._origins = {x: variable(i) for i, x in images.items()} if products else {}
        intervals = {part.resync_interval for part in builder.solvable.values() if part.is_iterated}
        self._resync_rate = sum(1 / resync_interval for resync_interval in intervals)
        # The slots that hold a cosine, each with its radius and its map's order.
        self._cosines = {
            part.first_variable + kind: (radius, part.rule.p)
            for part in builder.solvable.values()
            for kind, radius in ((Trig.COSINE, 1), (Trig.TWICE_COSINE, 2))
            if builder.long_run and builder.dtype == "float64"
        }

    def rewritten(self, values: Sequence[Node]) -> Iterator[tuple[float, Summand]]:
        """Each value as a constant factor, and the cheapest summand that it multiplies."""
        builder, images = self._site, list(self._images.values())
        for scaled in lift_powers_of_two(values, builder.dtype):
            gain, node = lift_gain(scaled, images, builder.dtype)
            smooth = builder.regularity is Regularity.SMOOTH
            best = self._cheapest({node: ONE}) if smooth else Summand({node: ONE}, {})
            if builder.custom and builder.long_run and not self._several:
                (horner,) = nested_as_written([node], builder.target.cost)
                best = min(best, Summand({horner: ONE}, {}), key=self._cost)
            yield gain, best

    def _cheapest(self, terms: Terms) -> Summand:
        opened = without_zeros(expand_terms(terms, self._images.values()))
        reindexed = Summand(*reindex(opened, self._origins))
        candidates = [Summand(terms, {})]
        # Reordering a custom map's terms could lose a small difference of two exact coordinates.
        if reindexed.boundary or not self._site.custom:
            candidates += [Summand(opened, {}), reindexed]
        if (fitted := self._with_series(opened)) is not None:
            if self._several and not variables_of(fitted.terms) - set(self._cosines):
                return fitted  # what it costs is shared with the others
            candidates.append(fitted)
        if self._site.long_run and not (self._site.custom or self._several):
            candidates.append(Summand(nested(opened, self._site.dtype), {}))
        return min(candidates, key=self._cost)

    def _cost(self, summand: Summand) -> float:
        target = self._site.target
        fractions = {
            term: found
            for term in summand.terms
            if self._products and (found := self._products.as_fraction(term))
        }
        varying = {t: c for t, c in summand.terms.items() if t is not ONE and t not in fractions}
        # One coefficient is applied afterwards.
        scaled = [t for t, c in varying.items() if t.op == "multiply" and c is not ONE]
        varying |= {t: ONE for t in scaled if varying[t] is varying[scaled[0]]}
        roots = [*self._images.values(), total(varying, _SUM), *chain(*fractions.values())]
        step = target.cost(roots) + FRACTION_COST * len(fractions)
        return step + 2 * self._resync_rate * target.cost([total(summand.boundary, _SUM)])

    def _by_cosine(self, nodes: list[Node]) -> dict[int | None, list[Node]]:
        """Those that read one cosine alone, by its slot, and the rest under None."""
        groups = defaultdict(list)
        for node in nodes:
            read = variables_of([node])
            alone = len(read) == 1 and read <= set(self._cosines)
            groups[min(read) if alone else None].append(node)
        return groups

    def _with_series(self, terms: Terms) -> Summand | None:
        """Only whole terms are fitted: another factor could magnify the error of a series."""
        if not self._cosines:
            return None
        # A logarithm has a cheaper form still, as a product.
        groups = self._by_cosine(
            [term for term in terms if term.op != "log" or self._site.target is Target.NUMPY]
        )
        rest, fitted = dict(terms), Summand({}, {})
        for slot, group in groups.items():
            own = {term: terms[term] for term in group}
            folds = slot in self._images and bool(self._origins)
            forms = () if slot is None else self._forms(total(own), slot, fold=folds)
            best = min(forms, key=self._cost, default=None)
            if best and (
                self._shares_powers(total(own), slot)
                or self._cost(best) < self._cost(Summand(own, {}))
            ):
                rest = {term: c for term, c in rest.items() if term not in own}
                fitted = fitted.plus(best)
        if not (fitted.terms or fitted.boundary):
            return None
        return fitted.plus(
            min(Summand(rest, {}), Summand(*reindex(rest, self._origins)), key=self._cost)
        )

    def _shares_powers(self, function: Node, slot: int | None) -> bool:
        """Several polynomials can all be had from one sum of each power."""
        found = self._several and slot is not None and series.fit(function, self._cosines[slot][0])
        return bool(found and found.is_polynomial)

    def _forms(self, function: Node, slot: int, *, fold: bool) -> Iterator[Summand]:
        radius, p = self._cosines[slot]
        if (found := series.fit(function, radius)) is None:
            return
        separate = self._shares_powers(function, slot)
        for shift in dict.fromkeys([2 if separate else _SHARED_SHIFTS.get(p, 2), 2]):
            powers = Powers(variable(slot), radius, shift, self._site.finished)
            if fold:
                terms, boundary = (powers.terms(s, separate=separate) for s in found.folded(p))
                if terms is not None and boundary is not None:
                    yield Summand(terms, {t: c for t, c in boundary.items() if t is not ONE})
            # Which is cheaper would vary among the polynomials, and then they would share less.
            if (
                not (fold and separate and p == 2)
                and (whole := powers.terms(found, separate=separate)) is not None
            ):
                yield Summand(whole, {})


def cheapest_values(builder: StepBuilder, functions: Sequence[Node]) -> list[Terms]:
    """For a statistic that needs each step's value, and not merely their sum."""
    values = builder.at_points(functions)
    rewriter = Rewriter(builder, builder.iterated(variables_of(values)), None, several=False)
    return [
        {term: combine("multiply", constant(gain), c) for term, c in summand.terms.items()}
        for gain, summand in rewriter.rewritten(values)
    ]
