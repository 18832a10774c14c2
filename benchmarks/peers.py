"""The rivals in Python. Each offers several forms, and the benchmark keeps the fastest.

A form maps (s, M) starts and N to the M running means. Drawing the starts is not timed.
"""

import importlib.util
import math
import os
from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_features
from numba.cpython.unsafe.tuple import tuple_setitem
from workloads import Workload

Form = Callable[[Any, int], Any]
Forms = Iterator[tuple[str, Form]]

# LLVM keeps to half of an AVX-512 vector unless told otherwise, which can halve the peers' speed.
if (_features := get_host_cpu_features()).get("avx512f"):
    os.environ.setdefault("NUMBA_CPU_FEATURES", f"{_features.flatten()},-prefer-256-bit")
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_prefer_vector_width=512")
    numba.config.reload_config()

_SHAPES = [(64, 2), (64, 4), (256, 2)]  # trajectories in a block, and steps in a pass
_inline = numba.njit(inline="always", fastmath=True, error_model="numpy")


def _functions(module: Any, **own: Any) -> Any:
    names = ("sqrt", "exp", "log", "sin", "floor", "where")
    found = {name: getattr(module, name, None) for name in names}
    return SimpleNamespace(**found | {"inline": lambda function: function} | own)


def _array_loop(step: Any, xp: Any, block: int, starts: Any, n_steps: int) -> Any:
    means = []
    for first in range(0, starts.shape[1], block):
        point, total = tuple(xp.asarray(starts[:, first : first + block])), 0.0
        for _ in range(n_steps):
            point, value = step(point)
            total += value
        means.append(total / n_steps)
    return np.concatenate([getattr(part, "get", part.view)() for part in means])


def numpy_forms(workload: Workload) -> Forms:
    step = workload.make_step(_functions(np))
    for block in (8192, 16384):
        yield f"blocks of {block}", partial(_array_loop, step, np, block)


def cupy_forms(workload: Workload) -> Forms:
    import cupy

    step = workload.make_step(_functions(cupy))
    yield "whole arrays", partial(_array_loop, step, cupy, 2**24)


def numba_functions() -> Any:
    where = _inline(lambda condition, a, b: a if condition else b)
    return _functions(math, where=where, floor=np.floor, inline=_inline)


def numba_forms(workload: Workload) -> Forms:
    step = _inline(workload.make_step(numba_functions()))
    for block, unroll in _SHAPES:
        name = f"blocks of {block}" + f", {unroll} steps a pass" * (unroll > 1)
        yield name, _numba_loop(step, workload, block, unroll)


def _numba_loop(step: Any, workload: Workload, block: int, unroll: int) -> Form:
    """Trajectories innermost, so that LLVM vectorises across them."""
    dimension = workload.n_state
    origin = (0.0,) * dimension

    @numba.njit(fastmath=True, error_model="numpy")
    def run_block(starts: Any, n_steps: int) -> Any:
        # One buffer with fixed strides, so that the compiler can see that nothing overlaps.
        state = np.zeros((dimension + 1) * block)
        state[: dimension * block] = starts.ravel()
        for _ in range(n_steps // unroll):
            for j in range(block):
                point, total = origin, state[dimension * block + j]
                for c in range(dimension):
                    point = tuple_setitem(point, c, state[c * block + j])
                for _ in range(unroll):
                    point, value = step(point)
                    total += value
                for c in range(dimension):
                    state[c * block + j] = point[c]
                state[dimension * block + j] = total
        return state[dimension * block :] / n_steps

    @numba.njit(parallel=True)
    def run(starts: Any, n_steps: int) -> Any:
        means = np.empty(starts.shape[1])
        for b in numba.prange(starts.shape[1] // block):
            columns = slice(b * block, (b + 1) * block)
            means[columns] = run_block(starts[:, columns], n_steps)
        return means

    return run


def jax_forms(workload: Workload) -> Forms:
    import jax

    jax.config.update("jax_enable_x64", True)
    step = workload.make_step(_functions(jax.numpy))

    def body(_: int, carry: Any) -> Any:
        point, value = step(carry[0])
        return point, carry[1] + value

    @partial(jax.jit, static_argnums=(1, 2))
    def loop(starts: Any, n_steps: int, unroll: int) -> Any:
        carry = tuple(starts), jax.numpy.zeros(starts.shape[1])
        return jax.lax.fori_loop(0, n_steps, body, carry, unroll=unroll)[1] / n_steps

    for unroll in (10, 50):
        yield f"unrolled {unroll} times", lambda starts, n, k=unroll: np.asarray(loop(starts, n, k))


def installed_peers(with_gpu: bool) -> dict[str, Callable[[Workload], Forms]]:
    peers = {
        "NumPy": ("numpy", numpy_forms),
        "Numba": ("numba", numba_forms),
        "JAX": ("jax", jax_forms),
        **({"CuPy": ("cupy", cupy_forms)} if with_gpu else {}),
    }
    return {
        name: forms for name, (module, forms) in peers.items() if importlib.util.find_spec(module)
    }
