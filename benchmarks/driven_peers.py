"""The rivals on flows and noisy maps. A form maps (state, M) starts and N to M values."""

import ctypes
import importlib.util
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from c_peer import build, on_all_cores
from driven_workloads import DT, SETTLING_INTERVAL, WELL_NOISE, Driven, lorenz
from numba.cpython.unsafe.tuple import tuple_setitem
from peers import Forms, numba_functions
from step_writer import Writer

_BLOCKS = 16, 32, 64, 256
# Each lane has a xoshiro128+ generator. Two words make two normal numbers, by Box and Muller.
_RANDOM = """
static inline double uniform(unsigned* a, unsigned* b, unsigned* c, unsigned* d) {
  const unsigned word = *a + *d, shifted = *b << 9;
  *c ^= *a, *d ^= *b, *b ^= *c, *a ^= *d, *c ^= shifted, *d = *d << 11 | *d >> 21;
  return ((int)word + 0x1p31 + 0.5) * 0x1p-32;
}
#define UNIFORM uniform(&bits[0][j], &bits[1][j], &bits[2][j], &bits[3][j])
#define EACH_LANE(count) _Pragma("omp simd") for (int j = 0; j < count; ++j)
"""
_LOOP = """
void loop_{block}(const double* starts, long stride, long count, long n, double* means,
                  const unsigned* seeds) {{
  for (long first = 0; first < count; first += {block}) {{
    double state[{size}][{block}], sum[{block}] = {{0}}, normal[2][{block}];
    unsigned bits[4][{block}];
    for (int c = 0; c < {size}; ++c)
      EACH_LANE({block}) state[c][j] = starts[c * stride + first + j];
    for (int c = 0; c < 4; ++c) EACH_LANE({block}) bits[c][j] = seeds[4 * (first + j) + c];
    for (long i = 0; i < n; i += {interval}) {{
      for (int k = 0; k < {interval}; k += 2) {{
        if ({is_noisy}) EACH_LANE({block}) {{
          const double radius = sqrt(-2 * log(UNIFORM)), angle = 2 * M_PI * UNIFORM - M_PI;
          const double cosine = cos(angle);
          normal[0][j] = radius * cosine;
          normal[1][j] = radius * copysign(sqrt(1 - cosine * cosine), angle);
        }}
        EACH_LANE({block}) {{ {two_steps} }}
      }}
      EACH_LANE({block}) {{ {settle} }}
    }}
    EACH_LANE({block}) means[first + j] = sum[j] / n;
  }}
}}
"""


def _c_body(workload: Driven, size: int, *, settles: bool) -> str:
    writer = Writer()
    step = (workload.make_settle if settles else workload.make_step)(writer)
    state, total = (
        tuple(writer.value(f"state[{c}][j]") for c in range(size)),
        writer.value("sum[j]"),
    )
    for k in range(1 if settles else 2):
        draws = [writer.value(f"normal[{k}][j]")] * (workload.is_noisy and not settles)
        state, value = step((*state[: size - len(draws)], *draws))
        total = total + value
    stores = [f"state[{c}][j] = {x};" for c, x in enumerate(state[: size - workload.is_noisy])]
    return "\n".join([*writer.lines, *stores, f"sum[j] = {total};"])


def c_forms(workload: Driven) -> Forms:
    size = len(workload.near) + len(workload.rest)
    parts = {"size": size, "interval": SETTLING_INTERVAL, "is_noisy": int(workload.is_noisy)}
    parts["two_steps"], parts["settle"] = (
        _c_body(workload, size, settles=x) for x in (False, True)
    )
    library = build(_RANDOM + "".join(_LOOP.format(block=block, **parts) for block in _BLOCKS))

    def run(loop: Any, starts: Any, n_steps: int) -> Any:
        stride, means = starts.shape[1], np.empty(starts.shape[1])
        seeds = np.random.default_rng(0).integers(2**32, size=(stride, 4), dtype=np.uint32)

        def share(first: int, count: int) -> None:
            at = [x.ctypes.data for x in (starts[0, first:], means[first:], seeds[first:])]
            loop(at[0], stride, count, n_steps, *at[1:])

        on_all_cores(stride, share)
        return means

    for block in _BLOCKS:
        loop = getattr(library, f"loop_{block}")
        loop.argtypes = [ctypes.c_void_p, *[ctypes.c_long] * 3, *[ctypes.c_void_p] * 2]
        yield f"blocks of {block}", partial(run, loop)


