"""The GPU's source: how far its time loop is unrolled."""

import math

from ..._compile.cpp import (
    KernelSource,
    Platform,
    all_nodes,
    declare,
    join_source,
    library_calls,
    routine_body,
)
from ..._compile.model import Model

BLOCK_THREADS = 128
_MOST_UNROLLED_STEPS, _MOST_UNROLLED_INSTRUCTIONS = 64, 4500
_SHORT_STEP, _STEPS_PER_PASS = 40, 8  # instructions; the loop's own would show beside fewer
_MOST_INLINED = 16  # calls of one library function; more would be slow to compile


def device_source(model: Model) -> KernelSource:
    calls = sorted(library_calls(all_nodes(model)).items())
    shared = [f"SHARED_FUNCTION_{arity}({name})" for (name, arity), n in calls if n > _MOST_INLINED]
    unrolls = _unrolls_period(model)
    steps_per_pass = 1 if unrolls or model.step_cost > _SHORT_STEP else _STEPS_PER_PASS
    platform = Platform(
        folder="cuda",
        prelude=(
            f"{declare({'kBlockThreads': BLOCK_THREADS})}\n"
            f"#define LIBRARY_FUNCTIONS {' '.join(shared)}\n"
        ),
        types=["platform.h"],
        helpers=["random.h"],
        entry=["loop.h", "entry.cu"],
        numbers={"kUnrollPeriod": unrolls, "kStepsPerPass": steps_per_pass},
        body=routine_body,
    )
    return join_source(model, platform)


def _unrolls_period(model: Model) -> bool:
    """Whether a whole period is quick to compile, and fits a GPU's instruction cache."""
    return (
        model.period * math.ceil(model.dimension / 2) <= _MOST_UNROLLED_STEPS
        and model.period * model.cost <= _MOST_UNROLLED_INSTRUCTIONS
        and not (model.code.cost or model.substeps or model.forced_slots)
    )
