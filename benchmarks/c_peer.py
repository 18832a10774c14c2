"""A workload's plain step as C, built with every licence that a hand-written loop could take."""

import ctypes
import platform
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from step_writer import Writer
from workloads import Workload

from gpu_chaosmc._backends.select import available_cores

# Trajectories in the inner loop, and steps in each pass over them. Small blocks fit in registers.
_SHAPES = [(block, steps) for block in (16, 32, 64, 256) for steps in (1, 2, 4)]
_FLAGS = ["-Ofast", "-march=native", "-fopenmp-simd", "-fPIC"]
_FLAGS += ["-mprefer-vector-width=512"] * (platform.machine() == "x86_64")
_THREADS = ThreadPoolExecutor(available_cores())  # kept, since new threads start slowly
_LOOP = """
void loop_{block}_{steps}(const double* starts, long stride, long count, long n, double* means) {{
  for (long first = 0; first < count; first += {block}) {{
    double state[{size}][{block}], sum[{block}] = {{0}};
    for (int c = 0; c < {size}; ++c)
      for (int j = 0; j < {block}; ++j) state[c][j] = starts[c * stride + first + j];
    for (long i = 0; i < n; i += {steps}) {{
      #pragma omp simd
      for (int j = 0; j < {block}; ++j) {{
        {body}
      }}
    }}
    for (int j = 0; j < {block}; ++j) means[first + j] = sum[j] / n;
  }}
}}
"""


def build(source: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        compiled, path = Path(folder, "peer.o"), Path(folder, "peer.so")
        command = ["cc", *_FLAGS, "-c", "-x", "c", "-", "-o", compiled]
        subprocess.run(command, input="#include <math.h>\n" + source, text=True, check=True)
        # Linking with -Ofast would switch this whole process to flushing subnormal numbers.
        subprocess.run(["cc", "-shared", compiled, "-o", path, "-lm"], check=True)
        return ctypes.CDLL(str(path))


def on_all_cores(count: int, task: Callable[[int, int], Any]) -> list[Any]:
    """`task(first, count)` for equal shares, which are whole blocks for a power of two."""
    cores = available_cores()
    share = -(-count // (256 * cores)) * 256
    return list(_THREADS.map(lambda i: task(i, min(share, count - i)), range(0, count, share)))


def _body(workload: Workload, steps: int) -> str:
    writer = Writer()
    step, total = workload.make_step(writer), writer.value("sum[j]")
    point = tuple(writer.value(f"state[{c}][j]") for c in range(workload.n_state))
    for _ in range(steps):
        point, value = step(point)
        total = total + value
    stores = [f"state[{c}][j] = {x};" for c, x in enumerate(point)]
    return "\n        ".join([*writer.lines, *stores, f"sum[j] = {total};"])


def c_forms(workload: Workload) -> Iterator[tuple[str, Callable[[Any, int], Any]]]:
    loops = (
        _LOOP.format(block=block, steps=steps, size=workload.n_state, body=_body(workload, steps))
        for block, steps in _SHAPES
    )
    library = build("".join(loops))
    for block, steps in _SHAPES:
        loop = getattr(library, f"loop_{block}_{steps}")
        loop.argtypes = [ctypes.c_void_p, *[ctypes.c_long] * 3, ctypes.c_void_p]

        def run(starts: Any, n_steps: int, loop: Any = loop) -> Any:
            stride, means = starts.shape[1], np.empty(starts.shape[1])
            on_all_cores(
                stride,
                lambda i, n: loop(
                    starts[0, i:].ctypes.data, stride, n, n_steps, means[i:].ctypes.data
                ),
            )
            return means

        yield f"blocks of {block}, {steps} step(s) a pass", run
