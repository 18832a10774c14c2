"""Integration along compensated chaotic orbits, or with independent points for comparison."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._backends.moments import M2, M4, MEAN
from .._base import checks
from .._base.errors import NonFiniteError
from .._base.types import Array, Value
from .._expr.evaluate import evaluate
from .._expr.node import Node
from .._expr.symbol import Symbol, as_node
from .._problem.resources import Resources
from .._problem.system import System
from .._sources import SOURCES
from .._statistics.means.scaling import rms
from .._theory.axis import Axis
from .._theory.compensation import Terms, largest_chains, sum_of_modes
from .._theory.series import Series, values_at
from ..maps._logistic import Logistic
from ..maps._tent import Tent
from . import singularities
from .charts import STEEP, Chart, through
from .edges import Edges
from .estimate import FEWEST_CONTRIBUTORS, Estimate, Singularity
from .integrand import OnCube
from .running import Run, centres_and_units, groups, suited

MIXING_ORDER = 256  # successive points are as good as independent
# For each order, how much its correlations may inflate the variance that the grid has missed.
_ORDERS = {2: 3.0, 3: 2.0, MIXING_ORDER: 1.0}
_SMALLEST_PILOTED = 1000
_GRID_SHARE, _CHECK_SHARE, _REGRESSION_SHARE = 0.03, 0.03, 0.1
_LARGEST_GRID = {1: 2**12, 2: 2**7, 3: 2**5}
_TERMS = {1: 32, 2: 128, 3: 128}
_LARGEST_CHECK, _LARGEST_REGRESSION = 2**12, 2**14
_MODES_PER_AXIS, _POINTS_PER_MODE = 4, 20


@dataclass(frozen=True)
class MapChart(Chart):
    """A chart whose t is the point of a map, and has that map's density."""

    family: type[Tent] | type[Logistic]
    warps: int  # how often the cubic chart is applied; each squares the distance to an edge

    def place(self, t: Value) -> tuple[Value, Value, Value]:
        rest, weight = 1 - t, 1
        for _ in range(self.warps):
            t, rest, slope = STEEP[0].place(t)
            weight = weight * slope
        return t, np.maximum(rest, 2.0**-53), weight


CHARTS = {
    "plain": MapChart(1, Tent, 0),
    "uniform": MapChart(1, Tent, 0),
    "chebyshev": MapChart(2, Logistic, 0),
    "edge": MapChart(8, Logistic, 2),
}


