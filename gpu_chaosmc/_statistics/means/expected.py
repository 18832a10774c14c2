"""What theory expects of a run of `simulate`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._expr.node import Node
from ..._problem.problem import Problem
from ..._problem.starts import is_invariant
from ..._theory.exact import FULL_TOLERANCE, theory_of
from ..._theory.result import UNKNOWN, Theory, for_source, stacked

# Values × observables up to which plots and exports work theory out. Each takes milliseconds.
MOST_UNASKED = 4096
_LONGEST_TAPERED = 10**7  # steps, since each takes its time
_FEW = 16  # entries that can all have the finest grids, which take seconds for a rough function
_GOOD_ENOUGH = 0.01  # of σ at the last N: the error that is accepted from coarser grids


class Expected(NamedTuple):
    """With NaN where theory does not apply."""

    mean: Array  # (values, observables)
    sigma: Array  # (values, observables, checkpoints)


def expected(
    problem: Problem,
    values: Sequence[int],
    observables: Sequence[int],
    *,
    reference: Array | None,
    is_whole: Array,
    hurry: bool,
) -> Expected | None:
    """For some values of the sweep and some observables; None if theory applies to none of them.

    `reference` is (values, observables, 1), and `is_whole` says of each value whether it has lost
    no trajectory. In a `hurry`, an entry that would take seconds may be left out.
    """
    taper = getattr(problem.statistic, "taper", None)
    if not problem.is_stationary or not is_invariant(problem.initial):
        return None
    if problem.source.correlations(np.ones(1)) is None:
        return None
    if taper and problem.n_steps > _LONGEST_TAPERED:
        return None
    kind, n_entries = problem.statistic.options["kind"], len(values) * len(observables)

    def attempt(function: Node, *, coarse: bool) -> Theory:
        try:
            exact = theory_of(problem.system, kind, function, FULL_TOLERANCE, coarse=coarse)
        except ValueError:
            return UNKNOWN
        return for_source(exact, problem.source) or UNKNOWN

    def entry(function: Node) -> Theory:
        if n_entries <= _FEW and not hurry:
            return attempt(function, coarse=False)
        rough = attempt(function, coarse=True)
        if 2 * rough.error <= _GOOD_ENOUGH * problem.n_steps * rough.sigma(problem.n_steps):
            return rough
        if hurry and (n_entries > 1 or problem.system.dimension > 1):
            return UNKNOWN
        is_hopeless = rough is UNKNOWN and not hurry
        return UNKNOWN if is_hopeless else attempt(function, coarse=False)

    roots = [problem.statistic.roots[i] for i in observables]
    found = [
        entry(function) if is_whole[value] else UNKNOWN
        for value in values
        for function in problem.grid.at_value(roots, value)
    ]
    if all(each is UNKNOWN for each in found):
        return None
    exact = stacked(found, (len(values), len(observables)))
    sigma = exact.sigma(problem.checkpoints, taper=taper)
    if reference is not None:
        bias = exact.mean - reference[np.ix_(values, observables)][..., 0]
        sigma += np.where(abs(bias) <= exact.error, 0, bias * bias)[..., None]
    return Expected(exact.mean, sigma)
