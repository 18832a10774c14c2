"""A GPU flushes subnormal float32 numbers, those below 1.2e-38, to 0. NumPy and CPUs keep them.

CuPy always compiles with -ftz=true, and no option undoes it. It seldom matters, but the logarithm
of such a number, or its product with a huge one, is simply wrong. So NumPy runs a small
ensemble with and without flushing, and a job whose answers change is refused.
"""

from dataclasses import replace
from weakref import WeakSet

import numpy as np

from ..._base.errors import DeviceUnusable
from ..._compile.model import Model
from ..._expr.node import Node, fold, literal, rebuild
from ..._expr.routine import Routine
from ..._expr.symbol import Symbol, as_node
from ..kernel import Kernel
from .trial import Trial, trial_steps

_SMALLEST = float(np.finfo("float32").smallest_normal)
_NOTABLE = 1e-6  # of an answer's typical size
_LONGEST_BURN_IN = 64  # enough to leave a wild start behind

# The models that have passed, kept for as long as _problem/recent.py keeps them.
_unaffected: WeakSet[Model] = WeakSet()


def refuse_if_flushing_matters(kernel: Kernel) -> None:
    model = kernel.model
    if model.dtype != "float32" or model in _unaffected:
        return
    trial = Trial(kernel, min(kernel.job.problem.burn_in, _LONGEST_BURN_IN))
    kernels = trial.reference, trial.on_numpy(_flushing(trial.reference.model))
    kept, flushed = (trial.run(each, trial_steps(kernel)) for each in kernels)
    with np.errstate(all="ignore"):
        finite = np.isfinite(kept.records)
        sizes = np.where(finite, abs(kept.records.astype(float)), 0)
        # Readings are scaled to about 1, and recorded points are as they come.
        typical = sizes.mean(axis=(0, 1)) if model.layout.n_recorded else 1
        close = abs(flushed.records - kept.records) <= _NOTABLE * (sizes + typical)
    if (finite & ~close).any() or not np.array_equal(kept.tallies, flushed.tallies):
        raise DeviceUnusable(
            f"the answer depends on numbers below {_SMALLEST:.1e} along the way, and in float32 a "
            "GPU flushes those subnormal numbers to 0; use dtype='float64'"
        )
    _unaffected.add(model)


def _flushing(model: Model) -> Model:
    """The model with subnormal numbers flushed in the statistic's part of the step. An orbit that
    underflows is restarted on any backend, so the maps' part is left alone."""
    step = model.routines["step"]
    changed = step.with_roots(fold(step.roots, _flushed))
    own = {slot: node for slot, node in changed.updates.items() if slot < model.n_statistic_slots}
    flushed = Routine(step.updates | own, changed.outputs)
    return replace(model, routines=model.routines | {"step": flushed})


def _flushed(node: Node, args: list[Node]) -> Node:
    rebuilt = rebuild(node, args)
    if rebuilt.is_number:
        return literal(0) if 0 < abs(rebuilt.attr) < _SMALLEST else rebuilt
    if rebuilt.is_boolean or not args:
        return rebuilt
    value = Symbol(rebuilt)
    return as_node(np.where(abs(value) < _SMALLEST, 0 * value, value))
