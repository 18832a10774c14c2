"""Before a run, what the passes made is compared with the plain function on sample points.

Most values agree to a few last places. Where they do not, the plain function is computed again with
its roundings replaced by random ones. That shows how far rounding alone can move it there, which is
far near a jump or where terms cancel. A larger difference is a `WrongRewrite`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._base.boxes import Box
from .._base.types import Array, Value
from .._expr.analysis.bounds import ANYTHING, Interval
from .._expr.analysis.escapes import DomainChecks, SideCheck
from .._expr.analysis.rounding import perturbed_roundings
from .._expr.evaluate import Evaluator
from .._expr.node import Node, build, fold, is_opaque, parameter, rebuild, variable, variables_of
from .._expr.routine import Routine
from .._expr.terms import Terms, total
from .context import AngleVariables
from .strides.tables import POSITIONS, StrideTables
from .summation import Summation

Inputs = dict[int, Array]  # by variable

_LAST_PLACES = 64
_FIT_ERROR = 1e-12  # of a function's largest value; series and tables promise 2e-13 of its spread
_TRIALS, _PERTURBATION, _MARGIN = 16, 8, 16  # random roundings, their size in epsilons, and room
_FACTORS = [-(2**20) - i for i in range(8)]  # variables that nothing else uses
# Exact, but they may give a constant close to 1. A kernel then has a − a·x exactly, and NumPy,
# which has no multiply-add, does not.
_SELECTIONS = "where", "minimum", "maximum", "clamp", "at_least", "at_most"
_WIDEST_SAMPLED = 1e3  # range of a variable
_STEPS = 2  # enough to add to a sum that is not empty
_SUMS = "one of those that rewrite sums"


class WrongRewrite(Exception):
    """Its argument names the pass."""


class Checker:
    def __init__(
        self,
        dtype: str,
        sample: Callable[[], tuple[Inputs, Callable[[Array], Array]]],
        ranges: Mapping[int, Interval],
    ) -> None:
        """`sample` gives the maps' variables as (points, values of the sweep), and a function that
        picks those values from a swept array. It is not called if no pass changes anything. Other
        variables stay within their `ranges`, if they have any."""
        self._dtype, self._sample, self._epsilon = dtype, sample, float(np.finfo(dtype).eps)
        self._ranges = ranges

    def values(
        self, name: str, plain: Sequence[Node], rewritten: Sequence[Node], variables: Sequence[Node]
    ) -> None:
        if changed := [(a, b) for a, b in zip(plain, rewritten, strict=True) if a is not b]:
            before, after = map(list, zip(*changed, strict=True))
            inputs = self._inputs(before + after, variables)
            self._compare(name, before, [inputs], self._evaluate(after, inputs))

    def domain(
        self,
        name: str,
        step: Sequence[Node],
        box: Box,
        checks: DomainChecks,
        variables: Sequence[Node],
    ) -> None:
        """Clamping at a side that is said to be safe must change nothing."""
        clamped = list(step)
        for i, (edges, kinds) in enumerate(zip(box, checks.sides, strict=True)):
            for op, edge, kind in zip(("at_least", "at_most"), edges, kinds, strict=True):
                if kind is not SideCheck.TRACK and np.isfinite(edge):
                    clamped[i] = build(op, clamped[i], parameter(edge))
        self.values(name, step, clamped, variables)

    def terms(self, functions: list[Node], values: list[Terms]) -> None:
        if (rewritten := list(map(total, values))) != functions:
            inputs = self._inputs(functions + rewritten)
            found = self._evaluate(rewritten, inputs)
            self._compare(_SUMS, functions, [inputs], found, _FIT_ERROR)

    def sums(self, functions: list[Node], summation: Summation, images: Mapping[int, Node]) -> None:
        """Runs the routines as means.h does, along short orbits."""
        routines, states = summation.routines, []
        slots = self._inputs([*functions, *images.values(), *summation.step.roots])

        def run(routine: Routine, inputs: Sequence[Value] = ()) -> list[Array]:
            given = slots | {-1 - i: x for i, x in enumerate(inputs)}
            found = self._evaluate(routine.roots, given)
            slots.update(zip(routine.updates, found, strict=False))
            return found[len(routine.updates) :]

        step = replace(summation.step, updates=summation.step.updates | dict(images))
        run(routines["reset"])
        boundary, spilled = run(routines["flip_boundary"], [0.0] * len(functions)), []
        for _ in range(_STEPS):
            states.append(dict(slots))
            spilled.append(run(step))
        boundary = run(routines["flip_boundary"], boundary)
        with np.errstate(all="ignore"):
            logarithms = [sum(map(np.log, factors)) for factors in zip(*spilled, strict=True)]
        totals = run(routines["totals"], [float(_STEPS), *boundary, *logarithms])
        self._compare(_SUMS, functions, states, totals, _FIT_ERROR)

    def tables(
        self, name: str, functions: list[Node], tables: StrideTables, angle: AngleVariables
    ) -> None:
        """Only the longest stride, whose table is made from all the others."""
        table = tables.by_stride[-1]
        # Few binary digits, so that multiples of the angle are exact.
        half_turns = (2 * np.floor(self._spread.reshape(-1, 1) * 2**20) + 1) / 2**21
        row, within = np.divmod(half_turns * table.shape[1], 1)
        powers = within[..., None] ** np.array(POSITIONS)
        found = list((table[:, row.astype(int)] * powers).sum(axis=-1))
        thetas = (
            np.pi * ((1 + half_turns) * tables.p**k % 2) for k in range(len(tables.by_stride))
        )
        states = [
            {i: radius * np.cos(theta) for i, radius in angle.cosines.items()}
            | {angle.sine: np.sin(theta)}
            for theta in thetas
        ]
        # The samples may miss a narrow peak, which sets the size of a table's error everywhere.
        sizes = list(abs(tables.by_stride[0][..., 0]).max(axis=1))
        self._compare(name, functions, states, found, _FIT_ERROR, sizes)

    def _compare(
        self,
        name: str,
        plain: list[Node],
        states: list[Inputs],
        found: list[Array],
        fit_error: float = 0,
        sizes: Sequence[Value] = (),
    ) -> None:
        """`found` should be the sums of the plain functions over the states."""
        stacked = {i: np.array([state[i] for state in states]) for i in variables_of(plain)}
        shape = len(states), *self._spread.shape
        with np.errstate(all="ignore"):
            for k, (x, got) in enumerate(zip(self._evaluate(plain, stacked), found, strict=True)):
                terms = x + np.zeros(shape if not sizes else (len(states), 1, 1))
                expected, each = terms.sum(axis=0), np.where(np.isfinite(terms), abs(terms), 0)
                size = each.sum(axis=0)
                largest = len(states) * sizes[k] if sizes else size.max(axis=0)
                typical = np.sort(size, axis=0)[len(size) // 2]
                allowed = _LAST_PLACES * self._epsilon * (size + typical) + fit_error * largest
                gap = _distance(got, expected)
                if (gap > allowed).any():
                    scatter = self._scatter(plain[k], stacked, terms)
                    if (gap > allowed + _MARGIN * scatter).any():
                        raise WrongRewrite(name)

    def _scatter(self, function: Node, inputs: Inputs, terms: Array) -> Array:
        """How far other roundings move the sum of the terms."""
        random = np.random.default_rng(0).uniform(-1, 1, (len(_FACTORS), _TRIALS, 1, 1, 1))
        factors = (1 + _PERTURBATION * self._epsilon * random).astype(self._dtype)
        perturbed = perturbed_roundings([function], list(map(variable, _FACTORS)), _SELECTIONS)
        (moved,) = self._evaluate(perturbed, inputs | dict(zip(_FACTORS, factors, strict=True)))
        return _distance(moved + np.zeros((_TRIALS, 1, 1, 1)), terms).max(axis=0).sum(axis=0)

    @cached_property
    def _samples(self) -> tuple[Inputs, Callable[[Array], Array]]:
        inputs, pick = self._sample()
        with np.errstate(over="ignore"):
            return {i: x.astype(self._dtype) for i, x in inputs.items()}, pick

    @cached_property
    def _spread(self) -> Array:
        """Numbers spread evenly over (0, 1), shaped like the samples."""
        like = next(iter(self._samples[0].values()))
        return (np.arange(1, like.size + 1) * (5**0.5 - 1) / 2 % 1).reshape(like.shape)

    def _inputs(self, roots: list[Node], variables: Sequence[Node] = ()) -> Inputs:
        """A variable that is not the maps' own, such as a partial sum, may hold anything."""
        known = self._samples[0]
        if variables:
            known = {i: known[node.attr] for i, node in enumerate(variables)}
        return known | {i: self._anything(i) for i in variables_of(roots).difference(known)}

    def _anything(self, index: int) -> Array:
        low, high = self._ranges.get(index, ANYTHING)
        share = (self._spread + index / 7.3) % 1
        is_narrow = high - low < _WIDEST_SAMPLED
        values = low + (high - low) * share if is_narrow else np.clip(0, low, high - 1) + share
        return values.astype(self._dtype)

    def _evaluate(self, roots: Sequence[Node], inputs: Mapping[int, Value]) -> list[Array]:
        if is_opaque(*roots):  # no pass looks inside one, and its user may be counting the calls
            roots = fold(roots, _without_opaque)
        with np.errstate(all="ignore"):
            pick = self._samples[1]
            return Evaluator(roots, lambda swept: pick(swept).astype(self._dtype))(inputs)


def _without_opaque(node: Node, args: list[Node]) -> Node:
    return build("cos", args[0]) if node.op == "opaque" else rebuild(node, args)


def _distance(a: Value, b: Value) -> Array:
    """All numbers that are not finite count as one, since any of them loses a trajectory."""
    finite = np.isfinite(a), np.isfinite(b)
    return np.where(finite[0] & finite[1], abs(a - b), np.where(finite[0] | finite[1], np.inf, 0))
