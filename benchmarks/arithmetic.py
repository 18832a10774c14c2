"""How fast a workload could run if the processor did nothing but its step's arithmetic."""

import ctypes
from functools import cache

from nvrtc import job_for
from report import timed
from workloads import Workload

from gpu_chaosmc._backends.compiler import find_compiler
from gpu_chaosmc._backends.library_cache import load_library
from gpu_chaosmc._backends.render import render
from gpu_chaosmc._backends.select import available_cores

# Fourteen independent chains, of multiply-adds and of additions, which may use separate units.
_SOURCE = """
#ifdef __AVX512F__
typedef double Vector __attribute__((vector_size(64)));
#elif defined(__AVX__)
typedef double Vector __attribute__((vector_size(32)));
#else
typedef double Vector __attribute__((vector_size(16)));
#endif
extern "C" long spin(long rounds, double* sink) {
  Vector x[14], c = *sink - Vector{};
  _Pragma("GCC unroll 14") for (int i = 0; i < 14; ++i) x[i] = c + double(i);
  for (long r = 0; r < rounds; ++r) {
    _Pragma("GCC unroll 14") for (int i = 0; i < 14; ++i) x[i] = i < 8 ? x[i] * c + c : x[i] + c;
  }
  _Pragma("GCC unroll 14") for (int i = 0; i < 14; ++i) c += x[i];
  for (unsigned i = 0; i < sizeof(Vector) / 8; ++i) *sink += c[i];
  return rounds * 14 * (sizeof(Vector) / 8);
}
"""


@cache
def peak_operations_per_second() -> float:
    spin = load_library(find_compiler(), _SOURCE, ("-ffp-contract=fast",)).spin
    spin.restype = ctypes.c_long
    runs = [
        timed(lambda: spin(ctypes.c_long(10**8), ctypes.byref(ctypes.c_double(0.5))))
        for _ in range(5)
    ]
    return available_cores() * max(operations / seconds for seconds, operations in runs)


def operations_per_step(workload: Workload) -> int:
    """A multiply-add counts as one, and so does a division or an exponential."""
    step = job_for(workload.system, dtype="float64", **workload.function).model.step
    lines = render({str(slot): node for slot, node in step.items()}, lambda slot: "input", [])
    return sum(line.startswith("const") and "input" not in line for line in lines)
