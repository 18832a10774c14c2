"""Integration with lattice rules or Sobol points: the pilot's choices, and then the run.

No point of the pilot is used again, so its choices cannot bias the estimate.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._base.errors import NonFiniteError
from .._base.types import Array
from .._problem.resources import Resources
from .._sources.lattice import Lattice
from .._sources.sobol import Sobol
from .._statistics.means.scaling import rms
from . import singularities
from .charts import STEEP, STRAIGHT, TENT, Chart, Steep, gentlest, placed
from .edges import EVALUATIONS_PER_SIDE, Edges, probe_edges
from .estimate import Estimate, Singularity
from .integrand import OnCube
from .point_sets import KINDS
from .race import Way, ranked, run_heat
from .replicates import replicate
from .survey import survey
from .weights import total_effects

_RANDOMISATIONS, _WHEN_SINGULAR = 8, 32
_PILOT_SHARE, _USUAL_BUDGET = 0.11, 2**20  # a larger budget gives its pilot a smaller share
_SMALLEST_PILOT, _PILOT_NUMBERS = 400, 2**25
_SURVEY_SHARE, _WEIGHTS_SHARE = 0.25, 0.02  # of the pilot
_FIRST_HEAT_SHARE, _FINALISTS = 0.35, 4
_KEPT_SUBSTITUTIONS = 3
_LARGEST_SQUARE_SLOPE = 30  # of the charts together
_MOST_STEEP_AXES = 4  # when the others are left even
_HEAVY_TAIL = 0.2  # the exponent at an edge from which a fitted law is too light
_SKEWING, _STRONG = 0.1, 0.4  # strengths of a singularity
_MOST_SEARCHES = 3  # for one
_TRIAL_POINTS = 64
_RARE = 1e-3  # the chance of coming closer to a face or a corner than has been tried


class QuasiRandom:
    def __init__(
        self,
        direct: OnCube,
        edges: Edges,
        method: str,
        resources: Resources,
        rng: np.random.Generator,
    ) -> None:
        self.integrand, self.resources, self.rng = direct.integrand, resources, rng
        self.kinds = [method] if method in KINDS else list(KINDS)
        s = direct.dimension
        # This serves when there is no budget for a choice, and when every other way fails.
        kind = self.kinds[-1]
        self.safest = Way(direct, edges, np.full(s, 1 / (2 * s)), kind, _even_charts(kind, edges))
        self.ways: list[Way] = []

    def stage(self, budget: int, *, may_stop: bool = False) -> Estimate:
        """A pilot and a run, of at most `budget` evaluations together."""
        end, s = self.integrand.spent + budget, len(self.safest.charts)
        share = _PILOT_SHARE * min(1, _USUAL_BUDGET / budget) ** 0.7
        pilot = min(
            int((2 if may_stop and not self.ways else 1) * share * budget), _PILOT_NUMBERS // s
        )
        count = _RANDOMISATIONS + 4 * may_stop
        most = max((budget - pilot) // count, 1)
        if pilot >= _SMALLEST_PILOT:
            self._race(pilot, most)
        searching = 0 if self.integrand.is_bounded else singularities.affordable_evaluations(budget)
        way, singularity = self._trusted(most * count, searching)
        left = end - self.integrand.spent
        if way is not self.safest:
            try:
                return self._run(way, singularity, count, left)
            except NonFiniteError:  # perhaps only its charts come so close to a pole
                way.floor, self.integrand.spent = math.inf, end
                singularity = self._singularity(self.safest, searching)
        try:
            return self._run(self.safest, singularity, count, left)
        except NonFiniteError as error:
            if len(error.point) != s:
                raise
            raise self.safest.function.not_finite(self.safest.charts, error.point) from None

    def _race(self, pilot: int, most: int) -> None:
        end = self.integrand.spent + pilot
        if not self.ways:  # or else they are known from an earlier stage
            for start in self._substitutions(pilot, most):
                effects = total_effects(start.function, start.charts, int(_WEIGHTS_SHARE * pilot))
                self.ways += self._variants(replace(start, effects=effects))
            run_heat(self.ways, int(_FIRST_HEAT_SHARE * (end - self.integrand.spent)), self.rng)
        if len(finalists := ranked(self.ways, most)[:_FINALISTS]) > 1:
            run_heat(finalists, end - self.integrand.spent, self.rng)

    def _substitutions(self, pilot: int, most: int) -> list[Way]:
        """A way for each of the most promising."""
        direct, s = self.safest.function, len(self.safest.charts)
        strict = (
            direct
            if self.integrand.region.is_box
            else OnCube(self.integrand, direct.substitution, strict=True)
        )
        charts = _even_charts(Sobol.name, self.safest.edges)
        found = survey(strict, charts, int(_SURVEY_SHARE * pilot), self.rng)
        affordable = pilot // (4 * EVALUATIONS_PER_SIDE * s)

        def way_for(function: OnCube, edges: Edges) -> Way:
            rare, unseen = found.hidden_errors(function.substitution, _RANDOMISATIONS * most)
            kind, floor = self.kinds[0], rare * math.sqrt(_RANDOMISATIONS) + unseen
            return Way(
                function, edges, self.safest.effects, kind, _even_charts(kind, edges), floor, unseen
            )

        ways = [way_for(direct, self.safest.edges)]
        for substitution in found.substitutions[:affordable]:
            function = OnCube(self.integrand, substitution)
            edges = probe_edges(function)
            # A law whose tails are lighter than the integrand's would make the variance infinite.
            if (edges.worst <= np.maximum(self.safest.edges.worst + 0.05, _HEAVY_TAIL)).all():
                ways.append(way_for(function, edges))
        if len(ways) > _KEPT_SUBSTITUTIONS:
            run_heat(ways, pilot // 6, self.rng)
            # The direct one always stays, since it is the cheapest and assumes the least.
            ways[1:] = ranked(ways[1:], most)[: _KEPT_SUBSTITUTIONS - 1]
        return ways

    def _variants(self, start: Way) -> Iterator[Way]:
        """The point sets and charts to try after one substitution, the gentlest first."""
        s, edges = len(start.charts), start.edges
        options: list[tuple[str, Sequence[Chart]]] = []
        if Lattice.name in self.kinds:
            leading = np.argsort(-start.effects)[:_MOST_STEEP_AXES]
            leading = leading[start.effects[leading] > start.effects.max() / 30]
            for chart in TENT, *STEEP[:4]:
                options.append(
                    (Lattice.name, [STRAIGHT if w else chart for w in edges.wraps_around])
                )
                options.append((Lattice.name, [chart] * s))
            if start.effects[leading].sum() > 0.8 * start.effects.sum():
                options.append(
                    (Lattice.name, [STEEP[1] if c in leading else TENT for c in range(s)])
                )
        if Sobol.name in self.kinds:
            options.append((Sobol.name, [STRAIGHT] * s))
            if not self.integrand.is_bounded:
                options.append((Sobol.name, [STEEP[0]] * s))
        if edges.worst.max() > 0.01:  # a steeper chart makes a singular edge smooth too
            steeper = [gentlest(1 - (1 - a) / 3) if a > 0.01 else None for a in edges.worst]
            options += [
                (self.kinds[0], [c or other for c in steeper]) for other in (TENT, STEEP[1])
            ]
        needed = list(map(gentlest, edges.worst))
        tamed = [(kind, _at_least(needed, charts)) for kind, charts in options]
        allowed = _LARGEST_SQUARE_SLOPE * _square_slope(needed)
        for kind, charts in dict.fromkeys(tamed):
            if _square_slope(charts) <= allowed:
                yield replace(start, kind=kind, charts=charts)

    def _trusted(self, n_points: int, searching: int) -> tuple[Way, Singularity]:
        """The best way that meets no NaN near an edge. If it leaves a strong singularity on an edge
        or in a corner, the next few ways get a chance to tame that."""
        tried: list[tuple[Way, Singularity]] = []
        for way in ranked(self.ways, max(n_points // _RANDOMISATIONS, 1)):
            if not _is_finite_near_edges(way, n_points):
                way.floor = math.inf
                continue
            singularity = self._singularity(way, searching)
            if singularity.strength < _STRONG or not singularity.is_on_an_edge:
                return way, singularity
            tried.append((way, singularity))
            if len(tried) == _MOST_SEARCHES:
                break
        return tried[0] if tried else (self.safest, self._singularity(self.safest, searching))

    def _singularity(self, way: Way, evaluations: int) -> Singularity:
        if not evaluations:
            return Singularity()
        function = _combined(way, self.rng, np.hypot)
        strength, turns = singularities.strength(function, len(way.charts), evaluations, self.rng)
        is_on_an_edge = min(placed(way.charts, list(turns))[0]) < 1e-3
        return Singularity(strength, way.function.point(way.charts, turns).tolist(), is_on_an_edge)

    def _run(self, way: Way, singularity: Singularity, count: int, budget: int) -> Estimate:
        integrand, s = self.integrand, len(way.charts)
        end = integrand.spent + budget
        if singularity.strength > _SKEWING:
            count = _WHEN_SINGULAR
        jump = 0.0
        if integrand.may_jump.any() and budget > 10 * singularities.JUMP_EVALUATIONS:
            jump = singularities.largest_jump(_combined(way, self.rng, np.add), s, self.rng)
        trial = self.rng.uniform(0, 1, (s, min((end - integrand.spent) // 16, _TRIAL_POINTS)))
        left = max(end - integrand.spent - trial.shape[1], 2)
        # A power of two may leave much of the budget over, so one randomisation fewer will do.
        fewest = min(count - (way.kind == Sobol.name), left)
        points = way.points(left // fewest)
        count = left // points.size
        found = replicate(way, points, count, trial, self.resources, self.rng)
        mean = found.means.mean(axis=1)
        scatter = rms(found.means - mean[:, None], axis=1) / math.sqrt(count - 1)
        # At a jump, a randomisation may have only two outcomes, and all may have had the same.
        one_point = 0.4 * jump * found.size * integrand.may_jump / points.size
        scatter = np.maximum(scatter, one_point / math.sqrt(count))
        # A singularity skews the errors, so that a small sample usually shows too little of them.
        scatter /= 1 - 1.6 * min(singularity.strength, _STRONG)
        scatter = np.maximum(scatter, found.least_error)
        scatter += (way.unseen + integrand.region.doubt) * abs(mean)
        return Estimate(
            mean,
            scatter,
            count,
            found.size,
            found.is_well_spread,
            way.function.substitution.dtype,
            way.charts,
            way.edges,
            singularity,
            method=way.kind,
            rate=way.rate,
        )


def _even_charts(kind: str, edges: Edges) -> tuple[Chart, ...]:
    even = [STRAIGHT if kind == Sobol.name or wraps else TENT for wraps in edges.wraps_around]
    return _at_least(list(map(gentlest, edges.worst)), even)


def _at_least(needed: Sequence[Chart], charts: Sequence[Chart]) -> tuple[Chart, ...]:
    return tuple(
        max(pair, key=lambda chart: chart.power) for pair in zip(charts, needed, strict=True)
    )


def _square_slope(charts: Sequence[Chart]) -> float:
    return math.prod(chart.mean_square_slope for chart in charts if isinstance(chart, Steep))


def _is_finite_near_edges(way: Way, n_points: int) -> bool:
    """Steep charts come so close that rounding may spoil a formula, as 1/(1 − cos x) at 1e-8."""
    s = len(way.charts)
    if way.function.integrand.is_bounded or s > 2 * _TRIAL_POINTS:
        return True
    depth, inner = _RARE / n_points, np.linspace(0.35, 0.6, s)[:, None]
    faces = [np.where(np.eye(s), t, inner) for t in (depth, 1 - depth)]
    corners = np.arange(2 ** min(s, 5)) >> np.arange(s)[:, None] % 5 & 1
    near = min(depth ** (1 / s), 0.25) * 2 * inner  # unequal, since a diagonal may be singular
    turns = np.hstack([*faces, np.where(corners, 1 - near, near)])
    return bool(np.isfinite(way.function(way.charts, turns)).all())


def _combined(way: Way, rng: np.random.Generator, join: np.ufunc) -> Callable[[Array], Array]:
    """The typical entries as one function of the turns, each about its median and in units of its
    size."""
    values = way.function(way.charts, rng.uniform(0, 1, (len(way.charts), _TRIAL_POINTS)))
    centre, size = np.median(values, axis=1, keepdims=True), rms(values, axis=1)[:, None]
    size[size == 0] = 1

    def function(turns: Array) -> Array:
        with np.errstate(all="ignore"):
            return join.reduce((way.function(way.charts, turns) - centre) / size)

    return function
