"""Lowering joins the maps and the statistic into one step, so that they share what they have in
common."""

import logging
from dataclasses import replace

import numpy as np

from .._base.boxes import is_bounded
from .._base.types import Value
from .._expr.analysis.regularity import Regularity
from .._expr.evaluate import evaluate
from .._expr.node import Node, fold, ordered, rebuild, variable, variables_of
from .._expr.routine import Routine
from .._expr.symbol import as_node, symbols
from .._optimize import pipeline
from .._optimize.check import WrongRewrite
from .._optimize.pipeline import Pass
from .._problem.recent import key_of_arrays, key_of_problem, memoized
from .._problem.starts import is_uniform
from .._problem.system import System
from .builder import StepBuilder
from .custom_routines import has_quick_noise, routines_of_custom_maps
from .domain_guard import index_of
from .job import Job
from .model import Angle, FloatCoordinate, Forcing, Model
from .solvable_part import SolvablePart
from .target import Target
from .variables import Trig

_log = logging.getLogger("gpu_chaosmc")


def lower(job: Job, target: Target) -> Model:
    """The job's model for one backend. If an optimisation fails its check, all are left out."""
    passes = [each for each in pipeline.PASSES if job.optimize and each.name not in job.without]

    def checked() -> Model:
        try:
            return _lower(job, target, passes)
        except WrongRewrite as wrong:
            _log.warning(
                "An optimisation (%s) changed this function by more than rounding, so the run goes "
                "without any, and is slower. Please report this.",
                wrong,
            )
            return _lower(job, target, [])

    choices = key_of_arrays(job.calibration), repr(job.kicks), *passes
    return memoized((target, key_of_problem(job.problem), *choices), checked)


def _lower(job: Job, target: Target, passes: list[Pass]) -> Model:
    problem = job.problem
    builder = StepBuilder(
        problem,
        job.calibration,
        job.functions,
        kicks=job.kicks,
        schedule=job.schedule,
        dtype=target.dtype_for(problem),
        best_regularity=job.statistic.best_regularity,
        costs=target.costs,
        passes=passes,
    )
    code = job.statistic.lower(builder)
    routines = routines_of_custom_maps(builder) | code.routines
    used = variables_of(root for r in (code.step, *code.routines.values()) for root in r.roots)
    images = builder.iterated(used) | routines["step"].updates
    # The statistic comes first, so that NumPy can overwrite a point once it has been read.
    routines["step"] = Routine(code.step.updates | images, code.step.outputs, is_step=True)
    routines = target.tuned(routines, builder, code)
    read: set[int] = set()
    if problem.forcing:
        read = variables_of(root for routine in routines.values() for root in routine.roots)
    constants: dict[Node, Node] = {}
    stages = {"clock": builder.forcing, "substep_clock": builder.substep_forcing}
    routines |= {name: forcing.clock(read, constants) for name, forcing in stages.items()}

    parts, own = builder.custom.values(), [slot.attr for slot in code.slots]
    states = {index_of(x) for part in parts for x in part.state}
    flags = [index_of(x) for part in parts for x in part.was_fraction.values()]
    others = used.union(read, images, routines["prepare"].updates, states).difference(own)
    slot_of = {i: slot for slot, i in enumerate([*own, *sorted(i for i in others if i >= 0)])}
    swept: dict[Node, Node] = {}
    exact = replace(builder.scope, is_exact=True)  # only steps are worth another rounding
    for name, routine in routines.items():
        if not routine.is_idle:
            scope = builder.scope if routine.is_step else exact
            if not routine.is_wide:
                routine = routine.with_roots(
                    builder.optimizer.rewritten("last", routine.roots, scope)
                )
            routines[name] = _renumbered(routine, slot_of, swept)
    rows = [problem.grid.flat(values) for values in evaluate([*constants, *swept], [])]
    step_draws, substep_draws = (
        {slot_of[i]: draw for i, draw in forcing.draws(read).items()} for forcing in stages.values()
    )
    own_rows = np.broadcast_to(code.parameters, (len(code.parameters), problem.grid.size))

    return Model(
        costs=target.costs,
        dtype=builder.dtype,
        schedule=job.schedule,
        angles=[_angle(c, part, slot_of) for c, part in builder.solvable.items()],
        floats=[
            FloatCoordinate(c, slot_of[index_of(x)], part.is_kicked[c - first])
            for first, part in builder.custom.items()
            for c, x in enumerate(part.state, first)
        ],
        flag_slots=[slot_of[index] for index in flags],
        n_orbit_rows=job.n_orbit_rows,
        n_slots=len(slot_of) + len(swept),
        n_statistic_slots=len(own),
        routines=routines,
        images=[node for slot, node in routines["step"].updates.items() if slot >= len(own)],
        starts=_starts(problem.system, is_uniform(problem.initial)),
        parameters=np.vstack([own_rows, *rows], dtype=float),
        code=code,
        layout=job.layout,
        forcing=Forcing(step_draws, substep_draws, list(map(_is_swept, constants))),
        substeps=problem.system.substeps,
        swept=bool(problem.grid.nodes),
        source=problem.source,
        relative_accuracy=_needs_relative_accuracy(builder, used),
        ranges={slot_of[i]: side for i, side in builder.scope.ranges.items() if i in slot_of},
        is_optimized=bool(passes),
        is_exact=builder.scope.is_exact,
        escapes_are_losses=job.statistic.escapes_are_losses,
        stops_early=job.statistic.stops_early,
        kick_interval=builder.kicks.interval,
        noise_bits=builder.kicks.bits,
        quick_noise=has_quick_noise(builder),
    )


