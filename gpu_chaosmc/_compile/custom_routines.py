"""The routines that model.py lists, joined from the parts of all custom maps."""

import operator
from collections.abc import Iterable
from dataclasses import replace
from functools import partial, reduce

from .._base.types import Value
from .._expr.node import variable
from .._expr.routine import Routine, routine_inputs
from .builder import StepBuilder
from .domain_guard import Updates


def has_quick_noise(builder: StepBuilder) -> bool:
    """Whether kicks use the cheap generator of kernels/common/noise.h."""
    return builder.dtype == "float32" and bool(builder.kicks.noise)


def joined(builder: StepBuilder, parts: Iterable[Updates], *outputs: Value) -> Routine:
    updates = {index: value for part in parts for index, value in part.items()}
    nodes = builder.finished([*updates.values(), *outputs])
    changed = {i: node for i, node in zip(updates, nodes, strict=False) if node is not variable(i)}
    return Routine(changed, nodes[len(updates) :])


def routines_of_custom_maps(builder: StepBuilder) -> dict[str, Routine]:
    def either(conditions: Iterable[Value]) -> Value:
        return reduce(operator.or_, conditions, False)

    parts, kicks, routine = list(builder.custom.values()), [], partial(joined, builder)
    unit = 2.0**-31 if has_quick_noise(builder) else 1
    noise = routine_inputs(sum(len(part.state) for part in parts))
    for part in parts:
        if part.rule.noise != 0:
            kicks.append(part.kick(noise, unit))
        noise = noise[len(part.state) :]
    restarts = [part.restart() for part in parts]
    is_healthy = reduce(operator.and_, (part.is_healthy() for part in parts), True)
    return {
        "step": routine(part.step() for part in parts if not part.is_flow),
        "substep": replace(routine(part.step() for part in parts if part.is_flow), is_step=True),
        "prepare": routine(part.prepare() for part in parts),
        "kick": routine(kicks),
        "escape": routine([], sum(part.escaped() for part in parts)),
        "restart": routine([moved for moved, _ in restarts], either(did for _, did in restarts)),
        "is_healthy": routine([], is_healthy),
        "frozen": routine([], either(part.frozen() for part in parts if part.may_freeze)),
    }
