"""Integration with lattice rules or Sobol points: the pilot's choices, and then the run.

No point of the pilot is used again, so its choices cannot bias the estimate.
"""

import math
from dataclasses import replace

import numpy as np

from .._base.errors import NonFiniteError
from .._problem.resources import Resources
from .._sources.sobol import Sobol
from .._statistics.means.scaling import rms
from . import singularities
from .edges import EVALUATIONS_PER_SIDE, Edges, probe_edges
from .estimate import Estimate, Singularity
from .inspection import is_finite_near_edges, largest_jump, worst_singularity
from .integrand import OnCube
from .point_sets import KINDS
from .race import Way, ranked, run_heat
from .replicates import replicate
from .survey import survey
from .variants import even_charts, variants
from .weights import total_effects

# Few randomisations of a large set are the most accurate. More are needed where a scatter that is
# small by chance would end the run, and where the errors are skewed.
_RANDOMISATIONS, _WHEN_STOPPING, _WHEN_SINGULAR = 8, 12, 32
_PILOT_SHARE, _USUAL_BUDGET = 0.11, 2**20  # a larger budget gives its pilot a smaller share
_SMALLEST_PILOT, _PILOT_NUMBERS = 400, 2**25
_SURVEY_SHARE, _WEIGHTS_SHARE = 0.25, 0.02  # of the pilot
_FIRST_HEAT_SHARE, _FINALISTS = 0.35, 4
_KEPT_SUBSTITUTIONS = 3
_FRESH_LOOK = 10  # times as large a pilot
# With a tolerance, time matters as much as error. With a budget, error matters more.
_COST_POWERS = {True: 0.8, False: 0.35}
_HEAVY_TAIL = 0.2  # the exponent at an edge from which a fitted law is too light
_SKEWING, _STRONG = 0.1, 0.4  # strengths of a singularity
_MOST_SEARCHES = 3  # for one
_TRIAL_POINTS = 64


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
        self.safest = Way(direct, edges, np.full(s, 1 / (2 * s)), kind, even_charts(kind, edges))
        self.ways: list[Way] = []
        self.may_stop, self._surveyed = False, 0  # the size of the pilot that found the ways

    def stage(self, budget: int, *, may_stop: bool = False) -> Estimate:
        """A pilot and a run, of at most `budget` evaluations together."""
        end, s = self.integrand.spent + budget, len(self.safest.charts)
        share = _PILOT_SHARE * min(1, _USUAL_BUDGET / budget) ** 0.7
        self.may_stop = may_stop
        if may_stop and not self.ways:  # later stages build on this pilot
            share *= 2
        pilot = min(int(share * budget), _PILOT_NUMBERS // s)
        count = _WHEN_STOPPING if may_stop else _RANDOMISATIONS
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
                singularity = worst_singularity(self.safest, searching, self.rng)
        try:
            return self._run(self.safest, singularity, count, left)
        except NonFiniteError as error:
            if len(error.point) != s:
                raise
            raise self.safest.function.not_finite(self.safest.charts, error.point) from None

    def _ranked(self, ways: list[Way], most: int) -> list[Way]:
        return ranked(ways, most, _COST_POWERS[self.may_stop])

    def _race(self, pilot: int, most: int) -> None:
        end = self.integrand.spent + pilot
        if pilot > _FRESH_LOOK * self._surveyed:  # or else those of an earlier stage will do
            self.ways, self._surveyed = [], pilot
            for start in self._substitutions(pilot, most):
                effects = total_effects(start.function, start.charts, int(_WEIGHTS_SHARE * pilot))
                self.ways += variants(replace(start, effects=effects), self.kinds)
            run_heat(self.ways, int(_FIRST_HEAT_SHARE * (end - self.integrand.spent)), self.rng)
        if len(finalists := self._ranked(self.ways, most)[:_FINALISTS]) > 1:
            run_heat(finalists, end - self.integrand.spent, self.rng)

    def _substitutions(self, pilot: int, most: int) -> list[Way]:
        """A way for each of the most promising."""
        direct, s = self.safest.function, len(self.safest.charts)
        strict = OnCube(self.integrand, direct.substitution, strict=True)
        charts = even_charts(Sobol.name, self.safest.edges)
        found = survey(strict, charts, int(_SURVEY_SHARE * pilot), self.rng)
        affordable = pilot // (4 * EVALUATIONS_PER_SIDE * s)

        def way_for(function: OnCube, edges: Edges) -> Way:
            rare, unseen = found.hidden_errors(function.substitution, _RANDOMISATIONS * most)
            kind, floor = self.kinds[0], rare * math.sqrt(_RANDOMISATIONS) + unseen
            charts = even_charts(kind, edges)
            return Way(function, edges, self.safest.effects, kind, charts, floor, unseen)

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
            ways[1:] = self._ranked(ways[1:], most)[: _KEPT_SUBSTITUTIONS - 1]
        return ways

    def _trusted(self, n_points: int, searching: int) -> tuple[Way, Singularity]:
        """The best way that meets no NaN near an edge. If it leaves a strong singularity on an edge
        or in a corner, the next few ways get a chance to tame that."""
        tried: list[tuple[Way, Singularity]] = []
        for way in self._ranked(self.ways, max(n_points // _RANDOMISATIONS, 1)):
            if not is_finite_near_edges(way, n_points):
                way.floor = math.inf
                continue
            singularity = worst_singularity(way, searching, self.rng)
            if singularity.strength < _STRONG or not singularity.is_on_an_edge:
                return way, singularity
            tried.append((way, singularity))
            if len(tried) == _MOST_SEARCHES:
                break
        return (
            tried[0]
            if tried
            else (self.safest, worst_singularity(self.safest, searching, self.rng))
        )

    def _run(self, way: Way, singularity: Singularity, count: int, budget: int) -> Estimate:
        integrand, s = self.integrand, len(way.charts)
        end = integrand.spent + budget
        if singularity.strength > _SKEWING:
            count = _WHEN_SINGULAR
        jump = largest_jump(way, budget // 10, self.rng)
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