def _needs_relative_accuracy(builder: StepBuilder, used: set[int]) -> bool:
    """Whether cosines and sines must be accurate even where they are small. A point on the real
    line is their quotient, so any function of it would show the absolute error of a GPU's float32
    cosine."""
    divides = any(
        not is_bounded(part.rule.domain) and part.first_variable + Trig.SINE in used
        for part in builder.solvable.values()
    )
    return builder.regularity is Regularity.SINGULAR or (divides and builder.dtype == "float32")


def _renumbered(routine: Routine, slot_of: dict[int, int], swept: dict[Node, Node]) -> Routine:
    """The routine over the final slots. A value that depends on sweeps alone is worked out before
    the run: it gets a slot of its own, and is entered in `swept`."""
    moving: set[Node] = set()

    def settled(node: Node, rebuilt: Node) -> Node:
        if node in moving or node.is_boolean or not _is_swept(node):
            return rebuilt
        return swept.setdefault(node, variable(len(slot_of) + len(swept)))

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "variable":
            moving.add(node)
            return variable(slot_of.get(node.attr, node.attr))
        if moving.intersection(node.args):
            moving.add(node)
        elif not node.is_boolean:
            return node
        return rebuild(node, list(map(settled, node.args, args)))

    nodes = list(map(settled, routine.roots, fold(routine.roots, visit)))
    updates = dict(zip(map(slot_of.__getitem__, routine.updates), nodes, strict=False))
    return replace(routine, updates=updates, outputs=nodes[len(updates) :])


def _is_swept(node: Node) -> bool:
    return not node.is_number and any(below.op == "swept" for below in ordered([node]))


def _angle(coordinate: int, part: SolvablePart, slot_of: dict[int, int]) -> Angle:
    first = part.first_variable
    slots = {kind: slot_of[first + kind] for kind in Trig if first + kind in slot_of}
    if not slot_of:  # the sums come from tables, so nothing needs a resync
        return Angle(coordinate, part.rule.p, part.refill_interval, part.refill_interval, slots)
    # No polynomial moves the turn itself on, so it comes from the angle at every step.
    resync_interval = 1 if Trig.TURN in slots else part.resync_interval
    return Angle(coordinate, part.rule.p, resync_interval, part.refill_interval, slots)


def _starts(system: System, uniform: bool) -> dict[int, Node]:
    """How a uniform variable 0 becomes each coordinate's start, where a random
    angle will not do."""
    (share,) = symbols(1)
    starts: dict[int, Value] = {}
    for c, rule in system.solvable.items():
        if uniform:
            ((low, high),) = rule.domain
            starts[c] = rule.turn(low + (high - low) * share)
    for first, custom in system.custom.items():
        for c, (low, high) in enumerate(custom.start_box, first):
            # An infinite side has its starts given; these only serve trials of the kernel.
            finite = np.isfinite(high - low)
            starts[c] = low + (high - low) * share if finite else np.clip(0, low, high - 1) + share
    return {c: as_node(start) for c, start in starts.items()}