def numba_forms(workload: Driven) -> Forms:
    """Its normal numbers are NumPy's ziggurat, which is faster there than Box and Muller's."""
    m, size, is_noisy = (
        numba_functions(),
        len(workload.near) + len(workload.rest),
        workload.is_noisy,
    )
    origin, block = (0.0,) * size, 64

    def on_block(function: Any) -> Any:
        @numba.njit(fastmath=True, error_model="numpy")
        def apply(state: Any) -> None:
            for j in range(block):
                point = origin
                for c in range(size):
                    point = tuple_setitem(point, c, state[c * block + j])
                point, value = function(point)
                for c in range(size):
                    state[c * block + j] = point[c]
                state[size * block + j] += value

        return apply

    step, settle = (on_block(m.inline(f(m))) for f in (workload.make_step, workload.make_settle))

    @numba.njit(nogil=True)
    def loop(starts: Any, n_steps: int, rng: Any) -> Any:
        means = np.empty(starts.shape[1])
        for first in range(0, len(means), block):
            state = np.zeros((size + 1) * block)
            state[: size * block] = starts[:, first : first + block].ravel()
            for i in range(n_steps):
                for j in range(block * is_noisy):
                    state[(size - 1) * block + j] = rng.standard_normal()
                step(state)
                if (i + 1) % SETTLING_INTERVAL == 0:
                    settle(state)
            means[first : first + block] = state[size * block :] / n_steps
        return means

    def run(starts: Any, n_steps: int) -> Any:
        def share(first: int, count: int) -> Any:
            rng = np.random.Generator(np.random.SFC64(first))
            return loop(starts[:, first : first + count], n_steps, rng)

        return np.concatenate(on_all_cores(starts.shape[1], share))

    yield f"blocks of {block}", run


def diffrax_forms(workload: Driven) -> Forms:
    """The ensemble is one system, and the observable's integral is one more coordinate."""
    if not (workload.observable and hasattr(workload.rule, "dt")):
        return
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)

    class RungeKutta(diffrax.AbstractERK):
        tableau = diffrax.ButcherTableau(
            a_lower=tuple(map(np.array, ([0.5], [0, 0.5], [0, 0, 1.0]))),
            b_sol=np.array([1, 2, 2, 1]) / 6,
            b_error=np.zeros(4),
            c=np.array([0.5, 0.5, 1]),
        )
        interpolation_cls = diffrax.ThirdOrderHermitePolynomialInterpolation.from_k

    @partial(jax.jit, static_argnums=1)
    def solve(starts: Any, n_steps: int) -> Any:
        zeros = 0 * starts[0]
        if workload.is_noisy:
            import lineax

            first, scale = jax.numpy.stack([starts[0], zeros]), np.array([[WELL_NOISE], [0]])
            drift = diffrax.ODETerm(lambda t, y, _: jax.numpy.stack([y[0] - y[0] ** 3, y[0] ** 2]))
            noise = diffrax.ControlTerm(
                lambda t, y, _: lineax.DiagonalLinearOperator(scale + 0 * y),
                diffrax.UnsafeBrownianPath(first.shape, jax.random.key(0)),
            )
            terms, solver = diffrax.MultiTerm(drift, noise), diffrax.Heun()
        else:
            first, solver = (*starts, zeros), RungeKutta()
            terms = diffrax.ODETerm(lambda t, y, _: (*lorenz(*y[:3]), y[2]))
        options = {"max_steps": n_steps + 1, "adjoint": diffrax.ForwardMode()}
        last = diffrax.diffeqsolve(terms, solver, 0, n_steps * DT, DT, first, **options).ys
        return (last[0, 1] if workload.is_noisy else last[3][0]) / (n_steps * DT)

    yield "whole arrays", lambda starts, n_steps: np.asarray(solve(starts, n_steps))


def pynamicalsys_forms(workload: Driven) -> Forms:
    """It takes one orbit at a time, on one thread."""
    if workload.observable:
        return
    from pynamicalsys import ContinuousDynamicalSystem

    system = ContinuousDynamicalSystem(model="lorenz system")
    system.integrator("rk4", time_step=DT)

    def run(starts: Any, n_steps: int) -> Any:
        spectra = [system.lyapunov(x, n_steps * DT, [10, 28, 8 / 3]) for x in starts[:3].T.copy()]
        return np.array(spectra) @ [1, 1, -1]

    yield "one by one", run


def installed_peers() -> dict[str, Callable[[Driven], Forms]]:
    libraries = {"Diffrax": diffrax_forms, "pynamicalsys": pynamicalsys_forms}
    return {"C": c_forms, "Numba": numba_forms} | {
        name: forms for name, forms in libraries.items() if importlib.util.find_spec(name.lower())
    }
