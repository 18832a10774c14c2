"""Sobol points from SciPy. Each trajectory is its own scrambling of the sequence."""

from collections.abc import Sequence

import numpy as np

from .._base import limits
from .._base.types import Array
from ..maps._rule import SolvableRule
from .source import Source, Tabulator

_BITS = 30


class Sobol(Source):
    name, label, header = "sobol", "Sobol", "tabulated.h"
    most_steps = limits.SOBOL_STEPS
    checkpoint_ratio = 2  # the points are balanced only at powers of two
    largest_batch = 256  # each trajectory needs a SciPy engine, which is slow to make
    is_tabulated = True

    def correlations(self, along_orbits: Array) -> None:
        return None

    def tabulator(
        self, rules: Sequence[SolvableRule], key: int, trajectories: Array, begin: int
    ) -> Tabulator:
        from scipy.stats import qmc

        generators = (np.random.default_rng([key, j]) for j in trajectories.tolist())
        engines = [qmc.Sobol(len(rules), bits=_BITS, rng=rng) for rng in generators]
        for engine in engines if begin else ():
            engine.fast_forward(begin)
        # Half a turn covers an even chart once, which keeps the points' low discrepancy.
        spans = np.array([2.0 ** (64 - rule.is_even) for rule in rules])

        def next_angles(n_steps: int) -> Array:
            # Drawing one point first avoids SciPy's warning about sizes that are not powers of two.
            points = np.array([np.vstack([e.random(1), e.random(n_steps - 1)]) for e in engines])
            points += 2.0 ** -(_BITS + 1)
            points *= spans
            return points.transpose(1, 2, 0).astype(np.uint64, order="C")

        return next_angles

    def begin_interval(self, angle: Array, table: Array, row: tuple[int, int]) -> None:
        angle[:] = table[row]
