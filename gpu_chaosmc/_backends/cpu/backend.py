"""The `cpu` backend: the kernels, compiled for the processor's vector lanes.

It uses Python threads and ctypes. OpenMP is missing from Apple's compiler, and unsafe across
`fork`.
"""

import ctypes
import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..._base.arrays import aligned_rows
from ..._base.errors import BackendUnavailable
from ..._compile.cpp import KernelSource
from ..._compile.job import Job
from ..._compile.model import Model
from ..compiled import CompiledKernel, Outputs
from .cache import load_library
from .compiler import Compiler, find_compiler, replace_by_zig
from .source import host_source
from .target import HOST

_LAUNCH_SECONDS = 0.2  # long, since each launch costs 2 ms of Python and of waiting
_LARGEST_BATCH = 2**17
_STATE_WORDS, _ANSWER_WORDS = 2**20, 2**23
_TALLIES_PER_LAUNCH = 2**21  # that can be cleared and added up in a small part of a usual launch

# Each model's source, kept for as long as _problem/recent.py keeps the model.
_sources: WeakKeyDictionary[Model, tuple[Compiler, KernelSource, tuple[str, ...]]] = (
    WeakKeyDictionary()
)


class CpuKernel(CompiledKernel):
    name = "cpu"
    target = HOST
    _operations_per_second = 8e9

    def __init__(self, job: Job) -> None:
        compiler = find_compiler()
        super().__init__(job)
        while True:
            try:
                self._compile(compiler)
                return
            except BackendUnavailable:
                if not replace_by_zig(compiler):
                    raise
                compiler = find_compiler()

    def _compile(self, compiler: Compiler) -> None:
        if (written := _sources.get(self.model)) is None or written[0] != compiler:
            vector_library = compiler.links_system_libraries
            written = compiler, *host_source(self.model, vector_library=vector_library)
            _sources[self.model] = written
        _, source, options = written
        self._library = load_library(compiler, source.text, options)
        self._library.workspace_bytes.restype = ctypes.c_uint64
        self._load(source)

    def _batch_sizes(self) -> tuple[int, float]:
        fits = min(_STATE_WORDS / self.model.n_rows, _ANSWER_WORDS / self.answer_words())
        return self.tile, min(_LARGEST_BATCH, fits)

    def launch_seconds(self) -> float:
        return _LAUNCH_SECONDS * max(1, self.model.layout.n_tallies / _TALLIES_PER_LAUNCH)

    def _allocate(self, shape: tuple[int, ...], dtype: Any, *, zeroed: bool = False) -> Any:
        if zeroed:
            return np.zeros(shape, dtype)
        return aligned_rows(1, math.prod(shape), dtype).reshape(shape)

    def _readings_width(self, count: int) -> int:
        return count if self.model.layout.keeps_readings else self.tile

    def _n_tails(self, count: int) -> int:
        return self.n_tiles(count).bit_length()

    def _run(self, inputs: list[Any], out: Outputs, batch: list[Any], extent: list[Any]) -> Any:
        tallies = np.zeros((len(out.heads), self.model.layout.n_tallies), np.uint64)
        (workspace,) = aligned_rows(1, self._library.workspace_bytes(), np.uint8)
        arguments = *inputs, out.readings, tallies, out.recorded, *batch, *extent
        self._launch("advance", 1, *arguments, out.heads, out.tails, workspace)
        return tallies

    def _launch(self, name: str, n_threads: int, *arguments: Any) -> None:
        converted = [
            ctypes.c_void_p(value.ctypes.data)
            if isinstance(value, np.ndarray)
            else ctypes.c_uint64(int(value))
            for value in arguments
        ]
        getattr(self._library, name)(*converted)  # ctypes releases the GIL
