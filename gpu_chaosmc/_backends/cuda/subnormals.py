"""A GPU flushes subnormal float32 numbers, those below 1.2e-38, to 0. NumPy and CPUs keep them.

CuPy always compiles with -ftz=true, and no option undoes it. It seldom matters, but the logarithm
of such a number, or its product with a huge one, is simply wrong. So NumPy takes the GPU's own
step on a small ensemble, with and without flushing, and a job whose answers change is refused.
"""

from weakref import WeakSet

import numpy as np

from ..._base.errors import DeviceUnusable
from ..._graph.node import Node, literal, rebuild
from ..._graph.symbol import Symbol, as_node
from ..._model.model import Model
from ..kernel import Kernel
from .trial import Trial, trial_steps, with_changed_step

_SMALLEST = float(np.finfo("float32").smallest_normal)
_NOTABLE = 1e-6  # of an answer's typical size

# Kept for as long as _model/recent.py keeps the model.
_unaffected: WeakSet[Model] = WeakSet()


def refuse_if_flushing_matters(kernel: Kernel) -> None:
    model = kernel.model
    if model.dtype != "float32" or model in _unaffected:
        return
    trial = Trial(kernel)
    kept, flushed = (
        trial.run(trial.on_numpy(each), trial_steps(kernel))
        for each in (model, with_changed_step(model, _flushed))
    )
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


def _flushed(node: Node, args: list[Node]) -> Node:
    rebuilt = rebuild(node, args)
    if rebuilt.is_number:
        return literal(0) if 0 < abs(rebuilt.attr) < _SMALLEST else rebuilt
    if rebuilt.is_boolean or not args:
        return rebuilt
    value = Symbol(rebuilt)
    return as_node(np.where(abs(value) < _SMALLEST, 0 * value, value))
