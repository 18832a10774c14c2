"""The pilot run: choose the charts, the order and the compensation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import NonFiniteError
from .._base.types import Array
from .._expr.node import Node
from .._expr.symbol import Symbol, as_node
from .._statistics.means.scaling import rms, unit_for
from .._theory.axis import Axis
from .._theory.compensation import Terms, largest_chains, sum_of_modes
from .._theory.series import Series, values_at
from .charts import CHARTS, Chart, observable_of, system_of

MIXING_ORDER = 256  # successive points are as good as independent
# For each order, how much its correlations may inflate the variance that the grid has missed.
_ORDERS = {2: 3.0, 3: 2.0, MIXING_ORDER: 1.0}
_SMALLEST_PILOTED = 1000
_GRID_SHARE, _CHECK_SHARE, _REGRESSION_SHARE = 0.03, 0.03, 0.1
_LARGEST_GRID = {1: 2**12, 2: 2**7, 3: 2**5}
_TERMS = {1: 32, 2: 128, 3: 128}
_LARGEST_CHECK, _LARGEST_REGRESSION = 2**12, 2**14
_MODES_PER_AXIS, _POINTS_PER_MODE = 4, 20
# chaos is used only if it promises less than this share of plain sampling's spread
_WORTHWHILE = 0.9


@dataclass(frozen=True)
class Plan:
    charts: list[Chart]
    order: int | None  # None for independent draws
    terms: Terms
    centre: float = 0.0
    size: float = 1.0  # of the observable
    unit: float = 1.0
    n_evaluations: int = 0  # spent on the pilot

    @property
    def method(self) -> str:
        heaviest = max(self.charts, key=CHARTS.index)
        return "plain" if self.order is None and heaviest is CHARTS[0] else heaviest.name

    @property
    def sampler(self) -> str:
        return "chaos" if self.order else "iid"

    def observable(self, unit_function: Node) -> Node:
        function = Symbol(observable_of(unit_function, self.charts))
        return as_node(function - sum_of_modes(self.terms, _axes(self.charts, 2)))

    def n_trajectories(self, budget: int) -> int:
        """Enough for an honest error bar. Low orders get no more, since their gain grows with N."""
        few = self.order is not None and self.order < MIXING_ORDER
        return min(budget, max(256, math.isqrt(budget) // 4 if few else budget // 4096))


def _axes(charts: list[Chart], order: int) -> dict[int, Axis]:
    return {c: Axis(rule) for c, rule in system_of(charts, order).solvable.items()}


def choose_plan(
    unit_function: Node, gentlest: list[Chart], method: str, budget: int, rng: np.random.Generator
) -> Plan:
    dimension = len(gentlest)
    candidates = [gentlest]
    # Only in low dimensions, since the weight 1/ρ inflates the variance exponentially with them.
    if method == "auto" and dimension <= 3 and CHARTS[0] in gentlest:
        candidates.append([CHARTS[1] if chart is CHARTS[0] else chart for chart in gentlest])

    if method == "plain" or budget < _SMALLEST_PILOTED:
        return _Sample(unit_function, candidates[0], min(budget // 16, 64), rng).plain()
    if dimension > 3:
        return _by_regression(unit_function, candidates[0], budget, rng)

    check_size = min(int(_CHECK_SHARE * budget), _LARGEST_CHECK)
    samples = [_Sample(unit_function, charts, check_size, rng) for charts in candidates]
    scored = [_by_series(sample, budget) for sample in samples]
    spent = sum(plan.n_evaluations for _, plan in scored)
    score, best = min(scored, key=lambda pair: pair[0])
    if method == "auto" and score >= _WORTHWHILE * samples[0].spread:
        best = samples[0].plain()
    return replace(best, n_evaluations=spent)


class _Sample:
    """The observable at independent random points."""

    def __init__(
        self, unit_function: Node, charts: list[Chart], size: int, rng: np.random.Generator
    ) -> None:
        self.charts, self.function = charts, observable_of(unit_function, charts)
        self.turns: list[Array] = list(rng.random((len(charts), size)) / 2)
        self.values = self.at_turns(self.function)
        self.spread = _spread(self.values)

    def at_turns(self, function: Node) -> Array:
        return values_at(function, _axes(self.charts, 2), self.turns)

    def plain(self) -> Plan:
        centre = float(np.median(self.values)) if len(self.values) else 0.0
        size, unit = float(rms(self.values)), float(unit_for(self.values))
        return Plan(self.charts, None, {}, centre, size, unit, len(self.values))


def _spread(values: Array) -> float:
    return float(rms(values - values.mean())) if len(values) else 0.0


def _by_series(sample: _Sample, budget: int) -> tuple[float, Plan]:
    """The best order for these charts, and the spread per evaluation that it promises."""
    dimension = len(sample.charts)
    n = min(int((_GRID_SHARE * budget) ** (1 / dimension)) // 2 * 2, _LARGEST_GRID[dimension])
    plain = sample.plain()
    try:
        mixing = Series.of(sample.function, _axes(sample.charts, MIXING_ORDER), n)
    except NonFiniteError:  # a grid meets singular lines, such as x = y, that random points miss
        spent = plain.n_evaluations + n**dimension
        return sample.spread, replace(plain, order=MIXING_ORDER, n_evaluations=spent)
    # Either the grid or the sample may have seen only the tails of a peak.
    scale = max(float(rms(mixing.coefficients.ravel())), sample.spread) or 1.0

    def left_in_grid(order: int) -> tuple[float, Plan]:
        series = replace(mixing, axes=_axes(sample.charts, order))
        terms = largest_chains(series, _TERMS[dimension])
        plan = replace(
            plain, order=order, terms=terms, n_evaluations=plain.n_evaluations + n**dimension
        )
        sums, leads = series.chain_sums()
        diffusing = np.sort((sums[leads] / scale) ** 2)[::-1][len(terms) :].sum()
        bounded = 2 * np.sum((sums[~leads] / scale) ** 2)  # the 1/N² term
        return diffusing + bounded * plan.n_trajectories(budget) / budget, plan

    options = {order: left_in_grid(order) for order in _ORDERS}
    predicted, reference = options[MIXING_ORDER]
    fitted = sample.at_turns(sum_of_modes(reference.terms, mixing.axes).node)
    missed = max((_spread(sample.values - fitted) / scale) ** 2 - predicted, 0)
    scores = {order: options[order][0] + inflation * missed for order, inflation in _ORDERS.items()}
    best = min(scores, key=scores.__getitem__)
    return math.sqrt(scores[best]) * scale, options[best][1]


def _by_regression(
    unit_function: Node, charts: list[Chart], budget: int, rng: np.random.Generator
) -> Plan:
    """Least squares on the first modes of each coordinate alone."""
    size = min(int(_REGRESSION_SHARE * budget), _LARGEST_REGRESSION)
    n_modes = min(size // (_POINTS_PER_MODE * len(charts)), _MODES_PER_AXIS)
    sample = _Sample(unit_function, charts, size if n_modes else 64, rng)
    if not n_modes:
        return sample.plain()
    modes = [(c, k) for c in range(len(charts)) for k in range(1, n_modes + 1)]
    waves = np.array([math.sqrt(2) * np.cos(2 * np.pi * k * sample.turns[c]) for c, k in modes])
    waves -= waves.mean(axis=1, keepdims=True)
    fit = np.linalg.solve(waves @ waves.T, waves @ (sample.values - sample.values.mean()))
    terms: Terms = {
        (mode,): float(coefficient) for mode, coefficient in zip(modes, fit, strict=True)
    }
    return replace(sample.plain(), order=MIXING_ORDER, terms=terms)
