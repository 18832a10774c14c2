"""The `cpu` backend: the GPU's kernel body, compiled for the host's vector lanes."""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from ..._base.types import Array
from ..._codegen.source import Source, all_nodes, join_source, library_calls
from ..._model.job import Job
from ..._model.model import Model, instructions
from ..compiled import CompiledKernel
from .cache import load_library
from .compiler import find_compiler

_LARGEST_BATCH = 2**16
_STATE_WORDS = 2**20
_MOST_INLINED_EXPONENTIALS = 4
_C_TYPES = {np.uint64: ctypes.c_uint64, np.int32: ctypes.c_int32, np.float64: ctypes.c_double}


@cache
def _has_vector_form(name: str, arity: int) -> bool:
    try:
        return hasattr(ctypes.CDLL("libmvec.so.1"), f"_ZGVdN4{'v' * arity}_{name}")
    except OSError:
        return False


def _burst(model: Model) -> int:
    """The steps that a pack takes in its turn: few enough for the processor to overlap turns."""
    if model.recorded:
        return 1
    length = instructions(list(model.step.values()))
    return 8 if length <= 2 else 4 if length <= 16 else 2


def host_source(model: Model) -> tuple[Source, tuple[str, ...]]:
    """The source, and the compiler options that go with it."""
    nodes = all_nodes(model)
    calls = library_calls(nodes)
    exponentials = calls.pop(("exp", 1), 0) if model.dtype == "float64" else 0  # exp.h has these
    functions = sorted({*calls, ("log", 1)})  # frame.h calls log
    definitions = [
        f"{'VECTOR' if _has_vector_form(name, arity) else 'SCALAR'}_FUNCTION_{arity}({name})"
        for name, arity in functions
    ]
    # Both hide latency, at the price of compile time.
    size = len(nodes) + 10 * (model.dimension + len(model.kick)) + len(model.tangent) ** 3
    prelude = (
        f"constexpr int kVectorsInFlight = {2 if size <= 400 else 1};\n"
        f"constexpr int kBurst = {_burst(model) if size <= 80 else 1};\n"
        f"#define EXP_INLINING {'NO' * (exponentials > _MOST_INLINED_EXPONENTIALS)}INLINE\n"
        f"#define LIBRARY_FUNCTIONS {' '.join(definitions)}\n"
    )
    options = ("-l:libmvec.so.1",) if any(_has_vector_form(*f) for f in functions) else ()
    extras = ["exp.h"] if exponentials else []
    return join_source(model, "host.h", extras, "host_entry.cpp", prelude), options


class CpuKernel(CompiledKernel):
    name = "cpu"
    tile = 64
    _operations_per_second = 4e9
    _kept: Array | None = None

    def __init__(self, job: Job) -> None:
        compiler = find_compiler()
        source, options = host_source(job.model)
        self._library = load_library(compiler, source.text, options)
        super().__init__(job, source)

    def _batch_sizes(self) -> tuple[int, int]:
        return self.tile, min(_LARGEST_BATCH, _STATE_WORDS // self.model.n_rows)

    def _allocate(self, shape: tuple[int, ...], dtype: Any, *, zeroed: bool = False) -> Any:
        return np.zeros(shape, dtype) if zeroed else np.empty(shape, dtype)

    def _scratch(self, size: int) -> Array:
        # Kept, since fresh pages cost more to map than to fill.
        if self._kept is None or len(self._kept) < size:
            self._kept = np.empty(size)
        return self._kept

    def _launch(self, name: str, n_blocks: int, *arguments: Any) -> None:
        converted = [
            ctypes.c_void_p(value.ctypes.data)
            if isinstance(value, np.ndarray)
            else _C_TYPES[type(value)](value.item())
            for value in arguments
        ]
        if getattr(self._library, name)(*converted):  # ctypes releases the GIL
            raise MemoryError("the kernel ran out of memory")
