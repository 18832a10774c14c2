"""The CPU's source: how many vectors are in flight, and where its functions come from.

A step is a chain of dependent operations, so several vectors of trajectories are interleaved to
keep the processor busy. The choices here trade that against running out of registers.
"""

import ctypes
import math
from functools import cache
from typing import Any

import numpy as np

from ..._compile.cpp import (
    SUBSTEP_ROUTINES,
    KernelSource,
    Platform,
    all_nodes,
    declare,
    join_source,
    library_calls,
    routine_body,
)
from ..._compile.model import Model
from ..._expr.analysis.bounds import ANYTHING, all_bounds, magnitude
from ..._expr.node import Node, ordered, variables_of
from ..._expr.routine import Routine
from ..._noise.merging import OFTEN, RARELY
from .unclamped import extreme_slots, has_unclamped_step

# These are inlined in float64, since a call to a library would save every register.
_INLINED_MATH = {"exp": "exp.h", "log": "log.h", "sin": "sine.h", "cos": "sine.h"}
_QUANTILES = "erfinv", "normcdfinv"  # in quantile.h, which calls log
_SPECIALS = "j0", "j1", "lgamma"  # in special.h
_MOST_INLINED_CALLS, _FEW_ANGLES = 4, 4
_TABLES = "horner", "locate"
_SELDOM_RUN = "prepare", "escape", "restart", "is_healthy", "frozen"
_LARGEST_ARGUMENT = 600  # from 708 on, exp leaves the normal numbers
_MOST_SPILLED_SLOTS = 3
_SMALL_FLOW = 5  # coordinates
_DRAWS_HELD_IN_ALL = 16  # more would leave the first-level cache
_SHORT_SOLVABLE_STEP, _SHORT_STEP, _PLAIN_STEP, _PLAIN_HOOKS = 4, 9, 20, 32  # instructions
# The most nodes in all, and slots in use at each step, for so many vectors in flight. More hide
# more latency, but take longer to compile and run out of registers.
_WIDTHS = {8: (150, 4), 4: (400, 12), 2: (1000, 10**6)}


@cache
def _has_vector_form(name: str, arity: int) -> bool:
    try:
        return hasattr(ctypes.CDLL("libmvec.so.1"), f"_ZGVdN4{'v' * arity}_{name}")
    except OSError:
        return False


def _inner_loop(model: Model) -> list[Node]:
    return model.routines["step"].roots + model.routines["substep"].roots


def _busy_slots(model: Model) -> int:
    """The registers that each vector keeps live. Unclamped steps share those of their extremes."""
    shared = extreme_slots(model) if _runs_by_vector(model, _plain_cost(model)) else ()
    return len(_inner_loop(model)) - len(shared)


def _most_vectors(model: Model) -> int:
    if model.code.keeps_arrays:
        # So that they stay in the cache. A small flow has few, and waits longer on its stages.
        return 4 if model.substeps and model.dimension <= _SMALL_FLOW else 2
    return 4 if model.stops_early else 8  # all lanes wait for the last of them to stop


def vectors_in_flight(model: Model) -> int:
    """At most so many. lanes.h takes fewer if the processor has too few registers."""
    size = len(ordered(_inner_loop(model))) + len(all_nodes(model)) // 4 + 10 * model.dimension
    busy = _busy_slots(model)
    fitting = [n for n, (nodes, slots) in _WIDTHS.items() if size <= nodes and busy <= slots]
    fewest = 2 if model.dtype == "float32" else 1  # one vector of floats
    return max(min(max(fitting, default=1), _most_vectors(model)), fewest)


def _plain_cost(model: Model) -> float:
    """The usual step's instructions; infinite if it has a loop or a call in it, or long hooks."""
    roots = model.routines["unclamped_step" if has_unclamped_step(model) else "step"].roots
    nodes = ordered(roots)
    # The length of a series is data, which must not change the source.
    if model.substeps or library_calls(nodes) or any(node.op in _TABLES for node in nodes):
        return math.inf
    return model.costs.of(roots) if model.code.cost <= _PLAIN_HOOKS else math.inf


def _runs_by_vector(model: Model, plain_cost: float) -> bool:
    """A short step runs on one vector after another, and the compiler then spills no registers."""
    return plain_cost <= _PLAIN_STEP and not model.routines["step"].outputs


def _may_spill(model: Model, plain_cost: float) -> bool:
    """Whether to keep eight vectors in flight although they do not fit in 16 registers.

    Four would leave half of the processor idle where the map's own chain is all that it waits for.
    A hook, a library call on the point or a second slot to resync would only spill more.
    """
    step = model.routines["step"]
    if step.outputs or model.substeps or _busy_slots(model) > _MOST_SPILLED_SLOTS:
        return False
    if model.angles:
        n_trig = sum(len(angle.slots) for angle in model.angles)
        return n_trig == 1 and _shared_resync(model, plain_cost) > 0
    only_the_maps_call = library_calls(ordered(step.roots)) == library_calls(ordered(model.images))
    return only_the_maps_call or _may_run_in_parts(model)


def _may_run_in_parts(model: Model) -> bool:
    """A longer step runs on four vectors at a time, so that its temporaries fit the registers."""
    step = model.routines["step"]
    return not step.outputs and _takes_any_width(step, model)


def _takes_any_width(routine: Routine, model: Model) -> bool:
    """Whether it can run on only some of the vectors. Tables and library calls take all at once."""
    nodes, own = ordered(routine.roots), _INLINED_MATH if model.dtype == "float64" else {}
    has_tables = any(node.op in _TABLES for node in nodes)
    return not has_tables and all(name in own for name, _ in library_calls(nodes))


