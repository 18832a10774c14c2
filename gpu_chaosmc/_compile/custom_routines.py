"""The routines that model.py lists, joined from the parts of all custom maps."""

import operator
from functools import reduce

import numpy as np

from .._base.types import Value
from .._expr.node import variable
from .._expr.symbol import as_node
from .._problem.recent import remembered
from .builder import Site, given
from .domain_guard import Updates
from .model import SELDOM, Routine
from .statistic import Tracker
from .target import Target

_MOST_TRUSTED_COST = 24  # instructions


def has_quick_noise(site: Site) -> bool:
    return site.dtype == "float32" and bool(site.kicks.noise)


def _may_trust(site: Site, tracker: Tracker) -> bool:
    """Whether long runs of steps can be taken again, and clamps are a good part of their cost."""
    images = [as_node(x) for part in site.custom.values() for x in part.image]
    return (
        site.target is Target.HOST
        and site.thorough
        and tracker.only_in_slots
        and not site.solvable
        and not 0 < site.kicks.interval < SELDOM
        and any(part.fence.unclamped() is not True for part in site.custom.values())
        and site.target.cost([*images, *tracker.step.roots]) <= _MOST_TRUSTED_COST
    )


def routines_of_custom_maps(site: Site, tracker: Tracker) -> dict[str, Routine]:
    if site.custom:
        return _routines(site, tracker)
    return remembered(("idle routines",), lambda: _routines(site, tracker))


def _routines(site: Site, tracker: Tracker) -> dict[str, Routine]:
    def routine(parts: list[Updates], *outputs: Value) -> Routine:
        updates = {index: value for part in parts for index, value in part.items()}
        nodes = site.finished([*updates.values(), *outputs])
        changed = {
            i: node for i, node in zip(updates, nodes, strict=False) if node is not variable(i)
        }
        return Routine(changed, nodes[len(updates) :])

    def either(conditions: list[Value]) -> Value:
        return reduce(operator.or_, conditions, False)

    def flag(conditions: list[Value]) -> Value:
        return np.where(reduce(operator.and_, conditions, True), 1, 0)

    parts, kicks = list(site.custom.values()), []
    unit = 2.0**-31 if has_quick_noise(site) else 1
    noise = given(sum(len(part.state) for part in parts))
    for part in parts:
        if part.rule._noise != 0:
            kicks.append(part.kick(noise, unit))
        noise = noise[len(part.state) :]
    trusted = parts if _may_trust(site, tracker) else []
    unclamped = [part.fence.unclamped() for part in trusted]
    restarts = [part.restart() for part in parts]
    return {
        "step": routine([part.step() for part in parts]),
        "trusting_step": routine([part.step(trusting=True) for part in trusted]),
        "unclamped": routine([], flag(unclamped)),
        "prepare": routine([part.prepare() for part in parts]),
        "kick": routine(kicks),
        "escape": routine(
            [part.watch_afresh() for part in trusted],
            sum(part.escaped() for part in parts),
        ),
        "restart": routine([moved for moved, _ in restarts], either([did for _, did in restarts])),
        "calm": routine([], flag([part.calm() for part in parts] + unclamped)),
        "frozen": routine([], either([part.frozen() for part in parts if part.rule._noise == 0])),
    }
