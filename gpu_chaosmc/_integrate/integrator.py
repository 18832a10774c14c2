"""Spend a budget on an integral: all at once, or in growing stages until a tolerance is met."""

from dataclasses import replace

import numpy as np

from .._expr.frontend.opaque import trial_evaluations
from .._expr.node import is_opaque
from .._problem.resources import Resources
from .._problem.system import TRACE_SAMPLES
from .chaotic import CHARTS, Chaotic
from .edges import EVALUATIONS_PER_SIDE, Edges, probe_edges
from .estimate import Estimate
from .integrand import Integrand, OnCube
from .quasi_random import QuasiRandom
from .result import Integral, assembled
from .substitutions import Direct

_FIRST_STAGE, _STAGE_GROWTH = 2**16, 16
_PATIENCE = 2**24  # only a stage of this size may conclude that the tolerance is out of reach
_MARGIN = 1.2  # a stage aims so far inside the tolerance, since a near miss costs another
_FASTEST_RATE = 2  # that is relied on when a stage is sized


class Integrator:
    def __init__(
        self,
        integrand: Integrand,
        shape: tuple[int, ...],
        method: str,
        dtype: str,
        resources: Resources,
        rng: np.random.Generator,
        budget: int,
    ) -> None:
        self.integrand, self.shape, self.budget = integrand, shape, budget
        self.direct = direct = OnCube(integrand, Direct(integrand.region, dtype))
        edges = Edges.unknown(direct.dimension)
        if 10 * EVALUATIONS_PER_SIDE * direct.dimension <= budget:
            edges = probe_edges(direct)
            if is_opaque(*integrand.roots):
                integrand.spent += min(trial_evaluations(TRACE_SAMPLES), budget // 4)
        sampler = Chaotic if method in CHARTS else QuasiRandom
        self.sampler = sampler(direct, edges, method, resources, rng)

    def whole_budget(self) -> Integral:
        return self._result(self.sampler.stage(self.budget - self.integrand.spent))

    def to_tolerance(self, rtol: float, atol: float) -> Integral:
        """The last stage alone gives the answer, since it has the best pilot."""
        size = _FIRST_STAGE
        while True:
            left = self.budget - self.integrand.spent
            size = left if 2 * size > left else size
            estimate = self.sampler.stage(size, may_stop=True)
            found = self._result(estimate)
            allowed = np.ravel(np.maximum(atol, rtol * np.abs(found.integral)))
            half_width = np.ravel(found._half_width(0.95, found.standard_error))
            if (half_width <= allowed).all() and not found._doubt:
                return found
            with np.errstate(all="ignore"):
                excess = np.where(half_width <= allowed, 0, half_width / allowed)
            worst = excess.argmax()
            needed = min(_MARGIN * excess[worst], 1e100) ** (1 / min(estimate.rate, _FASTEST_RATE))
            growth = np.inf if found._doubt else needed
            irreducible, scatter = (
                x.reshape(len(allowed), -1)[worst].max()
                for x in (estimate.irreducible, estimate.scatter)
            )
            is_at_the_floor = 2 * irreducible > allowed[worst] and not found._doubt
            is_hopeless = size >= _PATIENCE and (size * growth > 20 * left or is_at_the_floor)
            is_hopeless |= is_at_the_floor and scatter < irreducible
            is_spent = size == left or self.budget - self.integrand.spent < _FIRST_STAGE // 8
            if is_spent or is_hopeless:
                missed = (
                    f"the tolerance was not met: after {self.integrand.spent:,} evaluations the "
                    f"95% interval is ±{half_width[worst]:.2g}, and ±{allowed[worst]:.2g} is wanted"
                )
                if not atol and np.ravel(np.abs(found.integral))[worst] < half_width[worst]:
                    missed += ". An integral of 0 needs atol"
                return replace(found, _doubt=found._doubt or missed)
            size <<= int(np.ceil(np.log2(np.clip(growth, 2, _STAGE_GROWTH))))

    def _result(self, estimate: Estimate) -> Integral:
        def is_rightly_zero(entry: int) -> bool:
            """One part of a complex value may be 0 if the other shows that the mass was found."""
            is_a_part = self.integrand.n_parts == 2 and estimate.size[entry ^ 1] > 0
            return is_a_part or self.direct.is_proved_zero(entry)

        errors, doubt = estimate.judged(is_rightly_zero)
        return replace(
            assembled(self.integrand.region.sign * estimate.mean, errors, self.shape),
            n_evaluations=self.integrand.spent,
            method=estimate.method,
            orders=estimate.orders,
            n_terms=estimate.n_terms,
            _degrees_of_freedom=estimate.count - 1,
            _doubt=doubt,
        )