def has_moderate_arguments(model: Model) -> bool:
    """Whether every exp, sin and cos is proved to need no care for huge arguments."""
    arguments = [node.args[0] for node in all_nodes(model) if node.op in ("exp", "sin", "cos")]
    box = {}
    for slot in variables_of(arguments):
        box[slot] = model.ranges.get(slot, ANYTHING)
        if slot >= model.n_slots - model.n_parameter_slots:
            row = model.parameters[slot - model.n_slots]
            box[slot] = (row.min(), row.max()) if np.isfinite(row).all() else ANYTHING
    found = all_bounds(arguments, box, nan_matters=False)
    return model.is_optimized and all(magnitude(found[x])[1] < _LARGEST_ARGUMENT for x in arguments)


def _body(name: str, model: Model, constants: list[float]) -> list[str]:
    routine = model.routines[name]
    may_round = routine.is_step and model.is_optimized and not model.is_exact
    style: dict[str, Any] = {"spellings": {"sqrt": "near_sqrt({0})"}} if may_round else {}
    if not _loops_over_vectors(name, model):
        return routine_body(name, model, constants, **style)
    style |= {"element": "vector_of({}[{}], v)", "real": "OneVector"}
    lines = routine_body(name, model, constants, **style)
    return ["for (int v = 0; v < n_vectors(); ++v) {", *(f"  {line}" for line in lines), "}"]


def _loops_over_vectors(name: str, model: Model) -> bool:
    """A true loop is much quicker to compile. It is also faster for a long substep, whose stages
    would spill, since the processor overlaps one pass with the next."""
    routine = model.routines[name]
    if routine.is_idle or not _takes_any_width(routine, model):
        return False
    if name in SUBSTEP_ROUTINES:
        return model.costs.of(routine.roots) > _PLAIN_STEP
    return name in _SELDOM_RUN or (name == "kick" and model.kick_interval > OFTEN)


def _may_pair_steps(model: Model, plain_cost: float) -> bool:
    """Whether two steps of each vector may be taken together, as kernels/cpu/loop.h explains."""
    interrupted = model.kick_interval == 1 or any(
        angle.resync_interval == 1 for angle in model.angles
    )
    short = plain_cost <= (_SHORT_SOLVABLE_STEP if model.angles else _SHORT_STEP)
    return short and _runs_by_vector(model, plain_cost) and not (interrupted or model.forced_slots)


def _shared_resync(model: Model, plain_cost: float) -> int:
    """The resync interval that all coordinates share, or 0. Only for a step so short that the work
    between resyncs would show."""
    intervals = {angle.resync_interval for angle in model.angles}
    shared = (
        len(intervals) == 1
        and intervals != {1}
        and not model.floats
        and model.dimension <= _FEW_ANGLES
    )
    short = model.n_slots and plain_cost + model.code.cost <= _PLAIN_STEP
    return intervals.pop() if shared and short else 0


def host_source(
    model: Model, *, vector_library: bool = True
) -> tuple[KernelSource, tuple[str, ...]]:
    """The source, and the compiler options that go with it."""
    calls = library_calls(all_nodes(model))
    # The statistics' headers call log too, but seldom enough for the library's.
    calls["log", 1] = library_calls(ordered(_inner_loop(model)))["log", 1]
    calls["log", 1] += any(draw.law == "normal" for draw in model.forcing.draws.values())
    has_quantiles = bool(sum(calls.pop((name, 1), 0) for name in _QUANTILES))
    calls["log", 1] += has_quantiles
    has_specials = bool(sum(calls.pop((name, 1), 0) for name in _SPECIALS))
    own = {
        name: calls.pop((name, 1))
        for name in _INLINED_MATH
        if calls[name, 1] and model.dtype == "float64"
    }
    vectorised = {call: vector_library and _has_vector_form(*call) for call in sorted(calls)}
    definitions = [
        f"{'VECTOR' if in_vectors else 'SCALAR'}_FUNCTION_{arity}({name})"
        for (name, arity), in_vectors in vectorised.items()
    ]
    cost, n_draws = _plain_cost(model), len(model.forcing.draws)
    shape = {
        "kMostVectors": vectors_in_flight(model),
        "kBusySlots": _busy_slots(model),
        "kMaySpill": _may_spill(model, cost),
        "kVectorByVector": _runs_by_vector(model, cost),
        "kMayRunInParts": _may_run_in_parts(model),
        "kMayPairSteps": _may_pair_steps(model, cost),
        "kModerateArguments": has_moderate_arguments(model),
        "kSharedResync": _shared_resync(model, cost),
        "kDrawsOften": bool(model.angles) or 0 < model.kick_interval < RARELY or bool(n_draws),
        "kHeldDraws": max(_DRAWS_HELD_IN_ALL >> max(n_draws - 1, 0).bit_length(), 4),
    }
    prelude = (
        f"{declare(shape)}\n"
        f"#define MATH_INLINING {'NO' * (sum(own.values()) > _MOST_INLINED_CALLS)}INLINE\n"
        f"#define LIBRARY_FUNCTIONS {' '.join(definitions)}\n"
    )
    extremes = extreme_slots(model)
    platform = Platform(
        folder="cpu",
        prelude=prelude,
        types=["lanes.h", "platform.h"],
        helpers=["random.h", *sorted({_INLINED_MATH[name] for name in own})]
        + ["quantile.h"] * has_quantiles
        + ["special.h"] * has_specials,
        entry=["loop.h", "reduction.h", "entry.cpp"],
        numbers={
            "kHasUnclampedStep": has_unclamped_step(model),
            "kIsExtreme": [int(slot in extremes) for slot in range(model.n_slots)],
        },
        body=_body,
    )
    return join_source(model, platform), ("-l:libmvec.so.1",) if any(vectorised.values()) else ()
