"""The routines that model.py lists, joined from the parts of all custom maps."""

import operator
from functools import reduce

import numpy as np

from .._base.types import Value
from .._expr.node import variable
from .._expr.symbol import as_node
from .._problem.recent import memoized
from .builder import StepBuilder, routine_inputs
from .domain_guard import Updates
from .model import SELDOM, Routine
from .statistic import StatisticCode
from .target import Target

_MOST_TRUSTED_COST = 24  # instructions


def has_quick_noise(builder: StepBuilder) -> bool:
    return builder.dtype == "float32" and bool(builder.kicks.noise)


def _may_trust(builder: StepBuilder, code: StatisticCode) -> bool:
    """Whether long runs of steps can be taken again, and clamps are a good part of their cost."""
    images = [as_node(x) for part in builder.custom.values() for x in part.image]
    return (
        builder.target is Target.HOST
        and builder.long_run
        and code.only_in_slots
        and not builder.solvable
        and not 0 < builder.kicks.interval < SELDOM
        and any(part.guard.unclamped() is not True for part in builder.custom.values())
        and builder.target.cost([*images, *code.step.roots]) <= _MOST_TRUSTED_COST
    )


def routines_of_custom_maps(builder: StepBuilder, code: StatisticCode) -> dict[str, Routine]:
    if builder.custom:
        return _routines(builder, code)
    return memoized(("idle routines",), lambda: _routines(builder, code))


def _routines(builder: StepBuilder, code: StatisticCode) -> dict[str, Routine]:
    def routine(parts: list[Updates], *outputs: Value) -> Routine:
        updates = {index: value for part in parts for index, value in part.items()}
        nodes = builder.finished([*updates.values(), *outputs])
        changed = {
            i: node for i, node in zip(updates, nodes, strict=False) if node is not variable(i)
        }
        return Routine(changed, nodes[len(updates) :])

    def either(conditions: list[Value]) -> Value:
        return reduce(operator.or_, conditions, False)

    def flag(conditions: list[Value]) -> Value:
        return np.where(reduce(operator.and_, conditions, True), 1, 0)

    parts, kicks = list(builder.custom.values()), []
    unit = 2.0**-31 if has_quick_noise(builder) else 1
    noise = routine_inputs(sum(len(part.state) for part in parts))
    for part in parts:
        if part.rule.noise != 0:
            kicks.append(part.kick(noise, unit))
        noise = noise[len(part.state) :]
    trusted = parts if _may_trust(builder, code) else []
    unclamped = [part.guard.unclamped() for part in trusted]
    restarts = [part.restart() for part in parts]
    return {
        "step": routine([part.step() for part in parts]),
        "trusting_step": routine([part.step(trusting=True) for part in trusted]),
        "unclamped": routine([], flag(unclamped)),
        "prepare": routine([part.prepare() for part in parts]),
        "kick": routine(kicks),
        "escape": routine(
            [part.drop_escaped() for part in trusted],
            sum(part.escaped() for part in parts),
        ),
        "restart": routine([moved for moved, _ in restarts], either([did for _, did in restarts])),
        "is_healthy": routine([], flag([part.is_healthy() for part in parts] + unclamped)),
        "frozen": routine([], either([part.frozen() for part in parts if part.rule.noise == 0])),
    }
