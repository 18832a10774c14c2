"""A GPU flushes subnormal float32 numbers, those below 1.2e-38, to 0. NumPy and CPUs keep them.

CuPy always compiles with -ftz=true, and no option can undo it.
"""

import numpy as np

from ..._graph.node import Node, fold, rebuild
from ..._graph.ops import OPS
from ..._graph.symbol import Symbol, as_node
from ..._model.job import Job
from ..._model.recent import key_of_problem, remembered
from ..._model.typical import Samples, evenly_spread

_SMALLEST = float(np.finfo("float32").smallest_normal)
_SAMPLES, _SAMPLED_VALUES = 4096, 16
_NOTABLE = 1e-6  # of the function's typical size


def flushed(node: Node) -> Node:
    """The value as a GPU gives it in float32."""
    value = Symbol(node)
    return as_node(np.where(abs(value) < _SMALLEST, 0 * value, value))


def flushing_concern(job: Job) -> str:
    """What to tell the user if flushing changes the function at typical points, or ""."""
    if job.problem.dtype != "float32" or not job.functions:
        return ""
    share = remembered(("flushing", key_of_problem(job.problem)), lambda: _share_changed(job))
    if not share:
        return ""
    return (
        f"at {share:.2%} of typical points {job.problem.statistic.function_name} depends on "
        f"numbers below {_SMALLEST:.1e}, which a GPU flushes to 0 in float32; use dtype='float64'"
    )


def _share_changed(job: Job) -> float:
    def visit(node: Node, args: list[Node]) -> Node:
        rebuilt = rebuild(node, args)
        return flushed(rebuilt) if node.op in OPS and not node.is_boolean else rebuilt

    problem = job.problem
    values = evenly_spread(problem.grid.size, _SAMPLED_VALUES)
    samples = Samples(problem.system, problem.grid, problem.starts, _SAMPLES // len(values), values)
    kept, changed = map(samples.values_of, (job.functions, fold(job.functions, visit)))
    usable = np.isfinite(kept)
    with np.errstate(all="ignore"):
        typical = np.where(usable, abs(kept), 0).mean(axis=1, keepdims=True)
        unchanged = abs(changed - kept) <= _NOTABLE * (typical + abs(kept))
    return float((usable & ~unchanged).any(axis=0).mean())
