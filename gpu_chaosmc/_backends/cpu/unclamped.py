"""A cheap custom map first tries its steps without clamping them to the domain.

Where a side is not proved safe, a step both clamps the point and tracks its furthest excursion.
Tracking alone is half of that work, and all vectors can share two registers for it. If it shows
that a clamp would have acted, kernels/cpu/loop.h takes those steps again with clamps, so the orbits
are the same. This adds two routines:

unclamped_step  the step without those clamps
needed_no_clamp gives 1 if no point has crossed a tracked side, even by rounding
"""

import operator
from dataclasses import replace
from functools import reduce

import numpy as np

from ..._compile.builder import StepBuilder
from ..._compile.custom_routines import joined
from ..._compile.domain_guard import Updates, index_of
from ..._compile.model import Model, StatisticCode
from ..._expr.analysis.escapes import SideCheck
from ..._expr.node import variables_of
from ..._expr.routine import Routine
from ..._expr.symbol import Symbol, as_node
from ..._expr.terms import ONE
from ..._noise.merging import SELDOM

_MOST_COST = 24  # instructions; in a longer step the clamps hardly count


def with_unclamped_step(
    routines: dict[str, Routine], builder: StepBuilder, code: StatisticCode
) -> dict[str, Routine]:
    if not _pays(builder, code):
        idle = {"unclamped_step": Routine(is_step=True), "needed_no_clamp": Routine({}, [ONE])}
        return routines | idle
    points, dropped, never_crossed = Updates(), Updates(), []
    for part in builder.custom.values():
        guard, indices = part.guard, list(map(index_of, part.state))
        points |= zip(indices, guard.clamped(part.image, [SideCheck.CLAMP]), strict=True)
        never_crossed += [x == side[sign > 0] for (sign, side), x in guard.extremes.items()]
        # An escaped orbit becomes NaN, or it would have all later steps taken twice.
        inside = guard.surely_inside()
        dropped |= {index_of(x): np.where(inside, x, np.nan) for x in part.state}
        dropped |= guard.reset_extremes()
    step, holds = routines["step"], reduce(operator.and_, never_crossed)
    (escaped,), (is_healthy,) = (routines[name].outputs for name in ("escape", "is_healthy"))
    return routines | {
        "unclamped_step": replace(step, updates=step.updates | joined(builder, [points]).updates),
        "needed_no_clamp": joined(builder, [], holds),
        # A crossing now counts as ill health, so that the next flush clears the extremes.
        "escape": joined(builder, [dropped], escaped),
        "is_healthy": joined(builder, [], np.where(holds, Symbol(is_healthy), 0)),
    }


def _pays(builder: StepBuilder, code: StatisticCode) -> bool:
    """Whether long runs of steps can be taken again, and clamps are a good part of their cost."""
    parts = builder.custom.values()
    images = [as_node(x) for part in parts for x in part.image]
    return (
        bool(builder.optimizer.passes)
        and builder.is_long_run
        and code.only_in_slots
        and not (builder.solvable or builder.system.flows)
        and not 0 < builder.kicks.interval < SELDOM
        and any(part.guard.extremes for part in parts)
        and builder.costs.of([*images, *code.step.roots]) <= _MOST_COST
    )


def has_unclamped_step(model: Model) -> bool:
    return bool(model.routines["unclamped_step"].updates)


def extreme_slots(model: Model) -> set[int]:
    return variables_of(model.routines["needed_no_clamp"].outputs)
