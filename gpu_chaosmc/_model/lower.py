"""Join the maps and the function into one step, so that they share what they have in common."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from .._base.types import Value
from .._graph.derive import directional
from .._graph.node import Node, build, fold, literal, ordered, rebuild, substitute, variable
from .._graph.polynomials import expand_chebyshev
from .._graph.rescale import applied, lift_gain, lift_powers_of_two
from .._graph.symbol import Symbol, as_node, symbols
from .lower_custom import CustomPart
from .lower_solvable import SolvablePart
from .model import Angle, Free, Model, Wave, anchor_rate
from .noise import Kicks
from .regularity import Regularity, regularity
from .reindex import reindex
from .system import System

# What to write out at each step: nothing, the point, or all that explains a lost trajectory.
Recording = Literal["", "points", "evidence"]

# Until the slots in use are known, coordinate c owns the variables from _STRIDE·c on.
_STRIDE = len(Wave)


def lower(
    system: System,
    function: Node,
    *,
    dtype: str,
    kicks: Kicks,
    uniform_starts: bool = False,
    independent: bool = False,
    recording: Recording = "",
    with_frame: bool = False,
) -> Model:
    function = _keep_usable_shortcuts(function, system)
    care = regularity(function, system.domain)
    solvable = {
        c: SolvablePart(rule, _STRIDE * c, dtype, care, independent)
        for c, rule in system.solvable.items()
    }
    custom = {
        c: CustomPart(
            rule, [Symbol(variable(_STRIDE * (c + i))) for i in range(len(rule.domain))], dtype
        )
        for c, rule in system.custom.items()
    }

    points: dict[int, Value] = {c: part.point for c, part in solvable.items()}
    for c, part in custom.items():
        points |= enumerate(part.points if care is Regularity.SMOOTH else part.inner_points(), c)
    value = _at_points(function, points, solvable)
    escaped = as_node(sum(part.escaped() for part in custom.values()))
    plain = [part for part in custom.values() if part.rule._noise == 0]
    frozen = (
        as_node(Symbol(as_node(sum(part.frozen() for part in plain))) > 0) if plain else literal(0)
    )
    recorded = _recorded(recording, solvable, custom, value, escaped)

    step: dict[int, Node] = {}
    used = _variables([value, *recorded])
    for angle_part in solvable.values():
        step |= angle_part.step(used)
    for part in custom.values():
        step |= {
            x.node.attr: as_node(image) for x, image in zip(part.state, part.step(), strict=True)
        }

    slot_of = {index: slot for slot, index in enumerate(sorted(used | set(step)))}
    first_sum, n_sums = len(slot_of), system.dimension if with_frame else 1
    extra = symbols(system.dimension, first=_STRIDE * system.dimension)  # noise, or a tangent
    renumbering = {index: variable(slot) for index, slot in slot_of.items()}
    renumbering |= {x.node.attr: variable(first_sum + n_sums + c) for c, x in enumerate(extra)}

    def finish(roots: Sequence[Value]) -> list[Node]:
        return substitute(_expand([as_node(root) for root in roots]), renumbering)

    *scaled, scaled_value = lift_powers_of_two(finish([*step.values(), value]), dtype)
    images = [applied(image) for image in scaled]
    sum_factor, summand = lift_gain(scaled_value, images, dtype)
    next_slots = {slot_of[index]: image for index, image in zip(step, images, strict=True)}
    angles = [_angle(c, part, slot_of) for c, part in solvable.items()]
    boundary = literal(0)
    if care is Regularity.SMOOTH and not recording:
        iterated = {s: next_slots[s] for a in angles if a.leg > 1 for s in a.slots.values()}
        summand, boundary = reindex(summand, iterated, anchor_rate(angles))
    if not summand.is_literal(0):
        next_slots[first_sum] = build("add", variable(first_sum), summand)

    kick: dict[int, Value] = {}
    frees = []
    for c, part in custom.items():
        slots, noisy = [slot_of[x.node.attr] for x in part.state], part.rule._noise != 0
        frees += [Free(c + i, slot, noisy) for i, slot in enumerate(slots)]
        if noisy:
            kick |= zip(slots, part.kicked(extra[c:], kicks.sizes.get(c)), strict=True)

    return Model(
        dtype=dtype,
        angles=angles,
        frees=frees,
        first_sum=first_sum,
        n_sums=n_sums,
        sum_factor=sum_factor,
        step=next_slots,
        starts=_starts(system, uniform_starts),
        boundary=boundary,
        independent=independent,
        relative_accuracy=care is Regularity.SINGULAR,
        kick_interval=kicks.interval,
        kick=dict(zip(kick, finish(list(kick.values())), strict=True)),
        escaped=finish([escaped])[0],
        frozen=finish([frozen])[0],
        recorded=finish(recorded),
        tangent=finish(_tangent(custom[0], extra)) if with_frame else [],
    )


def _variables(roots: Sequence[Node]) -> set[int]:
    return {node.attr for node in ordered(roots) if node.op == "variable"}


def _keep_usable_shortcuts(function: Node, system: System) -> Node:
    """Drop each `known` mark that is not on a coordinate with that very chart."""

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "known":
            rule = system.solvable.get(args[1].attr) if args[1].op == "variable" else None
            if rule is None or node.attr.partition(" ")[2] != rule._chart_name:
                return args[0]
        return rebuild(node, args)

    return fold([function], visit)[0]


def _at_points(function: Node, points: dict[int, Value], parts: dict[int, SolvablePart]) -> Node:
    by_cosine = {as_node(part.phase.cosine): part for part in parts.values()}

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "variable":
            return as_node(points[node.attr])
        if node.op == "chebyshev" and args[0] in by_cosine:
            return by_cosine[args[0]].basis(node.attr)
        if node.op == "known":
            return parts[node.args[1].attr].known(node.attr.partition(" ")[0], args[0])
        return rebuild(node, args)

    return fold([function], visit)[0]


def _expand(roots: Sequence[Node]) -> list[Node]:
    """Spell out the nodes that backends do not know."""

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "chebyshev":
            return as_node(expand_chebyshev(node.attr, Symbol(args[0])))
        return args[0] if node.op == "known" else rebuild(node, args)

    return fold(roots, visit)


def _recorded(
    recording: Recording,
    solvable: dict[int, SolvablePart],
    custom: dict[int, CustomPart],
    value: Node,
    escaped: Node,
) -> list[Node]:
    if not recording:
        return []
    evidence = recording == "evidence"
    points = {c: part.point if evidence else part.inner_point for c, part in solvable.items()}
    for c, part in custom.items():
        shown = part.state if evidence else [x + part.escaped() for x in part.points]
        points |= enumerate(shown, c)
    return [as_node(points[c]) for c in sorted(points)] + ([value, escaped] if evidence else [])


def _angle(coordinate: int, part: SolvablePart, slot_of: dict[int, int]) -> Angle:
    first = part.first_variable
    slots = {kind: slot_of[first + kind] for kind in Wave if first + kind in slot_of}
    # The turn has no polynomial to carry it between anchors.
    leg = 1 if Wave.TURN in slots else part.leg
    return Angle(coordinate, part.rule.p, leg, part.block, slots)


def _starts(system: System, uniform: bool) -> dict[int, Node]:
    shares = symbols(system.dimension)
    starts: dict[int, Value] = {}
    for c, rule in system.solvable.items():
        if uniform:
            low, high = rule.domain
            starts[c] = rule._turn(low + (high - low) * shares[c])
    for first, custom in system.custom.items():
        for c, (low, high) in enumerate(custom._start_box, first):
            if np.isfinite(high - low):
                starts[c] = low + (high - low) * shares[c]
    return {c: as_node(start) for c, start in starts.items()}


def _tangent(part: CustomPart, vector: list[Symbol]) -> list[Symbol]:
    n = len(vector)
    pushed = directional(part.rule._step, [variable(n + i) for i in range(n)])
    return [Symbol(node) for node in substitute(pushed, [as_node(x) for x in part.points + vector])]
