"""The main run of an integral, which takes the same road as `simulate`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._backends.numpy.target import NUMPY
from .._base.types import Array
from .._expr.node import Node, is_opaque, ordered, parameter
from .._expr.sweep import Grid, Sweep
from .._expr.symbol import Symbol, as_node
from .._problem.problem import Calibration, Problem
from .._problem.resources import Resources
from .._problem.system import System
from .._run.record import Record
from .._run.runner import run
from .._sources.source import Source
from .._statistics.means.scaling import Scaling, unit_for
from .._statistics.means.statistic import Means

MOST_SUMS = 128  # in one kernel. More would be slow to compile, and would not fit its registers
# Rough seconds: of NumPy for a pass over one number, and of compiling a kernel and each operation.
_PASS_SECONDS, _COMPILE_SECONDS, _OPERATION_SECONDS = 5e-10, 0.4, 1e-3
_PASSES_PER_ANGLE = 6
_CROWDING = 100  # coordinates, from which NumPy's batches are too narrow to be quick
_FLOAT32_DECADES = 30


class PilotedMeans(Means):
    """Running means with the centres and units that the pilot found.

    Every evaluation of an integrand counts against the budget, so it takes no samples of its own
    and never runs again.
    """

    def check(self, problem: Problem) -> None:
        """`integrate` has its own limits."""

    def calibrate(self, problem: Problem, resources: Resources) -> Calibration:
        return self.arrays

    def recalibrate(self, record: Record, resources: Resources) -> None:
        return None


def passes(roots: Sequence[Node], dimension: int) -> float:
    return NUMPY.costs.of(roots) + _PASSES_PER_ANGLE * dimension


def suited(resources: Resources, roots: Sequence[Node], dimension: int, work: int) -> Resources:
    """With `auto`, NumPy unless so many evaluations pay for compiling a kernel.

    It counts operations rather than timing them, so that a seed always gives the same bits.
    """
    compiling = _COMPILE_SECONDS + _OPERATION_SECONDS * len(ordered(roots[:MOST_SUMS]))
    seconds = work * passes(roots, dimension) * _PASS_SECONDS * (1 + dimension / _CROWDING)
    is_small = seconds < compiling
    return (
        replace(resources, backend="numpy")
        if is_small and resources.backend == "auto"
        else resources
    )


def groups(roots: Sequence[Node], resources: Resources) -> list[slice]:
    """The roots that share a run. The runs share their points, and usually their kernel."""
    is_compiled = resources.backend != "numpy" and not is_opaque(*roots)
    size = -(-len(roots) // -(-len(roots) // MOST_SUMS)) if is_compiled else len(roots)
    return [slice(i, i + size) for i in range(0, len(roots), size)]


def centres_and_units(values: Array) -> tuple[Array, Array]:
    """For each row of a sample, which may have no points."""
    if not values.size:
        return np.zeros(len(values)), np.ones(len(values))
    return np.median(values, axis=1), unit_for(values.T)


def by_value(grid: Grid, numbers: Array) -> Symbol:
    """One number for each value of the sweep, for use in a graph."""
    return Sweep(numbers.reshape(grid.shape)) if grid.nodes else Symbol(parameter(numbers[0]))


@dataclass(frozen=True)
class Run:
    system: System
    source: Source
    n_trajectories: int
    n_steps: int
    seed: int
    dtype: str
    resources: Resources

    def means(
        self, grid: Grid, roots: list[Node], centre: Array, unit: Array, *, each: bool
    ) -> Record:
        """Of (mean − centre)·unit, where those two are (values of the sweep, roots). With `each`,
        every trajectory's is kept."""
        if self.dtype == "float32" and not np.all(abs(np.log10(unit)) < _FLOAT32_DECADES):
            raise ValueError(
                "f's values are too large or too small for float32; scale f, or use float64"
            )
        if Grid(roots).shape != grid.shape:  # these roots alone do not span the sweep
            roots = [as_node(Symbol(roots[0]) + by_value(grid, np.zeros(grid.size))), *roots[1:]]
        ones, zeros = np.ones((1, len(roots))), np.zeros_like(unit)
        scaling = Scaling(0 * ones, ones, centre, unit, zeros, zeros, zeros)
        statistic = PilotedMeans(
            roots, vars(scaling), kind="observable", shape=[len(roots)], per_trajectory=each
        )
        steps = np.array([self.n_steps])
        problem = Problem(
            self.system,
            statistic,
            self.n_trajectories,
            steps,
            self.seed,
            source=self.source,
            dtype=self.dtype,
        )
        return run(problem.check(), self.resources)
