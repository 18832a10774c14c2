"""How much arithmetic a workload needs, and how much the processor can do."""

import ctypes
from functools import cache

from nvrtc import job_for
from report import timed
from workloads import Workload

from gpu_chaosmc._backends.cpu.cache import load_library
from gpu_chaosmc._backends.cpu.compiler import find_compiler
from gpu_chaosmc._backends.select import available_cores
from gpu_chaosmc._codegen.render import render

_COSINE, _EXP, _PHILOX = 14, 24, 78  # vector instructions in waves.h, exp.h and philox.h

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


def operations_per_step(workload: Workload) -> tuple[int, float]:
    """Those of the map and the function, and those that keep the orbit right.

    A multiply-add counts as one, and so does a division.
    """
    model = job_for(workload.system, dtype="float64", **workload.function).model
    outputs = {str(slot): node for slot, node in model.step.items()}
    lines = render(outputs, lambda _: "input", [], as_if_alone=model.images)
    computed = [line for line in lines if line.startswith("const") and "input" not in line]
    own = sum(_EXP if "exp(" in line else 1 for line in computed)
    waves = sum(_COSINE * len(angle.slots) / angle.leg for angle in model.angles)
    bits = sum((32 if a.order.bit_count() == 1 else 64) / a.block for a in model.angles)
    bits += len(model.kick) * model.kick_width / (model.kick_interval or 1)
    return own, waves + _PHILOX * bits / 128