@dataclass(frozen=True)
class Plan:
    order: int = MIXING_ORDER
    terms: Terms = field(default_factory=dict)

    def n_trajectories(self, budget: int) -> int:
        """Enough for an honest error bar. Low orders get no more, since their gain grows with N."""
        few = self.order < MIXING_ORDER
        return min(budget, max(256, math.isqrt(budget) // 4 if few else budget // 4096))


class Chaotic:
    def __init__(
        self,
        direct: OnCube,
        edges: Edges,
        method: str,
        resources: Resources,
        rng: np.random.Generator,
    ) -> None:
        self.direct, self.integrand, self.method = direct, direct.integrand, method
        self.resources, self.rng, self.dimension = resources, rng, direct.dimension
        self.charts = [CHARTS[method]] * self.dimension
        # A map's points are as coarse near 1 as floats are.
        self.edges = replace(edges, resolution=np.maximum(edges.resolution, [0, 2.0**-53]))
        weighted = partial(self.system(2).observable, "integrand")
        self.roots = list(map(weighted, through(self.charts, direct.roots)))

    def system(self, order: int) -> System:
        return System([CHARTS[self.method].family(order)] * self.dimension)

    def axes(self, order: int) -> dict[int, Axis]:
        return {c: Axis(rule) for c, rule in self.system(order).solvable.items()}

    def points(self, turns: Sequence[Array]) -> list[Array]:
        rule = self.system(2).solvable[0]
        return [rule.point_at(turn) for turn in turns]

    def stage(self, budget: int, *, may_stop: bool = False) -> Estimate:
        """A pilot and a run, of at most `budget` evaluations together."""
        end = self.integrand.spent + budget
        try:
            sample, plan = self._pilot(budget)
            compensation = sum_of_modes(plan.terms, self.axes(2))
            roots = [as_node(Symbol(root) - compensation) for root in self.roots]
            searching = singularities.affordable_evaluations(budget) * (
                not self.integrand.is_bounded
            )
            singularity = (
                self._singularity(roots, sample, searching) if searching else Singularity()
            )
            return self._run(roots, sample, plan, singularity, end - self.integrand.spent)
        except NonFiniteError as error:
            if len(error.point) != self.dimension:
                raise
            raise self.direct.not_finite(self.charts, error.point) from None

    def _pilot(self, budget: int) -> tuple["_Sample", Plan]:
        """Only a single real function is compensated."""
        if self.method == "plain" or budget < _SMALLEST_PILOTED or self.integrand.n_entries > 1:
            return _Sample(self, min(budget // 16, 64)), Plan()
        if self.dimension > 3:
            return _by_regression(self, budget)
        sample = _Sample(self, min(int(_CHECK_SHARE * budget), _LARGEST_CHECK))
        return sample, _by_series(self, sample, budget)

    def _singularity(self, roots: list[Node], sample: "_Sample", evaluations: int) -> Singularity:
        typical = self.integrand.typical
        functions, centre, unit = (
            self.integrand.typical_of(roots),
            sample.centre[typical],
            sample.unit[typical],
        )

        def size(shares: Array) -> Array:
            values = np.transpose(evaluate(functions, self.points(list(shares / 2))))
            with np.errstate(all="ignore"):
                return (abs(values - centre) * unit).max(axis=1)

        self.integrand.spent += evaluations
        strength, where = singularities.strength(size, self.dimension, evaluations, self.rng)
        point = self.direct.point(self.charts, np.array(self.points(list(where / 2))))
        return Singularity(strength, point.tolist())

    def _run(
        self,
        roots: list[Node],
        sample: "_Sample",
        plan: Plan,
        singularity: Singularity,
        budget: int,
    ) -> Estimate:
        grid, count, dtype = (
            self.integrand.grid,
            plan.n_trajectories(budget),
            self.direct.substitution.dtype,
        )
        is_chaotic = self.method != "plain"
        resources = suited(self.resources, roots, self.dimension, budget * grid.size)
        source, system = (
            SOURCES["chaos" if is_chaotic else "iid"],
            self.system(plan.order if is_chaotic else 2),
        )
        run = Run(system, source, count, budget // count, checks.seed(self.rng), dtype, resources)
        self.integrand.spent += budget // count * count
        centre, unit = (x.reshape(grid.size, -1) for x in (sample.centre, sample.unit))
        records = (
            run.means(grid, roots[group], centre[:, group], unit[:, group], each=False)
            for group in groups(roots, resources)
        )
        moments = (
            np.hstack([record.total.moments[:, 0] for record in records]).reshape(centre.size, -1).T
        )
        # m2²/m4 is a third of the trajectories when their means are normal, and 1 when one rules.
        with np.errstate(over="ignore"):
            is_well_spread = moments[M2] ** 2 > min(FEWEST_CONTRIBUTORS, count / 8) * moments[M4]
        return Estimate(
            sample.centre + moments[MEAN] / sample.unit,
            np.sqrt(moments[M2] / (count * (count - 1))) / sample.unit,
            count,
            rms(sample.values, axis=1),
            is_well_spread,
            dtype,
            self.charts,
            self.edges,
            singularity,
            self.method,
            orders=(plan.order,) * self.dimension * is_chaotic,
            n_terms=len(plan.terms),
        )


class _Sample:
    """The (entries, points) values at independent random points."""

    def __init__(self, chaotic: Chaotic, size: int) -> None:
        self.turns: list[Array] = list(chaotic.rng.random((chaotic.dimension, size)) / 2)
        points = chaotic.points(self.turns)
        self.values = chaotic.integrand.every_entry(chaotic.roots, points)
        if not (is_finite := np.isfinite(self.values).all(axis=0)).all():
            raise NonFiniteError("", [float(x[is_finite.argmin()]) for x in points])
        self.centre, self.unit = centres_and_units(self.values)


def _spread(values: Array) -> float:
    return float(rms(values - values.mean()))


def _by_series(chaotic: Chaotic, sample: _Sample, budget: int) -> Plan:
    """The order, with its compensation, that promises the least spread."""
    dimension, (values,), (function,) = (
        chaotic.dimension,
        sample.values,
        chaotic.integrand.typical_of(chaotic.roots),
    )
    n = min(int((_GRID_SHARE * budget) ** (1 / dimension)) // 2 * 2, _LARGEST_GRID[dimension])
    chaotic.integrand.spent += n**dimension
    try:
        mixing = Series.of(function, chaotic.axes(MIXING_ORDER), n)
    except NonFiniteError:  # a grid meets singular lines, such as x = y, that random points miss
        return Plan()
    # Either the grid or the sample may have seen only the tails of a peak.
    scale = max(float(rms(mixing.coefficients.ravel())), _spread(values)) or 1.0

    def left_in_grid(order: int) -> tuple[float, Plan]:
        series = replace(mixing, axes=chaotic.axes(order))
        plan = Plan(order, largest_chains(series, _TERMS[dimension]))
        sums, leads = series.chain_sums()
        diffusing = np.sort((sums[leads] / scale) ** 2)[::-1][len(plan.terms) :].sum()
        bounded = 2 * np.sum((sums[~leads] / scale) ** 2)  # the 1/N² term
        return diffusing + bounded * plan.n_trajectories(budget) / budget, plan

    options = {order: left_in_grid(order) for order in _ORDERS}
    predicted, reference = options[MIXING_ORDER]
    fitted = values_at(
        sum_of_modes(reference.terms, mixing.axes).node, chaotic.axes(2), sample.turns
    )
    missed = max((_spread(values - fitted) / scale) ** 2 - predicted, 0)
    scores = {order: options[order][0] + inflation * missed for order, inflation in _ORDERS.items()}
    return options[min(scores, key=scores.__getitem__)][1]


def _by_regression(chaotic: Chaotic, budget: int) -> tuple[_Sample, Plan]:
    """Least squares on the first modes of each coordinate alone."""
    size = min(int(_REGRESSION_SHARE * budget), _LARGEST_REGRESSION)
    n_modes = min(size // (_POINTS_PER_MODE * chaotic.dimension), _MODES_PER_AXIS)
    sample = _Sample(chaotic, size if n_modes else 64)
    if not n_modes:
        return sample, Plan()
    modes = [(c, k) for c in range(chaotic.dimension) for k in range(1, n_modes + 1)]
    waves = np.array([math.sqrt(2) * np.cos(2 * np.pi * k * sample.turns[c]) for c, k in modes])
    waves -= waves.mean(axis=1, keepdims=True)
    fit = np.linalg.solve(waves @ waves.T, waves @ (sample.values[0] - sample.values.mean()))
    terms: Terms = {
        (mode,): float(coefficient) for mode, coefficient in zip(modes, fit, strict=True)
    }
    return sample, Plan(MIXING_ORDER, terms)
